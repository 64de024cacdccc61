"""Periods typed or pasted twice, in the tables that allow a second row. The others refuse one."""

from collections.abc import Collection, Iterator

import pandas as pd

from marketlib.arrays import Array, distinct
from marketlib.case.case import Case
from marketlib.case.warnings.findings import Doubt

# Several rows for a period are normal in these, as steps. Two at one price are no step.
_STEP_PRICE = {
    "offers": "price",
    "bids": "price",
    "reserve_offers": "price",
    "reserve_requirements": "penalty",
}
_SLOT = ["series", "period"]


def repeats(
    case: Case,
    table: str,
    rows: pd.DataFrame,
    with_gaps: Collection[str],
) -> Iterator[Doubt]:
    """`with_gaps` are the series that lack a period, whose row may have another's number."""
    if table not in ("demand", "time_of_use", *_STEP_PRICE):
        return
    dated = rows[rows["period"].notna()]
    series, period = distinct(dated["series"])[0], dated["period"]
    again = (series * (period.max() + 1) + period).duplicated()
    if not again.any():
        return
    if table == "time_of_use":
        advice = "It counts once. Correct the period if another was meant, or remove the row."
        for name, periods in dated[again].groupby("series", sort=False)["period"]:
            yield Doubt("there is a second row for", str(name), _numbers(periods), advice)
        return

    dated = dated[dated["series"].isin(dated["series"][again].unique())]
    slots = _count_rows(table, dated)
    pasted = _pasted_whole(table, dated, slots)
    usual = _usual_rows(slots)
    more = slots["rows_with_mw"] > usual
    if table in _STEP_PRICE:
        more &= slots["same_price"] | slots["series"].isin(list(with_gaps))
    if case.periods > 1:  # a series of one period has no others to compare it with
        pasted |= slots["copied"] & ~slots["series"].duplicated(keep=False)
    fewer = (slots["rows"] < usual) & (table == "demand")

    findings = {
        "the same row stands twice for": (
            pasted,
            "They add up. Remove the copies, or if both are meant, write their sum in one row.",
        ),
        "there are more rows than in the other periods for": (
            more & ~pasted,
            "They add up. Correct the period or remove the row, or if it is meant, merge it.",
        ),
        "there are fewer rows than in the other periods for": (
            fewer & ~pasted,
            "The load with no row is taken as 0 there. Add the row, with 0 MW if that is meant.",
        ),
    }
    for found, (doubtful, advice) in findings.items():
        for name, periods in slots[doubtful].groupby("series", sort=False)["period"]:
            yield Doubt(found, str(name), _numbers(periods), advice)


def _count_rows(table: str, dated: pd.DataFrame) -> pd.DataFrame:
    """A row for each series and period. 0 MW adds nothing, and a note tells equal rows apart."""
    has_mw = dated["mw"] != 0
    copied = dated.duplicated(keep=False) & has_mw
    same_price = copied
    if table in _STEP_PRICE:
        same_price = dated.duplicated([*_SLOT, _STEP_PRICE[table]], keep=False) & has_mw
    marks = dated[_SLOT].assign(rows=1, rows_with_mw=has_mw, copies=copied, same_price=same_price)
    slots = marks.groupby(_SLOT, sort=False).sum().reset_index()
    return slots.assign(copied=slots["copies"] > 0, same_price=slots["same_price"] > 0)


def _usual_rows(slots: pd.DataFrame) -> pd.Series:
    """The series' commonest number of rows in a period with no copies; in a tie, the smaller."""
    tally = slots[~slots["copied"]].groupby(["series", "rows"]).size().reset_index(name="times")
    by_frequency = tally.sort_values("times", ascending=False, kind="stable")
    commonest = by_frequency.drop_duplicates("series")
    return slots["series"].map(commonest.set_index("series")["rows"]).astype(float)


def _pasted_whole(table: str, dated: pd.DataFrame, slots: pd.DataFrame) -> pd.Series:
    """The periods of series copied throughout. Equal flat loads side by side are meant."""
    has_mw = slots["rows_with_mw"] > 0
    copied = slots["copies"] == slots["rows_with_mw"] if table in _STEP_PRICE else slots["copied"]
    throughout = (copied | ~has_mw).groupby(slots["series"]).transform("all")
    by_series = dated.groupby("series")
    starts_again = (by_series["period"].diff() < 0).groupby(dated["series"]).any()
    varies = dated.groupby(_SLOT)["mw"].sum().groupby("series").nunique() > 1
    return has_mw & throughout & slots["series"].map(starts_again | varies)


def _numbers(periods: pd.Series) -> Array:
    return periods.drop_duplicates().sort_values().to_numpy(dtype=int)
