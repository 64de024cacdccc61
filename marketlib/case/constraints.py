"""The users' constraints, spelt out: a row for each stretch of periods over which one holds."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.case import Case
from marketlib.case.clock import day_numbers
from marketlib.case.derived import each_period

TERM = ["constraint", "kind", "name", "product"]  # what tells one term from another


def spelt_out(case: Case) -> pd.DataFrame:
    """The constraints table, with the `first` and `last` period of each row in place of `period`.

    `row` numbers them. The library may put such a table in a case of its own making.
    """
    table = case.constraints
    if "first" in table:
        return table
    rows = each_period(
        table.sort_values("period", na_position="first", kind="stable"), case.periods
    )
    period, days = rows["period"].to_numpy(), day_numbers(case.settings, case.periods)
    ways = [rows["over"] == "day", rows["over"] == "horizon"]
    day = days[period - 1]
    rows = rows.assign(
        first=np.select(ways, [np.searchsorted(days, day) + 1, 1], period),
        last=np.select(ways, [np.searchsorted(days, day, "right"), case.periods], period),
        place=pd.Index(table["constraint"].unique()).get_indexer(pd.Index(rows["constraint"])),
    )
    rows = rows.drop_duplicates(["constraint", "first"], keep="last")
    rows = rows.sort_values(["first", "place"], ignore_index=True)
    kept = rows[["constraint", "min", "max", "over", "penalty", "first", "last"]]
    return kept.assign(period=np.nan, row=np.arange(len(rows)))


def periods_of(rows: pd.DataFrame) -> tuple[Array, Array]:
    """For every period that one of these rows spans: the row's position, and the period from 1."""
    count = (rows["last"] - rows["first"] + 1).to_numpy(dtype=int)
    row = np.repeat(np.arange(len(rows)), count)
    into = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    return row, rows["first"].to_numpy(dtype=int)[row] + into


def in_these_periods(rows: pd.DataFrame, periods: Array) -> pd.DataFrame:
    """Rows of `spelt_out` for these periods, which count from 0, rise, and may repeat.

    A sum over a day or the horizon keeps its whole limit: see `less`.
    """
    first = np.searchsorted(periods + 1, rows["first"]) + 1
    last = np.searchsorted(periods + 1, rows["last"], "right")
    rows = rows.assign(first=first, last=last)[first <= last]
    each = rows[rows["over"] == "period"]
    row, period = periods_of(each)
    each = each.take(row).assign(first=period, last=period)
    rows = pd.concat([each, rows[rows["over"] != "period"]])
    return rows.sort_values(["first", "row"], ignore_index=True)


def less(rows: pd.DataFrame, elsewhere: Array) -> pd.DataFrame:
    """The rows, with each sum's limits less what it has in periods that were cut away.

    `elsewhere` has that amount for each `row` of the whole case.
    """
    amount = np.where(rows["over"] == "period", 0.0, elsewhere[rows["row"]])
    return rows.assign(min=rows["min"] - amount, max=rows["max"] - amount)


def terms_by_period(case: Case) -> pd.DataFrame:
    """The terms that hold in each period."""
    terms = case.constraint_terms.sort_values("period", na_position="first", kind="stable")
    return each_period(terms, case.periods).drop_duplicates([*TERM, "period"], keep="last")


def units_counted(case: Case) -> pd.Series:
    """The units whose being on or starting counts towards a constraint."""
    terms = case.constraint_terms
    return terms["name"][terms["kind"].isin(["on", "start"])] if len(terms) else terms["name"]
