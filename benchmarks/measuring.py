"""What the benchmarks share."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def in_a_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with multiprocessing.get_context("spawn").Pool(1) as process:
        return process.apply(function, arguments)


def peak_gb() -> float:
    """The peak memory of this process. NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def verdict(missed: bool) -> int:
    print("A target was missed." if missed else "Every target was met.")
    return int(missed)
