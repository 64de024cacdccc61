"""Real time as the audit sees it: a market with an interval for each period, and the checks that only it needs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketlib.audit.actual import actual_case, glide
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, worst
from marketlib.case import Case
from marketlib.case.case import with_tables

_BY_INTERVAL = (
    *("prices", "dispatch", "storage", "flows", "contingencies"),
    *("reserves", "reserve_prices", "requirements", "withdrawals", "violations"),
)


class Realised:
    """Tables by interval, with a `case` that says what happened in each. `summary` says how they were made."""

    def __init__(
        self, case: Case, steps: int, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], bought: Any = 0.0
    ) -> None:
        self.case = actual_case(case, steps, bought)
        self.summary = {**summary, "period_hours": case.settings.period_hours}
        vars(self).update(tables)


def by_interval(day: Any) -> Realised:
    """Bids to buy for a load are fixed demand by now, and virtual bids are gone."""
    ahead, case = day.day_ahead, day.day_ahead.case
    steps, records = day.summary["intervals"] // case.periods, Records(ahead)
    loads = ahead.bid_awards.query("kind == 'load'")
    bought = glide(records.matrices(loads, "bus", records.buses, "mw")["mw"], steps)
    tables = {name: getattr(day, name).assign(period=getattr(day, name)["interval"]) for name in _BY_INTERVAL}
    tables |= {"islands": ahead.islands, "bid_awards": ahead.bid_awards[:0]}
    return Realised(with_tables(case, bids=case.bids[:0]), steps, ahead.summary, tables, bought)


def checks(fleet: Fleet, day: Any) -> Iterator[Finding]:
    e, ahead = fleet.records, Records(day.day_ahead)
    steps = e.periods // ahead.periods
    tables = [getattr(day, name) for name in _BY_INTERVAL]
    misplaced = [((table["interval"] - 1) // steps + 1 != table["period"]).sum() for table in tables]
    yield Finding("intervals lie in their periods", np.array(misplaced, dtype=float), 0.0, _BY_INTERVAL)

    rows = e.table("dispatch")
    stages = {"named": rows["committed_by"] != "", "later": ~rows["committed_by"].isin(["", "day-ahead"])}
    named, later = e.matrices(rows.assign(**stages), "unit", e.units, *stages).values()
    ahead_on = np.repeat(ahead.on, steps, axis=0) & ~fleet.free_to_idle
    # Only a minimum down time can hold back a unit that was committed day-ahead and is available.
    dropped = ahead_on & ~e.on & ~fleet.out & fleet.can_run
    yield Finding("day-ahead commitment stands", worst(np.abs(named - e.on), later * ahead_on, dropped), 0.0, e.units)
    yield from _assignments(fleet, day, ahead)
    yield from _prices(fleet, day.summary["pricing"])


def _assignments(fleet: Fleet, day: Any, ahead: Records) -> Iterator[Finding]:
    """Inflexible reserve gives no more than it was assigned. Any assignment is given up only for a reason."""
    e, offers, errors = fleet.records, ahead.case.reserve_offers, [np.zeros(fleet.least.shape)]

    def by_interval(rows: pd.DataFrame, product: str) -> np.ndarray:
        mw = ahead.matrices(rows[rows["product"] == product], "unit", e.units, "mw")["mw"]
        return np.repeat(mw, e.periods // ahead.periods, axis=0)

    no_ramp_limit = np.isinf(fleet.ramp["up"]) & np.isinf(fleet.ramp["down"]) & ~fleet.is_store
    up, down = (
        sum((p.mw for p in fleet.products.values() if p.direction in (way, "both")), 0 * e.output)
        for way in ("up", "down")
    )
    has_room = e.on & no_ramp_limit & (e.output + up < fleet.most - MW) & (e.output - down > fleet.least + MW)
    for name in dict.fromkeys([*fleet.products, *day.assignments["product"]]):
        assigned, product = by_interval(day.assignments, name), fleet.products.get(name)
        errors += [-assigned, assigned - by_interval(offers, name)]
        if product:
            errors.append(product.mw - assigned - by_interval(offers[~offers["inflexible"]], name))
            cheap_to_keep = product.curves.above < np.nan_to_num(e.case.settings.shortage_price / 2, nan=0) + 1e-9
            errors.append((assigned - product.mw) * (has_room & cheap_to_keep))
    yield Finding("assigned reserve", worst(*errors), MW, e.units)


def _prices(fleet: Fleet, pricing: str) -> Iterator[Finding]:
    """Where the pricing run is the dispatch run, a unit that nothing holds back must be content with its price."""
    e, settings, offers = fleet.records, fleet.records.case.settings, fleet.records.case.reserve_offers
    regulation = any(p.direction == "both" or name.startswith("REG_") for name, p in fleet.products.items())
    relaxed = (e.on & fleet["fast_start"] & ~fleet.free_to_idle).any(axis=1, keepdims=True) & (pricing == "fast-start")
    same_run = ~relaxed & (not regulation and not offers["inflexible"].any())

    switching = np.isfinite(fleet["startup_mw"]) | np.isfinite(fleet["shutdown_mw"])
    held_back = np.isfinite(fleet.ramp["up"]) | np.isfinite(fleet.ramp["down"]) | switching | fleet.is_store
    free = fleet.ready & same_run & ~(held_back | e.units.isin(offers["unit"]))
    rise = np.where(free & (e.output < fleet.most - MW), fleet.lmp - fleet.energy.above, 0)
    fall = np.where(free & (e.output > fleet.least + MW), fleet.energy.below - fleet.lmp, 0)
    yield Finding("units' prices fit their dispatch", worst(rise, fall), e.price_tolerance, e.units)

    shed = e.taken["unserved_mw"] > MW
    too_low = np.where(shed & same_run, settings.shortage_price - e.lmp, 0)
    yield Finding("buyers' prices fit their awards", too_low, e.price_tolerance, e.buses)
    pumping = np.where(fleet.is_store & np.isinf(fleet.ramp["up"]) & shed[:, e.unit_bus], -e.output, 0)
    yield Finding("no demand is shed to run a pump", pumping, MW, e.units)
