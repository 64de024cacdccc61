"""Say how a long solve is going, on standard error. A short one says nothing."""

import sys
import time
from collections.abc import Callable
from math import inf, isfinite

from marketlib.case.settings import Settings

_QUIET_SECONDS = 5.0  # before the first line, and between lines


class Progress:
    def __init__(self, settings: Settings, shown: bool) -> None:
        self._settings, self._shown = settings, shown
        self._began = self._spoke = time.monotonic()

    def stage(self, doing: str) -> None:
        """Announce a step, if the solve has already proved long."""
        if self._shown and time.monotonic() - self._began >= _QUIET_SECONDS:
            self._say(doing)

    def of(self, doing: str) -> Callable[..., None] | None:
        """What a search should call with its best objective, its bound and any `StopRule.scale`."""

        def report(cost: float, bound: float, scale: float | None = None) -> None:
            if time.monotonic() - self._spoke >= _QUIET_SECONDS:
                state = self._state(cost, bound, abs(cost) if scale is None else scale)
                self._say(f"{doing}: {state}")

        return report if self._shown else None

    def _state(self, cost: float, bound: float, scale: float) -> str:
        money, currency = self._settings.money_per_mw, self._settings.currency
        parts = [f"best {cost * money:,.0f} {currency}" if cost < inf else "none found yet"]
        if isfinite(bound):
            parts.append(f"bound {bound * money:,.0f} {currency}")
        if isfinite(cost - bound) and scale > 0:
            parts.append(f"gap {max(cost - bound, 0) / scale:.3%}")
        return ", ".join(parts)

    def _say(self, text: str) -> None:
        self._spoke = time.monotonic()
        print(f"{self._spoke - self._began:4.0f} s  {text}", file=sys.stderr, flush=True)
