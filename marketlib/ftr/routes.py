"""The flows that rights cause. On lines they follow from the path; ties may offer a choice."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arguments import check_case
from marketlib.arrays import Array, Matrix, sum_matrix
from marketlib.case import Case
from marketlib.case.by_period import by_period, varies
from marketlib.case.case import with_tables
from marketlib.errors import MarketError, period_index
from marketlib.network import Network, Security
from marketlib.solver import Program, SolverError


class Routes:
    """A *path* is a row of MW injected at each bus.

    `existing` is what each link carries before any right: that of a dispatch, or else only what
    phase shifters drive.
    """

    def __init__(self, security: Security, dispatched: Array | None = None) -> None:
        self.security, self.power_flow = security, security.power_flow
        network = self.network = security.network
        self.dispatched = dispatched is not None
        on_branches = self.power_flow.flows(np.zeros((1, len(network.buses))))
        idle = np.append(on_branches, np.zeros(len(network.ties)))
        self.existing = idle if dispatched is None else dispatched
        self._grids = sum_matrix(network.grid, len(network.grid_reference))
        self._tie_exports = self._grids @ network.tie_incidence.T
        # A tie's flow loads the lines at its ends.
        self._tie_factors = self.factors(-network.tie_incidence)
        self._tie_factors[len(network.branches) :] = np.eye(len(network.ties))

    def room(self, limits: Array) -> Array:
        """What the existing flows leave of each limit. One that a dispatch overloads has none."""
        room = self.security.rating(limits) - self.security.flow(limits, self.existing[None])
        return np.asarray(room.clip(min=0) if self.dispatched else room)

    def factors(self, paths: Matrix) -> Array:
        """The flow on each link (row) from each path (column), while the ties stay as they are."""
        factors = np.zeros((len(self.network.links), paths.shape[0]))
        for start in range(0, paths.shape[0], 1000):
            some = slice(start, start + 1000)
            flows = self.power_flow.transfers(paths[some].toarray())
            factors[: len(self.network.branches), some] = flows.T
        factors[np.abs(factors) < 1e-9] = 0.0
        return factors

    def may_use_ties(self, paths: Matrix) -> Array:
        """The paths that leave their grid, or could leave by one tie and come back by another."""
        tie_ends = self._grids @ abs(self.network.tie_incidence).sum(axis=0)
        leaving = abs(paths @ self._grids.T).sum(axis=1)
        return np.asarray(leaving + abs(paths) @ (tie_ends[self.network.grid] > 1) > 1e-9)

    def cross_islands(self, paths: Matrix) -> Array:
        islands = sum_matrix(self.network.island, len(self.network.island_reference))
        return np.asarray(abs(paths @ islands.T).sum(axis=1) > 1e-9)

    def flows(self, injection: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The flow on each link.

        It goes through voltage angles, so a line's limit has two terms, however many the rights.
        """
        network, power_flow = self.network, self.power_flow
        on_ties, angle = cp.Variable(len(network.ties)), cp.Variable(len(power_flow.angle_buses))
        if on_ties.size:
            injection = injection - network.tie_incidence.T @ on_ties
        flows, constraints = [], [self._grids @ injection == np.zeros(self._grids.shape[0])]
        if angle.size:
            at_buses = sum_matrix(power_flow.angle_buses, len(network.buses)).T
            constraints.append(power_flow.injection_per_angle @ angle == at_buses @ injection)
            flows.append(power_flow.flow_per_angle @ angle)
        if len(network.gate_factors):
            flows.append(network.gate_factors @ injection)
        if on_ties.size:
            flows.append(on_ties)
        return cp.hstack(flows), constraints

    def separate_flows(
        self, paths: Matrix, mw: cp.Expression | None
    ) -> tuple[cp.Expression | None, list[cp.Constraint]]:
        """The flow on each link, path by path, when each takes its own route over the ties."""
        if mw is None:
            return None, []
        each = sp.eye_array(paths.shape[0])
        on_ties = cp.Variable(paths.shape[0] * len(self.network.ties))
        exports = _column_by_column((self._grids @ paths.T).toarray()) @ mw
        direct = _column_by_column(self.factors(paths)) @ mw
        flow = direct + sp.kron(each, self._tie_factors, format="csr") @ on_ties
        return flow, [sp.kron(each, self._tie_exports, format="csr") @ on_ties == exports]

    def bus_prices(self, charge: Array) -> Array:
        """The price of an obligation to each bus from its island's reference.

        `charge` is per MW on each link. At clearing prices every route over the ties costs the
        same, so any will do.
        """
        network = self.network
        levels = np.zeros(self._grids.shape[0])
        if len(network.ties):
            levels = np.linalg.lstsq(self._tie_exports.T.toarray(), charge @ self._tie_factors)[0]
        on_branches = charge[None, : len(network.branches)]
        sending = self.power_flow.weighted_shift_factors(on_branches)[0] + levels[network.grid]
        return np.asarray(sending[network.island_reference[network.island]] - sending)

    def option_prices(self, paths: Matrix, watched: Matrix, shadow_prices: Array) -> Array:
        """An option pays for each limit that its cheapest route loads. Counterflow earns it 0."""
        loads = watched @ self.factors(paths)
        routed = np.flatnonzero(self.may_use_ties(paths))
        if len(routed) and len(shadow_prices):
            flow, balances = self.separate_flows(paths[routed], cp.Constant(np.ones(len(routed))))
            added = cp.Variable(len(routed) * len(shadow_prices), bounds=[0, np.inf])
            loading = sp.kron(sp.eye_array(len(routed)), watched, format="csr") @ flow
            cost = np.tile(shadow_prices, len(routed)) @ added
            if not Program(cost, [*balances, loading <= added]).solve():
                raise SolverError("HiGHS", "it finds no route for an option")
            loads[:, routed] = added.value.reshape(len(routed), -1).T
        return np.asarray(shadow_prices @ loads.clip(min=0))


def checked_security(case: Case, n_1: object, period: int = 1) -> Security:
    """With the limits of this period."""
    check_case(case, may_be_empty=True)
    if n_1 not in (True, False):
        raise MarketError(f"n_1 must be True or False, not {n_1!r}.")
    if case.lines.empty and case.ties.empty and case.flowgates.empty:
        raise MarketError(
            "The case has no network to carry a transfer. Give it lines, ties or flowgates."
        )
    number = period_index(period, case.periods) + 1
    tables = {}
    for name in ("lines", "ties", "flowgates"):
        if varies(table := getattr(case, name)):
            rows = by_period(table, case.periods)
            tables[name] = rows[rows["period"] == number].assign(period=np.nan)
    return Security(Network(with_tables(case, **tables)), bool(n_1))


def _column_by_column(matrix: Array) -> Matrix:
    """The matrix that stacks each column, times an entry of its own."""
    rows, columns = matrix.shape
    return sum_matrix(np.repeat(np.arange(columns), rows), columns, matrix.T.ravel()).T.tocsr()
