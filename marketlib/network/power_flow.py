"""The DC power flow as a linear map, held as a sparse factorisation.

The full shift-factor matrix is never formed.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arguments import check_case
from marketlib.arrays import Array, sum_matrix
from marketlib.case import Case
from marketlib.errors import MarketError, suggest
from marketlib.network.topology import Network


class PowerFlow:
    """Flows and losses as linear functions of the MW injected at each bus.

    Given the line flows `around`, each line loses r·flow², half at either end, and this is the
    tangent at those flows. Otherwise the lines are lossless, and what the case's penalty factors
    imply is lost at the reference bus.

    A grid balances when `delivery @ (injection + offset)` is zero over its buses.
    """

    def __init__(self, network: Network, around: Array | None = None) -> None:
        self.network = network
        self.around = around
        incidence = network.line_incidence
        flow = np.zeros(incidence.shape[0]) if around is None else around
        half_marginal_loss = network.loss_per_square_mw * flow
        # The MW that leave each bus per MW of flow.
        leaving = incidence.T + abs(incidence).T @ sp.diags_array(half_marginal_loss)

        has_angle = np.full(len(network.buses), incidence.shape[0] > 0)
        has_angle[network.grid_reference] = False
        self.angle_buses = np.flatnonzero(has_angle)
        self.flow_per_angle = network.angles.flow_per_angle[:, self.angle_buses]
        self.flow_at_zero_angles = network.angles.flow_at_zero_angles(network.shift)
        lost_around = abs(incidence).T @ (half_marginal_loss * flow / 2)
        self.offset = lost_around - leaving @ self.flow_at_zero_angles
        injection_per_angle = sp.csr_array(leaving @ self.flow_per_angle)
        self.injection_per_angle = injection_per_angle[self.angle_buses]
        try:
            square = sp.csc_array(self.injection_per_angle)
            self._factors = splu(square, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)
        except RuntimeError:
            raise MarketError(
                "The lines' flows are not determined: negative reactances cancel positive ones. "
                "Check the reactances."
            ) from None

        self.delivery = network.given_delivery
        if around is not None:
            self.delivery = np.ones(len(network.buses))
            at_references = injection_per_angle[network.grid_reference].sum(axis=0)
            self.delivery[self.angle_buses] = -self._factors.solve(at_references, "T")

    def flows(self, injection: Array) -> Array:
        """The flow on every branch, for each row of injections."""
        on_lines = self._on_lines(injection + self.offset) + self.flow_at_zero_angles
        return np.hstack([on_lines, injection @ self.network.gate_factors.T])

    def transfers(self, injection: Array) -> Array:
        """The part of `flows` that the injections cause, without what phase shifters send round."""
        return np.hstack([self._on_lines(injection), injection @ self.network.gate_factors.T])

    def sent_round(self, line: int) -> Array:
        """The lossless flows that a unit of phase shift on this line drives round its loops."""
        network = self.network
        driven = network.angles.flow_at_zero_angles(np.eye(1, len(network.shift), line)[0])
        return np.asarray(driven - self._on_lines(driven[None] @ network.line_incidence)[0])

    def _on_lines(self, injection: Array) -> Array:
        angles = self._factors.solve(injection[:, self.angle_buses].T)
        return np.asarray((self.flow_per_angle @ angles).T)

    def losses(self, injection: Array) -> Array:
        """The MW lost at every bus, for each row of injections."""
        network = self.network
        if self.around is None:
            reference = network.grid_reference[network.grid]
            lost_at = sum_matrix(reference, len(network.buses), 1 - self.delivery)
            return np.asarray(injection @ lost_at.T)
        flow = self.flows(injection)[:, : len(self.around)]
        return np.asarray(network.loss_per_square_mw * flow**2 / 2 @ abs(network.line_incidence))

    def weighted_shift_factors(self, weights: Array) -> Array:
        """For each bus and each row of weights, the sum over branches of weight × shift factor."""
        lines = self.flow_per_angle.shape[0]
        total: Array = weights[:, lines:] @ self.network.gate_factors
        per_angle = self.flow_per_angle.T @ weights[:, :lines].T
        total[:, self.angle_buses] += self._factors.solve(per_angle, "T").T
        return total

    def shift_factors(self, branch: int) -> Array:
        """The branch's flow per MW injected at each bus and withdrawn at the reference."""
        this_branch = np.eye(1, len(self.network.branches), branch)
        factors: Array = self.weighted_shift_factors(this_branch)[0]
        factors[np.abs(factors) < 1e-10] = 0.0
        return factors


def network_and_names(case: Case, lines: object) -> tuple[Network, list[str]]:
    check_case(case, may_be_empty=True)
    names = lines if isinstance(lines, Iterable) and not isinstance(lines, str) else [lines]
    return Network(case), [str(name) for name in names]


def shift_factors(case: Case, lines: Iterable[str]) -> pd.DataFrame:
    """The lossless shift factors of some lines or flowgates.

    Args:
        case: the case whose network is meant.
        lines: the names of the lines or flowgates.

    Returns:
        A row for each bus and a column for each name: the MW that flow there per MW injected at
        the bus and withdrawn at the reference bus.

    Example:
        >>> import marketlib as ml
        >>> factors = ml.shift_factors(ml.example_case("three_bus"), ["L13"])["L13"]
        >>> round(float(factors["1"] - factors["3"]), 3)  # the other route is twice as long
        0.667
    """
    network, wanted = network_and_names(case, lines)
    power_flow = PowerFlow(network)
    columns = {}
    for name in wanted:
        if name not in network.branches:
            hint = suggest(name, network.branches)
            raise MarketError(f"The case has no line or flowgate '{name}'. {hint}")
        columns[name] = power_flow.shift_factors(network.branches.tolist().index(name))
    return pd.DataFrame(columns, index=network.buses)
