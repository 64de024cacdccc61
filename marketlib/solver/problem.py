"""A whole optimisation problem in the form that the solvers take."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array
from marketlib.solver.polytope import Polytope


@dataclass(frozen=True)
class Problem:
    """Minimise `constant + cost · x + curvature · x² / 2` over the polytope, with x 0 or 1 where `whole` is true."""

    polytope: Polytope
    cost: Array
    curvature: Array
    whole: Array
    constant: float = 0.0

    def cost_at(self, point: Array) -> float:
        return float(self.constant + point @ (self.cost + self.curvature * point / 2))

    def given(self, fixed: Array, point: Array) -> "Problem":
        """The problem in the other columns, when those marked `fixed` are as they are at `point`."""
        held, polytope = np.where(fixed, point, 0.0), self.polytope
        used, matrix = polytope.matrix @ held, sp.csr_array(polytope.matrix[:, ~fixed])
        low, high = polytope.row_low - used, polytope.row_high - used
        rows = (np.diff(matrix.indptr) > 0) | (low > 1e-6) | (high < -1e-6)
        left = Polytope(matrix[rows], low[rows], high[rows], polytope.low[~fixed], polytope.high[~fixed])
        return Problem(left, self.cost[~fixed], self.curvature[~fixed], self.whole[~fixed], self.cost_at(held))
