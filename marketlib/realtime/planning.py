"""Between the two markets: the reliability commitment, and the look-ahead that keeps the plan up to date."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sum_matrix, sums
from marketlib.case import Case
from marketlib.case.case import with_tables
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.costs import energy_costs
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.ramps import sharing_ramp
from marketlib.energy.model.storage import directions
from marketlib.energy.results.tables import violations_table
from marketlib.energy.scheduling.dispatch import Dispatch, dispatch
from marketlib.energy.scheduling.schedule import Options, commit, schedule_around
from marketlib.errors import InfeasibleError
from marketlib.realtime.operating_day import OperatingDay
from marketlib.realtime.water import WaterPlan, final_level_yields
from marketlib.solver import Quantities, StopRule

PENALTIES = "Set shortage_price and surplus_price, and give each reserve requirement a penalty, to see by how much."
_MOST_NODES = 1000  # of each look-ahead's search
_ENERGY_WEIGHT = 0.01  # of output above the minimum, in the reliability commitment


class State(NamedTuple):
    """Each unit's MW, how long it has been on (+) or off (−), and the most MW from which it could stop at once.

    `level` has each store's MWh.
    """

    output: Array
    hours: Array
    stop_from: Array
    level: Array


class Plan:
    """What the operator intends. Arrays have a row for each period, and a column for each unit or reserve offer.

    `firm` is the commitment that is settled, and `on` adds what the look-ahead only expects. `floor` and `ceiling` are
    the outputs from which a unit can just ramp to its next period's, and `floor_value` and `ceiling_value` the shadow
    prices of those ramps. `water` is set by the reliability commitment, which sees the whole day.
    """

    water: WaterPlan

    def __init__(self, operating_day: OperatingDay, day_ahead: Array) -> None:
        self.operating_day, market = operating_day, operating_day.market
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
        market, x = planned.run.market, planned.run.x
        on, output = market.by_period(x.status.on) > 0, market.by_period(x.output.value)
        held = output + market.by_period(sharing_ramp(market) @ x.reserve.value)
        periods, running = slice(first, first + market.periods - 1), on[:-1] & on[1:]
        self.floor[periods] = np.where(running, held[1:] - market.units["ramp_up_mw"].to_numpy(), -np.inf)
        self.ceiling[periods] = np.where(running, output[1:] + market.units["ramp_down_mw"].to_numpy(), np.inf)
        self.floor_value[periods] = self.ceiling_value[periods] = 0
        for value, by_slot in zip((self.floor_value, self.ceiling_value), _ramp_values(planned), strict=False):
            value[periods] = market.by_period(by_slot)[1:]
        offers = market.reserves.offers
        period = first + offers["period"].to_numpy() - 1
        later = period >= assign_from
        self.assigned[period[later], offers["row"].to_numpy()[later]] = x.reserve.value[later].clip(min=0)


def _ramp_values(planned: Dispatch) -> list[Array]:
    """The shadow prices of the ramps up and down, by slot. Where they are not unique, the most even."""
    run, duals = planned.run, planned.duals
    ramps = [(slots, run.program.rows(limit)) for slots, limit in run.x.ramping]
    if ramps:
        rows = np.concatenate([rows for _, rows in ramps])
        duals = duals.evenest(Quantities(sum_matrix(rows, len(duals.point)).T))
    return [sums(slots, -duals.point[rows], run.market.slots) for slots, rows in ramps]


def reliability_commitment(plan: Plan, day_ahead: Decisions, stop_rule: StopRule) -> None:
    """Add units if those of the day-ahead market cannot meet the forecast with its reserves. None is removed."""
    if _is_news(plan.operating_day):
        planned = _dispatch_for_forecast(plan, stop_rule)
        short = not planned or len(violations_table(planned.run)) or any(planned.run.x.below_target.value > SMALL_MW)
        if short and (chosen := commit(_priced_for_readiness(plan), Options(False, stop_rule))):
            plan.add(chosen.on.reshape(plan.firm.shape) > 0, "reliability")
            planned = _dispatch_for_forecast(plan, stop_rule)
    else:
        market = plan.operating_day.market.with_case(_forecast_case(plan))
        planned = dispatch(market, day_ahead.status.on, False, None, directions(day_ahead))
    if not planned:
        raise InfeasibleError(f"No units can be added so as to meet the operator's forecast. {PENALTIES}")
    plan.follow(planned, 0, 0)
    plan.water = WaterPlan.of(planned)


def _forecast_case(plan: Plan, **units: object) -> Case:
    operating_day = plan.operating_day
    case = operating_day.case(
        np.arange(len(plan.firm)), operating_day.minutes, operating_day.forecast, plan.firm, **units
    )
    return with_tables(case, storage=final_level_yields(operating_day.market)) if _is_news(operating_day) else case


def _dispatch_for_forecast(plan: Plan, stop_rule: StopRule) -> Dispatch | None:
    market = plan.operating_day.market.with_case(_forecast_case(plan))
    none_free = np.zeros(len(market.units), dtype=bool)
    found = schedule_around(market, 1.0 * (plan.firm.ravel() & ~market.by_slot("out")), none_free, stop_rule)
    return found and found[1]


def _priced_for_readiness(plan: Plan) -> Market:
    """The aim is to have capacity ready at the least cost, so output above a minimum counts for almost nothing."""
    market = plan.operating_day.market.with_case(_forecast_case(plan))
    available, steps = ~market.by_period(market.by_slot("out")), market.steps
    at_minimum = energy_costs(market, steps["low"].to_numpy())
    hourly = market.by_period(at_minimum).sum(axis=0) / np.maximum(available.sum(axis=0), 1)
    no_load = market.units["no_load_cost"] + (1 - _ENERGY_WEIGHT) * hourly * market.settings.money_per_mwh
    always_on = (plan.firm | ~available).all(axis=0)
    case = _forecast_case(plan, no_load_cost=no_load * ~always_on)
    offers = case.offers.assign(price=_ENERGY_WEIGHT * case.offers["price"], slope=0.0)
    reserve_offers = case.reserve_offers.assign(price=_ENERGY_WEIGHT * case.reserve_offers["price"])
    return market.with_case(with_tables(case, offers=offers, reserve_offers=reserve_offers))


def look_ahead(plan: Plan, now: int, next_hour: int, end: int, reached: State, gap: float) -> bool:
    """From interval `now`, commit quick units until the next hour, and assign that hour's reserve. False on failure."""
    operating_day, units = plan.operating_day, plan.operating_day.market.units
    first, quick = now // operating_day.steps, (units["fast_start"] & units["switchable"]).to_numpy()
    market, may_run = _market_ahead(plan, now, end, reached, quick)
    free = quick & market.units["switchable"].to_numpy()
    if not (found := schedule_around(market, 1.0 * may_run.ravel(), free, StopRule(gap, most_nodes=_MOST_NODES))):
        return False
    commitment, planned = found
    chosen = np.zeros_like(plan.firm)
    chosen[first:end] = market.by_period(commitment.on > 0) & quick

    # A run that begins part-way through a period owes one period more.
    late = now % operating_day.steps > 0
    owed = np.where(reached.hours > 0, 0, units["min_up"] + late * (units["min_up"] > 0))
    plan.add(_with_minimum_times(plan.firm, chosen, first, next_hour, owed, units), "look-ahead")
    plan.on[first:] = (plan.firm | chosen)[first:]
    plan.follow(planned, first, next_hour)
    return True


