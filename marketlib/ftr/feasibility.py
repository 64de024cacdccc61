"""The simultaneous feasibility test: all the rights fit at once, whichever options are used."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import SMALL_MW, Array, Matrix, sum_matrix
from marketlib.ftr.routes import Routes
from marketlib.network.security import NO_LIMITS
from marketlib.solver import Program

_LIMITS_PER_ROUND, _CELLS = 100, 2_000_000


class Feasibility:
    """Holds the `mw` of some rights within a `share` of the room on each link.

    The flows of a link may pass its limits by its `leeway`. `limits` are those stated so far, and
    `rows` their rows.
    """

    def __init__(
        self,
        program: Program,
        routes: Routes,
        paths: Matrix,
        is_option: Array,
        mw: cp.Expression,
        share: float,
        leeway: cp.Expression,
    ) -> None:
        self.program = program
        self.routes = routes
        self.security = routes.security
        self.mw = mw
        self.share = share
        self.leeway = leeway
        self.limits, self.rows = NO_LIMITS, np.zeros(0, dtype=int)
        routed = is_option & routes.may_use_ties(paths)
        self.flow, constraints = routes.flows(paths.T @ sp.diags_array(1.0 * ~is_option) @ mw)
        self.options, self.routed = np.flatnonzero(is_option & ~routed), np.flatnonzero(routed)
        self.option_factors = routes.factors(paths[self.options])
        self.routed_flow, balances = routes.separate_flows(
            paths[self.routed], mw[self.routed] if routed.any() else None
        )
        program.add(constraints + balances)

    def flow_limits(self, limits: Array) -> cp.Constraint:
        """Obligations count in full, so counterflow makes room. Options only ever add to a flow."""
        watched = self.security.watched(limits)
        obligations = watched @ self.flow
        loading = sp.csr_array(np.maximum(watched @ self.option_factors, 0))
        options = loading @ sum_matrix(self.options, self.mw.size).T
        taken = obligations + options @ self.mw + self._routed_options(watched)
        leeway = sum_matrix(limits[:, 1], self.leeway.size).T @ self.leeway
        return taken <= self.room(limits) + leeway

    def room(self, limits: Array) -> Array:
        return self.share * self.routes.room(limits)

    def taken(self, limits: Array) -> Array:
        """After a solve: the MW of each limit that the rights take."""
        return self._taken(limits, self.flow.value, self._option_flows())

    def add_reached_limits(self) -> bool:
        """The intact network comes first: relieving it cures most overloads after an outage."""
        security = self.security
        flow, options, leeway = self.flow.value, self._option_flows(), self.leeway.value
        most = self.routes.existing + (flow + options.clip(min=0).sum(axis=1)) / self.share
        least = self.routes.existing + (flow + options.clip(max=0).sum(axis=1)) / self.share

        def exactly(limits: Array, _: Array) -> tuple[Array, Array]:
            """After an outage, `most` and `least` give only a bound on the options' flow."""
            excess = self._taken(limits, flow, options) - self.room(limits) - leeway[limits[:, 1]]
            return limits[excess > -SMALL_MW], excess[excess > -SMALL_MW]

        intact = security.reached_intact(most[None], least[None])
        limits, excess = security.worst([exactly(*intact)], self.limits)
        if not len(limits):
            suspects = security.reached_after_outages(most[None], least[None])
            limits, excess = security.worst((exactly(*some) for some in suspects), self.limits)
        worst_first = np.argsort(-excess / (1 + np.abs(security.rating(limits))), kind="stable")
        self.add_limits(limits[worst_first[: _LIMITS_PER_ROUND + len(self.limits) // 2]])
        return len(limits) > 0

    def add_limits(self, limits: Array) -> None:
        if len(limits):
            self.program.add([constraint := self.flow_limits(limits)])
            self.limits = np.concatenate([self.limits, limits])
            self.rows = np.concatenate([self.rows, self.program.rows(constraint)])

    def _routed_options(self, watched: Matrix) -> cp.Expression | Array:
        """The same for options that choose a way over the ties, whose flows are variables."""
        count, options = watched.shape[0], len(self.routed)
        if self.routed_flow is None:
            return np.zeros(count)
        added = cp.Variable(options * count, bounds=[0, np.inf])
        loading = sp.kron(sp.eye_array(options), watched, format="csr") @ self.routed_flow
        self.program.add([loading <= added])
        return sum_matrix(np.tile(np.arange(count), options), count) @ added

    def _option_flows(self) -> Array:
        """A row for each link and a column for each option that is held."""
        mw = self.mw.value[self.options]
        fixed = self.option_factors[:, mw > 0] * mw[mw > 0]
        routed = np.zeros(0) if self.routed_flow is None else self.routed_flow.value
        return np.hstack([fixed, routed.reshape(len(self.routed), len(fixed)).T])

    def _taken(self, limits: Array, flow: Array, options: Array) -> Array:
        watched, size = self.security.watched(limits), _CELLS // max(options.shape[1], 1)
        taken: Array = watched @ flow
        for start in range(0, len(limits) if options.size else 0, size):
            rows = slice(start, start + size)
            taken[rows] += (watched[rows] @ options).clip(min=0).sum(axis=1)
        return taken


def solve_within(program: Program, tests: Sequence[Feasibility]) -> bool:
    """Solve, state the limits that the answer reaches, and repeat until it reaches no new one."""
    while program.solve():
        if not sum(test.add_reached_limits() for test in tests):
            return True
    return False
