"""A case as a folder with one CSV file for each table."""

from pathlib import Path

from marketlib.case import Case
from marketlib.case.schema import TABLES
from marketlib.case.spelling import is_note, table_named
from marketlib.errors import CaseError, MarketError, Problem
from marketlib.formats.csv_file import read_grid
from marketlib.formats.tables import case_from_grids


def read_csv_folder(folder: Path) -> Case:
    """Files whose names start with #, _, . or ~ are not tables."""
    entries = sorted(folder.iterdir())
    paths = [path for path in entries if path.is_file() and path.name[0] not in "_.~"]
    files = [
        path for path in paths if path.suffix.lower() in (".csv", ".tsv") and not is_note(path.stem)
    ]
    absent = TABLES.keys() - {table_named(path.stem) for path in files}
    problems = []
    for path in paths:
        name = table_named(path.name.partition(".")[0])
        if path in files or name not in absent:
            continue
        if path.suffix.lower() == ".txt" and "." not in path.stem:  # as Excel saves text with tabs
            files.append(path)
        else:
            fault = f"only .csv files are read. Save it as {name}.csv."
            problems.append(Problem(path.name, None, None, fault))
    if not files:
        raise MarketError(
            f"{folder} holds no CSV files. "
            "A case needs at least units.csv, offers.csv and demand.csv. "
            "For a workbook, give the path of the .xlsx file itself."
        )
    grids = []
    for path in files:
        try:
            grids.append(read_grid(path))
        except CaseError as error:
            problems += error.problems
    return case_from_grids(grids, problems)
