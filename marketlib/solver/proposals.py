"""The solutions that the blocks have proposed, cut into pieces of time that can be recombined.

Mixing whole weeks is slow: each is a dense column, and a good Monday comes with a poor Friday. So a
proposal is cut between *stages*. What its past adds to the rows that cross a cut is its *state*
there. Two proposals in the same state can swap their futures, and both stay feasible. So pieces
form a network with the states as nodes, and any flow through it is a mix of whole solutions.
"""

from itertools import compress

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.solver.blocks import Blocks
from marketlib.solver.problem import Problem


class Proposals:
    """A *part* is a block in one stage, and `part` has each column's: −1 if it proposes nothing.

    `points` has a column for each piece, `of_part` its part and `cost` its cost. `flow` has a row
    for each node, with 1 for the pieces that leave it and −1 for those that arrive. The first nodes
    are the blocks' beginnings.
    """

    def __init__(self, problem: Problem, blocks: Blocks, stage: Array) -> None:
        self._problem, self._block_count = problem, len(blocks.columns)
        self._stages = int(stage.max(initial=0)) + 1
        self._proposing = np.flatnonzero(~blocks.linear)
        proposes = ~np.append(blocks.linear, True)[blocks.owner]
        self.part = np.where(proposes, blocks.owner * self._stages + stage, -1)
        self.part_count = self._block_count * self._stages
        self._states = self._state_sums(blocks, stage)
        self.points: Matrix = sp.csc_array((len(self.part), 0))
        self.flow: Matrix = sp.csc_array((self._block_count, 0))
        self.of_part, self.cost = np.zeros(0, dtype=int), np.zeros(0)
        self._nodes: dict[tuple[int, float], int] = {}
        self._known: dict[tuple[int, bytes], None] = {}  # in the order of the pieces

    def __len__(self) -> int:
        return len(self.cost)

    def add(self, point: Array) -> None:
        """Append the pieces of this point that are new."""
        point = point[: len(self.part)]
        used = np.flatnonzero((self.part >= 0) & (np.abs(point) > 1e-9))
        used = used[np.argsort(self.part[used], kind="stable")]
        starts = np.searchsorted(self.part[used], np.arange(self.part_count + 1))
        entries = np.column_stack([used, np.round(point[used], 8)])
        states = np.round(self._states @ point, 7).tolist()
        new, leaves, reaches = [], [], []
        for block in self._proposing.tolist():
            node, parts = block, range(block * self._stages, (block + 1) * self._stages)
            for part in parts:
                after = -1 if part == parts[-1] else self._node(part, states[part])
                piece = (node, entries[starts[part] : starts[part + 1]].tobytes())
                if piece not in self._known:
                    self._known[piece] = None
                    new.append(part)
                    leaves.append(node)
                    reaches.append(after)
                node = after
        self._append(point, used[np.isin(self.part[used], new)], np.array(new, dtype=int))
        nodes, ends = self._block_count + len(self._nodes), np.array(reaches, dtype=int)
        flow = sum_matrix(leaves, nodes) - sum_matrix(np.maximum(ends, 0), nodes, ends >= 0)
        self.flow.resize((nodes, self.flow.shape[1]))
        self.flow = sp.hstack([self.flow, sp.csc_array(flow)], format="csc")

    def keep(self, kept: Array) -> None:
        """Forget the other pieces. They may be proposed again."""
        self.points, self.flow = self.points[:, kept], self.flow[:, kept]
        self.of_part, self.cost = self.of_part[kept], self.cost[kept]
        self._known = dict.fromkeys(compress(self._known, kept))

    def _node(self, part: int, state: float) -> int:
        return self._nodes.setdefault((part, state), self._block_count + len(self._nodes))

    def _append(self, point: Array, used: Array, parts: Array) -> None:
        place, shape = np.searchsorted(parts, self.part[used]), (self.points.shape[0], len(parts))
        pieces = sp.csc_array((point[used], (used, place)), shape)
        average_cost = self._problem.cost[used] + self._problem.curvature[used] * point[used] / 2
        self.points = sp.hstack([self.points, pieces], format="csc")
        self.of_part = np.append(self.of_part, parts)
        self.cost = np.append(self.cost, sums(place, point[used] * average_cost, len(parts)))

    def _state_sums(self, blocks: Blocks, stage: Array) -> Matrix:
        """A row for each part that tells its states apart: a random sum of the rows it cuts."""
        states = sp.csr_array((self.part_count, len(stage)))
        if self._stages == 1:
            return states
        matrix = self._problem.polytope.matrix
        filled = np.flatnonzero(np.diff(matrix.indptr))
        stages = stage.astype(np.int16)[matrix.indices]
        last = np.maximum.reduceat(stages, matrix.indptr[filled])
        crosses = np.minimum.reduceat(stages, matrix.indptr[filled]) < last
        crosses &= np.isin(filled, np.concatenate(blocks.rows))
        rows, last = matrix[filled[crosses]], last[crosses]
        weights = np.random.default_rng(0).uniform(1, 2, len(last))
        for cut in range(self._stages - 1):
            in_the_past = (weights * (last > cut)) @ rows * (stage <= cut) * (self.part >= 0)
            part = np.maximum(blocks.owner, 0) * self._stages + cut
            states += sum_matrix(part, self.part_count, in_the_past)
        return states
