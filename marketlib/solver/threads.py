"""Run many small solves on all the cores. HiGHS lets other threads run while it solves."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

import highspy

from marketlib.arrays import Array
from marketlib.interrupts import POLL_SECONDS

T = TypeVar("T")
U = TypeVar("U")

MOST_THREADS = 4  # beyond this they only wait for Python's lock


def on_all_cores(solve: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """`solve` of each item, in order. After Ctrl-C or an error, no further item is begun."""
    waiting = deque(enumerate(items))
    answers: dict[int, U] = {}

    def work() -> None:
        try:
            while taken := _next(waiting):
                answers[taken[0]] = solve(taken[1])
        finally:
            waiting.clear()
            # As highspy does: on Windows, a thread that ends with its scheduler alive can hang.
            highspy.Highs.resetThreadScheduler(False)

    threads = min(os.cpu_count() or 1, MOST_THREADS)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="solver")
    try:
        workers = [pool.submit(work) for _ in range(threads)]
        while wait(workers, POLL_SECONDS).not_done:
            pass
    finally:
        waiting.clear()
        pool.shutdown(wait=False)
    for worker in workers:
        worker.result()
    return [answers[place] for place in range(len(items))]


def _next(waiting: deque[T]) -> T | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def dot(left: Array, right: Array) -> float:
    """For long vectors `@` wakes BLAS's threads, which then spin on the cores that solves need."""
    return float((left * right).sum())
