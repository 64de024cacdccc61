"""Losses from resistances, by Newton's method: clear on the tangent to the losses, move the tangent, repeat."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, totals
from marketlib.energy.run import Run

MOST_ROUNDS = 60
SETTLED_MW = 1e-4


def add_loss_curvature(run: Run, prices: Array) -> None:
    """Charge for moving a flow away from the tangent, at the value of the extra loss that the tangent leaves out.

    Without this, two units whose offers differ by less than their losses would take turns in every round. The
    charge and its slope are zero once flows have settled, so it changes neither the final dispatch nor the prices.
    """
    market, flows = run.market, run.power_flows.each
    network = market.network
    lossy = np.flatnonzero(network.loss_per_square_mw)
    # A negative price or resistance would make the charge concave; any positive one leads to the same answer.
    value = np.abs(prices @ abs(network.line_incidence[lossy]).T) / 2
    value = np.maximum(value, 1e-3 * max(np.median(value), 1.0))
    weight = np.ravel(value * np.abs(network.loss_per_square_mw[lossy]))

    nodes = market.in_each_period(flows[0].angle_buses, len(network.buses))
    angle, change = cp.Variable(len(nodes)), cp.Variable(len(weight))
    fixed = run.power_flows.offset.ravel() - market.demand
    injection = totals(run.x.site_nodes, market.nodes)[nodes] @ run.x.injection + fixed[nodes]
    flow = sp.kron(sp.eye_array(market.periods), flows[0].flow_per_angle[lossy], format="csr") @ angle
    start = np.ravel((run.power_flows.around - flows[0].flow_at_zero_angles)[:, lossy])
    run.program.guide(
        weight @ cp.square(change),
        [sp.block_diag([f.injection_per_angle for f in flows], "csr") @ angle == injection, change == flow - start],
    )
