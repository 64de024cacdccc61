"""Split each LMP into energy, loss and congestion, and congestion among the constraints that cause it."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, totals
from marketlib.energy.pricing import Prices
from marketlib.energy.run import Run

_BINDS = 1e-7


class Components:
    """Energy is the LMP at the island's reference bus. Arrays have a row for each period."""

    def __init__(self, run: Run, prices: Prices) -> None:
        self._run, self._prices = run, prices
        network = self._network = run.market.network
        beyond_ties = np.setdiff1d(np.arange(len(network.grid_reference)), network.grid[network.island_reference])
        self._grid_buses = totals(network.grid, len(network.grid_reference))[beyond_ties].T
        self._grid_ties = network.tie_incidence @ self._grid_buses
        self._levels = splu(sp.csc_array(self._grid_ties.T @ self._grid_ties))

        lmp = prices.lmp
        delivery = run.power_flows.delivery
        self.energy = lmp[:, network.island_reference[network.island]]
        self.loss = self._across_ties(lmp[:, network.grid_reference[network.grid]] * (delivery - 1), 0.0)
        self.congestion = lmp - self.energy - self.loss
        self.tie_prices = lmp @ network.tie_incidence.T  # signed as the branches' prices are

    def count_binding(self) -> int:
        return int((np.abs(self._prices.branch) > _BINDS).sum() + (np.abs(self.tie_prices) > _BINDS).sum())

    def by_constraint(self, periods: Array, buses: Array) -> pd.DataFrame:
        """A row for each binding constraint at each of these buses, in each of these periods (counted from 0)."""
        network, run = self._network, self._run
        tables = []
        for t in periods:
            signed = np.concatenate([self._prices.branch[t], self.tie_prices[t]])
            binding = np.flatnonzero(np.abs(signed) > _BINDS)
            local = np.zeros((len(binding), len(network.buses)))
            for row, branch in enumerate(binding[binding < len(network.branches)].tolist()):
                local[row] = run.power_flows.shift_factors(t, branch)
            own_tie = binding[:, None] == len(network.branches) + np.arange(len(network.ties))
            factors = self._across_ties(local, own_tie)[:, buses].T * np.sign(-signed[binding])
            shadow_price = -np.abs(signed[binding])
            columns = {
                "period": t + 1,
                "bus": network.buses[np.repeat(buses, len(binding))],
                "constraint": network.links[np.tile(binding, len(buses))],
                "shadow_price": np.tile(shadow_price, len(buses)),
                "shift_factor": factors.ravel() + 0.0,
                "congestion": (factors * shadow_price).ravel() + 0.0,
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def _across_ties(self, local: Array, gaps: Array | float) -> Array:
        """Shift each grid's values until the difference across each tie is `gaps`.

        A tie with room to spare passes the price at one end, with its loss and congestion, to the grid at the other.
        Where ties form a loop, least squares shares the difference among them.
        """
        if not self._grid_ties.shape[1]:
            return local
        missing = gaps - local @ self._network.tie_incidence.T
        return np.asarray(local + (self._grid_buses @ self._levels.solve(self._grid_ties.T @ missing.T)).T)
