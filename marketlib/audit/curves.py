"""What offer steps say of a given quantity: its cost, and the prices just below and above it."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.records import Records

_AT_CORNER = 1e-5


class Curves:
    """Each attribute is by period (row) and unit (column). Steps fill from the cheapest."""

    def __init__(
        self, records: Records, offers: pd.DataFrame, mw: Array, extends_below_zero: bool
    ) -> None:
        rows, period = records.rows_by_period(offers)
        cell = period * mw.shape[1] + records.units.get_indexer(pd.Index(offers["unit"]))[rows]
        order = np.lexsort((rows, offers["price"].to_numpy()[rows], cell))
        rows, cell = rows[order], cell[order]
        width, price = offers["mw"].to_numpy()[rows], offers["price"].to_numpy()[rows]
        slope = offers["slope"].to_numpy()[rows] if "slope" in offers else 0.0

        first = np.diff(cell, prepend=-1) != 0
        floor = np.where(first & extends_below_zero, -np.inf, 0.0)
        start = pd.Series(width).groupby(cell).cumsum().to_numpy() - width
        filled = np.clip(mw.ravel()[cell] - start, floor, width)
        here = price + slope * filled

        def gather(combine: np.ufunc, empty: float, values: Array) -> Array:
            result = np.full(mw.size, empty)
            combine.at(result, cell, values)
            return result.reshape(mw.shape)

        self.offered = gather(np.add, 0.0, width)
        self.cost = gather(np.add, 0.0, filled * (price + here) / 2)
        has_room, is_used = filled < width - _AT_CORNER, filled > floor + _AT_CORNER
        self.above = gather(np.minimum, np.inf, np.where(has_room, here, np.inf))
        self.below = gather(np.maximum, -np.inf, np.where(is_used, here, -np.inf))
