"""The on-or-off part of the formulation, for the units that have that choice."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, totals
from marketlib.energy.decisions import Decisions, Status, between, fixed_status
from marketlib.energy.market import Market


def on_bounds(market: Market) -> tuple[Array, Array]:
    """The slots in which a unit has to be on, and those in which it can be."""
    switchable, was_on = market.by_slot("switchable"), market.by_slot("was_on")
    held = _held(market)
    offers_minimum = market.offered_mw >= market.by_slot("min_mw") - 1e-9
    return ~switchable | (held & was_on), offers_minimum & ~(held & ~was_on)


def free_status(market: Market) -> Status:
    """Variables for the switchable units; the others are on throughout. A solve may require `on` to be whole."""
    undecided = market.by_slot("switchable")
    must, may = on_bounds(market)
    place = totals(np.flatnonzero(undecided), market.slots)
    others = fixed_status(market, np.ones(market.slots))
    ones = np.ones(undecided.sum())
    return Status(
        on=place @ between(must[undecided], may[undecided]) + others.on * ~undecided,
        start=place @ between(0, ones) + others.start * ~undecided,
        stop=place @ between(0, ones),
        may_be_on=may,
        undecided=undecided,
    )


def commitment_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    choices = [*switching(market, x), *only_when_on(market, x)] if x.status.undecided.any() else []
    return [*choices, *offline_reserve(market, x)]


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


def only_when_on(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that is off has no energy or spinning reserve to sell or spill; one that is on delivers its minimum."""
    steps, offers, on = market.steps, market.reserves.offers, x.status.on
    steps = steps[x.status.undecided[steps["slot"]]]
    floors = steps[steps["low"] != 0]
    spinning = offers[x.status.undecided[offers["slot"]] & ~offers["offline"]]
    return [
        x.sold[steps.index.to_numpy()] <= totals(steps["slot"], market.slots, steps["high"]).T @ on,
        x.sold[floors.index.to_numpy()] >= totals(floors["slot"], market.slots, floors["low"]).T @ on,
        x.reserve[spinning.index.to_numpy()] <= totals(spinning["slot"], market.slots, spinning["mw"]).T @ on,
        x.spilled
        <= totals(market.unit_nodes, market.nodes, x.stuck_mw)[x.spill_nodes] @ on + x.forced_mw[x.spill_nodes],
    ]


def offline_reserve(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A unit that must stay off for its minimum down time cannot start to deliver reserve."""
    offers = market.reserves.offers
    if not offers["offline"].any() or not market.units["min_down"].any():
        return []
    offers = offers[offers["offline"] & (market.by_slot("min_down")[offers["slot"]] > 0)]
    barred = _recent(market, market.by_slot("min_down")) @ x.status.stop + (_held(market) & ~market.by_slot("was_on"))
    return [x.reserve[offers.index.to_numpy()] <= totals(offers["slot"], market.slots, offers["mw"]).T @ (1 - barred)]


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
