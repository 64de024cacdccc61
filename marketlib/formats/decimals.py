"""Whether a comma in a number marks its decimals or its thousands."""

import re
import string
from collections.abc import Iterable

import pandas as pd

from marketlib.case.cells import by_row
from marketlib.case.spelling import plain_digits
from marketlib.errors import Problem
from marketlib.formats.grid import Number

POINT, COMMA = ".", ","
_NO_MARKS = f"{string.digits}{string.ascii_letters}+-%".encode()
# The second form may be grouped by 万.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?|[-+]?[1-9]\d{0,3},\d{4}")
_WITH = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?\s*%?"
    )
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}


def marks_in(columns: Iterable[pd.Series]) -> set[str]:
    """The decimal marks that some cell proves.

    0,5 and 1.234,5 prove a comma, and 0.5 and 1,234,567 a point.
    """
    marks: set[str] = set()
    for cells in columns:
        written = cells.tolist()
        if _may_prove_a_comma(written):
            marks.update(map(_proves, _texts(cells)))
        elif POINT not in marks:
            pointed = (text for text in written if POINT in text and not isinstance(text, Number))
            marks.add(next(filter(None, map(_proves, pointed)), ""))
    return marks - {""}


def _may_prove_a_comma(texts: list[str]) -> bool:
    """Not if each has only plain digits, letters and signs, and at most one point."""
    rest = "|".join(texts).encode(errors="replace").translate(None, delete=_NO_MARKS)
    return b".." in rest or bool(rest.strip(b".|"))


def with_points(
    cells: pd.Series, marks: set[str], delimiter: str, file: str
) -> tuple[pd.Series, list[Problem]]:
    """The cells with a point as their decimal mark. `marks` are those that the file uses.

    Where nothing shows which it is, 1,200 is a whole number, unless semicolons suggest a country
    where it is not.
    """
    if COMMA not in marks and (marks or delimiter != ";"):
        return cells, []
    texts = set(_texts(cells))
    doubtful = {text for text in texts if POINT in marks and _proves(text) == COMMA}
    is_sure = marks == {COMMA} and delimiter == ";"
    if not is_sure:
        doubtful |= {text for text in texts if _EITHER.fullmatch(plain_digits(text))}
    if marks:
        cause = "numbers here are written in two ways"
    else:
        cause = "nothing shows whether that marks decimals"
    problems = []
    for row, cell in by_row(cells[cells.isin(doubtful)]):
        mark = "comma" if COMMA in plain_digits(cell) else "point"
        fault = (
            f"'{cell}' has a {mark}, and {cause}. "
            "Use one decimal mark, and no thousands separators."
        )
        problems.append(Problem(file, row, str(cells.name), fault))
    swap = str.maketrans({COMMA: POINT, POINT: COMMA})
    swapped = {text: plain_digits(text).translate(swap) for text in texts if marks == {COMMA}}
    pointed = cells.map(lambda cell: cell if isinstance(cell, Number) else swapped.get(cell, cell))
    return pointed, problems


def _texts(cells: pd.Series) -> list[str]:
    written = {
        cell for cell in cells.tolist() if isinstance(cell, str) and not isinstance(cell, Number)
    }
    return [text for text in written if re.search("[.,．，]", text)]


def _proves(text: str) -> str:
    plain = plain_digits(text)
    fitting = [mark for mark, form in _WITH.items() if form.fullmatch(plain)]
    return fitting[0] if len(fitting) == 1 else ""
