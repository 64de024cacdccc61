"""What the ties can carry.

The market chooses their flows, so a tie is overloaded only if no way round it is left.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components, shortest_path

from marketlib.arrays import SMALL_MW, Array
from marketlib.solver import Program, Quantities, SolverError


class Ties:
    """Each tie's flow lies from `least` to `most`.

    Its row of `leaves` is 1 at its start and −1 at its end.
    """

    def __init__(self, leaves: Array, least: Array, most: Array) -> None:
        self.leaves, self.least, self.most = leaves, least, most
        self.start, self.end = leaves.argmax(axis=1), leaves.argmin(axis=1)

    def room(self, flow: Array, ties: Array | slice = slice(None)) -> Array:
        """How many more MW these ties can take from each area (row) to each other (column)."""
        room = np.zeros((self.leaves.shape[1],) * 2)
        np.add.at(room, (self.start[ties], self.end[ties]), (self.most - flow)[ties])
        np.add.at(room, (self.end[ties], self.start[ties]), (flow - self.least)[ties])
        return room

    def bottleneck(self, exports: Array, group: Array) -> Array:
        """The areas whose exports together overload their group's ties the most, if any do.

        Send power along any route with room, until no route is left. Whatever the areas that still
        have power to send can then reach is behind the bottleneck. This is Ford and Fulkerson's
        minimum cut.
        """
        ties = group[self.start] & group[self.end]
        forced = np.clip(0, self.least, self.most) * ties
        exports, areas = exports - forced @ self.leaves, len(exports)
        room, source, sink = np.pad(self.room(forced, ties), (0, 2)), areas, areas + 1
        room[source, :areas], room[:areas, sink] = exports.clip(min=0), -exports.clip(max=0)
        while True:
            reached, previous = breadth_first_order(room > 1e-9, source)
            if sink not in reached:
                stuck = min(room[source].sum(), room[:, sink].sum()) > SMALL_MW / 100
                return np.asarray(np.isin(np.arange(areas), reached) & stuck)
            route = [sink]
            while route[-1] != source:
                route.append(previous[route[-1]])
            sent = room[route[1:], route[:-1]].min()
            room[route[1:], route[:-1]] -= sent
            room[route[:-1], route[1:]] += sent

    def outward(self, exporters: Array, group: Array) -> Array:
        """For each tie: 1 from the exporters to the rest of their group, −1 back, or else 0."""
        return np.asarray((self.leaves @ exporters) * (group[self.start] & group[self.end]))

    def capacity_out(self, exporters: Array, group: Array) -> float:
        outward = self.outward(exporters, group)
        return float(self.most[outward > 0].sum() - self.least[outward < 0].sum())

    def split(self, group: Array, exporters: Array, imports: Array) -> list[tuple[Array, Array]]:
        """Fill the ties out of the exporters. Returns the group's parts, with imports by area."""
        outward = self.outward(exporters, group)
        full_flow = np.select([outward > 0, outward < 0], [self.most, self.least])
        imports = imports - full_flow @ self.leaves
        parts = self.joined(exporters) + self.joined(group & ~exporters)
        return [(part, imports * part) for part in parts]

    def joined(self, areas: Array) -> list[Array]:
        """These areas, in the groups that the ties among them join."""
        inside = np.abs(self.leaves[areas[self.start] & areas[self.end]])
        labels = connected_components(inside.T @ inside)[1]
        return [labels == label for label in np.unique(labels[areas])]

    def can_send(self, flow: Array) -> Array:
        """Whether each area (row) could send a little more to each other (column), by any route."""
        return np.asarray(np.isfinite(shortest_path(1.0 * (self.room(flow) > SMALL_MW))))

    def carry(self, exports: Array) -> Array:
        """Flows for each period's exports. Here the limits may have a row for each period.

        As in `clear`, the least Σ flow² ÷ limit leaves none circling a loop.
        """
        periods = len(exports)
        if not len(self.leaves):
            return np.zeros((periods, 0))
        shape = (periods, len(self.leaves))
        bounds = [np.broadcast_to(limit, shape).ravel() for limit in (self.least, self.most)]
        flow = cp.Variable(len(bounds[0]), bounds=bounds)
        exports_per_flow = sp.kron(sp.eye_array(periods), self.leaves.T, format="csr")
        balance = exports_per_flow @ flow == exports.ravel()
        program = Program(0 * cp.sum(flow), [balance])
        if not program.solve():
            raise SolverError("HiGHS", "it finds no flows for exports that the ties can carry")
        scale = 1 / np.sqrt(np.clip(np.abs(bounds).max(axis=0), 1e-6, 1e6))
        weighted: Quantities = program.quantities(cp.multiply(scale, flow))
        program.move_to(program.optimal_sets()[0].evenest(weighted))
        return np.reshape(flow.value, (periods, -1))
