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
        on_branches = np.flatnonzero(binding[:, 1] < len(network.branches))
        local = np.zeros((len(binding), len(network.buses)))
        shift_factors = self._run.shift_factors(binding[on_branches])
        for row, values in zip(on_branches, shift_factors, strict=True):
            local[row] = values
        own_tie = binding[:, [1]] == len(network.branches) + np.arange(len(network.ties))
        factors = self._across_ties(local, own_tie * binding[:, [2]])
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

    def by_constraint(self, periods: Array, buses: Array) -> pd.DataFrame:
        """A row for each binding constraint at each of these buses, in these periods (from 0)."""
        network, run = self._network, self._run
        tables = []
        for t in periods:
            binding, shadow_price, factors = self.factors(t)
            names = run.market.security.names(binding)
            if run.market.constraints.count:
                own_names, own_prices, own_factors = self._of_constraints(t)
                names["line"] = np.append(names["line"], own_names)
                names["outage"] = np.append(names["outage"], [""] * len(own_names))
                shadow_price = np.append(shadow_price, own_prices)
                factors = np.vstack([factors, own_factors])
            factors = factors[:, buses].T
            names = {column: np.tile(cells, len(buses)) for column, cells in names.items()}
            columns = {
                "period": t + 1,
                "bus": network.buses[np.repeat(buses, len(shadow_price))],
                "constraint": pd.array(names["line"], dtype=str),
                "outage": pd.array(names["outage"], dtype=str),
                "shadow_price": np.tile(shadow_price, len(buses)),
                "shift_factor": factors.ravel() + 0.0,
                "congestion": (factors * shadow_price).ravel() + 0.0,
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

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
