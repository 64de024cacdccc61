"""How hard a search should try, and the best that it has found so far."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Generic, Self, TypeVar

from marketlib.errors import MarketError

T = TypeVar("T")


class TimeLimitError(MarketError):
    def __str__(self) -> str:
        return "The time limit passed before any schedule was found. Allow more time."


def within_gap(cost: float, bound: float, gap: float) -> bool:
    return cost < inf and cost - bound <= (gap + 1e-7) * abs(cost) + 1e-5


@dataclass(frozen=True)
class Effort:
    gap: float = 0.0
    deadline: float = inf  # on the clock of time.monotonic
    report: Callable[[float, float], None] | None = None  # called often, with the best cost and the bound
    most_nodes: int | None = None  # for a quick look, which may end before the gap is proven

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


class Best(Generic[T]):
    """The cheapest answer and the highest lower bound so far.

    Around a `with` block, it lets time run out quietly as long as there is an answer to keep.
    """

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.found: T | None = None
        self.cost, self.bound = inf, -inf

    def offer(self, found: T, cost: float) -> None:
        if cost < self.cost:
            self.found, self.cost = found, cost
        self.report()

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def report(self, cost: float = inf, bound: float = -inf) -> None:
        """Pass on the state of the search, with whatever a solve in progress adds to it."""
        if self.effort.report:
            self.effort.report(min(cost, self.cost), max(bound, self.bound))

    @property
    def target(self) -> float:
        """A cost that is low enough for the gap."""
        gap = min(self.effort.gap, 0.99)
        return self.bound / (1 - gap if self.bound > 0 else 1 + gap)

    @property
    def done(self) -> bool:
        out_of_time = self.found is not None and self.effort.seconds_left <= 0
        return out_of_time or within_gap(self.cost, self.bound, self.effort.gap)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        return isinstance(error, TimeLimitError) and self.found is not None
