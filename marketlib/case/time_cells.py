"""The cells of the `period` columns that hold times, gathered from every table."""

import re
from collections.abc import Iterator, Mapping
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.cells import Sheet, as_text
from marketlib.case.dates import DAY, HOW_TO_WRITE, Moment, moment
from marketlib.case.schema import MOST_PERIODS, TABLES
from marketlib.case.spelling import choice_named, split_heading, to_number
from marketlib.errors import Problem

_LIKE_A_TIME = re.compile(r"[:：時年]|\d[-/／]\w|\d\.\d+\.\d|[a-z] \d{4}")


def place_of(sheet: Sheet, table: str, column: str) -> int | None:
    """Which of the sheet's columns this is, however it is headed."""
    known = [column.name for column in TABLES[table].columns]
    if column in known:
        for place, heading in enumerate(sheet.frame.columns):
            if (heading if heading in known else split_heading(heading, known)[0]) == column:
                return place
    return None


def texts_of(sheet: Sheet, table: str, column: str) -> Array:
    """All blank if the sheet has no such column."""
    place = place_of(sheet, table, column)
    return np.full(len(sheet.frame), "") if place is None else as_text(sheet.frame.iloc[:, place])


def holds_times(sheet: Sheet, table: str) -> bool:
    place = place_of(sheet, table, "period")
    if place is None or (cells := sheet.frame.iloc[:, place]).dtype.kind in "fiu":
        return False
    return bool(_LIKE_A_TIME.search(" ".join(map(str, cells.unique()))))


def last_numbered(sheets: Mapping[str, Sheet]) -> int:
    """The highest period that these tables give by its number; 0 if they give none."""
    texts = {text for name, sheet in sheets.items() for text in texts_of(sheet, name, "period")}
    return int(max((n for n in map(to_number, texts) if 1 <= n <= MOST_PERIODS), default=0))


def read_times(sheets: Mapping[str, Sheet]) -> tuple[pd.DataFrame, list[Problem]]:
    """A row for each time of each table, in the order in which they first stand there.

    It has the `table`, its `file`, that first `row`, the `text`, and the fields of a `Moment`.
    """
    rows, problems = [], []
    for name, sheet in sheets.items():
        cells = pd.Series(texts_of(sheet, name, "period"), sheet.frame.index)
        cells = cells[cells != ""].drop_duplicates()
        texts = list(map(str, cells))
        moments = [moment(text) for text in texts]
        whole_days = all(time and time.date_only for time in moments)
        whole_days = whole_days and not _names_days(sheet, name)
        for row, text, time in zip(cells.index.tolist(), texts, moments, strict=True):
            if time is None or not isnan(to_number(text)):
                problems.append(Problem(sheet.file, row, "period", _unreadable(text)))
            else:
                time = time._replace(length=DAY) if whole_days else time
                rows.append((name, sheet.file, row, text, *time))
    return pd.DataFrame(rows, columns=["table", "file", "row", "text", *Moment._fields]), problems


def faults(times: pd.DataFrame, message: str) -> Iterator[Problem]:
    """A problem for each row of `read_times`. `{text}` in the message is its cell."""
    rows: list[Any] = times.to_dict("records")
    for row in rows:
        yield Problem(row["file"], row["row"], "period", message.format_map(row))


def _names_days(sheet: Sheet, table: str) -> bool:
    """Whether each period only picks the day of a constraint."""
    over = texts_of(sheet, table, "over")[texts_of(sheet, table, "period") != ""]
    return {choice_named(text, ("day",)) for text in set(over)} == {"day"}


def _unreadable(text: str) -> str:
    if isnan(to_number(text)):
        return f"'{text}' is not a time in whole minutes, or could be either of two. {HOW_TO_WRITE}"
    return (
        f"'{text}' is a number, and other rows hold times or dates. Write all in one way. "
        "If Excel has turned a number into a date, format the column as text and type it again."
    )
