"""A set of equally good solutions, and ways to narrow it down to one by a stated rule."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, grouped
from marketlib.solver.alternatives import (
    Alternatives,
    independent_parts,
    primal_alternatives,
    reduced,
)
from marketlib.solver.highs import Highs
from marketlib.solver.polytope import Polytope, SolverError
from marketlib.solver.quadratic import minimise_quadratic
from marketlib.solver.threads import on_all_cores

_COLUMNS_TOGETHER = 5000  # several programs of this size take less time than one of all


@dataclass(frozen=True)
class Quantities:
    """The values `matrix @ point + offset` at a point of a set."""

    matrix: Matrix
    offset: Array | float = 0.0


@dataclass(frozen=True)
class OptimalSet:
    """`point`, and every point that `alternatives` leads to from it."""

    point: Array
    alternatives: Alternatives

    def values(self, quantities: Quantities) -> Array:
        return np.asarray(quantities.matrix @ self.point + quantities.offset)

    def span(self, quantities: Quantities) -> tuple[Array, Array]:
        """The least and the most that each quantity can be, on its own. Either may be infinite."""
        low, high = self.values(quantities), self.values(quantities)
        for rows, matrix, alternatives in self._parts(quantities):
            falls, rises = _reach(matrix, alternatives)
            low[rows] += falls
            high[rows] += rises
        return low, high

    def distinct(self, quantities: Quantities) -> Iterator[Array]:
        """The weights of the quantities that can change.

        Those that change in proportion to an earlier one are left out.
        """
        matrix = sp.csr_array(quantities.matrix)
        matrix = matrix[self.alternatives.changes(matrix[:, self.alternatives.free])]
        for row in _directions(matrix[:, self.alternatives.free], self.alternatives)[0]:
            yield matrix[[row]].toarray()[0]

    def highest(self, weights: Array) -> "OptimalSet":
        """The points at which `weights @ point` is highest. That highest value must exist."""
        gain = weights[self.alternatives.free]
        if not self.alternatives.changes(sp.csr_array(gain[None, :])).any():
            return self
        gaining, others = self.alternatives.split_by(gain)
        highs = Highs(gaining.polytope)
        if highs.minimise(-weights[gaining.free]) is None:
            raise SolverError("HiGHS", "no end to a range of optimal solutions")
        vertex = highs.vertex()
        left = primal_alternatives(gaining.polytope, vertex, vertex.point)
        left = replace(left, free=gaining.free[left.free])
        point = self._moved(gaining.free, vertex.point)
        return OptimalSet(point, left.beside(others) if others else left)

    def extreme(self, quantities: Quantities, sign: float) -> tuple["OptimalSet", Array]:
        """The most even of the points with the highest (sign 1) or lowest (−1) sum of quantities.

        Where the sum has no such end, the quantities that have none go to their other end instead.
        They are marked in the array returned.
        """
        direction = np.full(quantities.matrix.shape[0], sign, dtype=float)

        def endless(matrix: Matrix, alternatives: Alternatives) -> bool:
            return Highs(alternatives.polytope).minimise(-sign * matrix.sum(axis=0)) is None

        if any(endless(*part) for _, *part in self._parts(quantities, _COLUMNS_TOGETHER)):
            for rows, matrix, alternatives in self._parts(quantities):
                if endless(matrix, alternatives):
                    back, forth = _reach(sign * matrix, alternatives)
                    has_end = [np.isfinite(forth), np.isfinite(back)]
                    direction[rows] = np.select(has_end, [sign, -sign], 0)
        optimal = self
        for side in (sign, -sign):
            optimal = optimal.highest(quantities.matrix.T @ (direction * (direction == side)))
        return optimal.evenest(quantities), direction != sign

    def evenest(self, quantities: Quantities) -> "OptimalSet":
        """The points at which the quantities have the least sum of squares, and so are unique."""
        values = self.values(quantities)

        def change(part: tuple[Array, Matrix, Alternatives]) -> Array:
            rows, matrix, alternatives = part
            scale = 1 / abs(matrix).max() ** 2
            gradient = matrix.T @ values[rows]
            hessian = scale * matrix.T @ matrix
            answer = minimise_quadratic(hessian, scale * gradient, alternatives.polytope)
            if answer is None:
                raise SolverError("Clarabel", "an optimal solution was lost")
            return answer.point

        if not (parts := list(self._parts(quantities, together=_COLUMNS_TOGETHER))):
            return self
        changes = on_all_cores(change, parts) if len(parts) > 1 else [change(parts[0])]
        moving = np.concatenate([alternatives.free for *_, alternatives in parts])
        point, free = self._moved(moving, np.concatenate(changes)), self.alternatives.free
        step = point[free] - self.point[free]
        return OptimalSet(point, self.alternatives.after(step)).holding(quantities)

    def holding(self, quantities: Quantities) -> "OptimalSet":
        """The points at which the quantities are what they are at `point`."""
        matrix = sp.csr_array(quantities.matrix)[:, self.alternatives.free]
        matrix = matrix[self.alternatives.changes(matrix)]
        matrix = matrix[_directions(matrix, self.alternatives)[0]]
        old, zeros = self.alternatives.polytope, np.zeros(matrix.shape[0])
        rows = sp.vstack([old.matrix, matrix], format="csr")
        row_low, row_high = np.append(old.row_low, zeros), np.append(old.row_high, zeros)
        held = Polytope(rows, row_low, row_high, old.low, old.high)
        left = reduced(self.alternatives.free, held, self.alternatives.probes)
        return OptimalSet(self.point, left)

    def alone(self) -> "OptimalSet":
        """`point`, with no alternatives."""
        old = self.alternatives
        return OptimalSet(self.point, reduced(old.free, old.polytope, 0 * old.probes))

    def _moved(self, entries: Array, step: Array) -> Array:
        point = self.point.copy()
        point[entries] += step
        return point

    def _parts(
        self, quantities: Quantities, together: int = 0
    ) -> Iterator[tuple[Array, Matrix, Alternatives]]:
        """The quantities that can change, with the alternatives that bear on them.

        They come in independent groups. Small ones are put `together`, to about so many columns.
        """
        alternatives = self.alternatives
        if not len(alternatives.free):
            return
        matrix = sp.csr_array(quantities.matrix)[:, alternatives.free]
        changing = np.flatnonzero(alternatives.changes(matrix))
        if not len(changing):
            return
        matrix = matrix[changing]
        links = sp.vstack([matrix, alternatives.polytope.matrix], format="csr")
        labels = independent_parts(links)[1]
        if together:
            bears = np.isin(np.arange(labels.max() + 1), labels[: len(changing)])
            size = np.bincount(labels[links.shape[0] :], minlength=len(bears)) * bears
            labels = np.where(bears, (size.cumsum() - size) // together, -1)[labels]
        of_quantity, of_row, of_column = np.split(labels, [len(changing), links.shape[0]])
        names = np.unique(of_quantity)
        groups = (grouped(of_each, names) for of_each in (of_quantity, of_row, of_column))
        for rows, own_rows, columns in zip(*groups, strict=True):
            own = alternatives.polytope.select(own_rows, columns)
            yield (
                changing[rows],
                matrix[rows][:, columns],
                Alternatives(alternatives.free[columns], own, alternatives.probes[columns]),
            )


def _directions(matrix: Matrix, alternatives: Alternatives) -> tuple[Array, Array, Array]:
    """Group the rows that change in proportion.

    Returns one row for each group, each row's group, and its multiple.
    """
    response = matrix @ alternatives.probes
    size = np.linalg.norm(response, axis=1) * np.where(response[:, 0] < 0, -1, 1)
    unit_response = np.round(response / size[:, None], 8)
    _, first, group = np.unique(unit_response, axis=0, return_index=True, return_inverse=True)
    return first, group, size / size[first][group]


def _reach(matrix: Matrix, alternatives: Alternatives) -> tuple[Array, Array]:
    """How far each row of `matrix @ change` can fall and rise."""
    first, group, multiple = _directions(matrix, alternatives)
    highs = Highs(alternatives.polytope)
    ends = np.zeros((2, len(first)))
    for place, row in enumerate(first):
        weights = matrix[[row]].toarray()[0]
        for end, sign in enumerate((-1, 1)):
            best = highs.minimise(-sign * weights / np.abs(weights).max())
            ends[end, place] = sign * np.inf if best is None else weights @ best
    reach = np.sort(ends[:, group] * multiple, axis=0)
    return reach[0], reach[1]
