"""A whole optimisation problem in the form that the solvers take."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array
from marketlib.solver.polytope import Polytope


@dataclass(frozen=True)
class Problem:
    """Minimise `constant + cost · x + curvature · x² / 2` over the polytope.

    x is 0 or 1 where `whole` is true.
    """

    polytope: Polytope
    cost: Array
    curvature: Array
    whole: Array
    constant: float = 0.0

    def cost_at(self, point: Array) -> float:
        return float(self.constant + point @ (self.cost + self.curvature * point / 2))

    def given(self, fixed: Array, point: Array, checked: bool = True) -> "Problem":
        """The problem in the other columns, when those marked `fixed` stay as at `point`.

        If `checked`, a row that the fixed columns break on their own makes it infeasible.
        """
        polytope, free = self.polytope, ~fixed
        held = np.where(fixed, point, 0.0)
        used = polytope.matrix @ held
        matrix = sp.csr_array(polytope.matrix[:, free])
        low, high = polytope.row_low - used, polytope.row_high - used
        rows = (np.diff(matrix.indptr) > 0) | (checked & ((low > 1e-6) | (high < -1e-6)))
        column_bounds = polytope.low[free], polytope.high[free]
        left = Polytope(matrix[rows], low[rows], high[rows], *column_bounds)
        constant = self.cost_at(held)
        return Problem(left, self.cost[free], self.curvature[free], self.whole[free], constant)
