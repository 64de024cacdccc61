"""A table as it was saved: rows of text cells, with perhaps a title above the headings."""

import re
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from marketlib.case import Sheet
from marketlib.case.measures import is_unit
from marketlib.case.schema import TABLES, Column
from marketlib.case.settings import setting_named
from marketlib.case.spelling import is_note, split_heading, trimmed
from marketlib.errors import CaseError, Problem

MOST_TITLE_ROWS = 30
_FOOTNOTE = re.compile(r"※|# |[(（]?(注\d*|出典|出所|source|note)\s*[:：)）]", re.IGNORECASE)


class Number(str):
    """A workbook's numeric cell. Its decimal mark is a point, whatever text cells use."""


class Unusable(str):
    """A workbook's cell that cannot be a name or a number, such as a date or #N/A."""

    fault = ""


class Dated(Unusable):
    """A workbook's date. It is of use only as a period, or as the setting `start`."""


@dataclass(frozen=True)
class Grid:
    """`rows` has those that are not empty, by number. A workbook's sheet has no `delimiter`."""

    file: str
    name: str
    rows: dict[int, list[str]]
    delimiter: str = ""


def columns_of(table: str) -> dict[str, Column]:
    return {column.name: column for column in TABLES[table].columns} if table in TABLES else {}


def named(cells: list[str], table: str) -> list[str]:
    return [split_heading(cell, columns_of(table))[0] for cell in cells]


def heading_row(rows: dict[int, list[str]], table: str) -> int:
    """The first row that names every required column, or else the one that names the most."""
    columns = columns_of(table)
    top = list(islice(rows, MOST_TITLE_ROWS))
    required = {name for name, column in columns.items() if column.required}
    names = {}
    for number in top:
        names[number] = set(named(rows[number][:200], table)) & set(columns)
        if required <= names[number]:
            return number

    def likeness(number: int) -> tuple[bool, int]:
        has_several_cells = sum(map(bool, rows[number])) > 1
        return bool(names[number]) and has_several_cells, len(names[number])

    return max(top, key=likeness)


def as_sheet(grid: Grid, table: str, problems: list[Problem]) -> Sheet:
    """Every cell as text, so that a name such as NA or 001 stays what it is."""
    if not grid.rows:
        return Sheet(pd.DataFrame(), grid.file)
    top = heading_row(grid.rows, table)
    headings = {place: heading for place, heading in enumerate(grid.rows[top]) if trimmed(heading)}
    body = {number: cells for number, cells in grid.rows.items() if number > top}
    for number in _irregular(body, grid.rows[top], list(headings)):
        if _is_footnote(cells := body[number]):
            del body[number]
            continue
        if cells == grid.rows[top]:
            fault = "the headings stand here again. Keep to one table."
            raise CaseError([Problem(grid.file, number, None, fault)])
        unheaded = (cell for place, cell in enumerate(cells) if place not in headings)
        if stray := [cell for cell in unheaded if trimmed(cell)]:
            fault = (
                f"the cell '{stray[0]}' has no heading. Give its column a heading, or remove it."
            )
            if grid.delimiter == ",":
                fault += " Write 1200 and 0.5 without commas."
            problems.append(Problem(grid.file, number, None, fault))
        body[number] = [cells[place] if place < len(cells) else "" for place in headings]
    names = _with_row_of_units(list(headings.values()), body)
    kinds = set() if grid.delimiter else set(map(type, chain.from_iterable(body.values())))
    if any(issubclass(kind, Unusable) for kind in kinds):
        for number, cells in body.items():
            for name, cell in zip(names, cells, strict=True):
                if not isinstance(cell, Unusable) or is_note(name):
                    continue
                if not (isinstance(cell, Dated) and _takes_a_date(table, name, cells)):
                    problems.append(Problem(grid.file, number, name, cell.fault))
    table_cells = np.fromiter(chain.from_iterable(body.values()), object, len(body) * len(names))
    frame = pd.DataFrame(
        table_cells.reshape(len(body), len(names)), np.fromiter(body, int), names, dtype=object
    )
    return Sheet(frame, grid.file, top)


def _irregular(body: dict[int, list[str]], headings: list[str], headed: list[int]) -> list[int]:
    """The rows that may be anything but one cell under each heading."""
    width = len(headed)
    if headed != list(range(width)):
        return list(body)
    firsts = {cells[0] for cells in body.values()}
    doubtful = {cell for cell in firsts if not trimmed(cell) or _is_footnote([cell])}
    doubtful.add(headings[0])
    return [row for row, cells in body.items() if len(cells) != width or cells[0] in doubtful]


def _takes_a_date(table: str, heading: str, row: list[str]) -> bool:
    if table == "settings":
        return "start" in map(setting_named, row)
    return "period" in columns_of(table) and named([heading], table) == ["period"]


def _is_footnote(cells: list[str]) -> bool:
    filled = [cell for cell in cells if trimmed(cell)]
    return len(filled) == 1 and bool(_FOOTNOTE.match(trimmed(filled[0])))


def _with_row_of_units(headings: list[str], body: dict[int, list[str]]) -> list[str]:
    """A row of units under the headings is taken out of the body, and joins them."""
    first = next(iter(body), 0)
    pairs = zip(headings, body.get(first, []), strict=False)
    units = [
        "" if cell == heading else trimmed(cell).strip("()[]（）-－") for heading, cell in pairs
    ]
    if not any(units) or not all(is_unit(unit) for unit in units if unit) or units[0]:
        return headings
    del body[first]
    return [
        f"{heading} ({unit})" if unit else heading
        for heading, unit in zip(headings, units, strict=True)
    ]
