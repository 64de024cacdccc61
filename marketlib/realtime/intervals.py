"""Real time's dispatch and pricing runs: the usual formulation, with each interval alone."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import SMALL_MW, Array, Matrix, sum_matrix
from marketlib.case.case import with_tables
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Status, between
from marketlib.energy.model.ramps import sharing_ramp
from marketlib.energy.model.run import Run
from marketlib.energy.scheduling.pro_rata import share_equal_offers
from marketlib.network import PowerFlows
from marketlib.realtime.budgets import by_interval, on_commitment_alone
from marketlib.realtime.operating_day import OperatingDay
from marketlib.realtime.planning import Plan
from marketlib.realtime.water import NUDGE

_AT_LEAST, _AT_MOST = -1, 1  # the sign that puts a limit in the form `sign × MW <= sign × limit`


class Reach(NamedTuple):
    """Each unit's least and most output, and its most with the reserve that shares its ramp."""

    low: Array
    high: Array
    held: Array


class _SoftLimit(NamedTuple):
    """By slot, a least or a most output that may be passed only at a price."""

    way: int
    mw: Array
    price: Array
    applies: Array


class Uncoupled(Market):
    """A market whose periods stand alone."""

    coupled = False


class Intervals(Uncoupled):
    """Some intervals of the day. None sees another: they are compiled together to save time."""

    def __init__(
        self, operating_day: OperatingDay, plan: Plan, span: slice, on: Array, resting: Array
    ) -> None:
        self.plan = plan
        self.period = operating_day.period[span]
        self.whole_day = operating_day.market
        case = operating_day.case(
            self.period, operating_day.step_minutes, operating_day.actual[span], min_down_hours=0.0
        )
        case = with_tables(case, constraints=by_interval(case.constraints, operating_day.steps))
        super().__init__(case, self.whole_day.security.n_1, like=self.whole_day)
        if self.constraints.count:
            self._accept_commitment(on)
        self._by_period["switchable"] = np.tile(self.whole_day.units["switchable"], self.periods)
        offers = self.reserves.offers
        self.assigned = plan.assigned[self.period[offers["period"] - 1], offers["row"]]
        offered = np.where(offers["inflexible"], self.assigned, offers["mw"])
        offers["mw"] = offered * ~resting.ravel()[offers["slot"]]
        if len(self.storage):
            # By default a product is sustained for a period, not for an interval.
            products = self.whole_day.reserves.offers.groupby("product")
            sustain_hours = products["sustain_hours"].first()
            offers["sustain_hours"] = offers["product"].map(sustain_hours).astype(float)
            water = plan.water
            self.storage = self.storage.assign(
                target_mwh=water.level_by_interval(operating_day.steps)[span].ravel(),
                below_price=self.from_plan(water.below_price),
                above_price=self.from_plan(water.above_price),
                plan_discharges=self.from_plan(np.diff(water.level, axis=0) < -SMALL_MW),
            )

    def _accept_commitment(self, on: Array) -> None:
        """A firm limit on which units are on cannot be mended within an interval."""
        rows, reached = self.constraints.rows, self.constraints.factors("on") @ on.ravel()
        beyond_help = on_commitment_alone(self) & rows["penalty"].isna()
        rows["min"] = rows["min"].mask(beyond_help, np.minimum(rows["min"], reached))
        rows["max"] = rows["max"].mask(beyond_help, np.maximum(rows["max"], reached))

    def from_plan(self, by_period: Array) -> Array:
        """A matrix with a row for each period of the day, as a vector over these intervals."""
        return np.ravel(by_period[self.period])

    def amortise_starts(self, hours_on: Array, start_cost: Array) -> None:
        """PJM's composite offer: a start's cost is spread over the hours of the minimum run."""
        period_hours = self.whole_day.settings.period_hours
        minimum_run = np.maximum(self.units["min_up_hours"].to_numpy(), period_hours)
        hourly = start_cost / minimum_run * (hours_on <= minimum_run + 1e-9)
        self._by_period["no_load_cost"] = self.units["no_load_cost"].to_numpy() + hourly


def assignable(market: Market) -> Array:
    """The offers that are assigned an hour ahead: regulation, and reserve marked inflexible."""
    offers = market.reserves.offers
    regulation = (offers["up"] & offers["down"]) | offers["product"].isin(["REG_UP", "REG_DOWN"])
    return np.asarray(offers["inflexible"] | regulation)


def interval_run(
    market: Intervals, on: Array, relaxed: Array | None = None, honour_assignments: bool = False
) -> Run:
    """The units that are `relaxed` may be partly on."""
    run = Run(market, _status(market, on, relaxed), PowerFlows(market.network, market.periods))
    value_of_position(run, market)
    if honour_assignments:
        _keep_assignments(run, market)
    return run


