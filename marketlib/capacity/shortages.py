"""Set states of outage against the periods, and find the few pairs that are short."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from marketlib.arrays import Array
from marketlib.capacity.assistance import Assistance
from marketlib.capacity.outages import Outages

_CELLS = 100_000  # states × blocks at a time, to stay in the processor's cache


class Shortages(NamedTuple):
    """A row for each short state. `weight` is its state's, times the chance of its level of demand."""

    sample: Array
    period: Array
    weight: Array
    unserved: Array


def shortages(assistance: Assistance, outages: Outages, share: Array, firm: Array) -> Iterator[Shortages]:
    """Each unit is there in its `share`, and each area has `firm` more MW that never fail."""
    system, blocks, stride = assistance.system, assistance.blocks, outages.stride
    supply, in_area = system.supply(share) + firm, np.eye(len(system.areas))[system.unit_area]
    lost = outages.units_out @ (in_area * (share * system.size)[:, None])
    slack = np.hstack([outages.ties_up, lost]) @ np.vstack([assistance.imports, -blocks.T])

    # Most periods are not short in any block, even at the highest demand and in that block's worst state.
    tight = np.flatnonzero(((system.demand * system.levels[-1] - supply) @ blocks.T > slack.min(axis=0)).any(axis=1))
    period, level = np.repeat(tight, len(system.levels)), np.tile(np.arange(len(system.levels)), len(tight))
    demand = system.demand[period] * system.levels[level]
    need = blocks @ (demand - supply[period]).T
    risky = np.flatnonzero(system.outage_rate[system.varying] > 0)
    units = system.varying[risky]

    for state, hour in _short_pairs(need, slack, (period * len(system.levels) + level) % stride, stride):
        available = supply[period[hour]] - lost[state]
        if len(units):  # `lost` took a varying unit at its full size
            unused = (system.size[units] - system.profile[np.ix_(period[hour], risky)]) * share[units]
            available += (outages.units_out[state][:, units].toarray() * unused) @ in_area[units]
        unserved = assistance.unserved(demand[hour], available, outages.ties_up[state])
        yield Shortages(state // stride, period[hour], outages.weight[state] * system.chance[level[hour]], unserved)


def _short_pairs(need: Array, slack: Array, turn: Array, stride: int) -> Iterator[tuple[Array, Array]]:
    """The rows of `slack` and the columns of `need` in which some block needs more than its slack."""
    order = np.argsort(-need[-1], kind="stable")  # the tightest hours first, so that most blocks can stop early
    for first in range(stride):
        hours, room = order[turn[order] == first], np.ascontiguousarray(slack[first::stride].T)
        own = need[:, hours]
        reach = ((own > room.min(axis=1)[:, None]) * np.arange(1, len(hours) + 1)).max(axis=1, initial=0)
        at_risk = room < own.max(axis=1, initial=-np.inf)[:, None]
        short = np.zeros((room.shape[1], len(hours)), dtype=bool)
        for block in np.flatnonzero(reach):
            states, end = at_risk[block].nonzero()[0], reach[block]
            short[states, :end] |= room[block, states, None] < own[block, :end]
        pairs, size = np.flatnonzero(short), max(_CELLS // len(need), 1)
        for part in (pairs[start : start + size] for start in range(0, len(pairs), size)):
            yield first + stride * (part // len(hours)), hours[part % len(hours)]
