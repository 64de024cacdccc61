"""The literal matrices and numbers that a MATPOWER file assigns. Nothing in the file is run."""

import re
from math import isnan, nan
from pathlib import Path
from statistics import mode

import pandas as pd

from marketlib.errors import CaseError, Problem
from marketlib.formats.text import read_text

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*""")
_HEADER = re.compile(r"\s*function\s+(\w+)\s*=.*")
_LITERAL = r"\s*=\s*(?:\[(?P<matrix>[^\]=]*)\]|(?P<number>[-+.\deE]+)|\{[^}=]*\}|'')[ \t]*(?=[;,\n]|$)"
_BETWEEN = re.compile(r"(?:[\s;,]|\b(?:end|endfunction|return)\b)*")


def read_matrices(path: Path, wanted: set[str]) -> dict[str, pd.DataFrame]:
    """The wanted fields of the case, each indexed by the file's line numbers. A number is a 1 × 1 matrix."""
    source = read_text(path, otherwise="latin-1")  # only comments and names are outside ASCII, and neither is used
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), source)
    code = _TEXT_OR_COMMENT.sub(lambda found: "''" if found[1] else "", text)
    header = _HEADER.match(code)
    assignment = re.compile(rf"{header[1] if header else 'mpc'}\.(?P<field>[\w.]+){_LITERAL}")
    matrices = {}
    problems: list[Problem] = []
    place = header.end() if header else 0
    while (gap := _BETWEEN.match(code, place)) and gap.end() < len(code):
        line = code.count("\n", 0, gap.end()) + 1
        if not (match := assignment.match(code, gap.end())):
            statement = code[gap.end() :].partition("\n")[0].strip()[:40]
            remedy = "Check that the file is whole, or write it anew with MATPOWER's savecase."
            problems.append(Problem(path.name, line, None, f"'{statement}' is cut off or is code to run. {remedy}"))
            break
        if (name := match["field"]) in wanted:
            first_line = code.count("\n", 0, max(match.start("matrix"), match.start("number"))) + 1
            rows = _rows(match["matrix"] or match["number"] or "", first_line)
            matrices[name] = _numbers(*rows, f"{path.name} (mpc.{name})", problems, ragged=name.endswith("cost"))
        place = match.end()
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
