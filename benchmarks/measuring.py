"""What the benchmarks share."""

import io
import multiprocessing
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

RELEASE = "3b2aeb7"  # the commit that "faster" is measured against


def in_a_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with multiprocessing.get_context("spawn").Pool(1) as process:
        return process.apply(function, arguments)


def with_the_release(function: Callable[..., T], *arguments: Any) -> T:
    """As `in_a_fresh_process`, where `import marketlib` gives the released code, from git."""
    project = Path(__file__).parent.parent
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=project)
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        sys.path.insert(0, folder)  # a spawned process starts with its parent's path
        try:
            return in_a_fresh_process(_from_folder, folder, function, *arguments)
        finally:
            sys.path.remove(folder)


def _from_folder(folder: str, function: Callable[..., T], *arguments: Any) -> T:
    import marketlib

    if not Path(marketlib.__file__).is_relative_to(folder):
        raise RuntimeError(f"The release was asked for, but marketlib came from {marketlib.__file__}.")
    return function(*arguments)


def peak_gb() -> float:
    """The peak memory of this process. NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def verdict(missed: bool) -> int:
    print("A target was missed." if missed else "Every target was met.")
    return int(missed)
