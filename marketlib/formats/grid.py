"""A table as it was saved: rows of text cells, with perhaps a title above the headings."""

import re
import unicodedata
from dataclasses import dataclass
from math import isnan

import pandas as pd

from marketlib.case import Sheet, measures
from marketlib.case.schema import TABLES, Column
from marketlib.case.spelling import is_note, split_heading, trimmed
from marketlib.errors import Problem

MOST_TITLE_ROWS = 30
_UNIT = r"(?:(?:百万|[千万億])?\s*(?:[kMG]Wh?|円|yen|JPY|USD|[¥$])(?:\s*/\s*[\w・]+)?)"
_IN_TITLE = re.compile(
    rf"(?P<said>(?:単位|\bunits?\s*:|\bin\s|[(\[【])[\s:]*)?(?<![a-z\d])(?P<unit>{_UNIT})(?![a-z])", re.I
)


class Number(str):
    """A workbook's numeric cell. Its decimal mark is a point, whatever text cells use."""


class Unusable(str):
    """A workbook's cell that cannot be a name or a number, such as a date or #N/A."""

    fault = ""


@dataclass(frozen=True)
class Grid:
    """`rows` has those that are not empty, by their numbers. A workbook's sheet has no `delimiter`."""

    file: str
    name: str
    rows: dict[int, list[str]]
    delimiter: str = ""


def columns_of(table: str) -> dict[str, Column]:
    return {column.name: column for column in TABLES[table].columns} if table in TABLES else {}


def named(cells: list[str], table: str) -> list[str]:
    return [split_heading(cell, columns_of(table))[0] for cell in cells]


def heading_row(rows: dict[int, list[str]], table: str) -> int:
    """The first row that names every required column; or else the one that names the most, and then the widest."""
    columns, top = columns_of(table), list(rows)[:MOST_TITLE_ROWS]
    required = {name for name, column in columns.items() if column.required}
    names = {number: set(named(rows[number][:200], table)) & set(columns) for number in top}
    for number in top:
        if required <= names[number]:
            return number
    return max(top, key=lambda n: (bool(names[n]) and sum(map(bool, rows[n])) > 1, len(names[n])))


def as_sheet(grid: Grid, table: str, problems: list[Problem]) -> Sheet:
    """Every cell as text, so that a name such as NA or 001 stays what it is."""
    if not grid.rows:
        return Sheet(pd.DataFrame(), grid.file)
    top = heading_row(grid.rows, table)
    headings = {place: heading for place, heading in enumerate(grid.rows[top]) if trimmed(heading)}
    rows = {number: cells for number, cells in grid.rows.items() if number > top and cells != grid.rows[top]}
    for number, cells in rows.items():
        if stray := [cell for place, cell in enumerate(cells) if place not in headings and trimmed(cell)]:
            remedy = "Give its column a heading, or remove it." + " Write 1200 and 0.5 without commas." * (
                grid.delimiter == ","
            )
            problems.append(Problem(grid.file, number, None, f"the cell '{stray[0]}' has no heading. {remedy}"))
    body = {n: [cells[place] if place < len(cells) else "" for place in headings] for n, cells in rows.items()}
    names = _with_row_of_units(list(headings.values()), body, table)
    for number, cells in body.items() if not grid.delimiter else ():
        for name, cell in zip(names, cells, strict=True):
            if isinstance(cell, Unusable) and not is_note(name):
                problems.append(Problem(grid.file, number, name, cell.fault))
    return Sheet(pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object), grid.file, top)


def with_units_of_title(sheet: Sheet, grid: Grid, table: str, problems: list[Problem]) -> Sheet:
    """A title such as 単位：万kW applies to the columns that it fits. One that only mentions a unit is queried."""
    columns, headings = columns_of(table), list(sheet.frame.columns)
    for row in (number for number in grid.rows if number < sheet.heading_row):
        title = unicodedata.normalize("NFKC", " ".join(grid.rows[row]))
        for found in _IN_TITLE.finditer(title):
            unit, said = found["unit"], found["said"] or "単位" in title
            for place, (name, own) in enumerate(split_heading(heading, columns) for heading in sheet.frame):
                if own or name not in columns or isnan(multiple := _fit(unit, columns[name])):
                    continue
                if said and headings[place] in (sheet.frame.columns[place], f"{name} ({unit})"):
                    headings[place] = f"{name} ({unit})"
                elif multiple != 1 or measures.is_money(columns[name]):
                    fault = f"the title mentions {unit}. Put this column's unit in its heading, as '{name} ({unit})'."
                    problems.append(Problem(sheet.file, row, name, fault))
    return Sheet(sheet.frame.set_axis(headings, axis=1), sheet.file, sheet.heading_row)


def _fit(unit: str, column: Column) -> float:
    """NaN unless the column can be in this unit, in some currency."""
    if column.unit == "MW" and not isnan(measures.factor(unit[:-1], column, "")) and unit[-1] in "hH":
        return 0.0  # energy where power is wanted, which is then refused
    factors = [measures.factor(unit, column, f"{currency}/MWh") for currency in ("JPY", "USD")]
    return next((multiple for multiple in factors if not isnan(multiple)), float("nan"))


def _with_row_of_units(headings: list[str], body: dict[int, list[str]], table: str) -> list[str]:
    """A row of units under the headings is taken out of the body, and joins them."""
    columns, first = columns_of(table), next(iter(body), 0)
    units = [trimmed(cell).strip("()[]（）") for cell in body.get(first, [])]
    pairs = [(columns.get(name), unit) for name, unit in zip(named(headings, table), units, strict=False) if unit]
    if not pairs or not all(column and not isnan(_fit(unit, column)) for column, unit in pairs):
        return headings
    del body[first]
    return [f"{heading} ({unit})" if unit else heading for heading, unit in zip(headings, units, strict=True)]
