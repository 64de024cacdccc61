"""Which units and ties are out: every combination, or seeded random draws."""

from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, positions
from marketlib.capacity.system import System

# In a long case a draw meets only every nth period and level of demand, so n draws make one sample
# of the whole case. Hours side by side tell much the same story. Each n is a prime, so that it
# keeps no step with the day or the week.
_STRIDES = {1000: 13, 8000: 53, 30_000: 107}  # from this many periods × levels
# A tie fails seldom but matters much, so it is drawn out at least this often, and those draws
# count for less.
_LEAST_TIE_RATE = 0.015


@dataclass(frozen=True)
class Outages:
    """A row for each state.

    Every `stride` rows make one sample, and the mean of the weighted samples is the answer.
    """

    units_out: Matrix
    ties_up: Array
    weight: Array
    stride: int = 1


def _rates(system: System) -> Array:
    return np.append(system.outage_rate, system.ties["outage_rate"])


def count_combinations(system: System) -> int:
    rates = _rates(system)
    return 1 << int(((rates > 0) & (rates < 1)).sum())


def every_combination(system: System) -> Outages:
    rates, units = _rates(system), len(system.units)
    risky = np.flatnonzero((rates > 0) & (rates < 1))
    out = np.tile(rates == 1, (1 << len(risky), 1))
    out[:, risky] = np.arange(len(out))[:, None] >> np.arange(len(risky)) & 1
    chance = np.where(out[:, risky], rates[risky], 1 - rates[risky]).prod(axis=1)
    return Outages(sp.csr_array(out[:, :units]), 1.0 - out[:, units:], chance * len(out))


def _stream_labels(system: System) -> list[str]:
    """A unit is known by its area and size, and a tie by its areas. Equal ones are counted off."""
    ordered, place = system.ordered, system.area_place
    sizes, homes = system.size.round(6) + 0.0, place[system.unit_area]
    units = [f"unit of {mw} MW in {area}" for mw, area in zip(sizes, homes, strict=True)]
    ties = [f"tie between {np.sort(place[ends != 0]).tolist()}" for ends in system.leaves]
    links = pd.concat([ordered.ties["tie"], ordered.lines["line"]])
    unit_order = positions(ordered.units["unit"], system.units["unit"])
    order = np.append(unit_order, positions(links, system.ties["tie"]))
    count = pd.Series(order).groupby(np.array(units + ties)).rank().astype(int)
    return [f"{label}, number {number}" for label, number in zip(units + ties, count, strict=True)]


class Draws:
    """Each unit and tie has a stream seeded by what and where it is, so like cases share draws."""

    def __init__(self, system: System, seed: int) -> None:
        keys = [int.from_bytes(sha256(label.encode()).digest()) for label in _stream_labels(system)]
        self._streams = [np.random.default_rng([key, seed]) for key in keys]
        self._rates = _rates(system)
        self._units = len(system.units)
        length = len(system.demand) * len(system.levels)
        self.stride = max(
            (stride for least, stride in _STRIDES.items() if length >= least), default=1
        )

    def take(self, samples: int) -> Outages:
        true, units = self._rates, self._units
        failing_tie = (np.arange(len(true)) >= units) & (true > 0)
        drawn = np.where(failing_tie, np.maximum(true, _LEAST_TIE_RATE), true)
        out = np.zeros((len(true), samples * self.stride), dtype=bool)
        for row in np.flatnonzero(true):
            out[row] = self._streams[row].random(out.shape[1]) < drawn[row]
        more = drawn > true
        if_out = true[more] / drawn[more]
        if_up = (1 - true[more]) / (1 - drawn[more])
        weight = np.where(out[more].T, if_out, if_up).prod(axis=1)
        units_out = sp.csr_array(sp.csr_array(out[:units]).T)
        return Outages(units_out, 1.0 - out[units:].T, weight, self.stride)
