"""From the shadow prices of a run's constraints to the price at each bus."""

import numpy as np

from marketlib.arrays import Array, sum_matrix
from marketlib.energy.model.run import Run


def lmps(run: Run, duals: Array) -> Array:
    """LMP = balance price × delivery factor + Σ line's shadow price × its shift factor."""
    by_grid = run.market.by_period(duals[run.program.rows(run.balance)])
    balance = by_grid[:, run.market.network.grid]
    congestion = run.power_flows.weighted_shift_factors(branch_prices(run, duals))
    return np.asarray(balance * run.power_flows.delivery + congestion)


def branch_prices(run: Run, duals: Array, which: Array | slice = slice(None)) -> Array:
    """What these limits charge for a MW on each branch.

    One that follows an outage charges the lost line too.
    """
    market, limits = run.market, run.limits[which]
    by_period = sum_matrix(limits[:, 0], market.periods, duals[run.limit_rows[which]])
    by_link = (by_period @ market.security.watched(limits)).toarray()
    return np.asarray(by_link[:, : len(market.network.branches)])
