"""Reserve that crosses ties: what it takes of them, what it brings to areas, and its prices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.dated import Dated
from marketlib.audit.fleet import Fleet
from marketlib.audit.links import Links
from marketlib.audit.records import MW, Finding, positions, products_in, worst

# Whether a product takes capacity the way that it crosses, and the other way.
_TAKES = {"up": (1, 0), "down": (0, 1), "both": (1, 1)}


class Crossings:
    """`mw` and `allowed` have, for each product, an array by way, period and tie.

    The first way is the tie's own. `taken` is the capacity that all products take each way.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, records = fleet, fleet.records
        ties, bus_area = Dated(records.case.ties, records.periods), records.case.buses["area"]
        self.names, self.areas = ties.names, pd.Index(bus_area.unique())
        area = positions(self.areas, bus_area)
        ends = [area[records.bus_of(ties.each[end])] for end in ("from_bus", "to_bus")]
        self.leaves, self.reaches = np.array(ends), np.array(ends[::-1])
        self.shape = (2, records.periods, len(self.names))

        self.allowed: dict[str, Array] = {}
        carries = ties.each["carries_reserve"].to_numpy(dtype=bool)
        for listed, steps in records.case.reserve_requirements.groupby("products"):
            _, period = records.rows_by_period(steps[steps["area"] != ""])
            for product in products_in(str(listed)):
                self.allowed.setdefault(product, np.zeros(self.shape, bool))[:, period] = carries

        self.rows = rows = records.table("reserve_flows")
        self.period, self.tie = rows["period"].to_numpy() - 1, positions(self.names, rows["tie"])
        self.way = 1 * (positions(self.areas, rows["from_area"]) != self.leaves[0, self.tie])
        self.mw = {product: np.zeros(self.shape) for product in self.allowed}
        self.taken = np.zeros(self.shape)
        for product, mw in self.mw.items():
            own = rows["mw"].where(rows["product"] == product, 0).to_numpy()
            np.add.at(mw, (self.way, self.period, self.tie), own)
            self.taken += self.with_its_ways(product, mw)

    def with_its_ways(self, product: str, by_way: Array) -> Array:
        along, against = _TAKES[self.fleet.defined[product][0]]
        return np.asarray(along * by_way + against * by_way[::-1])

    def _by_area(self, values: Array, end: Array) -> Array:
        return np.asarray((values @ np.eye(len(self.areas))[end]).sum(axis=0))

    def imports(self, product: str) -> Array:
        """By period and area: what arrives less what leaves."""
        mw = self.mw.get(product, np.zeros(self.shape))
        return np.asarray(self._by_area(mw, self.reaches) - self._by_area(mw, self.leaves))

    def kept(self, product: str) -> Array:
        """By period and area: what it holds and receives, less what it sends."""
        kept = self.imports(product)
        if product in self.fleet.products:
            inside = self.fleet.area[:, None] == self.areas.to_numpy()
            kept += self.fleet.products[product].mw @ inside
        return kept

    def sends_all(self, prices: pd.DataFrame) -> Array:
        """The rows of the reserve prices that may be set by a need in another area."""
        found = np.zeros(len(prices), dtype=bool)
        cell = (prices["period"].to_numpy() - 1, positions(self.areas, prices["area"]))
        for product, allowed in self.allowed.items():
            keeps_some = (self.kept(product) > MW) & self.fleet.records.prices_fit_dispatch
            may_send = self._by_area(1.0 * allowed, self.leaves) > 0
            found |= (may_send & ~keeps_some)[cell] & (prices["product"] == product).to_numpy()
        return found

    def price_differences(self, product: str) -> Array:
        """By way, period and tie: the price where the product arrives, less where it leaves."""
        records, prices = self.fleet.records, self.fleet.records.table("reserve_prices")
        price = records.matrix(prices[prices["product"] == product], "area", self.areas, "price")
        return np.asarray((price[:, self.reaches] - price[:, self.leaves]).swapaxes(0, 1))


def crossings_of(fleet: Fleet) -> Crossings | None:
    records = fleet.records
    may_cross = records.case.ties["carries_reserve"].any()
    return Crossings(fleet) if may_cross or len(records.table("reserve_flows")) else None


def checks(crossings: Crossings, ties: Links) -> Iterator[Finding]:
    records, rows, areas = crossings.fleet.records, crossings.rows, crossings.areas
    cell = (crossings.way, crossings.period, crossings.tie)
    allowed, difference = np.zeros(len(rows), dtype=bool), np.zeros(len(rows))
    for product in crossings.allowed:
        own = (rows["product"] == product).to_numpy()
        allowed |= own & crossings.allowed[product][cell]
        difference += own * crossings.price_differences(product)[cell]
    allowed &= rows["tie"].isin(crossings.names).to_numpy()
    for column, end in (("from_area", crossings.leaves), ("to_area", crossings.reaches)):
        allowed &= positions(areas, rows[column]) == end[crossings.way, crossings.tie]

    def by_tie(errors: Array) -> Array:
        found = np.zeros(crossings.shape[1:])
        np.maximum.at(found, cell[1:], errors)
        return found

    mw = rows["mw"].to_numpy()
    error = worst(by_tie(np.where(allowed, -mw, np.abs(mw))), -ties.room.min(axis=0))
    yield Finding("reserve fits its ties", error, MW, ties.names)
    oversent = [-crossings.kept(product) for product in crossings.allowed]
    error = worst(np.zeros((records.periods, len(areas))), *oversent)
    yield Finding("areas send only reserve that they have", error, MW, areas)
    misreported = by_tie(np.abs(rows["price_difference"].to_numpy() - difference))
    error = worst(misreported, _unexplained(crossings, ties))
    yield Finding("reserve prices across ties", error, records.price_tolerance, ties.names)


def _unexplained(crossings: Crossings, ties: Links) -> Array:
    """Reserve gains no more by crossing than the capacity is worth, and no less if it does cross.

    A tie's shadow price is the net of its two ways. If both are full, both may be worth the same
    amount more, so this finds the `least` and `most` that that amount can be.
    """
    fit = crossings.fleet.records.prices_fit_dispatch
    net = -ties.direction * ties.shadow_price
    worth = np.array([net, -net]).clip(min=0)
    full = ties.room <= MW if fit else np.isfinite(ties.room)
    least, most = np.zeros(net.shape), np.where(full.all(axis=0), np.inf, 0)
    for product, allowed in crossings.allowed.items():
        gain = crossings.price_differences(product) - crossings.with_its_ways(product, worth)
        gain /= crossings.with_its_ways(product, np.ones(worth.shape))
        crosses = (crossings.mw[product] > MW) & fit
        least = np.maximum(least, np.where(allowed, gain, 0).max(axis=0))
        most = np.minimum(most, np.where(crosses, gain, np.inf).min(axis=0))
    return np.asarray(least - most)
