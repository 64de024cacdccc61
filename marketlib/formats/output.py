"""Write results so that Excel opens them correctly and a failure loses nothing."""

import json
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from marketlib.case.spelling import table_named
from marketlib.errors import MarketError
from marketlib.formats.csv_text import DECIMALS, csv_parts
from marketlib.interrupts import HeldInterrupt

Tables = Mapping[str, pd.DataFrame]
Content = bytes | Iterator[bytes]
Summary = Mapping[str, object]


def write_results(
    target: Path, tables: Tables, summary: Summary, **inner: tuple[Tables, Summary]
) -> None:
    """A CSV file for each table and summary.json, or one workbook.

    Each `inner` result has a subfolder, or a prefix to the names of its sheets.
    """
    parts = {
        part: (own, {"warnings": [], **totals})  # they come first
        for part, (own, totals) in {"": (tables, summary), **inner}.items()
    }
    if target.suffix.lower() in (".csv", ".xls", ".xlsm") and not target.is_dir():
        raise MarketError(
            f"Results cannot be saved as {target}. Give a folder, or a name that ends in .xlsx."
        )
    if _holds_a_case(target):
        raise MarketError(
            f"{target} holds a case, or other work of yours. "
            "Write the results somewhere of their own."
        )
    if target.suffix.lower() == ".xlsx":
        from marketlib.formats.excel import workbook_bytes  # openpyxl is slow to import

        sheets = {}
        for part, (own, totals) in parts.items():
            listed = pd.DataFrame(_flat(totals), columns=["key", "value"], dtype=object)
            for name, table in {"summary": listed, **own}.items():
                sheets[f"{part} {name}".strip()] = _rounded(table)
        write_files(target.parent, {target.name: workbook_bytes(sheets, {})})
        return
    files: dict[str, Content] = {}
    for part, (own, totals) in parts.items():
        files |= {str(Path(part, f"{name}.csv")): csv_parts(table) for name, table in own.items()}
        text = json.dumps({**totals, "tables": list(own)}, indent=2)
        files[str(Path(part, "summary.json"))] = f"{text}\n".encode()
    # Another kind of run may have left tables here, which must not be read as this one's.
    left = _tables_in(target) - set(tables)
    stale = [path for path in target.glob("*.csv") if path.stem in left]
    with HeldInterrupt():
        write_files(target, files | {path.name: b"" for path in stale})
        for path in stale:
            path.unlink()


def _tables_in(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / "summary.json").read_bytes())["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _holds_a_case(target: Path) -> bool:
    """A workbook is replaced only if it is an earlier result that nobody has edited."""
    if target.is_dir():
        tables = (table_named(path.stem) for path in target.iterdir())
        return any(table in ("units", "ftr_bids", "ftr_holdings") for table in tables)
    if target.suffix.lower() != ".xlsx" or not target.exists():
        return False
    from marketlib.formats.excel import written_here

    return not written_here(target, "summary")


def _flat(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _flat(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for part in value or [None]:
            yield from _flat(part, key)
    else:
        yield key, value


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    floats = {str(name): cells for name, cells in table.items() if cells.dtype.kind == "f"}
    return table.assign(**{name: cells.round(DECIMALS) + 0.0 for name, cells in floats.items()})


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    """Write all the files or none: earlier ones are replaced only once every new one is ready."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if (folder / name).exists():
                (folder / name).open("ab").close()  # fails now if Excel has the file locked
        _replace({folder / name: content for name, content in files.items()})
    except OSError as error:
        remedy = "Close it if it is open in Excel, or choose another folder."
        raise MarketError(
            f"Cannot write {error.filename or folder}: {error.strerror}. {remedy}"
        ) from error


def _replace(files: Mapping[Path, Content]) -> None:
    """Ctrl-C leaves all the earlier files or, once the first is replaced, all the new ones.

    Each is first written beside its place, and so gets that folder's permissions. On Windows, a
    file that is moved out of a temporary folder stays private to its owner.
    """
    drafts = {path: path.with_name(f".writing-{secrets.token_hex(6)}") for path in files}
    with HeldInterrupt() as interrupt:
        try:
            for path, draft in drafts.items():
                if isinstance(content := files[path], bytes):
                    draft.write_bytes(content)
                else:
                    with draft.open("wb") as file:
                        for part in content:
                            file.write(part)
                            interrupt.check()
                interrupt.check()
            for path, draft in drafts.items():
                draft.replace(path)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
