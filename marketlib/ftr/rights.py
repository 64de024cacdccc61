"""Rights as arrays: where each injects and withdraws, and when."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, positions, sum_matrix
from marketlib.case import Case
from marketlib.case.derived import each_period


def places(case: Case) -> tuple[pd.Index, Matrix]:
    """The buses and hubs, and a row for each with its share of every bus."""
    buses, hubs = case.buses["bus"], case.hubs
    hub, names = hubs["hub"].factorize()
    share = hubs["weight"] / hubs.groupby("hub")["weight"].transform("sum")
    at_buses = sum_matrix(positions(buses, hubs["bus"]), len(buses)).T
    spread = sum_matrix(hub, len(names), share) @ at_buses
    shares = sp.vstack([sp.eye_array(len(buses)), spread], format="csr")
    return pd.Index([*buses, *names]), shares


def paths(case: Case, rights: pd.DataFrame) -> Matrix:
    """A row for each right: the MW that one MW of it injects at each bus."""
    names, shares = places(case)
    return shares[positions(names, rights["source"])] - shares[positions(names, rights["sink"])]


class Calendar:
    """The periods fall into *blocks*. In all the periods of a block, the same rights run."""

    def __init__(self, case: Case) -> None:
        rows = each_period(case.time_of_use, case.periods)
        self._uses = pd.Index(["", *sorted(set(rows["time_of_use"]))])
        member = np.zeros((case.periods, len(self._uses)), dtype=bool)
        member[:, 0] = member[rows["period"] - 1, positions(self._uses, rows["time_of_use"])] = True
        first = np.sort(np.unique(member, axis=0, return_index=True)[1])
        self._member = member[first]
        self.periods = [np.flatnonzero((member == block).all(axis=1)) for block in self._member]
        lengths = np.array([len(periods) for periods in self.periods])
        self.hours = case.settings.period_hours * lengths
        unnamed = "other periods" if len(first) > 1 else ""
        self.names = ["+".join(self._uses[block][1:]) or unnamed for block in self._member]

    def runs(self, rights: pd.DataFrame) -> Array:
        """Whether each right (column) runs in each block (row)."""
        return self._member[:, positions(self._uses, rights["time_of_use"])]
