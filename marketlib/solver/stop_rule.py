"""When a search should stop, and the best that it has found so far."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Generic, Self, TypeVar

from marketlib.errors import MarketError

T = TypeVar("T")


class TimeLimitError(MarketError):
    def __str__(self) -> str:
        return "The time limit passed before any schedule was found. Allow more time."


def within_gap(cost: float, bound: float, gap: float, scale: float | None = None) -> bool:
    """The gap is a share of `scale`, or else of the cost. The other terms allow for rounding."""
    if scale is None:
        return cost < inf and cost - bound <= (gap + 1e-7) * abs(cost) + 1e-5
    return cost < inf and cost - bound <= (gap + 1e-7) * scale + 2e-10 * abs(cost) + 1e-5


@dataclass(frozen=True)
class StopRule:
    gap: float = 0.0
    deadline: float = inf  # on the clock of time.monotonic
    report: Callable[..., None] | None = None  # called often, with best cost, bound and `scale`
    most_nodes: int | None = None  # for a quick look, which may end before the gap is proven
    scale: float | None = None  # what the gap is a share of, if not of the whole cost

    def measured_on(self, scale: float | None) -> "StopRule":
        report = partial(self.report, scale=scale) if self.report else None
        return replace(self, scale=scale, report=report)

    def allowance(self, cost: float) -> float:
        """How far above the bound this cost may be."""
        return self.gap * (abs(cost) if self.scale is None else self.scale)

    @property
    def is_exact(self) -> bool:
        """Whether the gap allows for little more than rounding."""
        return self.gap <= 1e-6

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


class Best(Generic[T]):
    """The cheapest answer and the highest lower bound so far.

    Around a `with` block, it lets time run out quietly as long as there is an answer to keep.
    """

    def __init__(self, stop_rule: StopRule) -> None:
        self.stop_rule = stop_rule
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
        if self.stop_rule.report:
            self.stop_rule.report(min(cost, self.cost), max(bound, self.bound))

    @property
    def target(self) -> float:
        """A cost that is low enough for the gap."""
        if self.stop_rule.scale is not None:
            return self.bound + self.stop_rule.allowance(self.bound)
        gap = min(self.stop_rule.gap, 0.99)
        return self.bound / (1 - gap if self.bound > 0 else 1 + gap)

    @property
    def done(self) -> bool:
        rule = self.stop_rule
        out_of_time = self.found is not None and rule.seconds_left <= 0
        return out_of_time or within_gap(self.cost, self.bound, rule.gap, rule.scale)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        return isinstance(error, TimeLimitError) and self.found is not None
