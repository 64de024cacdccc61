"""Units above a table's headings, as in 単位：万kW. They are applied or refused, never ignored."""

import re
import unicodedata
from collections.abc import Iterator

from marketlib.case import Sheet, measures
from marketlib.case.numbering import DEMANDS
from marketlib.case.schema import Column
from marketlib.case.spelling import split_heading, trimmed
from marketlib.errors import Problem
from marketlib.formats.grid import Grid, columns_of

_UNIT = r"(?:[kMG]W|ワット|円|yen|[¥$%])"
_DECLARED = re.compile(r"(?:単位\s*[:は]|(?<!\w)単位\s|\bunits?\s*:)\s*([^)\]】]*)", re.IGNORECASE)
_BRACKETED = re.compile(
    rf"[(\[【](?:in )?([^()\[\]\d]*{_UNIT}[^()\[\]\d]*|[×x]?[\d,^]+\s*[kMG]W)[)\]】]"
    rf"|\bin (\S*{_UNIT}\S*)",
    re.IGNORECASE,
)
_MENTIONED = re.compile(
    r"(?<![a-z\d万千億百/])(?:[万千億百]*\s*[kMG]Wh?|[万千億百]*円(?:/\w+)?)(?![a-z])",
    re.IGNORECASE,
)
_BETWEEN = re.compile(r"[、;\s]+|,(?!\d)|・(?![年月日h])")


def with_units_of_title(sheet: Sheet, grid: Grid, table: str, problems: list[Problem]) -> Sheet:
    columns = columns_of(table)
    names = [split_heading(heading, columns) for heading in sheet.frame]
    bare = {
        place: columns[name]
        for place, (name, own_unit) in enumerate(names)
        if name in columns and columns[name].unit and not own_unit
    }
    titles = [row for row in grid.rows if row < sheet.heading_row and (bare or table == "settings")]
    given: dict[int, str] = {}
    for row in titles:
        for unit, above, stated in _units_in(grid, row, sheet.heading_row):
            places = [place for place, column in bare.items() if _concerns(unit, column)]
            if above is not None and table not in DEMANDS:
                # A lone unit may be meant for the column under it, or for the whole table.
                if sum(bool(trimmed(cell)) for cell in grid.rows[row]) == 1:
                    stated = places == [above]
                else:
                    stated = True
                    places = [above] if above in bare else []
            if unit.upper() == "MW" and not stated:
                continue
            unknown = stated and (table == "settings" or not measures.is_unit(unit))
            unknown |= table == "constraints" and unit.upper() not in ("MW", "MWH")
            conflicts = any(given.get(place, unit) != unit for place in places)
            if unknown or (places and not stated) or conflicts:
                fault = (
                    f"the title mentions {unit}. "
                    "Put each unit in its own heading instead, as in 'mw (万kW)'."
                )
                if table == "constraints":
                    fault = f"the title mentions {unit}. Give limits in MW or MWh, and remove it."
                problems.append(Problem(sheet.file, row, None, fault))
            else:
                given |= dict.fromkeys(places, unit)
    headings = [
        f"{names[place][0]} ({given[place]})" if place in given else heading
        for place, heading in enumerate(sheet.frame)
    ]
    return Sheet(sheet.frame.set_axis(headings, axis=1), sheet.file, sheet.heading_row)


def _units_in(grid: Grid, row: int, heading_row: int) -> Iterator[tuple[str, int | None, bool]]:
    """Each unit in a row of the title.

    With it come the column under it, if it has a cell to itself, and whether it is stated or only
    mentioned.
    """
    headed = [place for place, heading in enumerate(grid.rows[heading_row]) if trimmed(heading)]
    cells = [unicodedata.normalize("NFKC", cell).strip() for cell in grid.rows[row]]
    is_declaration = "単位" in "".join(cells)
    rest = []
    for place, cell in enumerate(cells):
        unit = cell.strip("()[]【】")
        if place in headed[1:] and measures.is_unit(unit) and not is_declaration:
            yield unit, headed.index(place), True
        else:
            rest.append(cell)
    text = " ".join(rest)
    for pattern in (_DECLARED, _BRACKETED):
        for found in pattern.finditer(text):
            units = _BETWEEN.split("".join(found.groups("")))
            yield from ((unit, None, True) for unit in units if unit)
        text = pattern.sub(" ", text)
    yield from ((unit.strip(), None, False) for unit in _MENTIONED.findall(text))


def _concerns(unit: str, column: Column) -> bool:
    """Whether the unit seems meant for this column. A failure to convert it is reported later."""
    if column.unit == "MW" and measures.POWER.get(unit.lower().removesuffix("h")):
        return True
    return measures.fits(unit, column) or (unit, column.unit) == ("%", "per unit")
