"""A table as the bytes of a CSV file, made a column at a time.

The bytes are those of `DataFrame.to_csv`, which takes ten times as long. Each column becomes an
array of byte strings, padded with zeros. They are laid side by side, and the padding is dropped.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from marketlib.arrays import Array

DECIMALS = 9
_FORMULA = re.compile(r"(?![-+]?\d+(?:\.\d+)?$)[-+=@＝＋－＠\t\r]")
_NEEDS_CARE = re.compile(r'^[-+=@＝＋－＠\t]|[,"\r\n]')
_ROWS_AT_ONCE = 2**15
_SAMPLE = 1000
# A text's own zero byte is held as one that UTF-8 never uses, until the padding has gone.
_OWN_ZEROS = bytes.maketrans(b"\xff", b"\0")


def _groups(*forms: Iterable[str]) -> Array:
    return np.array([text for form in forms for text in form], dtype="S4")


# Each has 1,000 entries for a group of three digits, and 1,000 more for the same in another form.
_FULL = [f"{number:03}" for number in range(1000)]
_SHORT = [text.rstrip("0") for text in _FULL]
_THOUSANDS = _groups(*((sign + text.lstrip("0") for text in _FULL) for sign in ("", "-")))
_ONES = _groups((f"{text}." for text in _FULL), (f"{number}." for number in range(1000)))
_FIRST_DECIMALS = _groups(_FULL, (text or "0" for text in _SHORT))
_LATER_DECIMALS = _groups(_FULL, _SHORT)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    blank = b'""' if len(table.columns) == 1 else b""  # an empty line would be no row
    columns = [_values(cells) for _, cells in table.items()]
    headings = b",".join(_cell(str(name)) or blank for name in table.columns)
    parts = [headings.translate(_OWN_ZEROS) + b"\n"]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        parts.append(_lines([values[start : start + _ROWS_AT_ONCE] for values in columns], blank))
    # Without a byte-order mark, Excel on Japanese Windows takes UTF-8 for cp932.
    mark = b"" if all(part.isascii() for part in parts) else codecs.BOM_UTF8
    return b"".join([mark, *parts])


def _values(cells: pd.Series) -> Array:
    """Names as objects, and numbers as they are. Any other kind is written out by pandas."""
    if cells.dtype.kind == "O":
        return np.asarray(cells.array, dtype=object)
    if cells.dtype in (np.float64, np.int64, np.bool_):
        return cells.to_numpy()
    rounded = cells.round(DECIMALS) + 0.0 if cells.dtype.kind == "f" else cells
    return rounded.astype(str).fillna("").to_numpy(dtype=np.str_)


def _lines(columns: Sequence[Array], blank: bytes) -> bytes:
    pieces = []
    for values in columns:
        pieces += [_cells(values, blank), np.array(b",")]
    pieces[-1:] = [np.array(b"\n")]
    lines = np.empty(len(columns[0]), dtype=[("", piece.dtype) for piece in pieces])
    for field, piece in zip(lines.dtype.names or (), pieces, strict=True):
        lines[field] = piece
    return lines.tobytes().translate(_OWN_ZEROS, delete=b"\0")


def _cells(values: Array, blank: bytes) -> Array:
    """Where values repeat, each is written only once."""
    if values.dtype.kind == "f" and len(np.unique(values[:_SAMPLE])) > _SAMPLE / 4:
        return _numbers(values, blank)
    codes, distinct = pd.factorize(values)
    if values.dtype.kind == "f":
        padded = _numbers(distinct, blank).tolist()
        texts = [text.replace(b"\0", b"") for text in padded]
    elif values.dtype.kind == "O":
        texts = [_cell(str(name)) or blank for name in distinct]
    else:
        texts = [str(value).encode() or blank for value in distinct.tolist()]
    return np.array([*texts, blank]).take(codes)


def _cell(text: str) -> bytes:
    if _NEEDS_CARE.search(text):
        line = io.StringIO()
        guard = "'" if _FORMULA.match(text) else ""
        csv.writer(line, lineterminator="\n").writerow([guard + text])
        text = line.getvalue()[:-1]
    return text.encode().replace(b"\0", b"\xff")


def _numbers(values: Array, blank: bytes) -> Array:
    """As `repr` gives them once they are rounded.

    From 0.0001 to a million that is their own digits, of which there are at most 15.
    """
    rounded = values.round(DECIMALS) + 0.0
    size = np.abs(rounded)
    usual = ((size >= 1e-4) & (size < 1e6)) | (size == 0)
    billionths = np.rint(np.where(usual, size, 0) * 1e9).astype(np.int64)
    whole, decimals = _divided(billionths, 10**9)
    thousands, ones = _divided(whole.astype(np.int32), 1000)
    first, later = _divided(decimals.astype(np.int32), 10**6)
    second, third = _divided(later, 1000)
    text = np.zeros(len(values), dtype="S24")  # which holds any float
    groups = text.view("S4").reshape(-1, 6)
    groups[:, 0] = _THOUSANDS.take(thousands + 1000 * (rounded < 0))
    groups[:, 1] = _ONES.take(ones + 1000 * (thousands == 0))
    groups[:, 2] = _FIRST_DECIMALS.take(first + 1000 * (later == 0))
    groups[:, 3] = _LATER_DECIMALS.take(second + 1000 * (third == 0))
    groups[:, 4] = _LATER_DECIMALS.take(third + 1000)
    codes, others = pd.factorize(rounded[~usual])
    text[~usual] = np.array([*(repr(other).encode() for other in others.tolist()), blank])[codes]
    return text


def _divided(numbers: Array, by: int) -> tuple[Array, Array]:
    """As `np.divmod`, which is several times slower."""
    quotients = numbers // by
    return quotients, numbers - quotients * by
