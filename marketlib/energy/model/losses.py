"""The parts of the formulation that deal with a line's loss, r·flow², being a curve."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, sum_matrix
from marketlib.energy.model.run import Run
from marketlib.network import Network


def line_flows(run: Run, lines: Array) -> tuple[cp.Expression, cp.Constraint]:
    """The flows on these lines in every period, and the tie of voltage angles to injections."""
    market, flows = run.market, run.power_flows.each
    nodes = market.in_each_period(flows[0].angle_buses, len(market.network.buses))
    angle = cp.Variable(len(nodes))
    fixed = run.power_flows.offset.ravel() - market.demand
    injection = sum_matrix(run.x.site_nodes, market.nodes)[nodes] @ run.x.injection + fixed[nodes]
    per_angle = market.over_periods(flows[0].flow_per_angle[lines])
    flow = per_angle @ angle + np.tile(flows[0].flow_at_zero_angles[lines], market.periods)
    injection_per_angle = sp.block_diag([period.injection_per_angle for period in flows], "csr")
    return flow, injection_per_angle @ angle == injection


def add_loss_curvature(run: Run, around: Array, prices: Array) -> None:
    """Charge for moving a flow away from the tangent, at the value of the loss that it leaves out.

    Without this, two units whose offers differ by less than their losses would take turns in every
    round. The charge and its slope are zero once flows have settled, so it changes neither the
    final dispatch nor the prices.
    """
    network = run.market.network
    lossy = np.flatnonzero(network.loss_per_square_mw)
    # A negative price or resistance would make the charge concave; a positive one serves as well.
    value = np.abs(_value_of_losses(network, prices)[:, lossy])
    value = np.maximum(value, 1e-3 * max(np.median(value), 1.0))
    weight = np.ravel(value * np.abs(network.loss_per_square_mw[lossy]))
    flow, angles = line_flows(run, lossy)
    run.program.guide(weight, flow - around[:, lossy].ravel(), [angles])


def losses_above_tangent(run: Run, flow: cp.Expression, at: Array) -> cp.Constraint:
    """Each line loses at least what the tangent `at` these flows says, as in any true dispatch."""
    lines = run.x.lossy_lines
    resistance = np.tile(run.market.network.loss_per_square_mw[lines], len(at))
    point = at[:, lines].ravel()
    return run.x.lost >= cp.multiply(2 * resistance * point, flow) - resistance * point**2


def losses_pay(network: Network, prices: Array) -> bool:
    """Whether more loss on some line would lower the cost, so that other optima may exist."""
    return bool((_value_of_losses(network, prices) * network.loss_per_square_mw < -1e-12).any())


def _value_of_losses(network: Network, prices: Array) -> Array:
    return np.asarray(prices @ abs(network.line_incidence).T / 2)