def _status(market: Intervals, on: Array, relaxed: Array | None) -> Status:
    """Nothing starts or stops within an interval."""
    partly = np.flatnonzero([] if relaxed is None else relaxed)
    undecided = np.isin(np.arange(market.slots), partly)
    running = 1.0 * on.ravel()
    if len(partly):
        share_on = between(np.zeros(len(partly)), 1)
        running = sum_matrix(partly, market.slots) @ share_on + running * ~undecided
    never = np.zeros(market.slots, dtype=bool)
    cold = np.zeros(len(market.start_costs.slot))
    return Status(running, 1.0 * never, 1.0 * never, cold, on.ravel(), never, never, undecided)


def _keep_assignments(run: Run, market: Intervals) -> None:
    """Giving up an assignment costs more than any redispatch, but less than shedding demand."""
    held = np.flatnonzero(assignable(market) & (market.assigned > SMALL_MW))
    if not len(held):
        return
    above_any_offer = 10 * (market.steps["price"].abs().max() + 1)
    cost = np.nan_to_num(market.settings.shortage_price / 2, nan=above_any_offer)
    rows = -sum_matrix(held, run.x.reserve.size).T
    _at_a_price(run, rows, run.x.reserve, -market.assigned[held], cost)


def value_of_position(run: Run, market: Intervals) -> None:
    """Leaving a unit too far from its next planned output costs what that ramp was worth.

    From below its `floor` or above its `ceiling`, a unit cannot ramp to that output in time.
    """
    plan = market.plan
    floor = market.from_plan(plan.floor)
    ceiling = market.from_plan(plan.ceiling)
    ramp_up_value = market.from_plan(plan.floor_value)
    ramp_down_value = market.from_plan(plan.ceiling_value)
    _limit_output(
        run,
        _SoftLimit(_AT_LEAST, floor, ramp_up_value, applies=floor > market.by_slot("min_mw")),
        _SoftLimit(_AT_MOST, ceiling, ramp_down_value, applies=ceiling < market.offered_mw),
    )


def _limit_output(run: Run, *limits: _SoftLimit) -> None:
    """Impose the limits on the units that are on. One with no price still settles ties."""
    rows, most, cost = [], [], []
    for limit in limits:
        slots = np.flatnonzero(limit.applies & run.x.status.may_be_on)
        rows.append(limit.way * sum_matrix(slots, run.market.slots).T)
        most.append(limit.way * limit.mw[slots])
        cost.append(limit.price[slots].clip(min=0) + NUDGE)
    if sum(map(len, most)):
        _at_a_price(run, sp.vstack(rows), run.x.output, np.concatenate(most), np.concatenate(cost))


def hold_within(run: Run, reach: Reach, interval: int = 0) -> None:
    """The reach is that of this interval and any after it. A unit partly on has that part of it."""
    market, x = run.market, run.x
    offers = market.reserves.offers
    slots = interval * len(market.units) + np.arange(len(reach.low))
    shares_ramp = np.isin(slots, offers["slot"].to_numpy()[offers["shares_ramp"].to_numpy()])
    matters = [
        reach.low > market.by_slot("min_mw")[slots],
        reach.high < market.offered_mw[slots],
        np.isfinite(reach.held) & shares_ramp,
    ]
    kind, place = np.nonzero(np.array(matters) & x.status.may_be_on[slots])
    if not len(kind):
        return
    way = np.array([_AT_LEAST, _AT_MOST, _AT_MOST])[kind]
    with_reserve = np.array([False, False, True])[kind]

    def pick(weights: Array) -> Matrix:
        return sum_matrix(slots[place], market.slots, way * weights).T

    taken = pick(np.ones(len(kind))) @ x.output
    if with_reserve.any():
        taken = taken + (pick(with_reserve) @ sharing_ramp(market)) @ x.reserve
    run.program.add([taken <= pick(np.array(reach)[kind, place]) @ x.status.on])


def solve_interval(run: Run, interval: int) -> bool:
    """Equal offers are shared at once, because the next interval starts from the result."""
    market, program = run.market, run.program
    settled = [
        (run.x.output, len(market.units)),
        (run.x.charge, len(market.storage) // market.periods),
    ]
    while run.solve():
        optimal = program.optimal_points()
        rows = [
            program.quantities(mw).matrix[interval * count : (interval + 1) * count]
            for mw, count in settled
            if count
        ]
        if not rows:
            return True
        alternatives = optimal.alternatives
        if not alternatives.changes(sp.vstack(rows, format="csr")[:, alternatives.free]).any():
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
