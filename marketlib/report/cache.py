"""What earlier builds of the book computed, kept for as long as nothing that it rests on changes.

An entry is a line with a seal and the seconds that the work took, and then JSON. The seal is a hash
of that JSON and of all that it was made from, so one check finds an entry stale or damaged.
"""

import hashlib
import json
import platform
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import distributions
from math import inf
from pathlib import Path
from typing import Any

from marketlib.errors import MarketError
from marketlib.formats.output import write_files
from marketlib.reruns.edition import code_version, data_version

_NOTE = b"# marketlib keeps finished chapters here. It is safe to delete this folder.\n*\n"


class Cache:
    """It is beside the book's folder, so that it is not published with the pages."""

    def __init__(self, book: Path, progress: Callable[[str], None]) -> None:
        book = book.resolve()
        self.folder = book.parent / f".{book.name}-cache"
        self._progress = progress
        self._writable = True
        self._lock = threading.Lock()  # chapters end in threads of their own
        self._files, self._software = _files(), _software()

    def get(self, name: str, source: str = "") -> Any:
        """None unless the entry is whole, and was made from this source by this installation."""
        with suppress(OSError, ValueError):
            heading, _, content = self._path(name).read_bytes().partition(b"\n")
            if heading.partition(b" ")[0] == self._seal(source, content):
                return json.loads(content)
        return None

    def seconds(self, name: str) -> float:
        """How long it took last time, even if it is now stale. Infinity if that is not known."""
        with suppress(OSError, ValueError), self._path(name).open("rb") as file:
            return float(file.readline().partition(b" ")[2])
        return inf

    def put(self, name: str, value: object, source: str = "", seconds: float = 0) -> None:
        """If the library was edited during the build, nobody knows which code made the value."""
        if not self._writable or _files() != self._files:
            return
        content = json.dumps(value).encode()
        entry = b"%s %.2f\n%s" % (self._seal(source, content), seconds, content)
        try:
            with self._lock:
                write_files(self.folder, {".gitignore": _NOTE, self._path(name).name: entry})
        except MarketError:
            self._writable = False
            self._progress(f"Cannot write to {self.folder}, so the next build will be no quicker.")

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.txt"

    def _seal(self, source: str, content: bytes) -> bytes:
        made_from = json.dumps([self._files, self._software, source]).encode()
        return hashlib.sha256(made_from + content).hexdigest().encode()


def _files() -> list[str]:
    return [code_version(), data_version()]


def _software() -> list[str]:
    """Every package counts, as one such as ECOS changes a result merely by being installed."""
    described = (package.metadata for package in distributions())
    packages = {f"{about['Name']} {about['Version']}" for about in described if about}
    return [sys.version, sys.platform, platform.machine(), *sorted(packages)]
