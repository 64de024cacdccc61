"""Tables as a workbook in which text stays text and numbers keep every digit."""

import io
import re
import zipfile
from collections.abc import Collection, Mapping
from math import isfinite, isnan
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from marketlib.case.schema import EXCEL_ROWS
from marketlib.errors import MarketError

_BOLD, _WASH = Font(bold=True), PatternFill("solid", fgColor="E8EEF5")
_ALARM = PatternFill("solid", fgColor="FFE08A")
_WRAPPED = Alignment(wrap_text=True, vertical="top")


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame],
    comments: Mapping[tuple[str, str], str],
    grey_tabs: Collection[str] = (),
) -> bytes:
    """A sheet for each table. `comments` go on the headings, by table and column."""
    for name, table in tables.items():
        _check_fits(name, table)
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        if name in grey_tabs:
            sheet.sheet_properties.tabColor = "BFBFBF"
        headings = []
        for place, (column, cells) in enumerate(table.items(), start=1):
            layout = sheet.column_dimensions[get_column_letter(place)]
            texts = [text for text in (str(column), *cells.head(100)) if isinstance(text, str)]
            longest = max(len(text.encode("cp932", "replace")) for text in texts)
            layout.width = min(max(9, longest + 3), 110)
            if isinstance(cells.dtype, pd.StringDtype):
                layout.number_format = "@"  # a new name such as 001 or 1-2 stays as it is typed
            heading = _cell(sheet, str(column))
            heading.font, heading.fill = _BOLD, _WASH
            if comment := comments.get((name, str(column))):
                heading.comment = Comment(comment, "marketlib", height=150, width=340)
            headings.append(heading)
        sheet.append(headings)
        is_summary = name.endswith("summary")
        for row in table.astype(object).to_numpy().tolist():
            is_warning = is_summary and row[0] == "warnings" and row[1]
            make_cell = _warning if is_warning else _cell
            sheet.append([make_cell(sheet, value) for value in row])
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def written_here(path: Path, first_sheet: str) -> bool:
    """Whether the file is a workbook that begins with this sheet, and nothing else has saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = archive.read("xl/workbook.xml").decode()
            first = re.search(r'<sheet [^>]*?name="([^"]*)"', sheets)
            if not first or first[1] != first_sheet:
                return False
            return b"lastModifiedBy" not in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError, OSError):
        return False


def _check_fits(name: str, table: pd.DataFrame) -> None:
    if len(table) > EXCEL_ROWS:
        raise MarketError(
            f"{name} has {len(table):,} rows, which is too many for Excel. "
            "Use a folder of CSV files."
        )
    texts = table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()
    for text in (*table.columns, *texts):
        if isinstance(text, str) and (ILLEGAL_CHARACTERS_RE.search(text) or len(text) > 32_767):
            raise MarketError(
                f"In {name}, {text[:40]!r} is too long for Excel or has a control character. "
                "Change it."
            )


def _warning(sheet: Any, text: str) -> Any:
    cell = _cell(sheet, text)
    cell.font, cell.fill, cell.alignment = _BOLD, _ALARM, _WRAPPED
    return cell


def _cell(sheet: Any, value: Any) -> Any:
    if (
        value is None
        or value is pd.NA
        or value == ""
        or (isinstance(value, float) and isnan(value))
    ):
        return None
    if isinstance(value, bool | int):
        return value
    is_number = isinstance(value, float) and isfinite(value)
    if is_number and float(f"{value:.16g}") == value:
        return value
    # openpyxl would round a number, and take text after = for a formula.
    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "n" if is_number else "s"
    if not is_number:
        cell.number_format = "@"
    return cell
