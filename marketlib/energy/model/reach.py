"""The MW that a unit cannot reach because it has just started or is about to stop."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions

_SINCE_START, _UNTIL_STOP = -1, 1  # the way in time from a slot to the switch
_STEEPEST_MW = 1e15  # stands for no ramp limit, since 0 × infinity is not a number


def out_of_reach(
    market: Market,
    x: Decisions,
    slots: Array,
    top: Array,
    width: Array | float,
    with_reserve: bool = False,
) -> Iterator[tuple[Array, cp.Expression]]:
    """Of the `width` MW below `top` in each slot, those that a start or a stop puts out of reach.

    Starts and stops less than a minimum run apart exclude each other, so their losses can be added
    in one row. That changes no schedule, but brings the relaxation much nearer to the true cost.
    Where not all of them fit, a second row is needed. So this yields, once or twice, positions in
    `slots` and the MW lost there.
    """
    status = x.status
    keeps_rules = status.undecided & ~market.by_slot("has_waiver")
    min_run = np.where(keeps_rules, np.maximum(market.by_slot("min_up"), 1), 1)[slots]

    starts = _Switches(market, slots, _SINCE_START, status.may_start)
    stops = _Switches(market, slots, _UNTIL_STOP, status.may_stop)
    last_mw = "last_with_reserve_mw" if with_reserve else "last_mw"
    stop_lags = np.ones_like(min_run) if with_reserve else min_run
    after_start = starts.lost_by_lag("first_mw", "ramp_up_mw", top, width, min_run)
    before_stop = stops.lost_by_lag(last_mw, "ramp_down_mw", top, width, stop_lags)

    def lost(rows: Array, start_lags: Array) -> cp.Expression:
        to_starts = starts.lost_by_slot(after_start, start_lags)
        to_stops = stops.lost_by_slot(before_stop, min_run - start_lags)
        if len(rows) < len(slots):
            to_starts, to_stops = to_starts[rows], to_stops[rows]
        return to_starts @ status.start + to_stops @ status.stop

    # A row has `min_run` lags to share. The first favours starts, and the second favours stops.
    starts_need, stops_need = _lags_needed(after_start), _lags_needed(before_stop)
    if len(rows := np.arange(len(slots))):
        left_for_stops = (stops_need > 0) & (min_run > 1)
        yield rows, lost(rows, np.minimum(starts_need, min_run - left_for_stops))
    if len(rows := np.flatnonzero(starts_need + stops_need > min_run)):
        left_for_starts = min_run > 1
        yield rows, lost(rows, min_run - np.minimum(stops_need, min_run - left_for_starts))


class _Switches:
    """The starts before some slots, or the stops after them.

    A *lag* is the number of periods between the slot and the unit's first or last period on.
    """

    def __init__(self, market: Market, slots: Array, way: int, possible: Array) -> None:
        self._market, self._slots = market, slots
        self._way, self._possible = way, possible

    def lost_by_lag(
        self, limit: str, ramp: str, top: Array, width: Array | float, lags: Array
    ) -> Matrix:
        """A row for each slot, and a column for each lag below its `lags`: the MW lost."""
        market, slots = self._market, self._slots
        limit_mw = market.by_slot(limit)
        ramp_mw = np.minimum(market.by_slot(ramp)[slots], _STEEPEST_MW)
        entries = []
        for lag in range(min(lags.max(initial=1), market.periods)):
            edge = np.clip(slots + self._way * lag * len(market.units), 0, market.slots - 1)
            switch = self._switch_slots(slots, lag)
            in_horizon = (switch >= 0) & (switch < market.slots)
            counts = (lag < lags) & in_horizon & self._possible[switch % market.slots]
            lost_mw = np.clip(top - limit_mw[edge] - lag * ramp_mw, 0, width) * counts
            rows = np.flatnonzero(lost_mw)
            entries.append((lost_mw[rows], rows, np.full(len(rows), lag)))
        mw, *cells = map(np.concatenate, zip(*entries, strict=True))
        return sp.coo_array((mw, tuple(cells)), shape=(len(slots), len(entries)))

    def lost_by_slot(self, by_lag: Matrix, lags: Array) -> Matrix:
        """The first `lags` of each row, each moved to the column of its switch's slot."""
        kept = by_lag.col < lags[by_lag.row]
        switch = self._switch_slots(self._slots[by_lag.row], by_lag.col.astype(int))
        shape = (len(self._slots), self._market.slots)
        return sp.csr_array((by_lag.data[kept], (by_lag.row[kept], switch[kept])), shape)

    def _switch_slots(self, slots: Array, lag: Array | int) -> Array:
        """A start is in the first period on, and a stop is in the period after the last."""
        periods_away = self._way * lag + (self._way == _UNTIL_STOP)
        return np.asarray(slots + periods_away * len(self._market.units))


def _lags_needed(by_lag: Matrix) -> Array:
    """For each row, how many lags it takes to include every loss."""
    needed = np.zeros(by_lag.shape[0], dtype=int)
    np.maximum.at(needed, by_lag.row, by_lag.col + 1)
    return needed
