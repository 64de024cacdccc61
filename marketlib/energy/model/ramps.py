"""The constraints on how fast a unit's output changes: while it runs, as it starts and as it stops."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions


def ramp_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Output changes by at most one period's ramp while the unit runs, and leaps to or from 0 MW as it switches."""
    units, (least, most), status = market.units, output_range(market), x.status
    up, down, first = (market.by_slot(name) for name in ("ramp_up_mw", "ramp_down_mw", "first_mw"))
    last = market.before(market.by_slot("last_mw"), units["last_mw"])
    least_before, most_before = (market.before(mw, units["initial_mw"]) for mw in (least, most))
    # A unit that can run below 0 MW may fall as it starts and rise as it stops.
    stopping = np.where(least_before < 0, np.minimum(last, -least_before), -least_before)
    starting = np.where(least < 0, np.minimum(first, -least), -least)
    widest = np.maximum(most, 0) - np.minimum(least_before, 0), np.maximum(most_before, 0) - np.minimum(least, 0)

    # A row is stated only where it can bind, which is never where the output before is not known.
    rising = (up < most - least_before) | (stopping < -least_before) | ((least < 0) & (up < widest[0]))
    falling = (down < most_before - least) | (starting < -least) | ((least_before < 0) & (down < widest[1]))
    falling[: len(units)] |= (last < most_before)[: len(units)]
    known = ~np.isnan(most_before) & ~market.by_slot("ramp_waived")
    if not (market.coupled and ((rising | falling) & known).any()):
        return []
    rise = x.output - market.earlier() @ x.output - np.nan_to_num(market.in_first_period(units["initial_mw"]))

    def at_most(change: cp.Expression, where: Array, *mw: Array) -> cp.Constraint:
        slots = np.flatnonzero(where & known)
        running, on_start, on_stop = (sum_matrix(slots, market.slots, limit[slots]).T for limit in mw)
        allowed = running @ (status.on - status.start) + on_start @ status.start + on_stop @ status.stop
        x.ramping.append((slots, change[slots] <= allowed))
        return x.ramping[-1][1]

    return [
        at_most(
            rise + sharing_ramp(market) @ x.reserve, rising, np.fmin(up, widest[0]), np.fmin(first, most), stopping
        ),
        at_most(-rise, falling, np.fmin(down, widest[1]), starting, np.fmin(last, most_before)),
    ]


def start_and_stop_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """In its first and last period on, a unit stays within its start-up and shut-down ramps."""
    slots, most = np.flatnonzero(_limited_by_switching(market, x)), output_range(market)[1]
    if not len(slots):
        return []
    held = x.output + sharing_ramp(market) @ x.reserve
    return [
        held[slots[rows]] <= cp.multiply(most, x.status.on)[slots[rows]] - lost
        for rows, lost in out_of_reach(market, x, slots, most[slots], np.inf, with_reserve=True)
    ]


def covers_capacity(market: Market, x: Decisions) -> Array:
    """The slots in which `start_and_stop_limits` already keeps all upward reserve under the maximum."""
    offers = market.reserves.offers
    others = sums(offers["slot"], offers["up"] & ~offers["shares_ramp"], market.slots)
    return np.asarray(_limited_by_switching(market, x) & (others == 0))


def out_of_reach(
    market: Market, x: Decisions, slots: Array, top: Array, width: Array | float, with_reserve: bool = False
) -> Iterator[tuple[Array, cp.Expression]]:
    """Of the `width` MW below `top` in each slot, those that a recent start or a coming stop puts out of reach.

    Starts and stops less than a minimum run apart exclude each other, so their losses can be added in one row. That
    changes no schedule, but brings the relaxation much nearer to the true cost. Where not all of them fit, a second
    row is needed. So this yields, once or twice, positions in `slots` and the MW lost there.
    """
    status, count = x.status, len(market.units)
    keeps_rules = status.undecided & ~market.by_slot("has_waiver")
    run = np.where(keeps_rules, np.maximum(market.by_slot("min_up"), 1), 1)[slots]

    def losses(way: int, limit: str, ramp: str, possible: Array, depth: Array) -> Matrix:
        """A column for each number of periods between the slot and the first (−1) or the last (1) period on."""
        mw, per_period, columns = market.by_slot(limit), np.minimum(market.by_slot(ramp)[slots], 1e15), []
        for lag in range(min(depth.max(initial=1), market.periods)):
            edge = np.clip(slots + way * lag * count, 0, market.slots - 1)
            switch = slots + (way * lag + (way > 0)) * count
            counts = (lag < depth) & (switch >= 0) & (switch < market.slots) & possible[switch % market.slots]
            columns.append(
                sp.csc_array(np.clip(top - mw[edge] - lag * per_period, 0, width)[:, None] * counts[:, None])
            )
        return sp.hstack(columns, format="coo")

    def by_slot(lost: Matrix, way: int, rows: Array, depth: Array) -> Matrix:
        kept = lost.col < depth[lost.row]
        switch = slots[lost.row] + (way * lost.col.astype(int) + (way > 0)) * count
        return sp.csr_array((lost.data[kept], (lost.row[kept], switch[kept])), (len(slots), market.slots))[rows]

    last, depth = ("last_with_reserve_mw", np.ones_like(run)) if with_reserve else ("last_mw", run)
    starts = losses(-1, "first_mw", "ramp_up_mw", status.may_start, run)
    stops = losses(1, last, "ramp_down_mw", status.may_stop, depth)
    need_up, need_down = np.zeros((2, len(slots)), dtype=int)
    np.maximum.at(need_up, starts.row, starts.col + 1)
    np.maximum.at(need_down, stops.row, stops.col + 1)
    for rows, ups in (
        (np.arange(len(slots)), np.minimum(need_up, run - ((need_down > 0) & (run > 1)))),
        (np.flatnonzero(need_up + need_down > run), run - np.minimum(need_down, run - (run > 1))),
    ):
        if len(rows):
            yield rows, by_slot(starts, -1, rows, ups) @ status.start + by_slot(stops, 1, rows, run - ups) @ status.stop


def _limited_by_switching(market: Market, x: Decisions) -> Array:
    most, stops_next = output_range(market)[1], market.earlier().T @ x.status.may_stop > 0
    starts = (market.by_slot("first_mw") < most) & x.status.may_start
    return np.asarray(starts | ((market.by_slot("last_with_reserve_mw") < most) & stops_next))


def sharing_ramp(market: Market) -> Matrix:
    """The matrix that adds up, for each slot, the reserve that shares the unit's ramp."""
    return sum_matrix(market.reserves.offers["slot"], market.slots, market.reserves.offers["shares_ramp"])


def output_range(market: Market) -> tuple[Array, Array]:
    """In each slot, a running unit's least output, and its most output plus reserve that shares its ramp."""
    offered = market.offered_mw + sharing_ramp(market) @ market.reserves.offers["mw"].to_numpy()
    return market.by_slot("min_mw"), np.minimum(market.by_slot("max_mw"), offered)
