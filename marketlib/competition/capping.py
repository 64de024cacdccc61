"""Offers held down to default bids, MW by MW."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.energy.inputs.market import Market

# MW, the offer's price at the start, its slope, and the default bid
Piece = tuple[float, float, float, float]


class Offers:
    """Each unit's offer in each period beside its default bid.

    A default bid's last step runs on without end.
    """

    def __init__(self, market: Market, defaults: pd.DataFrame) -> None:
        self.market = market
        self.names = market.units["unit"].to_numpy()
        self._defaults = {
            unit: (rows["mw"].cumsum().to_numpy()[:-1], rows["price"].to_numpy())
            for unit, rows in defaults.groupby("unit")
        }
        self.has_default = np.tile(market.units["unit"].isin(defaults["unit"]), market.periods)
        self._labelled = market.labelled_steps()
        self._steps = self._labelled[["start", "mw", "price", "slope"]].to_numpy()
        self._rows: Mapping[object, Array] = market.steps.groupby("slot").indices  # type: ignore[assignment]

    def pieces(self, slot: int) -> Iterator[Piece]:
        """The offer, cut wherever it or the default bid changes."""
        ends, prices = self._defaults[self.names[slot % len(self.names)]]
        for start, mw, price, slope in self._steps[self._rows.get(slot, [])]:
            inside = (ends > start + 1e-9) & (ends < start + mw - 1e-9)
            for low, high in pairwise([start, *ends[inside], start + mw]):
                default_bid = prices[np.searchsorted(ends, low + 1e-9)]
                yield high - low, price + slope * (low - start), slope, default_bid

    def price_at(self, slot: int, mw: float) -> float:
        """The offer for the last of these MW."""
        start, _, price, slope = self._steps[self._rows[slot]].T
        step = max(int(np.searchsorted(start, mw - 1e-6)) - 1, 0)
        return float(price[step] + slope[step] * (mw - start[step]))

    def capped(self, floors: Mapping[int, float]) -> tuple[Case, pd.DataFrame]:
        """The case with these slots' offers capped, and their pieces before and after."""
        case, steps = self.market.case, self._labelled
        rows = []
        for slot, floor in floors.items():
            for mw, start, slope, default in self.pieces(slot):
                cap = max(default, floor)
                for width, price, new_price, new_slope in lower_of(mw, start, slope, cap):
                    rows.append((slot, width, price, slope, default, new_price, new_slope))
        columns = ["slot", "mw", "offer", "offer_slope", "default_bid", "price", "slope"]
        pieces = pd.DataFrame(rows, columns=columns, dtype=float)
        period, unit = np.divmod(pieces.pop("slot").to_numpy(dtype=int), len(self.names))
        labels = pd.DataFrame({"period": period + 1, "unit": self.names[unit]})
        pieces = pd.concat([labels, pieces], axis=1)
        if not floors:
            return case, pieces
        other_units = case.offers[~case.offers["unit"].isin(pieces["unit"])]
        is_capped = steps["slot"].isin(list(floors))
        other_periods = steps[~is_capped & steps["unit"].isin(pieces["unit"])]
        parts = [other_units, other_periods, pieces]
        offers = pd.concat([part[case.offers.columns] for part in parts if len(part)])
        return derived_from(case, case.replace(offers=offers)), pieces


def lower_of(mw: float, price: float, slope: float, cap: float) -> Iterator[Piece]:
    """A piece of an offer under a cap, as (MW, old price, new price, new slope).

    No price is ever raised.
    """
    if price + slope * mw <= cap:
        under = mw
    elif price >= cap:
        under = 0.0
    else:
        under = (cap - price) / slope
    if under > 0:
        yield under, price, price, slope
    if under < mw:
        yield mw - under, price + slope * under, cap, 0.0
