"""The on-or-off part of the formulation, for the units that have that choice."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, sum_matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.model import terms
from marketlib.energy.model.decisions import Decisions, Status, between, fixed_status


def on_bounds(market: Market) -> tuple[Array, Array]:
    """The slots in which a unit has to be on, and those in which it can be."""
    was_on, held = market.by_slot("was_on"), _held(market)
    offers_minimum = market.offered_mw >= market.by_slot("min_mw") - 1e-9
    must = ~market.by_slot("switchable") | market.by_slot("must_run") | (held & was_on)
    may = offers_minimum & ~market.by_slot("out") & ~(held & ~was_on)
    planned = market.by_slot("held_on")
    return must | (may & (planned == 1)), may & (must | (planned != 0))


def free_status(market: Market, units: Array | None = None, on: Array | None = None) -> Status:
    """Variables from 0 to 1 for the switchable units. A solve may require `on` to be whole.

    Given some `units` and a commitment `on`, only those units are free, and only to be less on than
    they are.
    """
    undecided = market.by_slot("switchable")
    if units is not None:
        undecided = undecided & np.tile(units, market.periods)
    must, may = on_bounds(market)
    others = fixed_status(market, np.ones(market.slots) if on is None else on)
    may &= others.may_be_on
    was_on = market.units["was_on"]
    may_start = may & ~market.before(must, was_on)
    may_stop = ~must & market.before(may, was_on)

    def either(free: Array, low: Array, high: Array, fixed: Array) -> cp.Expression:
        variables = between(low[free], high[free])
        return sum_matrix(np.flatnonzero(free), len(free)) @ variables + fixed * ~free

    def cold() -> cp.Expression:
        tiers = market.start_costs.slot
        if not undecided[tiers].any():
            return others.cold
        return either(undecided[tiers], never[tiers], may_start[tiers], others.cold)

    never = np.zeros(market.slots)
    return Status(
        on=either(undecided, must, may, others.on),
        start=either(undecided, never, may_start, others.start),
        stop=either(undecided, never, may_stop, others.stop),
        cold=cold(),
        may_be_on=may,
        may_start=np.where(undecided, may_start, others.may_start),
        may_stop=np.where(undecided, may_stop, others.may_stop),
        undecided=undecided,
    )


def commitment_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Everything that ties a unit to its own on-or-off decisions."""
    constraints = []
    if x.status.undecided.any():
        if market.coupled:
            constraints += switching(market, x) + cold_starts(market, x)
        constraints += only_when_on(market, x)
    return constraints + offline_reserve(market, x)


def switching(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A change of state is a start or a stop, and the unit then stays so for its minimum time."""
    on, start, stop = x.status.on, x.status.start, x.status.stop
    slots = np.flatnonzero(x.status.undecided)
    on_before = market.earlier() @ on + market.in_first_period(market.units["was_on"])
    within_min_up = _recent(market, np.maximum(market.by_slot("min_up"), 1))
    within_min_down = _recent(market, np.maximum(market.by_slot("min_down"), 1))
    return [
        (on - on_before)[slots] == (start - stop)[slots],
        within_min_up[slots] @ start <= on[slots],
        within_min_down[slots] @ stop <= 1 - on[slots],
    ]


def cold_starts(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A start pays a tier of the start cost unless the unit stopped recently enough."""
    tiers = np.flatnonzero(x.status.undecided[market.start_costs.slot])
    if not len(tiers):
        return []
    start = x.status.start[market.start_costs.slot[tiers]]
    stopped_recently = market.start_costs.recent[tiers] @ x.status.stop
    return [x.status.cold[tiers] >= start - stopped_recently]


def only_when_on(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that is off has no energy or spinning reserve to sell."""
    on = x.status.on
    energy = [
        x.extra[steps.rows] <= cp.multiply(steps.width, on[steps.slots]) - steps.out_of_reach
        for steps in terms.undecided_steps(market, x)
    ]
    spinning = terms.spinning_offers(market, x)
    return [*energy, x.reserve[spinning.rows] <= spinning.mw @ on]


def spill_limits(market: Market, x: Decisions) -> cp.Constraint:
    """Only the output of running units can be spilled."""
    stuck = sum_matrix(market.unit_nodes, market.nodes, x.stuck_mw)[x.spill_nodes] @ x.status.on
    return x.spilled <= stuck + x.forced_mw[x.spill_nodes]


def offline_reserve(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that must stay off for its minimum down time cannot start to deliver reserve."""
    if not market.reserves.offers["offline"].any() or not market.units["min_down"].any():
        return []
    offline = terms.offline_offers(market)
    return [x.reserve[offline.rows] <= offline.mw @ (1 - resting(market, x.status))]


def resting(market: Market, status: Status) -> cp.Expression:
    """1 in the slots in which a unit is within its minimum down time."""
    held_off = _held(market) & ~market.by_slot("was_on")
    if not market.units["min_down"].any():
        return 1.0 * held_off
    return _recent(market, market.by_slot("min_down")) @ status.stop + held_off


def anything_but(x: Decisions, on: Array) -> cp.Constraint:
    """At least one unit differs from this commitment in at least one period."""
    chosen = x.status.undecided
    return (chosen * (1 - 2 * on))[None, :] @ x.status.on >= np.array([1 - on[chosen].sum()])


def _held(market: Market) -> Array:
    """The slots in which a unit still serves the minimum time of the state that it began in."""
    period = np.repeat(np.arange(market.periods), len(market.units))
    return np.asarray(period < market.by_slot("periods_held"))


def _recent(market: Market, length: Array) -> Matrix:
    """The matrix that adds up, for each slot, its unit's values over the last `length` periods."""
    slots, units = np.arange(market.slots), len(market.units)
    length = np.minimum(length, slots // units + 1).astype(int)
    ends = np.cumsum(length)
    lag = np.repeat(ends, length) - 1 - np.arange(length.sum())
    entries = (np.ones(len(lag)), np.repeat(slots, length) - lag * units, np.append(0, ends))
    return sp.csr_array(entries, shape=(market.slots, market.slots))
