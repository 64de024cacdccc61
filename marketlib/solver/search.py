"""Search a large mixed-integer program: bound it by its blocks' hull, then solve small parts of it.

The whole variables form a `grid` with a row for each period and a column for each block. Work is
limited by counts and never by the clock, so without a time limit the same problem gives the same
answer on a fast machine and a slow one.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import maximum_filter1d

from marketlib.arrays import Array
from marketlib.solver.highs import Highs
from marketlib.solver.hull import Hull
from marketlib.solver.integer import minimise_integer
from marketlib.solver.problem import Problem
from marketlib.solver.stop_rule import Best, StopRule

_SHARES = (0.85, 0.4, 0.04)  # of the gap: how near the hull is solved before each look for a point
# A smaller gap is left to the solve of the whole problem, which starts from the best found.
_LEAST_GAP = 1e-3
_NODES = 100  # in each part
_MANY_BLOCKS = 500
_WINDOW = 14  # periods


def for_bounding(best: Best[Any], share: float = _SHARES[0]) -> StopRule:
    """When to stop work on the hull. Half of the time is kept for finding a solution."""
    deadline = best.stop_rule.deadline - min(best.stop_rule.seconds_left, 1e9) / 2
    gap = max(best.stop_rule.gap, _LEAST_GAP) * share
    return StopRule(gap, deadline, lambda _, bound: best.prove(bound), scale=best.stop_rule.scale)


class Search:
    """`period` has the period of each column that is in a linking row, and −1 for the others."""

    def __init__(
        self, problem: Problem, hull: Hull, grid: Array, period: Array, best: Best[Array]
    ) -> None:
        self.problem = problem
        self.hull = hull
        self.grid = grid
        self.period = period
        self.best = best

    def run(self, earlier: Array | None) -> None:
        """`earlier` is a point whose whole variables are worth trying first."""
        hull, best = self.hull, self.best
        with best:
            if earlier is not None:
                self._improve(np.zeros(self.grid.shape, dtype=bool), earlier)
            for share in _SHARES:
                if best.done or not hull.solve(for_bounding(best, share), lambda: best.done):
                    return
                best.prove(hull.bound)
                hull.blocks.rest()
                if hull.is_long and not best.done:
                    self._stage_by_stage()
                    if best.found is None and hull.cost == inf:
                        hull.stop_trading()
                        self._stage_by_stage()
                if not hull.is_long or best.found is None or share == _SHARES[-1]:
                    self._try(self._around_the_mix(briefly=share == _SHARES[1]))
            self._try(self._around_the_best())
            if not best.done:
                minimise_integer(self.problem, best)

    def _try(self, parts: Iterator[tuple[Array, Array, Array | None]]) -> None:
        while not self.best.done and (part := next(parts, None)):
            self._improve(*part)

    def _around_the_mix(self, briefly: bool) -> Iterator[tuple[Array, Array, Array | None]]:
        """Most blocks have one proposal in the mix. Choose for the others.

        At first the settled blocks do not move at all. Letting many move can take a minute, so
        that is left out if this is done `briefly`.
        """
        hull, mixed = self.hull, self._disputed(-inf)
        yield mixed, hull.point, self._settled()
        if self.best.found is None and hull.cost == inf:
            hull.stop_trading()
            mixed = self._disputed(-inf)
            yield mixed, hull.point, self._settled()
        if self.best.found is None or not briefly or len(hull.blocks.columns) < _MANY_BLOCKS:
            yield mixed, hull.point, None
        if self.best.found is None:
            yield self._near(mixed), hull.point, None
        if self.best.found is None:
            yield _widened(self._disputed(inf), 2), hull.point, None

    def _near(self, mixed: Array) -> Array:
        """These choices, their neighbours in time, and any ever disputed in the same periods."""
        in_mixed_periods = mixed.any(axis=1, keepdims=True) & self._disputed(inf)
        return np.asarray(_widened(mixed, 2) | in_mixed_periods)

    def _settled(self) -> Array:
        """The columns of the blocks that have one proposal in the mix, stage by stage."""
        hull, proposals = self.hull, self.hull.proposals
        in_mix = proposals.of_part[: len(hull.weight)][hull.weight > 1e-7]
        alone = np.bincount(in_mix, minlength=proposals.part_count) == 1
        settled = np.append(alone, False)[proposals.part]
        return np.pad(settled, (0, len(hull.point) - len(settled)))

    def _stage_by_stage(self) -> None:
        """Make the mix whole one stage at a time, so that the work grows with the horizon alone.

        The next stage may move too, and stay mixed. All others are held where they are.
        """
        problem, hull, best = self.problem, self.hull, self.best
        point = hull.point.copy()
        stage = np.full(len(point), -1)  # for columns of no one period, which are never held
        dated = np.flatnonzero((self.period[: len(hull.stage)] >= 0) | (hull.blocks.owner >= 0))
        stage[dated] = hull.stage[dated]
        mixed, settled = self._disputed(-inf), self._settled()
        agreed, far_off = problem.whole.copy(), problem.whole.copy()
        agreed[self.grid[mixed]] = far_off[self.grid[self._near(mixed)]] = False
        point[agreed] = np.round(point[agreed])
        first, stages = point.copy(), int(stage.max()) + 1
        for now in range(stages):
            outside, unmoved = ~np.isin(stage, (-1, now, now + 1)), np.abs(point - first) < 1e-7
            for kept in (agreed | settled, agreed, far_off, False):
                held = outside | (kept & unmoved)
                part = problem.given(held, point, checked=False)
                part = replace(part, whole=part.whole & (stage[~held] <= now))
                if (answer := self._look(part, None, -inf, 1 / stages)) is not None:
                    point[~held] = answer
                    break
            else:
                return
        point = np.where(problem.whole, np.round(point), point)
        if problem.polytope.holds(point):
            best.offer(point, problem.cost_at(point))

    def _around_the_best(self) -> Iterator[tuple[Array, Array, Array | None]]:
        """Free every block for a window of periods.

        The first windows are where prices are high and the mix is far from whole.
        """
        hull, best, periods = self.hull, self.best, len(self.grid)
        price = np.zeros(periods + 1)
        np.maximum.at(price, self.period, np.abs(hull.links.T @ hull.prices) * ~self.problem.whole)
        weight = price[:-1] + 0.1 * price[:-1].mean()
        mix = hull.point[self.grid]
        columns = sp.csc_array(self.problem.polytope.matrix[:, self.grid.ravel()])
        size = abs(columns).max(axis=0).toarray().reshape(self.grid.shape)
        width = min(_WINDOW, periods)
        fractional = (size * np.abs(mix - np.round(mix))).sum(axis=1)
        while best.found is not None:
            from_mix = np.abs((size * (best.found[self.grid] - mix)).sum(axis=1))
            score = weight * (fractional + from_mix)
            if score.max() <= 1e-6:
                differs = _widened(np.abs(best.found[self.grid] - mix) > 1e-6, 1)
                disputed = self._disputed(0.1 * best.stop_rule.allowance(hull.bound))
                yield differs | disputed, best.found, None
                return
            first = int(np.convolve(score, 1 + np.hanning(width), "valid").argmax())
            window = np.isin(np.arange(periods), range(first, first + width))
            outside = (self.period >= 0) & ~_widened(window, 2)[self.period]
            yield np.broadcast_to(window[:, None], self.grid.shape), best.found, outside
            weight[window] = 0

    def _disputed(self, regret: float) -> Array:
        """Where the proposals in the mix, and those with less than this regret, disagree."""
        hull, proposals = self.hull, self.hull.proposals
        near = np.flatnonzero((hull.weight > 1e-7) | (hull.regret < regret))
        votes = proposals.points[:, near].sum(axis=1)[self.grid]
        of_part = np.bincount(proposals.of_part[near], minlength=proposals.part_count)
        voters = of_part[proposals.part[self.grid]]
        return np.asarray((votes > 0.5) & (votes < voters - 0.5))

    def _improve(self, free: Array, point: Array, frozen: Array | None = None) -> None:
        """Solve with `frozen` columns, and whole variables outside `free`, as at `point`."""
        problem, best = self.problem, self.best
        fixed = problem.whole | (False if frozen is None else frozen)
        fixed[self.grid[free]] = False
        start = point[~fixed] if point is best.found else None
        point = np.where(problem.whole, np.round(point), point)
        if (answer := self._look(problem.given(fixed, point), start, best.target)) is not None:
            point[~fixed] = answer
            best.offer(point, problem.cost_at(point))

    def _look(
        self, part: Problem, start: Array | None, target: float, share: float = 1.0
    ) -> Array | None:
        """A good point of a part, soon. One that has only a `share` of the gap is no solution."""
        best = self.best

        def report(cost: float, _: float) -> None:
            best.report(cost if share == 1 else inf)

        gap = max(best.stop_rule.gap, _LEAST_GAP) / 10 * share
        stop_rule = replace(best.stop_rule, gap=gap, report=report)
        answer = Highs(part.polytope).minimise_integer(
            part.cost, part.constant, part.whole, stop_rule, start, target, _NODES
        )
        return answer[0] if answer else None


def _widened(mask: Array, periods: int) -> Array:
    return np.asarray(maximum_filter1d(mask, 2 * periods + 1, axis=0))
