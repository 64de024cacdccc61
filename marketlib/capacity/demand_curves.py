"""The capacity demand curves of the areas, which add up to the nation's."""

import numpy as np

from marketlib.arrays import Array
from marketlib.capacity.system import System
from marketlib.case.schema import LARGEST_NUMBER
from marketlib.errors import MarketError


class DemandCurves:
    """`mw` has a column for each area, and a row for each of the rising `prices`.

    Each price stands twice, for the most and the least wanted at it. A national curve is shared
    out by peak demand.
    """

    def __init__(self, system: System) -> None:
        corners = system.case.capacity_demand.fillna({"price": 2 * LARGEST_NUMBER})
        if corners.empty:
            raise MarketError(
                "The auction has no demand. "
                "Add a capacity_demand table, with mw and optionally price."
            )
        self.national = bool((corners["area"] == "").all())
        self.by_area = not self.national or len(system.areas) == 1 or bool(system.peak.any())
        if system.peak.any():
            shares = system.peak / system.peak.sum()
        else:
            shares = np.full(len(system.areas), 1 / len(system.areas))
        self.prices = np.repeat(np.union1d(corners["price"], 0), 2)
        self.mw = np.zeros((len(self.prices), len(system.areas)))
        corners = corners.sort_values(["price", "mw"], ascending=[True, False])
        for area, curve in corners.groupby("area"):
            prices, mw = curve["price"].to_numpy(), curve["mw"].to_numpy()
            wanted = [
                _at(prices, mw, price, most=row % 2 == 0) for row, price in enumerate(self.prices)
            ]
            owners = shares if self.national else system.areas == area
            self.mw += np.array(wanted)[:, None] * owners

    def wanted(self, areas: Array, price: float) -> float:
        """The most that these areas buy at this price."""
        return _at(self.prices, self.mw @ areas, price, most=True)

    def divide(self, areas: Array, mw: float) -> Array:
        """How much of `mw` each of these areas buys, with all at one price on their curves."""
        own = (self.mw * areas)[::-1]
        total = own.sum(axis=1)
        if mw >= total[-1]:
            return np.asarray(mw * (own[-1] / total[-1] if total[-1] else areas / areas.sum()))
        return np.array([np.interp(mw, total, column) for column in own.T])


def _at(prices: Array, mw: Array, price: float, most: bool) -> float:
    """The MW wanted at a price, along corners in rising order of price.

    The curve is level at its highest price, and upright at its most MW.
    """
    after = int(np.searchsorted(prices, price, side="left" if most else "right"))
    if after in (0, len(prices)):
        return float(mw[0]) if after == 0 else 0.0
    return float(np.interp(price, prices[after - 1 : after + 1], mw[after - 1 : after + 1]))
