"""A set given by linear constraints, in the form that the solvers take."""

from dataclasses import dataclass

import numpy as np

from marketlib.arrays import Array, Matrix
from marketlib.errors import MarketError


class SolverError(MarketError):
    def __init__(self, solver: str, status: object) -> None:
        super().__init__(solver, status)

    def __str__(self) -> str:
        solver, status = self.args
        return (
            f"{solver} stopped without an answer ({status}). Numbers of very different sizes are "
            "the usual cause: look for a huge penalty, price or limit, or a tiny reactance."
        )


@dataclass(frozen=True)
class Polytope:
    """The points x with `row_low <= matrix @ x <= row_high` and `low <= x <= high`."""

    matrix: Matrix
    row_low: Array
    row_high: Array
    low: Array
    high: Array

    def select(self, rows: Array, columns: Array | slice) -> "Polytope":
        """These rows alone, with every other column held at zero."""
        matrix = self.matrix[rows][:, columns]
        row_bounds = self.row_low[rows], self.row_high[rows]
        return Polytope(matrix, *row_bounds, self.low[columns], self.high[columns])

    def may_bind(self) -> Array:
        """The rows that some point within the columns' bounds would break."""
        up, down = self.matrix.maximum(0), self.matrix.minimum(0)
        least, most = up @ self.low + down @ self.high, up @ self.high + down @ self.low
        return np.asarray(~((least >= self.row_low) & (most <= self.row_high)))

    def holds(self, point: Array) -> bool:
        """Whether the point meets every row, to the tolerance of a mixed-integer solve."""
        activity = self.matrix @ point
        return bool(np.maximum(self.row_low - activity, activity - self.row_high).max() <= 1e-4)

    def cheapest_ends(self, cost: Array) -> Array:
        """The bound at which each column costs least. It may be infinite."""
        return np.where(cost > 0, self.low, self.high)
