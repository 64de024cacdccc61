"""The on-or-off part of the formulation, for the units that have that choice."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions, Status, between, fixed_status
from marketlib.energy.model.ramps import out_of_reach


def on_bounds(market: Market) -> tuple[Array, Array]:
    """The slots in which a unit has to be on, and those in which it can be."""
    was_on, held = market.by_slot("was_on"), _held(market)
    offers_minimum = (market.offered_mw >= market.by_slot("min_mw") - 1e-9) & ~market.by_slot("out")
    must = ~market.by_slot("switchable") | market.by_slot("must_run") | (held & was_on)
    may, planned = offers_minimum & ~(held & ~was_on), market.by_slot("held_on")
    return must | (may & (planned == 1)), may & (must | (planned != 0))


def free_status(market: Market, units: Array | None = None, on: Array | None = None) -> Status:
    """Variables from 0 to 1 for the switchable units. A solve may require `on` to be whole.

    Given some `units` and a commitment `on`, only those units are free, and only to be less on than they are.
    """
    undecided = market.by_slot("switchable") & (True if units is None else np.tile(units, market.periods))
    must, may = on_bounds(market)
    others = fixed_status(market, np.ones(market.slots) if on is None else on)
    may &= others.may_be_on
    was_on = market.units["was_on"]
    may_start, may_stop = may & ~market.before(must, was_on), ~must & market.before(may, was_on)

    def either(free: Array, low: Array, high: Array, fixed: Array) -> cp.Expression:
        return sum_matrix(np.flatnonzero(free), len(free)) @ between(low[free], high[free]) + fixed * ~free

    never, tiers = np.zeros(market.slots), market.start_costs.slot
    return Status(
        on=either(undecided, must, may, others.on),
        start=either(undecided, never, may_start, others.start),
        stop=either(undecided, never, may_stop, others.stop),
        cold=either(undecided[tiers], never[tiers], may_start[tiers], others.cold)
        if undecided[tiers].any()
        else others.cold,
        may_be_on=may,
        may_start=np.where(undecided, may_start, others.may_start),
        may_stop=np.where(undecided, may_stop, others.may_stop),
        undecided=undecided,
    )


def commitment_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Everything that ties a unit to its own on-or-off decisions."""
    families = [switching, cold_starts] * market.coupled + [only_when_on] if x.status.undecided.any() else []
    return [constraint for family in (*families, offline_reserve) for constraint in family(market, x)]


def switching(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A change of state is a start or a stop, and after either the unit stays as it is for its minimum time."""
    on, start, stop = x.status.on, x.status.start, x.status.stop
    slots = np.flatnonzero(x.status.undecided)
    before = market.earlier() @ on + market.in_first_period(market.units["was_on"])
    return [
        (on - before)[slots] == (start - stop)[slots],
        _recent(market, np.maximum(market.by_slot("min_up"), 1))[slots] @ start <= on[slots],
        _recent(market, np.maximum(market.by_slot("min_down"), 1))[slots] @ stop <= 1 - on[slots],
    ]


def cold_starts(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A start pays a tier of the start cost unless the unit stopped recently enough."""
    tiers = np.flatnonzero(x.status.undecided[market.start_costs.slot])
    slots, recent = market.start_costs.slot[tiers], market.start_costs.recent[tiers]
    return [x.status.cold[tiers] >= x.status.start[slots] - recent @ x.status.stop] if len(tiers) else []


def only_when_on(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that is off has no energy or spinning reserve to sell."""
    steps, offers, on = market.steps, market.reserves.offers, x.status.on
    free = np.flatnonzero(x.status.undecided[steps["slot"]] & (x.extra.bounds[1] > 0))
    slots, width, top = (
        v.to_numpy()[free] for v in (steps["slot"], steps["high"] - steps["low"], steps["start"] + steps["high"])
    )
    energy = [
        x.extra[free[rows]] <= cp.multiply(width[rows], on[slots[rows]]) - lost
        for rows, lost in out_of_reach(market, x, slots, top, width)
    ]
    # Where all upward reserve is spinning, the capacity limit does this for any offer as wide as the unit's range.
    limited = sums(offers["slot"], offers["offline"], market.slots) == 0
    span = np.where(limited, market.by_slot("max_mw") - market.by_slot("min_mw"), np.inf)[offers["slot"]]
    spinning = offers[
        x.status.undecided[offers["slot"]] & ~offers["offline"] & ~(offers["up"] & (offers["mw"] >= span))
    ]
    return [
        *energy,
        x.reserve[spinning.index.to_numpy()] <= sum_matrix(spinning["slot"], market.slots, spinning["mw"]).T @ on,
    ]


def spill_limits(market: Market, x: Decisions) -> cp.Constraint:
    """Only the output of running units can be spilled."""
    stuck = sum_matrix(market.unit_nodes, market.nodes, x.stuck_mw)[x.spill_nodes] @ x.status.on
    return x.spilled <= stuck + x.forced_mw[x.spill_nodes]


def offline_reserve(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that must stay off for its minimum down time cannot start to deliver reserve."""
    offers = market.reserves.offers
    if not offers["offline"].any() or not market.units["min_down"].any():
        return []
    offers = offers[offers["offline"] & (market.by_slot("min_down")[offers["slot"]] > 0)]
    barred = resting(market, x.status)
    return [
        x.reserve[offers.index.to_numpy()] <= sum_matrix(offers["slot"], market.slots, offers["mw"]).T @ (1 - barred)
    ]


def resting(market: Market, status: Status) -> cp.Expression:
    """1 in the slots in which a unit is within its minimum down time."""
    held_off = _held(market) & ~market.by_slot("was_on")
    return (
        _recent(market, market.by_slot("min_down")) @ status.stop + held_off
        if market.units["min_down"].any()
        else 1.0 * held_off
    )


def anything_but(x: Decisions, on: Array) -> cp.Constraint:
    """At least one unit differs from this commitment in at least one period."""
    chosen = x.status.undecided
    return (chosen * (1 - 2 * on))[None, :] @ x.status.on >= np.array([1 - on[chosen].sum()])


def _held(market: Market) -> Array:
    """The slots in which a unit is still serving the minimum time of the state that it began in."""
    return np.asarray(np.repeat(np.arange(market.periods), len(market.units)) < market.by_slot("periods_held"))


def _recent(market: Market, length: Array) -> Matrix:
    """The matrix that adds up, for each slot, its unit's values over the last `length` periods."""
    lags = range(min(length.max(), market.periods))
    return sp.csr_array(sum(sp.diags_array(1.0 * (length > lag)) @ market.earlier(lag) for lag in lags))
