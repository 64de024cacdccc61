"""Checks of the stores: that their levels follow from their dispatch, and keep to their limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.dated import Dated
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, worst


class Storage:
    """`level` follows from each store's net output, so energy wasted by running both ways shows."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        records = fleet.records
        stores = Dated(_own(records.case.storage, records), records.periods)
        terms = {name: cells.to_numpy() for name, cells in stores.each.items()}
        self.terms = terms
        self.names, self.hours = stores.names, records.case.settings.period_hours
        self.units = records.units.get_indexer(self.names)
        half = (terms["min_mwh"] + terms["max_mwh"]) / 2
        self.initial = np.where(np.isnan(terms["initial_mwh"]), half, terms["initial_mwh"])
        self.final = np.where(np.isnan(terms["final_mwh"]), self.initial, terms["final_mwh"])
        output = records.output[:, self.units]
        self.charge, self.discharge = np.maximum(-output, 0), np.maximum(output, 0)
        table = _own(records.table("storage"), records)
        held_to = table.get("held_to")
        table = table.assign(only_charge=held_to == "charge", only_discharge=held_to == "discharge")
        columns = ("charge_mw", "discharge_mw", "level_mwh", "only_charge", "only_discharge")
        water = ("inflow_mw", "spill_mw", "water_value")
        self.published = records.matrices(table, "unit", self.names, *columns, *water)
        self.inflow = stores.cells("inflow_mw", 0.0, inherits=True)
        self.spill = self.published["spill_mw"]
        gained = self.gained(self.charge, self.discharge) + self.hours * (self.inflow - self.spill)
        self.level = self.initial + gained.cumsum(axis=0)

    def gained(self, charge: Any, discharge: Any) -> Any:
        return self.hours * (charge @ np.diag(self.terms["efficiency"]) - discharge)

    def limits(
        self, level: Any, before: Any, charge: Any, discharge: Any, reserve: dict[str, Any]
    ) -> Iterator[tuple[Any, Array]]:
        """Each as (quantity, most). Works on numbers or variables.

        Reserve first stops what the store was doing the other way, so it cannot count on what that
        would have added. The period's inflow backs upward reserve, and can be spilled for downward.
        """
        records, everywhere = self.fleet.records, np.ones(self.level.shape)
        defined = records.case.reserve_products.set_index("product")["sustain_minutes"]
        period_hours = records.result.summary.get("period_hours", self.hours)
        hours = (defined / 60).reindex(list(reserve)).fillna(period_hours)
        stored = np.diag(self.terms["efficiency"])
        ends = ((-1, "up", "min_mwh", charge), (1, "down", "max_mwh", discharge))
        for sign, way, limit, stopped in ends:
            most = sign * self.terms[limit] * everywhere
            yield sign * level, most
            if way == "up":
                tightest = before + self.gained(0 * charge, discharge)
                most = most + self.hours * self.inflow
            else:
                tightest = before + self.gained(charge, 0 * discharge)
            names = list(self.fleet.products_going(way))
            for lasting in sorted(set(hours[names])):
                called = sum(
                    min(hours[name], lasting) * reserve[name][:, self.units] for name in names
                )
                beyond = called - lasting * stopped
                yield sign * tightest + (beyond @ stored if sign > 0 else beyond), most
        if not records.in_real_time:
            yield -level, np.vstack([np.inf * everywhere[1:], -self.final])

    def room(self) -> list[Array]:
        awards = {name: product.mw for name, product in self.fleet.products.items()}
        before = np.vstack([self.initial, self.level[:-1]])
        limits = self.limits(self.level, before, self.charge, self.discharge, awards)
        return [most - mwh for mwh, most in limits]


def _own(table: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Without the rows of the units that are in another group."""
    units = records.case.units["unit"]
    if len(units) == len(records.units):
        return table
    return table[~table["unit"].isin(units[~units.isin(records.units)])]


def checks(fleet: Fleet) -> Iterator[Finding]:
    if fleet.records.case.storage.empty:
        return
    stores = Storage(fleet)
    own = {"charge_mw": stores.charge, "discharge_mw": stores.discharge, "level_mwh": stores.level}
    errors = [np.abs(stores.published[name] - amount) for name, amount in own.items()]
    errors.append(np.abs(stores.published["inflow_mw"] - stores.inflow))
    yield Finding("stored energy, one direction at a time", worst(*errors), MW, stores.names)
    room = [*stores.room(), stores.spill, stores.inflow - stores.spill]
    yield Finding("storage limits", worst(*(-left for left in room)), MW, stores.names)
