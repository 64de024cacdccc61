"""One CSV file as a grid of cells, whatever separates them."""

import csv
import io
import re
from pathlib import Path

from marketlib.case.assembly import too_many_rows
from marketlib.case.schema import MOST_ROWS
from marketlib.case.spelling import table_named
from marketlib.errors import CaseError, Problem
from marketlib.formats.grid import MOST_TITLE_ROWS, Grid, columns_of, named
from marketlib.formats.text import read_text

# What keeps a name in our own results from being run as a formula.
_GUARD = re.compile(r"^'(?=[-+=@＝＋－＠])")
_CELL_OF_TWO_LINES = re.compile(r'"[^"\n,;\t]*\n[^",;\t]*"')
_ALL_HEADINGS = 3  # the best score of a line


def read_grid(path: Path) -> Grid:
    text = read_text(path)
    if not text:
        fault = "the file is empty. Save it again, or remove it."
        raise CaseError([Problem(path.name, None, None, fault)])
    if text.count("\n") > MOST_ROWS + MOST_TITLE_ROWS:
        raise too_many_rows(path.name)
    top = _CELL_OF_TWO_LINES.sub(lambda cell: cell[0].replace("\n", ""), text[:1_000_000])
    lines = top.split("\n", 2 * MOST_TITLE_ROWS)[: 2 * MOST_TITLE_ROWS]
    delimiter, titles = _layout(lines, table_named(path.stem))
    try:
        rows = _rows(text, delimiter, path.name)
    except CaseError:  # a title is free text, so a stray quotation mark in it does no harm
        *above, body = text.split("\n", titles)
        unquoted = [line.replace('"', "") for line in above]
        rows = _rows("\n".join([*unquoted, body]), delimiter, path.name)
    return Grid(path.name, path.stem, rows, delimiter)


def _rows(text: str, delimiter: str, file: str) -> dict[int, list[str]]:
    rows = {}
    number = 0
    guarded = "'" in text
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        for number, cells in enumerate(reader, start=1):
            if "".join(cells).strip():
                rows[number] = [_GUARD.sub("", cell) for cell in cells] if guarded else cells
    except csv.Error:
        message = (
            "a quotation mark is unmatched or misplaced. "
            "Remove it, or save the file again from Excel."
        )
        raise CaseError([Problem(file, number + 1, None, message)]) from None
    return rows


def _layout(lines: list[str], table: str) -> tuple[str, int]:
    """The delimiter, and how many lines stand above the first that has headings."""
    columns = columns_of(table)
    required = {name for name, column in columns.items() if column.required}

    def score(delimiter: str, number: int) -> tuple[int, int]:
        cells = [cell.strip(' "') for cell in lines[number].split(delimiter, 200)]
        names = set(named(cells, table))
        known = names & set(columns)
        if columns and required <= names:
            return _ALL_HEADINGS, len(known) - 100 * number
        if {"date", "time"} <= names or {"日付", "時刻"} <= names:
            return 2, -number
        return int(len(cells) > 1 and bool(known)), sum(map(bool, cells)) - 1000 * number

    scores: dict[tuple[str, int], tuple[int, int]] = {}
    for number, line in enumerate(lines):
        if line.strip(" ,;\t") and not line.startswith("sep="):
            scores |= {(delimiter, number): score(delimiter, number) for delimiter in ",\t;"}
            if max(scores.values())[0] == _ALL_HEADINGS:
                break
    return max(scores, key=scores.__getitem__, default=(",", 0))