def _market_ahead(plan: Plan, now: int, end: int, reached: State, quick: Array) -> tuple[Market, Array]:
    """The periods until `end` as they look from interval `now`, and which units may run in each."""
    operating_day, units = plan.operating_day, plan.operating_day.market.units
    periods, seen = np.arange(now // operating_day.steps, end), operating_day.seen_from(now, end)
    out = (seen.most < seen.least) | ((seen.most == 0) & (seen.least == 0) & units["switchable"].to_numpy())
    firm = plan.firm[periods] & ~out
    too_high_to_stop = (reached.hours > 0) & (reached.output > reached.stop_from + SMALL_MW)
    firm[0] |= quick & too_high_to_stop & ~out[0]
    may_run = (firm | quick) & ~out

    keeps_minimum_times = quick & ~out.any(axis=0)
    state = {
        "initial_mw": _within_reach(reached.output, operating_day.market, seen.most, may_run),
        "initial_hours": reached.hours,
        "min_up_hours": units["min_up_hours"] * keeps_minimum_times,
        "min_down_hours": units["min_down_hours"] * keeps_minimum_times,
    }
    case = operating_day.case(periods, operating_day.minutes, seen, firm, must_run=False, **state)
    case = with_tables(case, storage=plan.water.until(case.storage, reached.level, end))
    return operating_day.market.with_case(case), may_run


def _within_reach(output: Array, market: Market, most: Array, may_run: Array) -> Array:
    """For planning, a unit is taken to be where it can keep to its schedule. One that draws power may be anywhere."""
    units = market.units
    fall, last = np.nan_to_num(units["ramp_down_mw"].to_numpy(), posinf=1e15), units["last_mw"].to_numpy()
    earlier = np.arange(len(may_run))[:, None]
    highest = np.where(may_run, most + fall * (earlier + 1), last + fall * earlier).min(axis=0)
    return np.where(units["min_mw"] < 0, np.nan, np.minimum(output, highest))


def _is_news(operating_day: OperatingDay) -> bool:
    """Whether the operator has anything to plan for that the day-ahead market did not weigh already."""
    return operating_day.forecast.differ(operating_day.offered) or bool(
        (operating_day.market.bids["kind"] != "load").any()
    )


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
