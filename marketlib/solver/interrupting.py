"""How Ctrl-C stops a solver.

Python sees the key only while it runs, so the solver has to call back. An exception raised there
would come out as the solver's own failure. So it is held, and the solver is asked to stop.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from marketlib.interrupts import POLL_SECONDS, HeldInterrupt

T = TypeVar("T")


def in_background(solve: Callable[[], T], interrupt: HeldInterrupt) -> T:
    """For a solve that may not call back for many seconds. After Ctrl-C it is left to end alone."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="solver")
    solving = pool.submit(solve)
    pool.shutdown(wait=False)
    while not wait([solving], POLL_SECONDS).done:
        interrupt.check()
    pool.shutdown()
    return solving.result()
