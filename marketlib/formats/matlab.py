"""The literal matrices and numbers that a MATPOWER file assigns. Nothing in the file is run."""

import re
from math import isnan, nan
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import pandas as pd

from marketlib.errors import CaseError, Problem
from marketlib.formats.text import read_text

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*""")
_HEADER = re.compile(r"\s*function\s+(\w+)\s*=.*")
_LITERAL = (
    r"\s*=\s*(?:\[(?P<matrix>[^\]=]*)\]|(?P<number>[-+.\deE]+)|\{[^}=]*\}|'')"
    r"[ \t]*(?=[;,\n]|$)"
)
_BETWEEN = re.compile(r"(?:[\s;,]|\b(?:end|endfunction|return)\b)*")
_QUOTED_VERSION = re.compile(r"""(\.version[ \t]*=[ \t]*)['"](\d+)['"]""")
_UNFINISHED = re.compile(r"[\w.]+\s*(=?\s*\Z|=\s*(\[[^\]=]*|\{[^}=]*)(=|\Z))")
_USER_MATRIX = re.compile(r"\.(A|N)\s*=\s*[^\s\[]")


class Unread(NamedTuple):
    """A field that is not empty and was not asked for. A *table* has numbers in brackets."""

    name: str
    line: int
    is_table: bool


def read_matrices(path: Path, wanted: set[str]) -> tuple[dict[str, pd.DataFrame], list[Unread]]:
    """The wanted fields, each indexed by the file's line numbers, and a list of the others.

    A number is a 1 × 1 matrix.
    """
    # Only comments and names are outside ASCII, and neither is used.
    source = read_text(path, otherwise="latin-1")
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), source)
    text = _QUOTED_VERSION.sub(r"\1\2", text)
    code = _TEXT_OR_COMMENT.sub(lambda found: "''" if found[1] else "", text)
    header = _HEADER.match(code)
    assignment = re.compile(rf"{header[1] if header else 'mpc'}\.(?P<field>[\w.]+){_LITERAL}")
    matrices, unread = {}, []
    problems: list[Problem] = []
    place = header.end() if header else 0
    while (gap := _BETWEEN.match(code, place)) and gap.end() < len(code):
        line = code.count("\n", 0, gap.end()) + 1
        if not (match := assignment.match(code, gap.end())):
            problems.append(Problem(path.name, line, None, _not_a_literal(code[gap.end() :])))
            break
        if (name := match["field"]) in wanted:
            first_line = code.count("\n", 0, max(match.start("matrix"), match.start("number"))) + 1
            rows = _rows(match["matrix"] or match["number"] or "", first_line)
            file = f"{path.name} (mpc.{name})"
            matrices[name] = _numbers(*rows, file, problems, ragged=name.endswith("cost"))
        elif (value := match[0].partition("=")[2].strip()).strip("[]{};, \t\r\n"):
            unread.append(Unread(name, line, value[0] in "[{" and bool(re.search(r"\d", value))))
        place = match.end()
    if problems:
        raise CaseError(problems)
    return matrices, unread


def _not_a_literal(rest: str) -> str:
    statement = rest.partition("\n")[0].strip()[:40]
    if _UNFINISHED.match(rest):
        return f"'{statement}' is cut off. Check that the file is whole, and each bracket closed."
    remedy = "Load the case in MATPOWER, and write it anew with savecase."
    if user := _USER_MATRIX.search(rest):  # savecase would write these as code again
        remedy = (
            f"The file builds mpc.{user[1]}, and user constraints and costs are not modelled. "
            "Remove the lines that build them. For any other code, use MATPOWER's savecase."
        )
    return f"'{statement}' is code to run, and only plain assignments are read. {remedy}"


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


def _numbers(
    rows: list[list[str]], lines: list[int], file: str, problems: list[Problem], ragged: bool
) -> pd.DataFrame:
    width = mode(len(row) for row in rows) if rows else 0
    values = []
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width and not ragged:
            fault = f"{len(row)} values where other rows have {width}. Mend the row."
            problems.append(Problem(file, line, None, fault))
        numbers = []
        for place, cell in enumerate(row, start=1):
            try:
                numbers.append(float(cell))
            except ValueError:
                numbers.append(nan)
            if isnan(numbers[-1]):
                fault = f"'{cell}' is not a number. Write one in its place."
                problems.append(Problem(file, line, str(place), fault))
        values.append(numbers)
    longest = max(map(len, values), default=0)
    padded = [row + [nan] * (longest - len(row)) for row in values]
    return pd.DataFrame(padded, index=lines, dtype=float)
