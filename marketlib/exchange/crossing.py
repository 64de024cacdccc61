"""Where one of the exchange's curves clears, and the same curve with orders added or taken away."""

from collections.abc import Collection
from dataclasses import dataclass
from math import isfinite, nan
from numbers import Real

import numpy as np

from marketlib.errors import MarketError, some, suggest
from marketlib.formats.jepx import AREAS, SLOTS, TOP_PRICE, Curve

FLOOR, ANY_PRICE = 0.01, 999.0  # buyers who must have the power bid the latter


def clearing_price(curve: Curve) -> float:
    """The lowest price at which selling covers all the buying above it. NaN if the curves never cross.

    They have not crossed if nothing is traded, or if selling does not even cover the bids at any price.
    """
    covered = np.flatnonzero(curve.sell[:-1] >= curve.buy[1:] - 1e-6)
    if not len(covered):
        return nan
    price, sell, buy = (column[covered[0]] for column in curve)
    return max(float(price), FLOOR) if min(sell, buy) > 0 and price < ANY_PRICE else nan


@dataclass(frozen=True)
class WhatIf:
    """Add `mw` of `supply` or of `demand` at `price` ¥/kWh, in an area's group as well as in the system curve.

    A negative `mw` takes away supply offered at that price or below, or demand bid at that price or above, starting
    with what is nearest to it. `slots` are all 48 unless given. Without an `area`, only system prices are found.
    """

    side: str
    mw: float
    price: float
    area: str | None = None
    slots: Collection[int] | None = None

    def __post_init__(self) -> None:
        if self.side not in ("supply", "demand"):
            raise MarketError(f"A what-if changes supply or demand, not '{self.side}'.")
        if not all(isinstance(number, Real) and isfinite(number) for number in (self.mw, self.price)):
            raise MarketError(f"A what-if needs numbers for its MW and its price, not {self.mw!r} and {self.price!r}.")
        if not 0 <= self.price <= ANY_PRICE or abs(self.price - round(self.price, 2)) > 1e-9:
            raise MarketError(f"A what-if's price must be from 0 to {ANY_PRICE:g} in steps of 0.01, not {self.price}.")
        if self.area is not None:
            object.__setattr__(self, "area", area_named(self.area))
        if self.slots is not None:
            slots = list(self.slots) if isinstance(self.slots, Collection) else []
            if not slots or not all(slot in range(1, SLOTS + 1) for slot in slots):
                raise MarketError(f"A what-if's slots must be a list of numbers from 1 to {SLOTS}, not {self.slots!r}.")
            object.__setattr__(self, "slots", tuple(map(int, slots)))

    def __str__(self) -> str:
        beyond = (" or below" if self.side == "supply" else " or above") * (self.mw < 0)
        slots = sorted(set(self.slots or ()))
        when = f"{slots[0]} to {slots[-1]}" if len(slots) > 2 and slots[-1] - slots[0] < len(slots) else some(slots)
        where = f" in {self.area}" * bool(self.area) + f" in slot{'s' * (len(slots) > 1)} {when}" * bool(slots)
        return f"{abs(self.mw):,g} MW {'less' if self.mw < 0 else 'more'} {self.side} at {self.price:g}{beyond}{where}"

    def changed(self, curve: Curve) -> Curve | None:
        """None when there is not that much to take away."""
        at = round(self.price, 2)
        price = np.union1d(curve.price, [at, TOP_PRICE])
        sell = np.append(0.0, curve.sell)[np.searchsorted(curve.price, price, side="right")]
        buy = np.append(curve.buy, 0.0)[np.searchsorted(curve.price, price)]
        mw, reached = (sell, price >= at) if self.side == "supply" else (buy, price <= at)
        if (left := mw[price == at][0] + self.mw) < -1e-6:
            return None
        mw[:] = np.where(reached, mw + self.mw, np.minimum(mw, left))
        return Curve(price, sell, buy)


def area_named(name: str) -> str:
    """The English name of an area, given in either language."""
    names = AREAS | {area.casefold(): area for area in AREAS.values()}
    if (area := names.get(str(name).strip().casefold())) is None:
        raise MarketError(f"There is no area '{name}'. {suggest(str(name), AREAS.values())}")
    return area
