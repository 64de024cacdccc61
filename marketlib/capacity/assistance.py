"""Who goes short when areas help one another over ties. Arrays have a row for each state of the system.

A *block* is a set of areas that ties join. It is short by its demand, less its supply and all that its ties can bring
in. The system is short exactly when some block is, whatever route the power takes, so no flows need to be found.
"""

import numpy as np

from marketlib.arrays import SMALL_MW, Array
from marketlib.capacity.system import System
from marketlib.errors import MarketError

RULES = ("own-area-first", "equal-rate")
_MOST_BLOCKS = 5000


def blocks_of(leaves: Array) -> Array:
    """A row for each block, with 1 at its areas. Smaller blocks come first."""
    touching = np.abs(leaves).T @ np.abs(leaves) > 0
    found = [grown := np.eye(len(touching), dtype=bool)]
    while len(grown):
        block, area = np.nonzero(grown @ touching & ~grown)
        grown = np.unique(grown[block] | found[0][area], axis=0)[::-1]
        found.append(grown)
        if sum(map(len, found)) > _MOST_BLOCKS:
            raise MarketError(
                f"The {len(touching)} areas form more than {_MOST_BLOCKS:,} blocks, which is too many to check. "
                "Merge some, by giving their buses the same area in the buses table."
            )
    return np.vstack(found).astype(float)


class Assistance:
    def __init__(self, system: System, rule: str) -> None:
        self.system, self.rule, self.blocks = system, rule, blocks_of(system.leaves)
        enough = 2 * system.peak.sum() + 1  # stands for no limit
        limit, reverse = (np.minimum(mw, enough)[:, None] for mw in (system.limit, system.reverse_limit))
        outward = system.leaves @ self.blocks.T
        self.imports = limit * (outward < 0) + reverse * (outward > 0)  # what each tie can bring into each block
        self._reversal = (limit + reverse) * (outward != 0)

    def unserved(self, demand: Array, supply: Array, ties_up: Array) -> Array:
        """Each area's unserved MW. Both rules leave the least possible in all, and differ in where.

        The block that is worst off, relative to its weight, gets all that its ties can bring and shares what it still
        lacks by weight. The other areas then do the same with what is left.
        """
        weight = demand if self.rule == "equal-rate" else (demand - self._own(supply, ties_up)).clip(min=0)
        lack, unserved, states = demand - supply, np.zeros_like(demand), np.arange(len(demand))
        imports, block_weight = ties_up @ self.imports, np.maximum(weight @ self.blocks.T, SMALL_MW / 1000)
        while len(states):
            short = lack @ self.blocks.T - imports
            worst = ((short - SMALL_MW) / block_weight).argmax(axis=1)
            short, total = (by_block[np.arange(len(states)), worst] for by_block in (short, block_weight))
            served = self.blocks[worst]
            unserved[states] += served * weight[states] * (short * (short > SMALL_MW) / total)[:, None]
            # Its neighbours now export to it where they might have imported, and it takes no further part.
            lack += (ties_up * self._reversal.T[worst]) @ np.abs(self.system.leaves) - 1e15 * served
            more = (short > SMALL_MW) & (lack > 0).any(axis=1)
            states, lack, imports, block_weight, ties_up = (
                v[more] for v in (states, lack, imports, block_weight, ties_up)
            )
        return unserved

    def _own(self, supply: Array, ties_up: Array) -> Array:
        """A scheduled flow makes capacity the receiving area's own, while the tie is up and the sender has it."""
        system = self.system
        if not system.scheduled.any():
            return supply
        leaves = system.leaves * np.sign(system.scheduled)[:, None]
        sent = promised = ties_up * np.abs(system.scheduled)
        for _ in system.areas:  # a cut passes along a chain of schedules one tie at a time
            able = (supply + sent @ (leaves < 0)) / np.maximum(promised @ (leaves > 0), SMALL_MW)
            sent = promised * (able.clip(0, 1) @ (leaves > 0).T)
        return np.asarray(supply - sent @ leaves).clip(min=0)
