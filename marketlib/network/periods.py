"""The power flow of every period at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from marketlib.arrays import Array
from marketlib.network.power_flow import PowerFlow
from marketlib.network.topology import Network


class PowerFlows:
    """As `PowerFlow`, with a row for each period in every array.

    Without `around`, all periods share one.
    """

    def __init__(self, network: Network, periods: int, around: Array | None = None) -> None:
        self.around = around
        if around is None:
            self.each = [PowerFlow(network)] * periods
        else:
            self.each = [PowerFlow(network, row) for row in around]
        self.delivery = np.array([flow.delivery for flow in self.each])
        self.offset = np.array([flow.offset for flow in self.each])
        self._shift_factors = cache(PowerFlow.shift_factors)

    def flows(self, injection: Array) -> Array:
        return self._apply(PowerFlow.flows, injection)

    def losses(self, injection: Array) -> Array:
        return self._apply(PowerFlow.losses, injection)

    def weighted_shift_factors(self, weights: Array) -> Array:
        return self._apply(PowerFlow.weighted_shift_factors, weights)

    def shift_factors(self, period: int, branch: int) -> Array:
        return self._shift_factors(self.each[period], branch)

    def _apply(self, method: Callable[[PowerFlow, Array], Array], rows: Array) -> Array:
        if self.around is None:
            return method(self.each[0], rows)
        by_period = zip(self.each, rows, strict=True)
        return np.vstack([method(flow, row[None, :]) for flow, row in by_period])
