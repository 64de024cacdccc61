"""Start costs as arrays: what the hottest start costs, and what is added as a unit cools."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import positions, sums, thin
from marketlib.case import Case
from marketlib.case.derived import each_period
from marketlib.energy.inputs.fleet import whole_periods


class StartCosts:
    """A start pays its slot's `hot`, and each *tier's* `extra` unless the unit stopped recently.

    `slot` has each tier's slot. `recent` has a row for each tier, with a 1 at the slots of the
    stops that spare it.
    """

    def __init__(self, case: Case, units: pd.DataFrame, coupled: bool) -> None:
        hours, slots = case.settings.period_hours, case.periods * len(units)
        self.hot = thin(np.tile(units["start_cost"].to_numpy(), case.periods))
        self.slot = np.zeros(0, dtype=int)
        self.extra = np.zeros(0)
        self.recent = sp.csr_array((0, slots))
        if case.start_costs.empty:
            return
        rows = case.start_costs.assign(place=positions(units["unit"], case.start_costs["unit"]))
        rows = each_period(rows, case.periods).sort_values(["period", "place", "hours_off", "cost"])
        unit, period = positions(units["unit"], rows["unit"]), rows["period"].to_numpy() - 1
        slot = period * len(units) + unit
        hours_off = rows["hours_off"].to_numpy()
        cost = pd.Series(np.maximum(rows["cost"].to_numpy(), self.hot[slot])).groupby(slot).cummax()
        extra = (cost - cost.groupby(slot).shift().fillna(pd.Series(self.hot[slot]))).to_numpy()

        off_before = np.where(units["was_on"], 0, -units["initial_hours"])
        reachable = (extra > 0) & (off_before[unit] + period * hours >= hours_off - 1e-9)
        keeps_min_down = coupled & ~units["has_waiver"].to_numpy()
        shortest = np.maximum(units["min_down"].to_numpy() * keeps_min_down, 1)[unit]
        longest = np.minimum(whole_periods(hours_off / hours) - 1, period)
        count = np.maximum(longest - shortest + 1, 0)  # of the stops that spare the tier
        self.hot = self.hot + sums(slot, extra * (reachable & (count == 0)), slots)

        tier = reachable & (count > 0)
        self.slot, self.extra, count = slot[tier], extra[tier], count[tier]
        row = np.repeat(np.arange(len(count)), count)
        lag = shortest[tier][row] + np.arange(len(row)) - (np.cumsum(count) - count)[row]
        stop = self.slot[row] - lag * len(units)
        self.recent = sp.csr_array((np.ones(len(row)), (row, stop)), (len(count), slots))
