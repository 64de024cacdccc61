"""Between the two markets: the reliability commitment, and the look-ahead that keeps the plan up to date."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.case.case import unchecked
from marketlib.energy.commitment import free_status
from marketlib.energy.dispatch import Dispatch, dispatch
from marketlib.energy.ramps import sharing_ramp
from marketlib.energy.run import Run
from marketlib.energy.scheduling import Options, commit
from marketlib.energy.tables import violations_table
from marketlib.errors import InfeasibleError
from marketlib.network import PowerFlows
from marketlib.realtime.outlook import Outlook
from marketlib.solver import Effort

PENALTIES = "Set shortage_price and surplus_price, and give each reserve requirement a penalty, to see by how much."
_MOST_NODES = 1000  # of each look-ahead's search
_ENERGY_WEIGHT = 0.01  # of output above the minimum, in the reliability commitment


class State(NamedTuple):
    """Each unit's MW, how long it has been on (+) or off (−), and the most MW from which it could stop at once."""

    output: Array
    hours: Array
    stop_from: Array


class Plan:
    """What the operator intends. Arrays have a row for each period, and a column for each unit or reserve offer.

    `firm` is the commitment that is settled, and `on` adds what the look-ahead only expects. `floor` and `ceiling` are
    the outputs from which a unit can just ramp to its next period's, and `floor_value` and `ceiling_value` the shadow
    prices of those ramps.
    """

    def __init__(self, outlook: Outlook, day_ahead: Array) -> None:
        self.outlook, market = outlook, outlook.market
        self.firm, self.stage = day_ahead.copy(), np.where(day_ahead, "day-ahead", "").astype(object)
        self.on = self.firm.copy()
        self.floor, self.ceiling = np.full(day_ahead.shape, -np.inf), np.full(day_ahead.shape, np.inf)
        self.floor_value, self.ceiling_value = np.zeros((2, *day_ahead.shape))
        self.assigned = np.zeros((market.periods, len(market.case.reserve_offers)))

    def add(self, on: Array, stage: str) -> None:
        self.stage[on & ~self.firm] = stage
        self.firm |= on
        self.on |= on

    def follow(self, planned: Dispatch, first: int, assign_from: int) -> None:
        """Take up a dispatch of the periods from `first`. Reserve is assigned anew only from `assign_from`."""
        run, market, x = planned.run, planned.run.market, planned.run.x
        on, output = market.by_period(x.status.on) > 0, market.by_period(x.output.value)
        held = output + market.by_period(sharing_ramp(market) @ x.reserve.value)
        periods, running = slice(first, first + market.periods - 1), on[:-1] & on[1:]
        self.floor[periods] = np.where(running, held[1:] - market.units["ramp_up_mw"].to_numpy(), -np.inf)
        self.ceiling[periods] = np.where(running, output[1:] + market.units["ramp_down_mw"].to_numpy(), np.inf)
        self.floor_value[periods] = self.ceiling_value[periods] = 0
        for value, (slots, limit) in zip((self.floor_value, self.ceiling_value), x.ramping, strict=False):
            value[periods] = market.by_period(sums(slots, -planned.duals.point[run.program.rows(limit)], market.slots))[
                1:
            ]
        offers = market.reserves.offers
        period = first + offers["period"].to_numpy() - 1
        later = period >= assign_from
        self.assigned[period[later], offers["row"].to_numpy()[later]] = x.reserve.value[later].clip(min=0)


def reliability_commitment(plan: Plan, effort: Effort) -> None:
    """Add units if those of the day-ahead market cannot meet the forecast with its reserves. None is removed.

    The aim is to have capacity ready at the least cost, so output above a unit's minimum counts for almost nothing.
    """
    outlook, periods = plan.outlook, np.arange(len(plan.firm))
    case = outlook.case(periods, outlook.minutes, outlook.forecast)
    market = outlook.market.with_case(case)
    available = ~market.by_period(market.by_slot("out"))
    planned = dispatch(market, 1.0 * (plan.firm & available).ravel(), losses=False)
    if not planned or (len(violations_table(planned.run)) and _is_news(outlook)):
        steps, fixed = market.steps, (plan.firm | ~available).all(axis=0)
        at_minimum = sums(
            steps["slot"], steps["low"] * (steps["price"] + steps["slope"] * steps["low"] / 2), market.slots
        )
        hourly = market.by_period(at_minimum).sum(axis=0) / np.maximum(available.sum(axis=0), 1)
        no_load = case.units["no_load_cost"] + (1 - _ENERGY_WEIGHT) * hourly * case.settings.money_per_mwh
        ready = outlook.case(periods, outlook.minutes, outlook.forecast, plan.firm, no_load_cost=no_load * ~fixed)
        cheap = {"offers": ready.offers, "reserve_offers": ready.reserve_offers}
        cheap = {name: rows.assign(price=_ENERGY_WEIGHT * rows["price"]) for name, rows in cheap.items()}
        cheap["offers"] = cheap["offers"].assign(slope=0.0)
        ready = unchecked(ready, ready.periods, ready.settings, **cheap)
        if chosen := commit(market.with_case(ready), Options(False, effort)):
            plan.add(market.by_period(chosen.on > 0), "reliability")
            planned = dispatch(market, 1.0 * (plan.firm & available).ravel(), losses=False)
    if not planned:
        raise InfeasibleError(f"No units can be added so as to meet the operator's forecast. {PENALTIES}")
    plan.follow(planned, 0, 0)


