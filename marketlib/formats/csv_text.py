"""A table as the bytes of a CSV file, made a column at a time.

The bytes are those of `DataFrame.to_csv`, which takes ten times as long. Each column becomes an
array of byte strings, padded with zeros. They are laid side by side, and the padding is dropped.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array, distinct

DECIMALS = 9
_FORMULA = re.compile(r"(?![-+]?\d+(?:\.\d+)?$)[-+=@＝＋－＠\t\r]")
_NEEDS_CARE = re.compile(r'^[-+=@＝＋－＠\t]|[,"\r\n]')
_BYTES_AT_ONCE = 2**21
_FLOAT_WIDTH = 24  # which holds any
_SAMPLE = 2000  # of the cells that show whether a column repeats itself
# A text's own zero byte is held as one that UTF-8 never uses, until the padding has gone.
_OWN_ZEROS = bytes.maketrans(b"\xff", b"\0")


def _groups(*forms: Iterable[str]) -> Array:
    return np.array([text for form in forms for text in form], dtype="S4")


# Each has 1,000 entries for a group of three digits, and 1,000 more for the same in another form.
_FULL = [f"{number:03}" for number in range(1000)]
_SHORT = [text.rstrip("0") for text in _FULL]
_THOUSANDS = _groups(*([sign + text.lstrip("0") for text in _FULL] for sign in ("", "-")))
_ONES = _groups((f"{text}." for text in _FULL), (f"{number}." for number in range(1000)))
_FIRST_DECIMALS = _groups(_FULL, (text or "0" for text in _SHORT))
_LATER_DECIMALS = _groups(_FULL, _SHORT)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return b"".join(csv_parts(table))


def csv_parts(table: pd.DataFrame) -> Iterator[bytes]:
    """The same a few lines at a time, so that a long file is never all in memory."""
    blank = b'""' if len(table.columns) == 1 else b""  # an empty line would be no row
    headings = b",".join(_cell(str(name)) or blank for name in table.columns)
    columns = [_column(cells, blank) for _, cells in table.items()] if len(table) else []
    texts = [texts for _, texts in columns if texts is not None]
    # Without a byte-order mark, Excel on Japanese Windows takes UTF-8 for cp932.
    written = b"".join([headings, *(each.tobytes() for each in texts)]).translate(_OWN_ZEROS)
    mark = b"" if written.isascii() else codecs.BOM_UTF8
    yield mark + headings.translate(_OWN_ZEROS) + b"\n"
    width = _FLOAT_WIDTH * len(columns) + sum(each.itemsize for each in texts)
    step = _BYTES_AT_ONCE // (width + 1) + 1
    for start in range(0, len(table) if columns else 0, step):
        rows = slice(start, start + step)
        yield _lines(
            _numbers(values[rows], blank) if texts is None else texts.take(values[rows])
            for values, texts in columns
        )


def _column(cells: pd.Series, blank: bytes) -> tuple[Array, Array | None]:
    """Each cell's place in an array of texts, and that array. Floats that vary stay as they are."""
    if cells.dtype == np.float64:
        values = cells.to_numpy()
        sample = values[:: len(values) // _SAMPLE + 1]
        if len(values) < _SAMPLE or len(np.unique(sample)) > len(sample) / 2:
            return values, None
        codes, each = pd.factorize(values)
        texts = [text.replace(b"\0", b"") for text in _numbers(each, blank).tolist()]
    elif cells.dtype.kind == "O":
        codes, names = distinct(cells)
        texts = [_cell(str(name)) or blank for name in names.tolist()]
    else:
        codes, others = distinct(cells.round(DECIMALS) + 0.0 if cells.dtype.kind == "f" else cells)
        texts = [text.encode() for text in pd.Series(others).astype(str).tolist()]
    return codes.astype(np.min_scalar_type(-len(texts) - 1)), np.array([*texts, blank])


def _lines(columns: Iterable[Array]) -> bytes:
    pieces = [piece for cells in columns for piece in (cells, np.array(b","))]
    pieces[-1] = np.array(b"\n")
    lines = np.empty(len(pieces[0]), dtype=[("", piece.dtype) for piece in pieces])
    for field, piece in zip(lines.dtype.names or (), pieces, strict=True):
        lines[field] = piece
    return lines.tobytes().translate(_OWN_ZEROS, delete=b"\0")


def _cell(text: str) -> bytes:
    if not text.isalnum() and _NEEDS_CARE.search(text):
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
    text = np.zeros(len(values), dtype=f"S{_FLOAT_WIDTH}")
    groups = text.view("S4").reshape(-1, _FLOAT_WIDTH // 4)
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
