"""One optimisation of the market, with line limits added only as flows reach them."""

from collections.abc import Callable, Iterator
from itertools import chain

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import SMALL_MW, Array, Matrix, sum_matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.inputs.merit_order import merit_order_prices
from marketlib.energy.model import commitment, formulation, operating
from marketlib.energy.model.decisions import Decisions, Status, between
from marketlib.network import PowerFlows
from marketlib.network.security import INTACT, NO_LIMITS
from marketlib.solver import Decomposed, Program, StopRule

_LIMITS_PER_ROUND = 12  # in each period; relieving the worst overloads cures most of the others
_MANY_RAMPS = 2000  # rows
_MANY_PERIODS = 400


class Run:
    """`limits` has a row (period, branch, direction ±1, outage) for each line limit stated so far.

    After a solve, `flows` has the flow on each branch, with a row for each period. With `by_unit`,
    an undecided unit runs a mix of its whole schedules, found under that stopping rule. Without it,
    its status is any number from 0 to 1.
    """

    def __init__(
        self,
        market: Market,
        status: Status,
        power_flows: PowerFlows,
        free_losses: bool = False,
        by_unit: StopRule | None = None,
        objective: Callable[[Market, Decisions], cp.Expression] = formulation.objective,
    ) -> None:
        self.market, self.power_flows = market, power_flows
        self.x = x = Decisions(market, status, free_losses)
        self.balance = formulation.power_balance(market, x, power_flows)
        self.requirements = formulation.reserve_requirements(market, x)
        self.flows = self._demand_flows = self.power_flows.flows(-market.by_period(market.demand))
        self._operating_rules = self._state_operating_rules()
        constraints = [self.balance, self.requirements, *formulation.unit_limits(market, x)]
        constraints += commitment.commitment_limits(market, x)
        constraints += [rule for rule, _ in self._operating_rules.values()]
        self.program = (Decomposed if by_unit else Program)(objective(market, x), constraints)
        if by_unit and isinstance(self.program, Decomposed):
            period = np.repeat(np.arange(market.periods), len(market.network.grid_reference))
            linking = [(self.balance, period), (self.requirements, market.reserves.period)]
            linking += self._operating_rules.values()
            first_prices = merit_order_prices(market)[period]
            has_stores = len(market.storage) > 0
            self.program.split(status.choices, linking, first_prices, by_unit, has_stores)
        self.limits = NO_LIMITS
        self.limit_rows = np.zeros(0, dtype=int)
        self.overloads: list[cp.Variable] = []
        self._overloaded = np.zeros(0, dtype=int)  # where each is, as period × branches + branch

    def _state_operating_rules(self) -> dict[str, tuple[cp.Constraint, Array]]:
        """Those that the case has, each with the periods of its rows: −1 if a row has several."""
        market, x, rules = self.market, self.x, {}
        if market.constraints.count:
            rows = market.constraints.rows
            period = np.where(rows["first"] == rows["last"], rows["first"] - 1, -1)
            rules["sums"] = operating.user_constraints(market, x, self._flows_in_sums()), period
        if (crossing := market.reserve_flows).count:
            period = crossing.exporters // (len(market.reserves.points) // market.periods)
            rules["exports"] = operating.reserve_exports(market, x), period
            period = crossing.tie // len(market.network.ties)
            rules["shared ties"] = operating.shared_tie_capacity(market, x), period
        return rules

    def rows_of(self, rule: str) -> Array:
        """Where the duals of the "sums", the "exports" or the "shared ties" stand, if any."""
        if rule not in self._operating_rules:
            return np.zeros(0, dtype=int)
        return self.program.rows(self._operating_rules[rule][0])

    def _flows_in_sums(self) -> cp.Expression:
        market, x, network = self.market, self.x, self.market.network
        factors, links = market.constraints.factors("flow"), len(network.links)
        branches = market.in_each_period(np.arange(len(network.branches)), links)
        ties = market.in_each_period(np.arange(len(network.branches), links), links)
        flows = self.sum_factors(x.sites) @ x.injection
        flows += factors[:, branches] @ self._demand_flows.ravel()
        return flows + factors[:, ties] @ x.tie_flow if len(ties) else flows

    def sum_factors(self, buses: Array) -> Matrix:
        """What a MW injected at each of these buses each period adds to each sum, by branches."""
        network, factors = self.market.network, self.market.constraints.factors("flow")
        period, link = np.divmod(used := np.unique(factors.indices), max(len(network.links), 1))
        is_branch = link < len(network.branches)
        watched = np.column_stack(np.broadcast_arrays(period, link, 1, INTACT))[is_branch]
        return sp.csr_array(factors[:, used[is_branch]] @ self.limit_factors(watched, buses))

    def find_a_start(self) -> None:
        """Shorten the `solve` of a large linear run, by solving easier ones first."""
        market, ramps = self.market, [limit for _, limit in self.x.ramping]
        if len(market.network.branches) and sum(limit.size for limit in ramps) > _MANY_RAMPS:
            self.program.rehearse([*ramps, self.requirements], self.add_reached_limits)
        if market.periods > _MANY_PERIODS:
            period = np.repeat(np.arange(market.periods), len(market.network.grid_reference))
            self.program.roll_through(self.balance, period)

    def solve(self) -> bool:
        """Solve, state the limits that the answer reaches, and repeat until none is new."""
        while self.program.solve():
            if not self.add_reached_limits():
                return True
        return False

    def link_flows(self) -> Array:
        """`flows`, followed by the flow on each tie."""
        return np.hstack([self.flows, self.market.by_period(self.x.tie_flow.value)])

    def add_reached_limits(self) -> bool:
        """A line exactly at its limit is stated too, because it may widen the range of a price."""
        self.flows = flows = self.power_flows.flows(self.x.net_injection())
        paid_for = np.zeros(flows.size)
        overloads = [overload.value for overload in self.overloads]
        paid_for[self._overloaded] = np.concatenate([[], *overloads])
        limits, excess = self._reached(paid_for.reshape(flows.shape), self.limits)
        period, branch = limits[:, 0], limits[:, 1]
        worst_first = np.lexsort((-excess / (1 + np.abs(flows[period, branch])), period))
        rank = np.arange(len(period)) - np.searchsorted(period, period)
        most_per_period = _LIMITS_PER_ROUND + len(self.limits) // self.market.periods // 2
        chosen = worst_first[rank < most_per_period]
        self.add_limits(limits[chosen])
        return len(chosen) > 0

    def worst_overloads(self) -> tuple[Array, Array]:
        """The limit that each branch passes by most in each period, at a penalty, and the MW."""
        if not self.overloads:
            return NO_LIMITS, np.zeros(0)
        limits, mw = self._reached(0 * self.flows, NO_LIMITS)
        over = (mw > SMALL_MW) & (self.market.network.penalty[limits[:, 1]] >= 0)
        return limits[over], mw[over]

    def _reached(self, allowed: Array, stated: Array) -> tuple[Array, Array]:
        """The worst new limit of each branch in each period, beyond the MW it is `allowed`."""
        security, flows = self.market.security, self.flows
        intact = security.reached_intact(flows, flows)
        after_outages = security.reached_after_outages(flows, flows)
        limits, excess = security.worst(chain([intact], after_outages), stated)
        excess = excess - allowed[limits[:, 0], limits[:, 1]]
        return limits[excess > -SMALL_MW], excess[excess > -SMALL_MW]

    def add_limits(self, limits: Array) -> None:
        if not len(limits):
            return
        security = self.market.security
        room = security.rating(limits) - security.flow(limits, self._demand_flows)
        factors = self.limit_factors(limits, self.x.sites)
        constraint = formulation.line_limits(self.x, factors, room, self._overload(limits))
        self.program.add([constraint])
        self.limits = np.concatenate([self.limits, limits])
        self.limit_rows = np.concatenate([self.limit_rows, self.program.rows(constraint)])

    def _overload(self, limits: Array) -> cp.Expression | None:
        """The MW by which each limit may be passed, if any has a penalty.

        A branch pays once in a period, on its worst overload. So its limits share a variable.
        """
        penalty = self.market.network.penalty
        soft = np.flatnonzero(penalty[limits[:, 1]] >= 0)
        if not len(soft):
            return None
        places = limits[soft, 0] * len(penalty) + limits[soft, 1]
        if len(new := np.setdiff1d(places, self._overloaded)):
            self.overloads.append(between(np.zeros(len(new)), np.inf))
            self.program.add([], penalty[new % len(penalty)] @ self.overloads[-1])
            self._overloaded = np.append(self._overloaded, new)
        own = sum_matrix(pd.Index(self._overloaded).get_indexer(places), len(self._overloaded)).T
        return (sum_matrix(soft, len(limits)) @ own) @ cp.hstack(self.overloads)

    def shift_factors(self, limits: Array) -> Iterator[Array]:
        """For each limit, the flow that it holds back per MW injected at each bus."""
        factors_of = self.power_flows.shift_factors
        shares_moved = self.market.security.moved(limits)
        for (period, branch, way, outage), moved in zip(limits.tolist(), shares_moved, strict=True):
            factors = factors_of(period, branch)
            if moved:
                factors = factors + moved * factors_of(period, outage)
            yield way * factors * (np.abs(factors) >= 1e-10)

    def limit_factors(self, limits: Array, buses: Array) -> Matrix:
        """The shift factors: a row for each limit, a column for each of these buses each period."""
        values = [factors[buses] for factors in self.shift_factors(limits)]
        columns = np.ravel(limits[:, :1] * len(buses) + np.arange(len(buses)))
        starts = np.arange(len(limits) + 1) * len(buses)
        shape = (len(limits), self.market.periods * len(buses))
        factors = sp.csr_array((np.ravel(values), columns, starts), shape)
        factors.eliminate_zeros()
        return factors