def look_ahead(plan: Plan, now: int, next_hour: int, end: int, reached: State, gap: float) -> bool:
    """From interval `now`, commit quick units until the next hour, and assign that hour's reserve. False on failure."""
    output, hours, stop_from = reached
    outlook, units = plan.outlook, plan.outlook.market.units
    first, late = now // outlook.steps, now % outlook.steps > 0
    periods, seen = np.arange(first, end), outlook.seen_from(now, end)
    base = outlook.market.by_period(outlook.market.by_slot("min_mw"))[periods]
    out = (seen.most < base) | ((seen.most == 0) & units["switchable"].to_numpy())
    firm = plan.firm[periods] & ~out
    quick = (units["fast_start"] & units["switchable"]).to_numpy()
    firm[0] |= quick & (hours > 0) & (output > stop_from + SMALL_MW) & ~out[0]
    may_run = (firm | quick) & ~out

    # A slow unit's schedule is fixed, and it is taken to be where it can keep to it.
    down, last = units["ramp_down_mw"].to_numpy(), units["last_mw"].to_numpy()
    reach = np.where(may_run, seen.most + down * np.arange(1, len(periods) + 1)[:, None], np.inf)
    stops = np.where(may_run, np.inf, last + np.nan_to_num(down, posinf=1e15) * np.arange(len(periods))[:, None])
    state = {"initial_mw": np.minimum(output, np.minimum(reach, stops).min(axis=0)), "initial_hours": hours}
    state |= {name: units[name] * (quick & ~out.any(axis=0)) for name in ("min_up_hours", "min_down_hours")}
    market = outlook.market.with_case(outlook.case(periods, outlook.minutes, seen, firm, must_run=False, **state))
    on = 1.0 * (may_run.ravel() | ~market.by_slot("switchable"))
    if (status := free_status(market, quick, on)).undecided.any():
        run = Run(market, status, PowerFlows(market.network, market.periods))
        solved = run.solve()
        while solved and (run.add_reached_limits() or np.abs(status.on.value - status.on.value.round()).max() > 1e-4):
            solved = run.program.solve_integer(status.on, Effort(gap, most_nodes=_MOST_NODES))
        if not solved:
            return False
        on = status.on.value.round()
    if not (planned := dispatch(market, on, losses=False)):
        return False
    chosen = np.zeros_like(plan.firm)
    chosen[periods] = market.by_period(on > 0) & quick
    owed = np.where(hours > 0, 0, units["min_up"] + late * (units["min_up"] > 0))  # by a run that includes this period
    plan.add(_with_minimum_times(plan.firm, chosen, first, next_hour, owed, units), "look-ahead")
    plan.on[first:] = (plan.firm | chosen)[first:]
    plan.follow(planned, first, next_hour)
    return True


def _is_news(outlook: Outlook) -> bool:
    """Whether the operator has anything to plan for that the day-ahead market did not weigh already."""
    return outlook.forecast.differ(outlook.offered) or bool((outlook.market.bids["kind"] != "load").any())


def _with_minimum_times(firm: Array, chosen: Array, first: int, end: int, owed: Array, units: pd.DataFrame) -> Array:
    """The runs chosen up to `end`, each kept on for its minimum time, and across any stop that would be too short."""
    on = firm.copy()
    on[first:end] |= chosen[first:end]
    for unit in np.flatnonzero((on != firm).any(axis=0)):
        own = on[first:, unit]
        for start, _ in list(_runs(own)):
            if start < end - first:
                own[start : start + (units["min_up"][unit] if start else owed[unit])] = True
        for start, stop in list(_runs(~own)):
            own[start:stop] = start > 0 and stop < len(own) and stop - start < units["min_down"][unit]
    return on


def _runs(mask: Array) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
