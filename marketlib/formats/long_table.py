"""Someone else's CSV file, read a block at a time so that its length does not matter."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NoReturn, TextIO

import pandas as pd

from marketlib.case.cells import parse_cells
from marketlib.case.schema import Column
from marketlib.case.spelling import plain_name
from marketlib.errors import MarketError, Problem, some
from marketlib.formats.decimals import marks_in, with_points
from marketlib.formats.text import open_text

AGAIN = "Download it again, and do not save it from Excel."
CUT_OFF = "The file seems to be cut off. Delete this copy, and download it again."
_BLOCK = 1 << 19  # characters


def refuse(path: Path, message: str, row: int | None = None) -> NoReturn:
    raise MarketError(str(Problem(path.name, row and int(row), None, message)))


def read_blocks(path: Path, columns: Mapping[str, Column], kind: str) -> Iterator[pd.DataFrame]:
    """Each column is found by its `name`, and comes back under its key. Others are passed over.

    The index holds the row numbers.
    """
    try:
        with open_text(path) as file:
            row, heading, delimiter, places = _headings(file, path, columns, kind)
            empty = True
            while text := file.read(_BLOCK) + file.readline():
                first_row = row + 1
                row += text.count("\n")
                last = text.rpartition("\n")[2].strip("\x1a ")
                if last and last.count(delimiter) < heading.count(delimiter):
                    refuse(path, f"the last row is incomplete. {CUT_OFF}", row + 1)
                cells = _cells(path, text, first_row, heading, delimiter)
                if len(cells):
                    empty = False
                    yield _typed(path, cells, columns, places, delimiter)
            if empty:
                refuse(path, f"there is nothing below the headings. {CUT_OFF}")
    except OSError as error:
        raise MarketError(
            f"Cannot read {path}: {error.strerror}. Give the path of a file, and close it."
        ) from error


def _headings(
    file: TextIO, path: Path, columns: Mapping[str, Column], kind: str
) -> tuple[int, str, str, dict[str, int]]:
    """Titles may stand above the headings."""
    missing = [column.name for column in columns.values()]
    for row in range(1, 31):
        line = file.readline(_BLOCK)
        delimiter = max(",\t;", key=line.count)
        names = [_squeezed(cell) for cell in line.split(delimiter)]
        wanted = {key: _squeezed(column.name) for key, column in columns.items()}
        absent = [columns[key].name for key, name in wanted.items() if names.count(name) != 1]
        if not absent:
            return row, line, delimiter, {key: names.index(name) for key, name in wanted.items()}
        missing = min(missing, absent, key=len)
    refuse(
        path,
        f"this is not {kind}, which has one column each for {some(missing)}. "
        f"It is another, or is cut off. {AGAIN}",
    )


def _squeezed(heading: str) -> str:
    return re.sub('[_"]', "", plain_name(heading))


def _cells(path: Path, text: str, first_row: int, heading: str, delimiter: str) -> pd.DataFrame:
    """Files that were joined end to end repeat their headings."""
    text = text.replace("\ufeff", "").replace("\x1a", "").replace(heading, "\n")
    blank_row = delimiter * heading.count(delimiter)  # it goes first, and fixes the width
    if "\0" in text:
        refuse(path, f"part of it is not text. {AGAIN}")
    try:
        cells = pd.read_csv(
            io.BytesIO(f"{blank_row}\n{text}".encode()),
            sep=delimiter,
            header=None,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            row = first_row + int(line[1]) - 2
            refuse(path, f"the row has more cells than there are headings. {AGAIN}", row)
        refuse(path, f"a quotation mark is unmatched. {CUT_OFF}")
    cells = cells.set_axis(cells.index + first_row - 1).iloc[1:]
    return cells.dropna(how="all") if cells[0].hasnans else cells


def _typed(
    path: Path,
    cells: pd.DataFrame,
    columns: Mapping[str, Column],
    places: dict[str, int],
    delimiter: str,
) -> pd.DataFrame:
    typed = {}
    numeric = [
        cells.iloc[:, places[key]] for key, column in columns.items() if column.kind != "text"
    ]
    marks = marks_in(each for each in numeric if each.dtype.kind == "O")
    for key, column in columns.items():
        given = cells.iloc[:, places[key]]
        problems: list[Problem] = []
        if column.kind != "text" and given.dtype.kind == "O":
            given, problems = with_points(given.rename(column.name), marks, delimiter, path.name)
        values, found = parse_cells(given, column, path.name)
        if problems := problems or found:
            first = min(problems, key=lambda problem: problem.row or 0)
            fault = first.message
            if "\ufffd" in fault:
                fault = "this is in another encoding than the file's beginning"
            raise MarketError(str(replace(first, message=f"{fault.partition('. ')[0]}. {AGAIN}")))
        typed[key] = pd.Series(values, cells.index, values.dtype)
    return pd.DataFrame(typed, copy=False)
