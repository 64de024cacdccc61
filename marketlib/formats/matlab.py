"""The literal matrices and numbers that a MATPOWER file assigns. Nothing in the file is run."""

import re
from math import isnan, nan
from pathlib import Path
from statistics import mode

import pandas as pd

from marketlib.errors import CaseError, Problem
from marketlib.formats.text import read_text

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_LITERAL = re.compile(r"[ \t]*(?:\[([^\]=]*)\]|([-+.\deE]+))[ \t]*(?:[;,\n]|$)")
_ASSIGNMENT = re.compile(r"\b\w+\.(\w+)\s*(=|\()")


def read_matrices(path: Path, wanted: set[str]) -> dict[str, pd.DataFrame]:
    """The wanted fields of the case, each indexed by the file's line numbers. A number is a 1 × 1 matrix."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), read_text(path))
    code = re.sub(r"%.*", "", text)
    matrices = {}
    problems = []
    for match in _ASSIGNMENT.finditer(code):
        name = match[1]
        if name not in wanted:
            continue
        line = code.count("\n", 0, match.start()) + 1
        literal = _LITERAL.match(code, match.end())
        if match[2] == "(" or not literal:
            remedy = "Only plain matrices are read: check that the file is whole, or write it anew with savecase."
            problems.append(Problem(path.name, line, None, f"mpc.{name} is cut off or computed by code. {remedy}"))
            continue
        rows, lines = _rows(literal[1] or literal[2] or "", line)
        matrices[name] = _numbers(rows, lines, f"{path.name} (mpc.{name})", problems, ragged=name == "gencost")
    if problems:
        raise CaseError(problems)
    return matrices


def _rows(body: str, first_line: int) -> tuple[list[list[str]], list[int]]:
    rows, lines = [], []
    carried = ""
    for line, text in enumerate(body.split("\n"), start=first_line):
        start, continued, _ = text.partition("...")
        carried += " " + start
        if not continued:
            for row in carried.split(";"):
                if cells := row.replace(",", " ").split():
                    rows.append(cells)
                    lines.append(line)
            carried = ""
    return rows, lines


def _numbers(rows: list[list[str]], lines: list[int], file: str, problems: list[Problem], ragged: bool) -> pd.DataFrame:
    width = mode(len(row) for row in rows) if rows else 0
    values = []
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width and not ragged:
            problems.append(
                Problem(file, line, None, f"{len(row)} values where other rows have {width}. Mend the row.")
            )
        numbers = []
        for place, cell in enumerate(row, start=1):
            try:
                numbers.append(float(cell))
            except ValueError:
                numbers.append(nan)
            if isnan(numbers[-1]):
                problems.append(Problem(file, line, str(place), f"'{cell}' is not a number. Write one in its place."))
        values.append(numbers)
    longest = max(map(len, values), default=0)
    return pd.DataFrame([row + [nan] * (longest - len(row)) for row in values], index=lines, dtype=float)
