"""The constraints on how fast a unit's output changes: as it runs, starts and stops."""

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.allowances import Allowance, ramp_allowances
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.reach import out_of_reach


def ramp_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Output moves by at most one period's ramp, or leaps to or from 0 MW as the unit switches."""
    if not (allowances := ramp_allowances(market, *output_range(market))):
        return []
    up, down = allowances
    on, start, stop = x.status.on, x.status.start, x.status.stop

    def allowed(mw: Allowance) -> cp.Expression:
        return mw.running @ (on - start) + mw.starting @ start + mw.stopping @ stop

    rise = x.output - market.earlier() @ x.output - _initial_output(market)
    reserve = sharing_ramp(market) @ x.reserve
    rising = (rise + reserve)[up.slots] <= allowed(up)
    falling = (-rise)[down.slots] <= allowed(down)
    x.ramping += [(up.slots, rising), (down.slots, falling)]
    return [rising, falling]


def start_and_stop_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """In its first and last period on, a unit stays within its start-up and shut-down ramps."""
    slots = np.flatnonzero(_limited_by_switching(market, x))
    if not len(slots):
        return []
    _, most = output_range(market)
    held = x.output + sharing_ramp(market) @ x.reserve
    return [
        held[slots[rows]] <= cp.multiply(most, x.status.on)[slots[rows]] - lost
        for rows, lost in out_of_reach(market, x, slots, most[slots], np.inf, with_reserve=True)
    ]


def covers_capacity(market: Market, x: Decisions) -> Array:
    """The slots in which `start_and_stop_limits` keeps all upward reserve under the maximum."""
    offers = market.reserves.offers
    others = sums(offers["slot"], offers["up"] & ~offers["shares_ramp"], market.slots)
    return np.asarray(_limited_by_switching(market, x) & (others == 0))


def sharing_ramp(market: Market) -> Matrix:
    """The matrix that adds up, for each slot, the reserve that shares the unit's ramp."""
    offers = market.reserves.offers
    return sum_matrix(offers["slot"], market.slots, offers["shares_ramp"])


def output_range(market: Market) -> tuple[Array, Array]:
    """In each slot, a running unit's least output, and its most with reserve that shares ramp."""
    offered = market.offered_mw + sharing_ramp(market) @ market.reserves.offers["mw"].to_numpy()
    return market.by_slot("min_mw"), np.minimum(market.by_slot("max_mw"), offered)


def _initial_output(market: Market) -> Array:
    """In the first period's slots, the MW before it. Elsewhere, or if that is not known, 0."""
    return np.asarray(np.nan_to_num(market.in_first_period(market.units["initial_mw"])))


def _limited_by_switching(market: Market, x: Decisions) -> Array:
    _, most = output_range(market)
    may_stop_next = market.earlier().T @ x.status.may_stop > 0
    by_start = (market.by_slot("first_mw") < most) & x.status.may_start
    by_stop = (market.by_slot("last_with_reserve_mw") < most) & may_stop_next
    return np.asarray(by_start | by_stop)
