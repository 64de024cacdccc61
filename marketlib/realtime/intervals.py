"""The dispatch run and the pricing run of real time: the usual formulation, with each interval standing alone."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import SMALL_MW, Array, sum_matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Status, between
from marketlib.energy.model.ramps import sharing_ramp
from marketlib.energy.model.run import Run
from marketlib.energy.scheduling.pro_rata import share_equal_offers
from marketlib.network import PowerFlows
from marketlib.realtime.operating_day import OperatingDay
from marketlib.realtime.planning import Plan
from marketlib.realtime.water import NUDGE


class Reach(NamedTuple):
    """For each unit: the least and most output, and the most with the reserve that shares its ramp."""

    low: Array
    high: Array
    held: Array


class Uncoupled(Market):
    """A market whose periods stand alone."""

    coupled = False


class Intervals(Uncoupled):
    """Some intervals of the day. None can see another: they are compiled together only to save time."""

    def __init__(self, operating_day: OperatingDay, plan: Plan, span: slice, resting: Array) -> None:
        self.plan, self.period, self.whole_day = plan, operating_day.period[span], operating_day.market
        case = operating_day.case(
            self.period, operating_day.step_minutes, operating_day.actual[span], min_down_hours=0.0
        )
        super().__init__(case, operating_day.market.security.n_1)
        self._by_period["switchable"] = np.tile(operating_day.market.units["switchable"], self.periods)
        offers = self.reserves.offers
        self.assigned = plan.assigned[self.period[offers["period"] - 1], offers["row"]]
        offers["mw"] = np.where(offers["inflexible"], self.assigned, offers["mw"]) * ~resting.ravel()[offers["slot"]]
        if len(self.storage):
            ahead, water = operating_day.market.reserves.offers, plan.water
            sustain_hours = ahead.groupby("product")["sustain_hours"].first()  # by default a period, not an interval
            offers["sustain_hours"] = offers["product"].map(sustain_hours).astype(float)
            self.storage = self.storage.assign(
                target_mwh=water.level_by_interval(operating_day.steps)[span].ravel(),
                below_price=water.below_price[self.period].ravel(),
                above_price=water.above_price[self.period].ravel(),
                plan_discharges=(np.diff(water.level, axis=0) < -SMALL_MW)[self.period].ravel(),
            )

    def amortise_starts(self, hours_on: Array, start_cost: Array) -> None:
        """PJM's composite offer: through its minimum run, a unit's start cost is spread over that run's hours."""
        run = np.maximum(self.units["min_up_hours"].to_numpy(), self.whole_day.settings.period_hours)
        start = start_cost / run * (hours_on <= run + 1e-9)
        self._by_period["no_load_cost"] = self.units["no_load_cost"].to_numpy() + start


def assignable(market: Market) -> Array:
    """The offers that are assigned an hour ahead: regulation, and reserve that is marked inflexible."""
    offers = market.reserves.offers
    return np.asarray(
        offers["inflexible"] | (offers["up"] & offers["down"]) | offers["product"].isin(["REG_UP", "REG_DOWN"])
    )


def interval_run(market: Intervals, on: Array, relaxed: Array | None = None, honour_assignments: bool = False) -> Run:
    """The units that are `relaxed` may be partly on."""
    never, partly = np.zeros(market.slots, dtype=bool), np.flatnonzero([] if relaxed is None else relaxed)
    undecided, running = np.isin(np.arange(market.slots), partly), 1.0 * on.ravel()
    if len(partly):
        running = sum_matrix(partly, market.slots) @ between(np.zeros(len(partly)), 1) + running * ~undecided
    cold = np.zeros(len(market.start_costs.slot))
    status = Status(running, 1.0 * never, 1.0 * never, cold, on.ravel(), never, never, undecided)
    run = Run(market, status, PowerFlows(market.network, market.periods))
    value_of_position(run, market)
    if honour_assignments and len(held := np.flatnonzero(assignable(market) & (market.assigned > SMALL_MW))):
        # Giving up an assignment costs more than any redispatch, but less than shedding demand.
        cost = np.nan_to_num(market.settings.shortage_price / 2, nan=10 * (market.steps["price"].abs().max() + 1))
        _at_a_price(run, -sum_matrix(held, run.x.reserve.size).T, run.x.reserve, -market.assigned[held], cost)
    return run


def value_of_position(run: Run, market: Intervals) -> None:
    """An interval sees no later one. It pays the plan's shadow price for leaving a unit unable to ramp to the plan."""
    plan, on = market.plan, run.x.status.may_be_on
    floor, ceiling = plan.floor[market.period].ravel(), plan.ceiling[market.period].ravel()
    rows, most, cost = [], [], []
    for way, bound, values, matters in (
        (-1, floor, plan.floor_value, floor > market.by_slot("min_mw")),
        (1, ceiling, plan.ceiling_value, ceiling < market.offered_mw),
    ):
        slots = np.flatnonzero(matters & on)
        rows.append(way * sum_matrix(slots, market.slots).T)
        most.append(way * bound[slots])
        cost.append(values[market.period].ravel()[slots].clip(min=0) + NUDGE)
    if sum(map(len, most)):
        _at_a_price(run, sp.vstack(rows), run.x.output, np.concatenate(most), np.concatenate(cost))


def hold_within(run: Run, reach: Reach, interval: int = 0) -> None:
    """The reach is that of this interval and any after it. A unit that is partly on has that part of it."""
    market, x = run.market, run.x
    slots, offers = interval * len(market.units) + np.arange(len(reach.low)), market.reserves.offers
    sharing = np.isin(slots, offers["slot"].to_numpy()[offers["shares_ramp"].to_numpy()])
    limits = []
    for way, mw, matters, reserve in (
        (-1, reach.low, reach.low > market.by_slot("min_mw")[slots], False),
        (1, reach.high, reach.high < market.offered_mw[slots], False),
        (1, reach.held, np.isfinite(reach.held) & sharing, True),
    ):
        if (rows := matters & x.status.may_be_on[slots]).any():
            pick = sp.csr_array(way * sum_matrix(slots[rows], market.slots).T)
            taken = pick @ x.output + (pick @ sharing_ramp(market)) @ x.reserve if reserve else pick @ x.output
            limits.append(taken <= (sp.diags_array(mw[rows]) @ pick) @ x.status.on)
    if limits:
        run.program.add(limits)


def solve_interval(run: Run, interval: int) -> bool:
    """Equal offers are shared at once, because the next interval starts from the result."""
    market, program = run.market, run.program
    settled = [(run.x.output, len(market.units)), (run.x.charge, len(market.case.storage))]
    while run.solve():
        optimal = program.optimal_points()
        rows = [program.quantities(mw).matrix[interval * n : (interval + 1) * n] for mw, n in settled if n]
        if (
            not rows
            or not optimal.alternatives.changes(sp.vstack(rows, format="csr")[:, optimal.alternatives.free]).any()
        ):
            return True
        program.move_to(share_equal_offers(run, optimal, energy_only=True))
        if not run.add_reached_limits():
            return True
    return False


def _at_a_price(run: Run, rows: sp.csr_array, mw: cp.Expression, most: Array, price: Array) -> None:
    """`rows @ mw` may pass `most` only at this price."""
    beyond = between(np.zeros(len(most)), np.inf)
    run.program.add([], np.broadcast_to(price, beyond.size) @ beyond)
    run.program.add([sp.csr_array(rows) @ mw <= beyond + most])
