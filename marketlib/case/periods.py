"""A case's tables for some of its periods, and matrices by period as tables."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.by_period import varies
from marketlib.case.case import Case
from marketlib.case.constraints import in_these_periods, spelt_out
from marketlib.case.schema import TABLES

# The tables that say what a day brings, as against the rules and offers that hold on any day.
CONDITIONS = (
    *("demand", "forecast_demand", "actual_demand"),
    *("availability", "forecast_availability", "actual_availability"),
)
_WITH_PERIODS = {
    name
    for name, table in TABLES.items()
    if any(column.name == "period" for column in table.columns)
} - {"forced_outages"}  # an outage's period is only where it begins


def tables_in_periods(
    case: Case, periods: Array, besides: Iterable[str] = ()
) -> dict[str, pd.DataFrame]:
    """Every table with a `period`, cut as by `in_periods`; but not those `besides`."""
    return {name: _cut(case, name, periods) for name in sorted(_WITH_PERIODS - set(besides))}


def undated_tables(case: Case) -> list[str]:
    """The tables that are the same for any periods. Constraints may be over a day, so are not."""
    return [name for name in _WITH_PERIODS - {"constraints"} if not varies(getattr(case, name))]


def _cut(case: Case, name: str, periods: Array) -> pd.DataFrame:
    table: pd.DataFrame = getattr(case, name)
    if name == "constraints" and len(table):
        return in_these_periods(spelt_out(case), periods)
    if TABLES[name].by_period and varies(table):  # its names must keep their order
        table = table.take(np.argsort(pd.factorize(table.iloc[:, 0])[0], kind="stable"))
    return in_periods(table, periods)


def in_periods(table: pd.DataFrame, periods: Array) -> pd.DataFrame:
    """The rows for these periods, which count from 0 and may repeat, numbered anew from 1."""
    if "period" not in table or (every_period := table["period"].isna().to_numpy()).all():
        return table
    numbers = pd.DataFrame({"period": periods + 1.0, "new": np.arange(1.0, len(periods) + 1)})
    old = pd.DataFrame({"period": table["period"].to_numpy(), "row": np.arange(len(table))})
    kept = old.merge(numbers)
    rows = np.append(np.flatnonzero(every_period), kept["row"])
    new = np.append(np.full(every_period.sum(), np.nan), kept["new"])
    order = np.argsort(rows, kind="stable")
    return table.take(rows[order]).assign(period=new[order]).reset_index(drop=True)


def long_table(key: str, names: Iterable[str], **columns: Array) -> pd.DataFrame:
    """Matrices with a row for each period and a column for each name, as one table."""
    periods = len(next(iter(columns.values())))
    listed = pd.array(list(names), dtype=str)
    labels = {
        key: listed.take(np.tile(np.arange(len(listed)), periods)),
        "period": np.repeat(np.arange(1.0, periods + 1), len(listed)),
    }
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})
