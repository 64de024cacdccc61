"""A set given by linear constraints, in the form that the solvers take."""

from dataclasses import dataclass

from marketlib.arrays import Array, Matrix
from marketlib.errors import MarketError


class SolverError(MarketError):
    def __init__(self, solver: str, status: object) -> None:
        super().__init__(solver, status)

    def __str__(self) -> str:
        solver, status = self.args
        return (
            f"{solver} stopped without an answer ({status}). Numbers of very different sizes are the usual cause: "
            "look for a huge penalty, price or limit, or a tiny reactance."
        )


@dataclass(frozen=True)
class Polytope:
    """The points x with `row_low <= matrix @ x <= row_high` and `low <= x <= high`."""

    matrix: Matrix
    row_low: Array
    row_high: Array
    low: Array
    high: Array

    def select(self, rows: Array, columns: Array) -> "Polytope":
        """These rows alone, with every other column held at zero."""
        matrix = self.matrix[rows][:, columns]
        return Polytope(matrix, self.row_low[rows], self.row_high[rows], self.low[columns], self.high[columns])
