"""Read a text file in whichever encoding Excel or Notepad saved it."""

import codecs
from pathlib import Path

from marketlib.errors import CaseError, Problem


def read_text(path: Path, otherwise: str = "cp932") -> str:
    """`otherwise` is the encoding of a file that is neither UTF-8 nor marked as UTF-16."""
    data = path.read_bytes()
    marked_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked_utf16 else ("utf-8-sig", otherwise):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise CaseError([Problem(path.name, None, None, "this is not text in UTF-8, UTF-16 or cp932. Save it as UTF-8.")])
