"""Buses and branches as arrays, and how they fall into grids and islands."""

import re

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import Array, Matrix, positions, sum_matrix
from marketlib.case import Case
from marketlib.case.by_period import by_period, one_each, varies
from marketlib.case.line_limits import line_limits, two_way_limits
from marketlib.network.angles import Angles


class Network:
    """A *grid* is a set of buses joined by lines; an *island* is a set of grids joined by ties.

    Each grid and each island has a reference bus. The *branches* are the lines followed by the
    flowgates, and the *links* are the branches followed by the ties. Arrays of limits have a row
    for each period, or a single row if no limit changes.
    """

    def __init__(self, case: Case) -> None:
        buses, factors, settings = case.buses, case.shift_factors, case.settings
        lines, ties, gates = map(one_each, (case.lines, case.ties, case.flowgates))
        self.buses = pd.Index(buses["bus"])
        self.base_mva = settings.base_mva
        self.line_incidence = self._incidence(lines)
        self.susceptance = (1 / (lines["reactance"] * lines["tap"])).to_numpy()  # may be infinite
        self.shift = np.radians(lines["shift_degrees"].to_numpy()) * settings.base_mva
        self.loss_per_square_mw = lines["resistance"].to_numpy() / settings.base_mva
        self.contingency = lines["contingency"].to_numpy(dtype=bool)

        self.ties = pd.Index(ties["tie"])
        self.tie_incidence = self._incidence(ties)
        self.carries_reserve = ties["carries_reserve"].to_numpy(dtype=bool)

        self.branches = pd.Index(lines["line"]).append(pd.Index(gates["flowgate"]))
        penalty = np.concatenate([lines["penalty"], gates["penalty"]])
        self.penalty = np.where(np.isnan(penalty), settings.line_penalty, penalty)

        self.links = self.branches.append(self.ties)
        self._set_limits(case)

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

    def _set_limits(self, case: Case) -> None:
        tables = (case.lines, case.flowgates, case.ties)
        rows = case.periods if any(map(varies, tables)) else 1
        lines, gates, ties = (by_period(table, case.periods) for table in tables)

        def each_way(limits: dict[str, Array], table: pd.DataFrame) -> Array:
            shape = (2, rows if varies(table) else 1, len(one_each(table)))
            ways = np.reshape([limits["limit_mw"], limits["reverse_limit_mw"]], shape)
            return np.broadcast_to(ways, (2, rows, shape[2]))

        emergency = line_limits(lines, self.base_mva, emergency=True)
        self.emergency_limit, self.emergency_reverse_limit = each_way(emergency, lines)
        normal = [line_limits(lines, self.base_mva), two_way_limits(gates), two_way_limits(ties)]
        links = np.concatenate(list(map(each_way, normal, (lines, gates, ties))), axis=2)
        self.link_limit, self.link_reverse_limit = links
        self.limit, self.reverse_limit = links[:, :, : len(self.branches)]
        self.tie_limit, self.tie_reverse_limit = links[:, :, len(self.branches) :]
        self.forced_tie_flow = np.clip(0.0, -self.tie_reverse_limit, self.tie_limit)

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
