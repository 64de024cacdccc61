"""A case as arrays, with every period spelt out and every name turned into a position."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, positions, sums, totals
from marketlib.case import Case
from marketlib.case.derived import each_period, initially_on
from marketlib.energy.reserves import Reserves
from marketlib.network import Network


class Market:
    """Vectors over units run period by period: unit u in period t (from 0) is *slot* `t * len(units) + u`.

    Vectors over buses do the same, and their entries are called *nodes*.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.settings = case.settings
        self.periods = case.periods
        self.network = Network(case)
        self.units = self._units()
        self.slots = self.periods * len(self.units)
        self.nodes = self.periods * len(self.network.buses)
        self.steps = self._steps()
        self.offered_mw = sums(self.steps["slot"], self.steps["high"], self.slots)
        self.bids = self._at_nodes(case.bids)
        self.bids["sign"] = np.where(self.bids["kind"] == "inc", -1.0, 1.0)
        demand = self._at_nodes(case.demand)
        self.demand = sums(demand["node"], demand["mw"], self.nodes)
        self.unit_nodes = self.in_each_period(self.units["bus_number"].to_numpy(), len(self.network.buses))
        self.reserves = Reserves(case, self.units)

    def by_slot(self, column: str) -> Array:
        """A column of the units table, repeated for each period."""
        return np.tile(self.units[column].to_numpy(), self.periods)

    def by_period(self, vector: Array) -> Array:
        """A vector over slots or nodes as a matrix with a row for each period."""
        return np.reshape(vector, (self.periods, len(vector) // self.periods))

    def in_each_period(self, positions: Array, count: int) -> Array:
        """Positions among `count` things, as positions among those things in every period."""
        return np.ravel(np.arange(self.periods)[:, None] * count + positions)

    def over_periods(self, matrix: Matrix) -> Matrix:
        """The matrix that does to every period what this one does to a single period."""
        return sp.kron(sp.eye_array(self.periods), matrix, format="csr")

    def earlier(self, periods: int = 1) -> Matrix:
        """The matrix that gives each slot the value of its unit some periods earlier, or 0 before the first."""
        later = np.arange(self.slots) + periods * len(self.units)
        return totals(np.minimum(later, self.slots - 1), self.slots, later < self.slots)

    def in_first_period(self, values: pd.Series) -> Array:
        """A vector over slots that holds a value for each unit in the first period, and 0 afterwards."""
        return np.pad(values.to_numpy(dtype=float), (0, self.slots - len(values)))

    def _units(self) -> pd.DataFrame:
        table, hours = self.case.units, self.settings.period_hours
        units = {name: cells.to_numpy() for name, cells in table.items()}
        was_on = initially_on(table)
        ramp = units["ramp_mw_per_hour"] * hours
        owed = np.where(was_on, units["min_up_hours"], units["min_down_hours"]) - np.abs(units["initial_hours"])
        # Any other unit loses nothing by staying on, so it needs no on-or-off decision.
        reasons = ("min_mw", "no_load_cost", "start_cost", "min_up_hours", "min_down_hours")
        has_choice = np.any([units[reason] > 0 for reason in reasons], axis=0) | (units["max_mw"] < 0)
        derived = {
            "bus_number": self.network.locate(table["bus"]),
            "was_on": was_on,
            "initial_mw": np.where(was_on, units["initial_mw"], 0.0),
            "ramp_mw": ramp,
            "start_mw": np.maximum(ramp, np.maximum(units["min_mw"], -units["max_mw"])),
            "min_up": _whole_periods(units["min_up_hours"] / hours),
            "min_down": _whole_periods(units["min_down_hours"] / hours),
            "periods_held": _whole_periods(np.nan_to_num(owed) / hours),
            "switchable": has_choice & ~units["must_run"],
        }
        return pd.DataFrame(units | derived)

    def _steps(self) -> pd.DataFrame:
        """The offer steps, each with the least and the most of it that a running unit can deliver."""
        steps = each_period(self.case.offers, self.periods).reset_index(drop=True)
        unit = positions(self.units["unit"], steps["unit"])
        slot = (steps["period"].to_numpy() - 1) * len(self.units) + unit
        curves = steps["mw"].groupby(slot)
        width = steps["mw"].to_numpy()
        start = curves.cumsum().to_numpy() - width
        floor = np.where(curves.cumcount() == 0, -np.inf, 0.0)
        return steps.assign(
            slot=slot,
            low=np.clip(self.units["min_mw"].to_numpy()[unit] - start, floor, width),
            high=np.clip(self.units["max_mw"].to_numpy()[unit] - start, floor, width),
        )

    def _at_nodes(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = each_period(table, self.periods).reset_index(drop=True)
        rows["node"] = (rows["period"].to_numpy() - 1) * len(self.network.buses) + self.network.locate(rows["bus"])
        return rows


def _whole_periods(periods: Array) -> Array:
    return np.ceil(np.maximum(periods, 0) - 1e-9).astype(int)
