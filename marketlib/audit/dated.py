"""Lines, ties, flowgates and stores, whose tables may have a row for each period of a name."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.limits import overlaid


class Dated:
    """`each` has one row for each name, for the columns that cannot change with the period."""

    def __init__(self, table: pd.DataFrame, periods: int) -> None:
        self.table, self.periods = table, periods
        self.varies = "period" in table and bool(table["period"].notna().any())
        self.each = table.drop_duplicates(table.columns[0]) if self.varies else table
        self.names = pd.Index(self.each[table.columns[0]])

    def cells(self, column: str, blank: Array | float = np.nan, inherits: bool = False) -> Array:
        """The column by period and name. A period's row replaces the row for every period.

        If it `inherits`, it does so only where its own cell is filled in.
        """
        shape = (self.periods, len(self.names))
        if self.varies:
            rows = self.table.dropna(subset=column) if inherits else self.table
            cells = overlaid(np.full(shape, np.nan), rows, self.names, column)
        else:
            cells = np.broadcast_to(self.table[column].to_numpy(dtype=float), shape)
        return np.where(np.isnan(cells), blank, cells)


def less_margins(ties: Dated, limit: Array, reverse_limit: Array) -> tuple[Array, Array]:
    """A margin cuts a limit no further than to 0, or to the flow that the limits already force."""
    margin = ties.cells("margin_mw", 0.0, inherits=True)
    reverse_margin = ties.cells("reverse_margin_mw", margin, inherits=True)
    spare = (limit - np.maximum(-reverse_limit, 0)).clip(min=0)
    reverse_spare = (reverse_limit - np.maximum(-limit, 0)).clip(min=0)
    left = limit - np.minimum(margin, spare)
    return left, reverse_limit - np.minimum(reverse_margin, reverse_spare)
