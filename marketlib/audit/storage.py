"""Checks of the stores: that their levels follow from their dispatch, and stay within their limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, worst


class Storage:
    """`level` is worked out from each store's net output, so energy wasted by running both ways would show."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, e = fleet, fleet.records
        self.terms = terms = {name: cells.to_numpy() for name, cells in e.case.storage.items()}
        self.names, self.hours = pd.Index(terms["unit"]), e.case.settings.period_hours
        self.units = e.units.get_indexer(self.names)
        half = (terms["min_mwh"] + terms["max_mwh"]) / 2
        self.initial = np.where(np.isnan(terms["initial_mwh"]), half, terms["initial_mwh"])
        self.final = np.where(np.isnan(terms["final_mwh"]), self.initial, terms["final_mwh"])
        self.charge, self.discharge = (np.maximum(way * e.output[:, self.units], 0) for way in (-1, 1))
        self.level = self.initial + self.gained(self.charge, self.discharge).cumsum(axis=0)
        table = e.table("storage")
        table = table.assign(**{f"only_{way}": table.get("held_to") == way for way in ("charge", "discharge")})
        columns = ("charge_mw", "discharge_mw", "level_mwh", "only_charge", "only_discharge")
        self.published = e.matrices(table, "unit", self.names, *columns)

    def gained(self, charge: Any, discharge: Any) -> Any:
        return self.hours * (charge @ np.diag(self.terms["efficiency"]) - discharge)

    def limits(
        self, level: Any, before: Any, charge: Any, discharge: Any, reserve: dict[str, Any]
    ) -> Iterator[tuple[Any, Array]]:
        """Each as (quantity, most). Works on numbers or variables.

        Reserve first stops what the store was doing the other way, so it cannot count on what that would have added.
        """
        e, everywhere = self.fleet.records, np.ones(self.level.shape)
        defined = e.case.reserve_products.set_index("product")["sustain_minutes"]
        hours = (defined / 60).reindex(list(reserve)).fillna(e.result.summary.get("period_hours", self.hours))
        stored = np.diag(self.terms["efficiency"])
        for sign, way, limit, stopped in ((-1, "up", "min_mwh", charge), (1, "down", "max_mwh", discharge)):
            most = sign * self.terms[limit] * everywhere
            yield sign * level, most
            tightest = before + (self.gained(0 * charge, discharge) if sign < 0 else self.gained(charge, 0 * discharge))
            names = [name for name, product in self.fleet.products.items() if product.direction in (way, "both")]
            for lasting in sorted(set(hours[names])):
                called = sum(min(hours[name], lasting) * reserve[name][:, self.units] for name in names)
                beyond = called - lasting * stopped
                yield sign * tightest + (beyond @ stored if sign > 0 else beyond), most
        if not e.in_real_time:
            yield -level, np.vstack([np.inf * everywhere[1:], -self.final])

    def room(self) -> list[Array]:
        awards = {name: product.mw for name, product in self.fleet.products.items()}
        before = np.vstack([self.initial, self.level[:-1]])
        return [most - mwh for mwh, most in self.limits(self.level, before, self.charge, self.discharge, awards)]


def checks(fleet: Fleet) -> Iterator[Finding]:
    if fleet.records.case.storage.empty:
        return
    stores = Storage(fleet)
    own = {"charge_mw": stores.charge, "discharge_mw": stores.discharge, "level_mwh": stores.level}
    errors = [np.abs(stores.published[name] - amount) for name, amount in own.items()]
    yield Finding("stored energy, one direction at a time", worst(*errors), MW, stores.names)
    yield Finding("storage limits", worst(*(-left for left in stores.room())), MW, stores.names)
