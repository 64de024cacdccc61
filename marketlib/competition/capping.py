"""Offers held down to default bids, MW by MW."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.energy.inputs.market import Market

Piece = tuple[float, float, float, float]  # MW, the offer's price at the start, its slope, and the default bid


class Offers:
    """Each unit's offer in each period beside its default bid. A default bid's last step runs on without end."""

    def __init__(self, market: Market, defaults: pd.DataFrame) -> None:
        self.market, self.names = market, market.units["unit"].to_numpy()
        self._defaults = {
            unit: (rows["mw"].cumsum().to_numpy()[:-1], rows["price"].to_numpy())
            for unit, rows in defaults.groupby("unit")
        }
        self.has_default = np.tile(market.units["unit"].isin(defaults["unit"]), market.periods)
        self._steps = market.steps[["start", "mw", "price", "slope"]].to_numpy()
        self._rows: Mapping[object, Array] = market.steps.groupby("slot").indices  # type: ignore[assignment]

    def pieces(self, slot: int) -> Iterator[Piece]:
        """The offer, cut wherever it or the default bid changes."""
        ends, prices = self._defaults[self.names[slot % len(self.names)]]
        for start, mw, price, slope in self._steps[self._rows.get(slot, [])]:
            cuts = [start, *ends[(ends > start + 1e-9) & (ends < start + mw - 1e-9)], start + mw]
            for low, high in pairwise(cuts):
                yield high - low, price + slope * (low - start), slope, prices[np.searchsorted(ends, low + 1e-9)]

    def price_at(self, slot: int, mw: float) -> float:
        """The offer for the last of these MW."""
        start, _, price, slope = self._steps[self._rows[slot]].T
        step = max(int(np.searchsorted(start, mw - 1e-6)) - 1, 0)
        return float(price[step] + slope[step] * (mw - start[step]))

    def capped(self, floors: Mapping[int, float]) -> tuple[Case, pd.DataFrame]:
        """The case with these slots' offers capped, and the pieces of those offers before and after."""
        columns = ["slot", "mw", "offer", "offer_slope", "default_bid", "price", "slope"]
        rows = [
            (slot, width, price, slope, default, new_price, new_slope)
            for slot, floor in floors.items()
            for mw, start, slope, default in self.pieces(slot)
            for width, price, new_price, new_slope in lower_of(mw, start, slope, max(default, floor))
        ]
        new, case, steps = pd.DataFrame(rows, columns=columns, dtype=float), self.market.case, self.market.steps
        period, unit = np.divmod(new.pop("slot").to_numpy(dtype=int), len(self.names))
        new = pd.concat([pd.DataFrame({"period": period + 1, "unit": self.names[unit]}), new], axis=1)
        if not floors:
            return case, new
        kept = steps[~steps["slot"].isin(list(floors)) & steps["unit"].isin(new["unit"])]
        parts = [case.offers[~case.offers["unit"].isin(new["unit"])], kept, new]
        offers = pd.concat([part[case.offers.columns] for part in parts if len(part)])
        return derived_from(case, case.replace(offers=offers)), new


def lower_of(mw: float, price: float, slope: float, cap: float) -> Iterator[Piece]:
    """A piece of an offer under a cap, as (MW, old price, new price, new slope). No price is ever raised."""
    under = mw if price + slope * mw <= cap else 0.0 if price >= cap else (cap - price) / slope
    if under > 0:
        yield under, price, price, slope
    if under < mw:
        yield mw - under, price + slope * under, cap, 0.0
