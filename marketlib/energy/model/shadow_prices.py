"""From the shadow prices of a run's constraints to the price at each bus."""

import numpy as np

from marketlib.arrays import Array, sum_matrix
from marketlib.energy.model.run import Run


def lmps(run: Run, duals: Array) -> Array:
    """LMP = balance price × delivery factor + Σ line's shadow price × its shift factor."""
    by_grid = run.market.by_period(duals[run.program.rows(run.balance)])
    balance = by_grid[:, run.market.network.grid]
    by_branch = branch_prices(run, duals)
    if run.market.constraints.count:
        by_branch += flow_prices(run, duals)[:, : by_branch.shape[1]]
    congestion = run.power_flows.weighted_shift_factors(by_branch)
    return np.asarray(balance * run.power_flows.delivery + congestion)


def branch_prices(run: Run, duals: Array, which: Array | slice = slice(None)) -> Array:
    """What these limits charge for a MW on each branch.

    One that follows an outage charges the lost line too.
    """
    market, limits = run.market, run.limits[which]
    by_period = sum_matrix(limits[:, 0], market.periods, duals[run.limit_rows[which]])
    by_link = (by_period @ market.security.watched(limits)).toarray()
    return np.asarray(by_link[:, : len(market.network.branches)])


def flow_prices(run: Run, duals: Array) -> Array:
    """What the users' constraints charge for a MW on each link, with a row for each period."""
    market = run.market
    if not market.constraints.count:
        return np.zeros((1, len(market.network.links)))
    return market.by_period(duals[run.rows_of("sums")] @ market.constraints.factors("flow"))
