"""Split each LMP into energy, loss and congestion, and congestion among its constraints."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, sum_matrix
from marketlib.case.schema import EXCEL_ROWS
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.prices import BINDS, Prices
from marketlib.network.security import INTACT
from marketlib.network.ties import Ties

_AT_ONCE = 2**21  # shift factors


class Components:
    """Energy is the LMP at the island's reference bus. Arrays have a row for each period."""

    def __init__(self, run: Run, prices: Prices) -> None:
        self._run, self._prices = run, prices
        network = self._network = run.market.network
        grids = len(network.grid_reference)
        beyond_ties = np.setdiff1d(np.arange(grids), network.grid[network.island_reference])
        self._grid_buses = sum_matrix(network.grid, grids)[beyond_ties].T
        self._grid_ties = network.tie_incidence @ self._grid_buses
        self._levels = splu(sp.csc_array(self._grid_ties.T @ self._grid_ties))

        lmp = prices.lmp
        delivery = run.power_flows.delivery
        self.energy = lmp[:, network.island_reference[network.island]]
        at_grid_reference = lmp[:, network.grid_reference[network.grid]]
        self.loss = self._across_ties(at_grid_reference * (delivery - 1), 0.0)
        self.congestion = lmp - self.energy - self.loss
        # Of each tie's own limits, signed as the branches' prices are.
        by_constraints = prices.by_constraints[:, len(network.branches) :]
        self.tie_prices = lmp @ network.tie_incidence.T - by_constraints
        self._binding, self._shadow_prices = self._all_binding()

    def fits_in_a_sheet(self) -> bool:
        """Whether Excel could open `by_constraint` for every bus and period."""
        binding = len(self._binding)
        if (constraints := self._run.market.constraints).count:
            terms = constraints.terms.query("kind == 'flow'").drop_duplicates(["sum", "period"])
            binding += int((np.abs(self._prices.constraint[terms["sum"]]) > BINDS).sum())
        return binding * len(self._network.buses) <= EXCEL_ROWS

    def _all_binding(self) -> tuple[Array, Array]:
        prices = self._prices
        signed = np.hstack([prices.branch, self.tie_prices])
        period, link = np.nonzero(np.abs(signed) > BINDS)
        direction = -np.sign(signed[period, link]).astype(int)
        intact = np.column_stack([period, link, direction, np.full(len(link), INTACT)])
        limits = np.vstack([intact, prices.after_outages])
        return limits, np.append(-np.abs(signed[period, link]), prices.outage_prices)

    def factors(self, t: int, by_cut: bool = False) -> tuple[Array, Array, Array]:
        """A period's binding limits, their shadow prices, and for each a row of shift factors.

        With `by_cut`, a tie's factor is −1 in every grid that could send more to its receiving end,
        and else 0.
        """
        network, now = self._network, self._binding[:, 0] == t
        binding = self._binding[now]
        factors, own_tie = self._factors_of(binding), self._own_tie(binding)
        if by_cut and own_tie.any():
            in_grid = sum_matrix(network.grid, len(network.grid_reference)).T
            leaves = (network.tie_incidence @ in_grid).toarray()
            period = t % len(network.tie_limit)
            ties = Ties(leaves, -network.tie_reverse_limit[period], network.tie_limit[period])
            can_send = ties.can_send(self._run.link_flows()[t, len(network.branches) :])
            for limit, tie in np.argwhere(own_tie & leaves.any(axis=1)):
                start, end = (ties.start[tie], ties.end[tie])[:: binding[limit, 2]]
                if not can_send[start, end]:
                    factors[limit] = -1.0 * can_send[network.grid, end]
        return binding, self._shadow_prices[now], factors

    def _own_tie(self, limits: Array) -> Array:
        network = self._network
        return np.asarray(limits[:, [1]] == len(network.branches) + np.arange(len(network.ties)))

    def _factors_of(self, limits: Array) -> Array:
        on_branches = np.flatnonzero(limits[:, 1] < len(self._network.branches))
        local = np.zeros((len(limits), len(self._network.buses)))
        shift_factors = self._run.shift_factors(limits[on_branches])
        for row, values in zip(on_branches, shift_factors, strict=True):
            local[row] = values
        return self._across_ties(local, self._own_tie(limits) * limits[:, [2]])

    def by_constraint(self, periods: Array, buses: Array) -> pd.DataFrame:
        """A row for each binding constraint at each of these buses, in these periods (from 0)."""
        network, market = self._network, self._run.market
        wanted = np.isin(self._binding[:, 0], periods)
        binding = self._binding[wanted]
        batches = np.array_split(binding, len(binding) * len(network.buses) // _AT_ONCE + 1)
        factors = np.vstack([self._factors_of(batch)[:, buses] for batch in batches])
        names = market.security.names(binding).values()
        found = [(binding[:, 0], *names, self._shadow_prices[wanted], factors)]
        for t in periods if market.constraints.count else ():
            own, prices, factors = self._of_constraints(t)
            no_outage = np.full(len(own), "", dtype=object)
            found.append((np.full(len(own), t), own, no_outage, prices, factors[:, buses]))
        period, line, outage, price, factors = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(np.tile(period, len(buses)), kind="stable")
        bus, limit = np.unravel_index(order, (len(buses), max(len(period), 1)))
        shadow_price, shift_factor = price[limit], factors[limit, bus] + 0.0
        columns = {
            "period": period[limit] + 1,
            "bus": pd.array(network.buses[buses], dtype=str).take(bus),
            "constraint": pd.array(line, dtype=str).take(limit),
            "outage": pd.array(outage, dtype=str).take(limit),
            "shadow_price": shadow_price,
            "shift_factor": shift_factor,
            "congestion": shift_factor * shadow_price + 0.0,
        }
        return pd.DataFrame(columns, copy=False)

    def _of_constraints(self, t: int) -> tuple[Array, Array, Array]:
        """As `factors`, with their names, for the users' constraints that bind on flows."""
        network, constraints = self._network, self._run.market.constraints
        dual, links, branches = self._prices.constraint, len(network.links), len(network.branches)
        now = constraints.factors("flow")[:, t * links : (t + 1) * links]
        binding = np.flatnonzero((np.abs(dual) > BINDS) & (np.diff(now.indptr) > 0))
        hours = constraints.rows["hours"].to_numpy()[binding]
        weights = now[binding].toarray() * (-np.sign(dual[binding]) / hours)[:, None]
        local = np.zeros((len(binding), len(network.buses)))
        for row, branch in np.argwhere(weights[:, :branches]).tolist():
            local[row] += weights[row, branch] * self._run.power_flows.shift_factors(t, branch)
        factors = self._across_ties(local, weights[:, branches:])
        names = constraints.rows["constraint"].to_numpy()[binding]
        return names, -np.abs(dual[binding]) * hours, factors

    def _across_ties(self, local: Array, gaps: Array | float) -> Array:
        """Shift each grid's values until the difference across each tie is `gaps`.

        A tie with room to spare passes the price at one end, with its loss and congestion, to the
        grid at the other. Where ties form a loop, least squares shares the difference among them.
        """
        if not self._grid_ties.shape[1]:
            return local
        missing = gaps - local @ self._network.tie_incidence.T
        shifts = self._levels.solve(self._grid_ties.T @ missing.T)
        return np.asarray(local + (self._grid_buses @ shifts).T)
