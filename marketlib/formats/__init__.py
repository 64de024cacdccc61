"""Files in, tables out."""

from os import PathLike
from pathlib import Path

from marketlib.case import Case
from marketlib.errors import MarketError
from marketlib.flagging import shown_in_a_notebook
from marketlib.formats.csv_folder import read_csv_folder
from marketlib.formats.matpower import read_matpower
from marketlib.formats.pglib_uc import read_pglib_uc

_GIVE = (
    "Give an .xlsx workbook, a folder of CSV tables, a MATPOWER .m file or a PGLib-UC .json file."
)


def read_case(path: str | PathLike[str]) -> Case:
    """Read a case from a file or a folder, and check it.

    Args:
        path: An `.xlsx` workbook, a folder of CSV tables, a MATPOWER `.m` file or a PGLib-UC
            `.json` file.

    Returns:
        The case. Faults in its tables raise one `CaseError` that lists them.

    Example:
        >>> import marketlib as ml
        >>> ml.write_case(ml.example_case("three_bus"), "mine.xlsx")
        >>> ml.read_case("mine.xlsx").units["unit"].tolist()
        ['Gen1', 'Gen2']
    """
    return shown_in_a_notebook(_read(Path(path)))


def _read(source: Path) -> Case:
    if not source.exists():
        raise MarketError(f"{source} does not exist. {_GIVE}")
    try:
        if source.is_dir():
            return read_csv_folder(source)
        if source.suffix.lower() in (".xlsx", ".xlsm"):
            from marketlib.formats.workbook import read_workbook  # openpyxl is slow to import

            return read_workbook(source)
        if source.suffix.lower() == ".m":
            return read_matpower(source)
        if source.suffix.lower() == ".json":
            return read_pglib_uc(source)
    except OSError as error:
        raise MarketError(
            f"Cannot read {error.filename}: {error.strerror}. Close it if it is open."
        ) from error
    if source.suffix.lower() == ".csv":
        raise MarketError(
            f"{source} is one table. Give the folder that holds all the tables of the case."
        )
    raise MarketError(f"Cannot read {source}. {_GIVE}")
