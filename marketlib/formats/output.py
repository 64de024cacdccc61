"""Write results so that Excel opens them correctly and a failure loses nothing."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from marketlib.errors import MarketError

_FORMULA = r"^(?![-+]?\d+(?:\.\d+)?$)(?=[-+=@\t\r])"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy(deep=False)
    for column in safe.columns:
        if safe[column].dtype.kind == "f":
            safe[column] = safe[column].round(9) + 0.0
        elif safe[column].dtype.kind == "O":
            codes, names = pd.factorize(safe[column].fillna(""))
            safe[column] = names.astype(str).str.replace(_FORMULA, "'", regex=True)[codes]
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark, Excel on Japanese Windows takes UTF-8 for cp932.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_results(folder: Path, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, object]) -> None:
    """A CSV file for each table, and summary.json."""
    if any((folder / f"{table}.csv").exists() for table in ("units", "ftr_bids", "ftr_holdings")):
        raise MarketError(f"{folder} holds a case. Write the results to a folder of their own.")
    files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    write_files(folder, files | {"summary.json": f"{json.dumps(summary, indent=2)}\n".encode()})


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files or none: earlier ones are replaced only once every new one is ready."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in files:
            if (folder / name).exists():
                (folder / name).open("ab").close()  # fails now if Excel has the file locked
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            for name, content in files.items():
                (Path(scratch) / name).write_bytes(content)
            for name in files:
                (Path(scratch) / name).replace(folder / name)
    except OSError as error:
        remedy = "Close it if it is open in Excel, or choose another folder."
        raise MarketError(f"Cannot write {error.filename or folder}: {error.strerror}. {remedy}") from error
