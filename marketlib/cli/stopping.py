"""What Ctrl-C does to a command: one line, and exit status 130."""

import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import NoReturn

STOPPED = 130  # as a shell reports it


class Stop:
    def __init__(self) -> None:
        self.line = "Stopped."
        self._owns_process = False

    def own_process(self) -> None:
        """From now on, Ctrl-C ends the process at once, unless a `HeldInterrupt` has to tidy up.

        An exception would not do: raised in an import or a finaliser, it is often lost or misread.
        """
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._pressed)
            self._owns_process = True

    def finish(self) -> int:
        """After a KeyboardInterrupt."""
        if self._owns_process and threading.active_count() > 1:
            self._exit()  # Python would wait for a solver that has not yet seen that it must stop
        if self._owns_process:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        print(self.line, file=sys.stderr)
        return STOPPED

    def _pressed(self, number: int, frame: FrameType | None) -> None:
        if signal.getsignal(signal.SIGINT) != self._pressed:  # a `HeldInterrupt` is asking
            raise KeyboardInterrupt
        self._exit()

    def _exit(self) -> NoReturn:
        signal.signal(signal.SIGINT, lambda *_: None)
        with suppress(OSError, RuntimeError, AttributeError):  # closed, in mid-write or absent
            sys.stdout.flush()
        with suppress(OSError):
            os.write(2, f"{self.line}\n".encode())
        os._exit(STOPPED)
