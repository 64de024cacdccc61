"""Real time as a market with a period for each interval, and the checks that only it needs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketlib.audit.actual import actual_case, glide
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, worst
from marketlib.case import Case

_BY_INTERVAL = (
    *("prices", "dispatch", "storage", "flows", "contingencies"),
    *("reserves", "reserve_prices", "requirements", "withdrawals", "violations"),
    *("reserve_flows", "constraints"),
)


class Realised:
    """Tables by interval, with a `case` of what happened and a `summary` of how they were made."""

    def __init__(
        self,
        case: Case,
        steps: int,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        bought: Any = None,
    ) -> None:
        self.case = actual_case(case, steps, bought)
        self.summary = {**summary, "period_hours": case.settings.period_hours}
        vars(self).update(tables)


def by_interval(day: Any) -> Realised:
    """Bids to buy for a load are fixed demand by now, and virtual bids are gone."""
    ahead, case = day.day_ahead, day.day_ahead.case
    steps, records = day.summary["intervals"] // case.periods, Records(ahead)
    loads = ahead.bid_awards.query("kind == 'load'")
    bought = glide(records.matrix(loads, "bus", records.buses, "mw"), steps)
    tables = {name: getattr(day, name) for name in _BY_INTERVAL}
    tables = {name: table.assign(period=table["interval"]) for name, table in tables.items()}
    tables |= {"islands": ahead.islands, "bid_awards": ahead.bid_awards[:0]}
    return Realised(case, steps, ahead.summary, tables, bought)


def checks(fleet: Fleet, day: Any) -> Iterator[Finding]:
    records, ahead = fleet.records, Records(day.day_ahead)
    steps = records.periods // ahead.periods
    tables = [getattr(day, name) for name in _BY_INTERVAL]
    misplaced = np.zeros(len(tables))
    for place, table in enumerate(tables):
        misplaced[place] = ((table["interval"] - 1) // steps + 1 != table["period"]).sum()
    yield Finding("intervals lie in their periods", misplaced, 0.0, _BY_INTERVAL)

    rows = records.table("dispatch")
    stage = rows["committed_by"]
    stages = {"named": stage != "", "later": ~stage.isin(["", "day-ahead"])}
    named, later = records.matrices(rows.assign(**stages), "unit", records.units, *stages).values()
    ahead_on = np.repeat(ahead.on, steps, axis=0) & ~fleet.free_to_idle
    # Only a minimum down time can hold back a unit that was committed day-ahead and is available.
    dropped = ahead_on & ~records.on & ~fleet.out & fleet.can_run
    error = worst(np.abs(named - records.on), later * ahead_on, dropped)
    yield Finding("day-ahead commitment stands", error, 0.0, records.units)
    yield from _assignments(fleet, day, ahead)
    yield from _prices(fleet, day.summary["pricing"])


def _assignments(fleet: Fleet, day: Any, ahead: Records) -> Iterator[Finding]:
    """Inflexible reserve gives no more than assigned. No assignment is given up without reason."""
    records, offers = fleet.records, ahead.case.reserve_offers
    errors = [np.zeros(fleet.least.shape)]

    def by_interval(rows: pd.DataFrame, product: str) -> np.ndarray:
        mw = ahead.matrix(rows[rows["product"] == product], "unit", records.units, "mw")
        return np.repeat(mw, records.periods // ahead.periods, axis=0)

    no_ramp_limit = np.isinf(fleet.ramp["up"]) & np.isinf(fleet.ramp["down"]) & ~fleet.is_store
    up, down = (
        sum((product.mw for product in fleet.products_going(way).values()), 0 * records.output)
        for way in ("up", "down")
    )
    room_above = records.output + up < fleet.most - MW
    room_below = records.output - down > fleet.least + MW
    has_room = records.on & no_ramp_limit & room_above & room_below
    for name in dict.fromkeys([*fleet.products, *day.assignments["product"]]):
        assigned, product = by_interval(day.assignments, name), fleet.products.get(name)
        errors += [-assigned, assigned - by_interval(offers, name)]
        if product:
            errors.append(product.mw - assigned - by_interval(offers[~offers["inflexible"]], name))
            cheap = np.nan_to_num(records.case.settings.shortage_price / 2, nan=0)
            cheap_to_keep = product.curves.above < cheap + 1e-9
            errors.append((assigned - product.mw) * (has_room & cheap_to_keep))
    yield Finding("assigned reserve", worst(*errors), MW, records.units)


def _prices(fleet: Fleet, pricing: str) -> Iterator[Finding]:
    """Where one run prices and dispatches, a unit that nothing holds back must accept its price."""
    records = fleet.records
    settings, offers = records.case.settings, records.case.reserve_offers
    regulation = any(
        product.direction == "both" or name.startswith("REG_")
        for name, product in fleet.products.items()
    )
    fast_and_on = records.on & fleet["fast_start"] & ~fleet.free_to_idle
    relaxed = fast_and_on.any(axis=1, keepdims=True) & (pricing == "fast-start")
    same_run = ~relaxed & (not regulation and not offers["inflexible"].any())

    switching = np.isfinite(fleet["startup_mw"]) | np.isfinite(fleet["shutdown_mw"])
    ramping = np.isfinite(fleet.ramp["up"]) | np.isfinite(fleet.ramp["down"])
    held_back = ramping | switching | fleet.is_store
    free = fleet.ready & same_run & ~(held_back | records.units.isin(offers["unit"]))
    worth = fleet.lmp + fleet.constraints_pay("output", records.units)
    rise = np.where(free & (records.output < fleet.most - MW), worth - fleet.energy.above, 0)
    fall = np.where(free & (records.output > fleet.least + MW), fleet.energy.below - worth, 0)
    tolerance = records.price_tolerance
    yield Finding("units' prices fit their dispatch", worst(rise, fall), tolerance, records.units)

    shed = records.taken["unserved_mw"] > MW
    too_low = np.where(shed & same_run, settings.shortage_price - records.lmp, 0)
    yield Finding("buyers' prices fit their awards", too_low, tolerance, records.buses)
    could_stop = fleet.is_store & np.isinf(fleet.ramp["up"])
    pumping = np.where(could_stop & shed[:, records.unit_bus], -records.output, 0)
    yield Finding("no demand is shed to run a pump", pumping, MW, records.units)
