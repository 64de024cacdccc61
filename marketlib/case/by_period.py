"""Tables that list lines, ties, flowgates or stores, and may have a row for each period of one.

Only the columns that the schema calls `by_period` differ between such rows.
"""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, positions

# A period's row that leaves one of these blank keeps that of the row for every period.
_INHERITED = ("margin_mw", "reverse_margin_mw", "inflow_mw")


def varies(table: pd.DataFrame) -> bool:
    return len(table) > 0 and "period" in table and not np.isnan(table["period"].to_numpy()).all()


def one_each(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each name, in the order in which they first appear. Use `by_period` for limits."""
    return table.drop_duplicates(table.columns[0], ignore_index=True) if varies(table) else table


def by_period(table: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The row that holds for each name, period after period. Without dated rows, just the table."""
    if not varies(table):
        return table
    name, names = pd.factorize(table.iloc[:, 0])
    period = table["period"].to_numpy()
    dated = ~np.isnan(period)
    usual = np.full(len(names), -1)
    usual[name[~dated]] = np.flatnonzero(~dated)
    row = np.tile(usual, (periods, 1))
    row[period[dated].astype(int) - 1, name[dated]] = np.flatnonzero(dated)
    rows = table.take(row.ravel()).reset_index(drop=True)
    for column in rows.columns.intersection(list(_INHERITED)):
        fallback = np.tile(np.append(table[column], np.nan)[usual], periods)
        rows[column] = np.where(rows[column].isna(), fallback, rows[column])
    return rows.assign(period=np.repeat(np.arange(1.0, periods + 1), len(names)))


def with_each(table: pd.DataFrame, **columns: Array | pd.Series) -> pd.DataFrame:
    """The table with these columns, each given as a value for every row of `one_each`."""
    place = positions(one_each(table).iloc[:, 0], table.iloc[:, 0])
    return table.assign(**{name: np.asarray(values)[place] for name, values in columns.items()})
