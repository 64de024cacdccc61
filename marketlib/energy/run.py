"""One optimisation of the market, with line limits added only as flows reach them."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, totals
from marketlib.energy import commitment, formulation
from marketlib.energy.decisions import Decisions, Status, between
from marketlib.energy.hints import merit_order_prices
from marketlib.energy.market import Market
from marketlib.network import PowerFlows
from marketlib.solver import Decomposed, Effort, Program

_LIMITS_PER_ROUND = 12  # in each period; relieving the worst overloads cures most of the others


class Run:
    """`limits` has a row (period, branch, direction ±1) for each line limit stated so far.

    After a solve, `flows` has the flow on each branch, with a row for each period. With `by_unit`, an undecided unit
    runs a mix of its whole schedules, found with that effort. Without it, its status is any number from 0 to 1.
    """

    def __init__(
        self,
        market: Market,
        status: Status,
        power_flows: PowerFlows,
        free_losses: bool = False,
        by_unit: Effort | None = None,
    ) -> None:
        self.market, self.power_flows = market, power_flows
        self.x = x = Decisions(market, status, free_losses)
        self.balance = formulation.power_balance(market, x, power_flows)
        self.requirements = formulation.reserve_requirements(market, x)
        constraints = [self.balance, self.requirements, *formulation.unit_limits(market, x)]
        constraints += commitment.commitment_limits(market, x)
        self.program = (Decomposed if by_unit else Program)(formulation.objective(market, x), constraints)
        if by_unit and isinstance(self.program, Decomposed):
            period = np.repeat(np.arange(market.periods), len(market.network.grid_reference))
            linking = [(self.balance, period), (self.requirements, market.reserves.period)]
            self.program.split(status.on, linking, merit_order_prices(market)[period], by_unit)
        self.limits = np.zeros((0, 3), dtype=int)
        self.limit_rows = np.zeros(0, dtype=int)
        self.overloads: list[cp.Variable] = []
        self.flows = self._demand_flows = self.power_flows.flows(-market.by_period(market.demand))

    def solve(self) -> bool:
        """Solve, state the limits that the answer reaches, and repeat until it reaches no new one."""
        while self.program.solve():
            if not self.add_reached_limits():
                return True
        return False

    def link_flows(self) -> Array:
        """`flows`, followed by the flow on each tie."""
        return np.hstack([self.flows, self.market.by_period(self.x.tie_flow.value)])

    def add_reached_limits(self) -> bool:
        """A line that is exactly at its limit is stated too, because it may widen the range of a price."""
        network = self.market.network
        self.flows = flows = self.power_flows.flows(self.x.net_injection())
        excess = np.stack([flows - network.limit, -flows - network.reverse_limit], axis=2)
        excess[self.limits[:, 0], self.limits[:, 1], (1 - self.limits[:, 2]) // 2] = -np.inf
        period, branch, side = np.nonzero(excess > -1e-6)
        worst_first = np.lexsort((-excess[period, branch, side] / (1 + np.abs(flows[period, branch])), period))
        rank = np.arange(len(period)) - np.searchsorted(period, period)
        chosen = worst_first[rank < _LIMITS_PER_ROUND + len(self.limits) // self.market.periods // 2]
        self.add_limits(np.column_stack([period, branch, 1 - 2 * side])[chosen])
        return len(chosen) > 0

    def add_limits(self, limits: Array) -> None:
        if not len(limits):
            return
        network = self.market.network
        period, branch, direction = limits.T
        rating = np.where(direction > 0, network.limit[branch], network.reverse_limit[branch])
        room = rating - direction * self._demand_flows[period, branch]
        soft = np.flatnonzero(network.penalty[branch] >= 0)
        overload = None
        if len(soft):
            self.overloads.append(between(np.zeros(len(soft)), np.inf))
            self.program.add([], network.penalty[branch[soft]] @ self.overloads[-1])
            overload = totals(soft, len(limits)) @ self.overloads[-1]
        constraint = formulation.line_limits(self.x, self.limit_factors(limits, self.x.sites), room, overload)
        self.program.add([constraint])
        self.limits = np.concatenate([self.limits, limits])
        self.limit_rows = np.concatenate([self.limit_rows, self.program.rows(constraint)])

    def limit_factors(self, limits: Array, buses: Array) -> Matrix:
        """A row for each limit and a column for each of these buses in each period: the shift factors."""
        values = [way * self.power_flows.shift_factors(t, branch)[buses] for t, branch, way in limits.tolist()]
        columns = np.ravel(limits[:, :1] * len(buses) + np.arange(len(buses)))
        starts = np.arange(len(limits) + 1) * len(buses)
        factors = sp.csr_array((np.ravel(values), columns, starts), (len(limits), self.market.periods * len(buses)))
        factors.eliminate_zeros()
        return factors
