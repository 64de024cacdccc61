"""Read a text file in whichever encoding Excel or Notepad saved it."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from marketlib.case.schema import MOST_BYTES
from marketlib.errors import CaseError, MarketError, Problem


def check_size(path: Path) -> None:
    if (size := path.stat().st_size) > MOST_BYTES:
        fault = (
            f"it has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f}. "
            "Divide the case into parts."
        )
        raise CaseError([Problem(path.name, None, None, fault)])


def read_text(path: Path, otherwise: str = "cp932") -> str:
    """`otherwise` is the encoding of a file that is neither UTF-8 nor UTF-16."""
    try:
        check_size(path)
        data = path.read_bytes()
    except OSError as error:
        raise MarketError(
            f"Cannot read {path}: {error.strerror}. Check the name, and close it if it is open."
        ) from error
    if encoding := _encoding(data, otherwise, whole=True):
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise CaseError([_not_text(path)])


def open_text(path: Path) -> TextIO:
    """For a long file, whose beginning decides the encoding.

    A later byte that does not fit is read as U+FFFD.
    """
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise MarketError(
            f"{path.name} is a workbook or an archive. Give the CSV file as it was downloaded."
        )
    if not (encoding := _encoding(start, "cp932", whole=False)):
        raise MarketError(str(_not_text(path)))
    return path.open(encoding=encoding, errors="replace")


def _encoding(data: bytes, otherwise: str, whole: bool) -> str | None:
    even, odd = (data[start:4096:2].count(0) for start in (0, 1))
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif max(even, odd) > min(len(data), 4096) / 8 > 4 * min(even, odd):
        # It is unmarked, but every other byte of its digits is 0.
        encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", otherwise]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            if whole:
                text = data.decode(encoding)
            else:
                text = codecs.getincrementaldecoder(encoding)().decode(data)
            if "\0" not in text:
                return encoding
    return None


def _not_text(path: Path) -> Problem:
    fault = "this is not text in UTF-8, UTF-16 or cp932. Save it as UTF-8."
    return Problem(path.name, None, None, fault)
