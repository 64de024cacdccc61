"""Choose one dispatch among those that cost the same, so that no accident awards anything."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array
from marketlib.energy.model.run import Run
from marketlib.solver import OptimalSet, Quantities


def share_equal_offers(run: Run, optimal: OptimalSet, energy_only: bool = False) -> OptimalSet:
    """Serve the most and store the least. Then share energy, reserve and tie flows pro rata.

    They are shared in that order. The least sum of (MW taken)² / (MW offered) takes the same
    fraction of every equal offer. For ties it also leaves no flow circling a loop.
    """
    market, x, program = run.market, run.x, run.program
    if not len(optimal.alternatives.free):
        return optimal
    if run.power_flows.around is not None:
        # Losses tell one bus from another.
        optimal = optimal.holding(program.quantities(x.injection))

    def total(variable: cp.Expression, weights: Array | float = 1.0) -> Array:
        columns = program.quantities(variable).matrix.T
        return np.asarray(columns @ np.broadcast_to(weights, variable.size))

    def pro_rata(*groups: tuple[cp.Expression, Array, Array]) -> Quantities:
        """Each group is the MW taken, where its offers start and how wide they are."""
        matrices, offsets = [], []
        for mw, start, width in groups:
            taken = program.quantities(mw)
            tied = np.flatnonzero(np.diff(taken.matrix[:, optimal.alternatives.free].indptr))
            scale = 1 / np.sqrt(np.clip(width[tied], 1e-6, 1e6))
            matrices.append(sp.diags_array(scale) @ taken.matrix[tied])
            offsets.append(scale * (taken.offset - start)[tied])
        return Quantities(sp.vstack(matrices), np.concatenate(offsets))

    def whole(variable: cp.Variable) -> tuple[cp.Variable, Array, Array]:
        return variable, np.zeros(variable.size), variable.bounds[1]

    violations = [x.unserved, x.spilled, x.reserve_short, *run.overloads]
    if market.constraints.count:
        violations += [x.above_max, x.below_min]
    optimal = optimal.highest(-total(cp.hstack(violations)))
    optimal = optimal.highest(total(x.bought, np.maximum(market.bids["sign"].to_numpy(), 0)))
    if x.charge.size:
        optimal = optimal.highest(-total(x.charge))
    if x.water_spilled.size:  # as little as can be, and as late
        period = market.storage["period"].to_numpy()[x.reservoirs]
        optimal = optimal.highest(-total(x.water_spilled, 2 - period / market.periods))

    start = np.minimum(market.steps["low"].to_numpy(), 0)
    energy = (x.sold, start, market.steps["high"].to_numpy() - start)
    ties = (x.tie_flow, np.zeros(x.tie_flow.size), np.abs(x.tie_flow.bounds).max(axis=0))
    at_buses = (energy, whole(x.bought), whole(x.unserved), whole(x.spilled))
    optimal = optimal.evenest(pro_rata(*at_buses))
    if energy_only:
        return optimal
    if x.reserve_flow.size:
        optimal = optimal.highest(-total(x.reserve_flow))
    optimal = optimal.evenest(pro_rata(whole(x.reserve))).evenest(pro_rata(ties))
    return optimal.evenest(program.quantities(x.reserve_flow)) if x.reserve_flow.size else optimal
