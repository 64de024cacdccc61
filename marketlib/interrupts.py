"""Ctrl-C at a moment of our choosing, for work that must not be broken off just anywhere."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self

# On Windows, Ctrl-C does not end a wait for a lock or a thread. So no wait is longer than this.
POLL_SECONDS = 0.1

Handler = Callable[[int, FrameType | None], object]


def current_handler() -> Handler | None:
    """What Ctrl-C calls in this thread. Python tells only the main thread of it."""
    if threading.current_thread() is not threading.main_thread():
        return None
    handler = signal.getsignal(signal.SIGINT)
    return handler if callable(handler) else None


class HeldInterrupt:
    """In a `with` block, KeyboardInterrupt is kept in `error` until `check` or the block's end."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._handler: Handler | None = None

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    def __enter__(self) -> Self:
        self.error, self._handler = None, current_handler()
        if self._handler:
            signal.signal(signal.SIGINT, self._hold)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._handler:
            signal.signal(signal.SIGINT, self._handler)
        if error is not self.error:
            self.check()

    def _hold(self, number: int, frame: FrameType | None) -> None:
        try:
            if self._handler:
                self._handler(number, frame)
        except BaseException as error:
            self.error = error
