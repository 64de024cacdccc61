"""The audit's own power flow. Buses that lines without reactance join are merged into one node."""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from marketlib.arrays import Array, Matrix


class Mesh:
    """Places joined by lines, each of which carries its susceptance × the angle across it."""

    def __init__(self, incidence: Matrix, susceptance: Array) -> None:
        self.incidence, self.susceptance = incidence, susceptance
        self.part = connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]

    @cached_property
    def _factorised(self) -> tuple[Array, SuperLU]:
        """The places with free angles, and their equations. The first of each part is at 0."""
        firsts = np.unique(self.part, return_index=True)[1]
        free = np.setdiff1d(np.arange(len(self.part)), firsts)
        ends = self.incidence[:, free]
        laplacian = sp.csc_array(ends.T @ sp.diags_array(self.susceptance) @ ends)
        return free, splu(laplacian, permc_spec="MMD_AT_PLUS_A")

    def angles(self, injection: Array) -> Array:
        free, solver = self._factorised
        angles = np.zeros(injection.shape)
        angles[free] = solver.solve(injection[free])
        return angles

    def carried(self, injection: Array) -> Array:
        return np.asarray(self.susceptance * (self.incidence @ self.angles(injection)))

    def misfit(self, drops: Array) -> Array:
        """By period and line: the MW by which these drops in angle miss the best fit."""
        weight = np.abs(self.susceptance)
        angles = Mesh(self.incidence, weight).angles(self.incidence.T @ (weight * drops).T)
        return np.asarray(weight * ((self.incidence @ angles).T - drops))

    def pull(self, value: Array) -> Array:
        """By period and place: the worth of turning its angle, per MW, from the lines' `value`."""
        stiffness = np.abs(self.susceptance) @ abs(self.incidence)
        worth = (value * self.susceptance) @ self.incidence
        return np.asarray(worth / np.maximum(stiffness, 1e-300))


class Circuit:
    """One mesh joins the nodes. Within them, lines of no reactance (*couplers*) are another."""

    def __init__(self, lines: pd.DataFrame, incidence: Matrix) -> None:
        self.lines, self.incidence, self.tap = lines, incidence, lines["tap"].to_numpy()
        self.reactance = lines["reactance"].to_numpy() * self.tap
        self.couplers = np.flatnonzero(self.reactance == 0)
        self.others = np.flatnonzero(self.reactance)
        self.within = Mesh(incidence[self.couplers], 1 / self.tap[self.couplers])
        self.node = node = self.within.part
        self.member = sp.csr_array((np.ones(len(node)), (np.arange(len(node)), node)))
        self.between = Mesh(incidence[self.others] @ self.member, 1 / self.reactance[self.others])

    def without(self, line: int) -> "Circuit":
        kept = np.delete(np.arange(len(self.lines)), line)
        return Circuit(self.lines.iloc[kept], self.incidence[kept])

    def grids(self) -> int:
        return len(set(self.between.part))

    def carried(self, injection: Array) -> Array:
        """Each line's flow. The couplers carry what the other lines leave at each bus."""
        flow = np.zeros(len(self.lines))
        flow[self.others] = self.between.carried(self.member.T @ injection)
        if len(self.couplers):
            flow[self.couplers] = self.within.carried(injection - self.incidence.T @ flow)
        return flow

    def loop_error(self, flows: Array, shift: Array) -> Array:
        """How far flows are from any that angles drive. A coupler counts as the stiffest line."""
        weight = np.full(len(self.lines), np.abs(self.between.susceptance).max(initial=1.0))
        weight[self.others] = self.between.susceptance
        error = np.abs(Mesh(self.incidence, weight).misfit(flows * self.reactance + shift))
        if len(self.couplers):
            drops = (flows * self.tap)[:, self.couplers]
            error[:, self.couplers] += np.abs(self.within.misfit(drops))
        return error

    def pull(self, value: Array) -> Array:
        """By period and bus: the worth of turning its node's angle, or of moving power in it."""
        of_node = np.abs(self.between.pull(value[:, self.others]))[:, self.node]
        return np.asarray(of_node + np.abs(self.within.pull(value[:, self.couplers])))

    def limits(self, rating: Array, base_mva: float) -> tuple[Array, Array]:
        """The most that each line may carry each way, within its rating and its angles."""
        angles = self.lines[["min_angle_degrees", "max_angle_degrees"]].to_numpy()
        angles = np.where(np.isnan(angles), [-np.inf, np.inf], angles)
        driving = np.radians(angles - self.lines[["shift_degrees"]].to_numpy())[self.others]
        flows = np.tile([-np.inf, np.inf], (len(self.lines), 1))
        flows[self.others] = driving * base_mva / self.reactance[self.others, None]
        return np.minimum(rating, flows.max(axis=1)), np.minimum(rating, -flows.min(axis=1))
