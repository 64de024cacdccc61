"""How flows follow from the buses' voltage angles, also where a line has no reactance."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix, sum_matrix


class Angles:
    """A line carries (angle difference − shift) ÷ (reactance × tap). A *coupler* has no reactance.

    Buses that couplers join make a *node*, which has one angle: that of its *head* bus. In place
    of an angle, each of its other buses has a *level* above the head. Couplers carry the
    difference in level ÷ tap, just as they would if all had the same tiny reactance.

    `flow_per_angle` has a row for each line, and a column for each bus's angle or level.
    """

    def __init__(
        self,
        incidence: Matrix,
        susceptance: Array,
        tap: Array,
        preferred: Array,
    ) -> None:
        """`preferred` lists every bus. The first that it lists of each node is the head."""
        self.is_coupler = np.isinf(susceptance)
        self._incidence = incidence
        self._susceptance = np.where(self.is_coupler, 0.0, susceptance)
        self.flow_per_angle = sp.csr_array(sp.diags_array(self._susceptance) @ incidence)
        if not self.is_coupler.any():
            return
        self._couplers = couplers = incidence[np.flatnonzero(self.is_coupler)]
        node = connected_components(couplers.T @ couplers, directed=False)[1]
        heads = preferred[np.unique(node[preferred], return_index=True)[1]]
        is_head = np.isin(np.arange(len(node)), heads)
        angle_of_bus = sum_matrix(heads[node], len(node)).T
        level_of_bus = sp.diags_array(1.0 * ~is_head)
        flow_per_level = sp.diags_array(self.is_coupler / tap) @ incidence @ level_of_bus
        self.flow_per_angle = sp.csr_array(self.flow_per_angle @ angle_of_bus + flow_per_level)
        self._within_nodes = sp.csc_array(couplers.T @ couplers + sp.diags_array(1.0 * is_head))

    def flow_at_zero_angles(self, shift: Array) -> Array:
        """What these phase shifts drive. A coupler's shift turns the buses beyond it."""
        if not shift[self.is_coupler].any():
            return -self._susceptance * shift
        turned = splu(self._within_nodes).solve(self._couplers.T @ shift[self.is_coupler])
        return np.asarray(self._susceptance * (self._incidence @ turned - shift))
