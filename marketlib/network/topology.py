"""Buses and branches as arrays, and how they fall into grids and islands."""

import re

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import Array, Matrix, positions, sum_matrix
from marketlib.case import Case
from marketlib.case.line_limits import line_limits
from marketlib.network.angles import Angles


class Network:
    """A *grid* is a set of buses joined by lines; an *island* is a set of grids joined by ties.

    Each grid and each island has a reference bus. The *branches* are the lines followed by the
    flowgates, and the *links* are the branches followed by the ties.
    """

    def __init__(self, case: Case) -> None:
        buses, lines, ties = case.buses, case.lines, case.ties
        gates, factors = case.flowgates, case.shift_factors
        settings = case.settings
        self.buses = pd.Index(buses["bus"])
        self.base_mva = settings.base_mva
        self.line_incidence = self._incidence(lines)
        self.susceptance = (1 / (lines["reactance"] * lines["tap"])).to_numpy()  # may be infinite
        self.shift = np.radians(lines["shift_degrees"].to_numpy()) * settings.base_mva
        self.loss_per_square_mw = lines["resistance"].to_numpy() / settings.base_mva
        normal = line_limits(lines, self.base_mva)
        emergency = line_limits(lines, self.base_mva, emergency=True)
        self.emergency_limit = emergency["limit_mw"]
        self.emergency_reverse_limit = emergency["reverse_limit_mw"]
        self.contingency = lines["contingency"].to_numpy(dtype=bool)

        self.ties = pd.Index(ties["tie"])
        self.tie_incidence = self._incidence(ties)
        self.tie_limit = ties["limit_mw"].to_numpy()
        self.tie_reverse_limit = ties["reverse_limit_mw"].fillna(ties["limit_mw"]).to_numpy()
        self.forced_tie_flow = np.clip(0.0, -self.tie_reverse_limit, self.tie_limit)

        self.branches = pd.Index(lines["line"]).append(pd.Index(gates["flowgate"]))
        self.limit = np.concatenate([normal["limit_mw"], gates["limit_mw"]])
        gates_in_reverse = gates["reverse_limit_mw"].fillna(gates["limit_mw"])
        self.reverse_limit = np.concatenate([normal["reverse_limit_mw"], gates_in_reverse])
        penalty = np.concatenate([lines["penalty"], gates["penalty"]])
        self.penalty = np.where(np.isnan(penalty), settings.line_penalty, penalty)

        self.links = self.branches.append(self.ties)
        self.link_limit = np.append(self.limit, self.tie_limit)
        self.link_reverse_limit = np.append(self.reverse_limit, self.tie_reverse_limit)

        joined = self.line_incidence.T @ self.line_incidence
        if lines.empty and not factors.empty:
            listed = self.buses.isin([*factors["bus"], settings.reference_bus])
            joined_to = np.where(listed, listed.argmax(), np.arange(len(listed)))
            joined = sum_matrix(joined_to, len(listed))
        self.grid = connected_components(joined, directed=False)[1]
        tied = self.tie_incidence.T @ self.tie_incidence
        self.island = connected_components(abs(joined) + abs(tied), directed=False)[1]

        penalty_factor = buses["penalty_factor"].to_numpy()
        # `rank` comes from energy.scheduling.data_order.
        rank = buses["rank"] if "rank" in buses else _name_rank(self.buses)
        preference = np.lexsort((rank, penalty_factor != 1, self.buses != settings.reference_bus))
        self.grid_reference = preference[np.unique(self.grid[preference], return_index=True)[1]]
        self.island_reference = preference[np.unique(self.island[preference], return_index=True)[1]]
        tap = lines["tap"].to_numpy()
        self.angles = Angles(self.line_incidence, self.susceptance, tap, preference)

        # Published factors may be against any bus. Restate them against each grid's reference.
        reference = self.grid_reference[self.grid]
        self.given_delivery = penalty_factor[reference] / penalty_factor
        published = np.zeros((len(gates), len(self.buses)))
        rows = positions(gates["flowgate"], factors["flowgate"])
        published[rows, self.locate(factors["bus"])] = factors["factor"]
        self.gate_factors = published - published[:, reference]

    def locate(self, names: pd.Series) -> Array:
        """The position of each named bus."""
        return positions(self.buses, names)

    def _incidence(self, links: pd.DataFrame) -> Matrix:
        """One row for each link: +1 at the bus that it leaves and −1 at the bus that it reaches."""
        count = len(self.buses)
        leaves = sum_matrix(self.locate(links["from_bus"]), count)
        reaches = sum_matrix(self.locate(links["to_bus"]), count)
        return sp.csr_array((leaves - reaches).T)


def _name_rank(names: pd.Index) -> Array:
    """Each name's place in an order where bus 2 comes before bus 10."""
    digits = re.compile(r"\d+")
    keys = [(digits.sub(lambda run: run[0].zfill(12), name), name) for name in names.tolist()]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
