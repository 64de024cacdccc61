"""A case as arrays, with every period spelt out and every name turned into a position."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, positions, sum_matrix, sums, thin
from marketlib.case import Case
from marketlib.case.by_period import varies
from marketlib.case.case import share_tables
from marketlib.case.derived import each_period, rows_in_periods
from marketlib.energy.inputs.constraints import UserConstraints
from marketlib.energy.inputs.fleet import unit_terms
from marketlib.energy.inputs.reserve_flows import ReserveFlows
from marketlib.energy.inputs.reserves import Reserves
from marketlib.energy.inputs.start_costs import StartCosts
from marketlib.energy.inputs.storage import store_periods, with_free_charging
from marketlib.network import Network, Security


class Market:
    """Vectors over units run period by period, and their entries are called *slots*.

    Unit u in period t (from 0) is slot `t * len(units) + u`. Vectors over buses do the same, and
    their entries are called *nodes*.
    """

    coupled = True  # whether ramps and minimum times join one period to the next

    def __init__(self, case: Case, n_1: bool = False, like: "Market | None" = None) -> None:
        """A market that this one is `like` lends it its network, if that is the same."""
        self.case = case
        self.settings = case.settings
        self.periods = case.periods
        if like and like.security.n_1 == n_1 and _same_network(case, like.case):
            self.security: Security = like.security
        else:
            self.security = Security(Network(case), n_1)
        self.network = self.security.network
        self.units, self._by_period = unit_terms(case, self.coupled)
        self.units["bus_number"] = self.network.locate(self.units["bus"])
        self.slots = self.periods * len(self.units)
        self.nodes = self.periods * len(self.network.buses)
        self.steps = self._steps()
        self.offered_mw = sums(self.steps["slot"], self.steps["high"], self.slots)
        self.bids = self._at_nodes(case.bids)
        self.bids["sign"] = np.where(self.bids["kind"] == "inc", -1.0, 1.0)
        demand = self._at_nodes(case.demand)
        self.demand = sums(demand["node"], demand["mw"], self.nodes)
        unit_buses = self.units["bus_number"].to_numpy()
        unit_nodes = self.in_each_period(unit_buses, len(self.network.buses))
        self.unit_nodes = unit_nodes.astype(np.int32)
        self.reserves = Reserves(case, self.units)
        self.reserve_flows = ReserveFlows(case, self.network, self.reserves)
        self.constraints = UserConstraints(case, self.network.links, self.reserves.offers)
        self.start_costs = StartCosts(case, self.units, self.coupled)
        self.storage = store_periods(case, self.units)

    def with_case(self, case: Case) -> "Market":
        """Another case, held to the same standard of security."""
        return Market(case, self.security.n_1, like=self)

    def by_slot(self, column: str) -> Array:
        """A column of the units table for each period, as changed by availability."""
        if column in self._by_period:
            return self._by_period[column].ravel()
        return np.tile(self.units[column].to_numpy(), self.periods)

    def by_period(self, vector: Array) -> Array:
        """A vector over slots or nodes as a matrix with a row for each period."""
        return np.reshape(vector, (self.periods, len(vector) // self.periods))

    def every_period(self, limits: Array) -> Array:
        """The network's limits, which may have a single row, as a vector over all the periods."""
        return np.broadcast_to(limits, (self.periods, limits.shape[1])).ravel()

    def in_each_period(self, positions: Array, count: int) -> Array:
        """Positions among `count` things, as positions among those things in every period."""
        return np.ravel(np.arange(self.periods)[:, None] * count + positions)

    def over_periods(self, matrix: Matrix) -> Matrix:
        """The matrix that does to every period what this one does to a single period."""
        one = sp.csr_array(matrix)
        rows, columns = one.shape
        starts = np.append(0, self.in_each_period(one.indptr[1:], one.nnz)).astype(np.int32)
        places = self.in_each_period(one.indices, columns).astype(np.int32)
        entries = np.tile(one.data, self.periods), places, starts
        return sp.csr_array(entries, shape=(self.periods * rows, self.periods * columns))

    def earlier(self, periods: int = 1) -> Matrix:
        """The matrix that gives each slot its unit's value some periods earlier, or else 0."""
        later = np.arange(self.slots) + periods * len(self.units)
        return sum_matrix(np.minimum(later, self.slots - 1), self.slots, later < self.slots)

    def before(self, values: Array, first: Array | pd.Series) -> Array:
        """Each slot's value one period earlier. `first` has the units' values before period 1."""
        return np.concatenate([first, values])[: self.slots]

    def in_first_period(self, values: pd.Series) -> Array:
        """A vector over slots with a value for each unit in the first period, and 0 afterwards."""
        return np.pad(values.to_numpy(dtype=float), (0, self.slots - len(values)))

    def bid_shares(self) -> Matrix:
        """The part of each bid (column) that is traded at each node (row)."""
        return sum_matrix(self.bids["node"], self.nodes)

    def step_costs(self, sold: Array) -> pd.Series:
        """What these MW of each offer step cost for an hour, in the price unit."""
        return (self.steps["price"] + self.steps["slope"] * sold / 2).mul(sold)

    @cached_property
    def step_starts(self) -> Array:
        """The MW at which each offer step starts on its unit's curve."""
        return self._spelt_out(with_free_charging(self.case))[2]

    def labelled_steps(self) -> pd.DataFrame:
        """`steps`, with each one's `unit`, `period`, `start` and the `mw` offered."""
        offers = with_free_charging(self.case)
        rows, period = rows_in_periods(offers, self.periods)
        unit, mw = (offers[name].array.take(rows) for name in ("unit", "mw"))
        return self.steps.assign(unit=unit, mw=mw, period=period, start=self.step_starts)

    def _steps(self) -> pd.DataFrame:
        """The offer steps, with the least and most that a running unit sells of each.

        A year has millions, so they have only the columns that every clearing needs.
        """
        offers = with_free_charging(self.case)
        rows, slot, start, is_first = self._spelt_out(offers)
        width, price, slope = (offers[name].to_numpy()[rows] for name in ("mw", "price", "slope"))
        floor = np.where(is_first, -np.inf, 0.0)
        low = thin(np.clip(self.by_slot("min_mw")[slot] - start, floor, width))
        high = np.clip(self.by_slot("max_mw")[slot] - start, floor, width)
        columns = {"price": price, "slope": thin(slope), "low": low, "high": high}
        return pd.DataFrame({"slot": slot.astype(np.int32), **columns}, copy=False)

    def _spelt_out(self, offers: pd.DataFrame) -> tuple[Array, Array, Array, Array]:
        """Each step's row in `offers`, its slot, its start, and whether it is its slot's first."""
        rows, period = rows_in_periods(offers, self.periods)
        unit = positions(self.units["unit"], offers["unit"])
        slot = (period - 1) * len(self.units) + unit[rows]
        if varies(offers):
            start, is_first = _stacked(offers["mw"].to_numpy()[rows], slot)
        else:
            start, is_first = (each[rows] for each in _stacked(offers["mw"].to_numpy(), unit))
        return rows, slot, start, is_first

    def _at_nodes(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = each_period(table, self.periods).reset_index(drop=True)
        period, bus = rows["period"].to_numpy() - 1, self.network.locate(rows["bus"])
        rows["node"] = period * len(self.network.buses) + bus
        return rows


def _same_network(case: Case, other: Case) -> bool:
    links = ("lines", "ties", "flowgates")
    if not share_tables(case, other, "buses", "shift_factors", *links):
        return False
    if case.periods != other.periods and any(varies(getattr(case, name)) for name in links):
        return False
    own = case.settings
    return replace(other.settings, period_minutes=own.period_minutes, start=own.start) == own


def _stacked(width: Array, curve: Array) -> tuple[Array, Array]:
    """The MW at which each step starts on its curve, and whether it is the first there."""
    curves = pd.Series(width).groupby(curve)
    return curves.cumsum().to_numpy() - width, curves.cumcount().to_numpy() == 0
