"""Checks of the rows that give one line, tie, flowgate or store its limits or inflow by period."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from marketlib.case.by_period import varies
from marketlib.case.cells import Sheet
from marketlib.case.schema import TABLES, Column
from marketlib.errors import Problem, some


def share_fixed_cells(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    """What cannot change by period need be in only one of a name's rows. Copy it to the others."""
    for name, sheet in sheets.items():
        table, rows = TABLES[name], sheet.frame
        if not (table.by_period and varies(rows)):
            continue
        key, *others = table.columns
        for column in others:
            if column.name in (*table.by_period, "period"):
                continue
            given = _given(rows[column.name], column)
            first = rows[column.name].where(given).groupby(rows[key.name]).transform("first")
            yield from sheet.problems(
                given & (rows[column.name] != first),
                column.name,
                f"an earlier row of '{{{key.name}}}' has another {column.name}. Make them agree: "
                f"only {some(table.by_period)} can change with the period.",
            )
            shared = rows[column.name].mask(~given & first.notna(), first)
            rows[column.name] = shared.astype(rows[column.name].dtype)


def _given(cells: pd.Series, column: Column) -> pd.Series:
    return cells.notna() & ~cells.isin([column.blank, ""])


def by_period_checks(sheets: Mapping[str, Sheet], periods: int) -> Iterator[Problem]:
    yield from _margins(sheets["ties"])
    for name, sheet in sheets.items():
        if not (TABLES[name].by_period and varies(sheet.frame)):
            continue
        key, rows = TABLES[name].key[0], sheet.frame
        yield from sheet.problems(
            rows.duplicated([key, "period"]) & rows["period"].notna(),
            "period",
            f"'{{{key}}}' already has a row for this period. Remove one of the two.",
        )
        for each, own in rows.groupby(key, sort=False)["period"]:
            missing = np.setdiff1d(np.arange(1, periods + 1), own)
            if len(missing) and own.notna().all():
                fault = (
                    f"'{each}' has no row for period {some(missing)}. Add them, or add a row "
                    "with a blank period, which holds in all the others."
                )
                yield Problem(sheet.file, int(own.index[0]), "period", fault)


def _margins(ties: Sheet) -> Iterator[Problem]:
    """A period's row that gives only a margin would lift the limit that it means to lower."""
    forward, reverse = (ties.frame[name].to_numpy() for name in ("margin_mw", "reverse_margin_mw"))
    if (has_margin := (forward > 0) | (reverse > 0)).any():
        limited = np.isfinite(ties.frame[["limit_mw", "reverse_limit_mw"]]).any(axis=1)
        yield from ties.problems(
            ~limited & has_margin,
            "limit_mw",
            "'{tie}' has a margin in this row, but no limit to take it from. Fill in the limit.",
        )
