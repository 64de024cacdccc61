"""What offer steps say of a given quantity: its cost, and the prices just below and above it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.records import Records, positions

_AT_CORNER = 1e-5
_STEPS_AT_ONCE = 2**18


class Curves:
    """Each attribute is by period (row) and unit (column). Steps fill from the cheapest."""

    def __init__(
        self, records: Records, offers: pd.DataFrame, mw: Array, extends_below_zero: bool
    ) -> None:
        self.offered, self.cost = np.zeros(mw.shape), np.zeros(mw.shape)
        self.above, self.below = np.full(mw.shape, np.inf), np.full(mw.shape, -np.inf)
        unit = positions(records.units, offers["unit"])
        widths, prices, periods = (offers[name].to_numpy() for name in ("mw", "price", "period"))
        slopes = offers["slope"].to_numpy() if "slope" in offers else np.zeros(len(offers))
        for rows, period in _stacked(periods, np.lexsort((prices, unit)), records.periods):
            cell = period * mw.shape[1] + unit[rows]
            width, price = widths[rows], prices[rows]
            first = np.diff(cell, prepend=-1) != 0
            floor = np.where(first & extends_below_zero, -np.inf, 0.0)
            start = pd.Series(width).groupby(cell).cumsum().to_numpy() - width
            filled = np.clip(mw.take(cell) - start, floor, width)
            here = price + slopes[rows] * filled
            has_room, is_used = filled < width - _AT_CORNER, filled > floor + _AT_CORNER
            np.add.at(self.offered.ravel(), cell, width)
            np.add.at(self.cost.ravel(), cell, filled * (price + here) / 2)
            np.minimum.at(self.above.ravel(), cell, np.where(has_room, here, np.inf))
            np.maximum.at(self.below.ravel(), cell, np.where(is_used, here, -np.inf))


def _stacked(period: Array, order: Array, periods: int) -> Iterator[tuple[Array, Array]]:
    """A few periods' steps at a time, each period's in `order`: their rows, and periods from 0."""
    period = period[order].astype(float) - 1
    always = np.flatnonzero(np.isnan(period))
    length = _STEPS_AT_ONCE // (len(always) + len(order) // periods + 1) + 1
    for first in range(0, periods, length):
        these = np.arange(first, min(first + length, periods))
        dated = np.flatnonzero((period >= first) & (period <= these[-1]))
        place = np.append(np.tile(always, len(these)), dated)
        when = np.append(np.repeat(these, len(always)), period[dated].astype(int))
        steps = np.argsort(when * len(order) + place, kind="stable")
        yield order[place[steps]], when[steps]
