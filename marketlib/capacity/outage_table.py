"""One area, exactly: the chance of each amount being out, against each period's spare capacity."""

import numpy as np

from marketlib.arrays import SMALL_MW, Array
from marketlib.capacity.system import System

_MOST_ROWS, _MOST_LOOKUPS = 2_000_000, 200_000_000


class TooManyStatesError(Exception):
    """The sizes add up in too many different ways."""


def outage_table(sizes: Array, rates: Array) -> tuple[Array, Array]:
    """The MW that can be out at once, rising, and the chance of each. Units join one at a time."""
    out, chance = np.zeros(1), np.ones(1)
    for size, rate in zip(sizes[sizes * rates > 0], rates[sizes * rates > 0], strict=True):
        out, chance = np.append(out, out + size), np.append(chance * (1 - rate), chance * rate)
        order = np.argsort(out, kind="stable")
        first = np.flatnonzero(np.diff(out[order], prepend=-1) > SMALL_MW / 100)
        out, chance = out[order][first], np.add.reduceat(chance[order], first)
        out, chance = out[chance > 1e-30], chance[chance > 1e-30]
        if len(out) > _MOST_ROWS:
            raise TooManyStatesError
    return out, chance


def exact_risk(system: System, share: Array, firm: Array) -> tuple[Array, Array]:
    """Each period's chance of a shortage, and its expected unserved MW.

    Supply equal to demand is enough.
    """
    rates = system.outage_rate[system.varying]
    steady = share * system.size
    steady[system.varying] = 0
    out, chance = outage_table(steady, system.outage_rate)
    beyond, mw_beyond = _tail_sums(chance), _tail_sums(chance * out)

    spare = system.supply(share) + firm - system.demand * system.levels.T
    # Units that both vary and fail have a small table of their own for each pattern of sizes.
    at_risk = system.profile * (share[system.varying] * (rates > 0))
    patterns, which = np.unique(at_risk, axis=0, return_inverse=True)
    lolp, unserved = np.zeros((2, len(spare)))
    for number, sizes in enumerate(patterns):
        also_out, also_chance = outage_table(sizes, rates)
        if len(also_out) * spare.size > _MOST_LOOKUPS:
            raise TooManyStatesError
        own = np.flatnonzero(which == number)
        for periods in np.array_split(own, 1 + len(own) * len(also_out) // 500_000):
            left = spare[periods, :, None] - also_out
            row = np.searchsorted(out, left + SMALL_MW, side="right")
            lolp[periods] = beyond[row] @ also_chance @ system.chance
            unserved[periods] = (mw_beyond[row] - left * beyond[row]) @ also_chance @ system.chance
    return lolp, unserved


def _tail_sums(values: Array) -> Array:
    """The sum from each entry to the end, and then 0."""
    return np.append(np.cumsum(values[::-1])[::-1], 0)
