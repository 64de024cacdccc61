"""A case as a folder with one CSV file for each table."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from marketlib.case import Case, Sheet, case_from_file
from marketlib.case.cells import plain_name
from marketlib.case.schema import TABLES
from marketlib.errors import CaseError, MarketError, Problem
from marketlib.formats.text import read_text


def read_csv_folder(folder: Path) -> Case:
    """Files whose names start with #, _, . or ~ are not tables."""
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv" and path.name[0] not in "#_.~"]
    if not files:
        raise MarketError(f"{folder} holds no CSV files. A case needs at least units.csv, offers.csv and demand.csv.")
    sheets: dict[str, Sheet] = {}
    problems: list[Problem] = []
    read = {plain_name(path.stem) for path in files}
    for path in sorted(folder.iterdir()):
        if (
            path.is_file()
            and path not in files
            and (name := plain_name(path.name.partition(".")[0])) in TABLES.keys() - read
        ):
            problems.append(Problem(path.name, None, None, f"only .csv files are read. Save it as {name}.csv."))
    for path in files:
        name = plain_name(path.stem)
        if name in sheets:
            problems.append(Problem(path.name, None, None, f"{sheets[name].file} is the same table. Remove one."))
        try:
            sheets[name] = _read_sheet(path, name, problems)
        except CaseError as error:
            problems += error.problems
    return case_from_file(problems, **sheets)


def _read_sheet(path: Path, table: str, problems: list[Problem]) -> Sheet:
    """Every cell as text, so that a name such as NA or 001 stays what it is."""
    text = read_text(path)
    if not text:
        raise CaseError([Problem(path.name, None, None, "the file is empty. Save it again, or remove it.")])
    lines = text.split("\n")
    skipped = _lines_above_headings(lines, table)
    delimiter = max(",\t;", key=lines[skipped].count)
    reader = csv.reader(
        io.StringIO("\n".join(lines[skipped:])), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: dict[int, list[str]] = {}
    number = skipped
    try:
        for number, cells in enumerate(reader, start=skipped + 1):
            if any(cell.strip() for cell in cells):
                rows[number] = cells
    except csv.Error:
        message = "a quotation mark is unmatched or misplaced. Remove it, or save the file again from Excel."
        raise CaseError([Problem(path.name, number + 1, None, message)]) from None
    if not rows:
        return Sheet(pd.DataFrame(), path.name)

    heading_row = min(rows)
    headings = {place: heading for place, heading in enumerate(rows.pop(heading_row)) if heading.strip()}
    for number, cells in rows.items():
        if stray := [cell for place, cell in enumerate(cells) if cell.strip() and place not in headings]:
            remedy = "Give its column a heading, or remove it. Write numbers without commas: 1200, 0.5."
            problems.append(Problem(path.name, number, None, f"the cell '{stray[0]}' has no heading. {remedy}"))
    body = [[cells[place] if place < len(cells) else "" for place in headings] for cells in rows.values()]
    return Sheet(
        pd.DataFrame(body, index=list(rows), columns=list(headings.values()), dtype=object), path.name, heading_row
    )


def _lines_above_headings(lines: list[str], table: str) -> int:
    """Titles may stand above the headings, which are the first line to name every required column."""
    required = {column.name for column in TABLES[table].columns if column.required} if table in TABLES else set()
    filled = [number for number, line in enumerate(lines[:30]) if line.strip(" ,;\t")]
    for number in filled:
        if required <= {plain_name(cell.strip(' "')) for cell in re.split("[,;\t]", lines[number])}:
            return number
    return filled[0] if filled else 0
