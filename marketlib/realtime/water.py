"""What the plan intends for each store, and what its water is worth if real time departs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sum_matrix
from marketlib.case.by_period import with_each
from marketlib.case.derived import with_levels
from marketlib.energy.inputs.market import Market
from marketlib.energy.scheduling.dispatch import Dispatch
from marketlib.solver import Quantities

NUDGE = 1e-6  # a price that only settles ties, in favour of the plan


@dataclass(frozen=True)
class WaterPlan:
    """The planned level of each store, and the price of missing it.

    Arrays have a column for each store. `level` has a row for the start, and one for the end of
    each period. A MWh less than planned at a period's end costs `below_price`, and a MWh more is
    worth `above_price`. Both are the plan's water value. Where that is not unique, as when a store
    is full or at its rating, they are its two ends.
    """

    level: Array
    below_price: Array
    above_price: Array

    @classmethod
    def of(cls, planned: Dispatch) -> Self:
        market, x = planned.run.market, planned.run.x
        stores = with_levels(market.case.storage)
        initial = stores["initial_mwh"].to_numpy()
        level = np.vstack([initial, market.by_period(x.level.value)])
        if x.stored is None:
            return cls(level, level[1:], level[1:])
        rows = planned.run.program.rows(x.stored)
        water = Quantities(-sum_matrix(rows, len(planned.duals.point)).T)
        low, low_is_open = planned.duals.extreme(water, -1.0)
        high, high_is_open = planned.duals.extreme(water, 1.0)
        lowest = market.by_period(low.values(water))
        unbounded = high_is_open & ~low_is_open
        highest = market.by_period(np.where(unbounded, np.inf, high.values(water)))

        # What is left at a period's end is used in the next. No water is worth more than the
        # dearest offer makes it, unless the plan itself says so, nor more than demand.
        replacement = dearest_offer(market) / stores["efficiency"].to_numpy()
        highest = np.minimum(np.maximum(highest, _next_period(highest)), replacement + 2 * NUDGE)
        shortage_price = market.settings.shortage_price
        top, bottom = np.fmin(highest, shortage_price), np.fmin(lowest, shortage_price)
        below = np.maximum(top - NUDGE, bottom + NUDGE)
        above = np.fmin(np.minimum(lowest, _next_period(lowest)), shortage_price) - NUDGE
        return cls(level, below, above)

    def level_by_interval(self, steps: int) -> Array:
        """The level at the end of each interval, with so many in a period."""
        share = np.tile(np.arange(1, steps + 1) / steps, len(self.level) - 1)[:, None]
        start = np.repeat(self.level[:-1], steps, axis=0)
        end = np.repeat(self.level[1:], steps, axis=0)
        return np.asarray(start + share * (end - start))

    def until(self, storage: pd.DataFrame, level: Array, end: int) -> pd.DataFrame:
        """The storage table for a run from these levels to the start of period `end` (from 0)."""
        return with_each(
            storage,
            initial_mwh=level,
            final_mwh=self.level[end],
            below_price=self.below_price[end - 1],
            above_price=self.above_price[end - 1],
        )


def final_level_yields(market: Market) -> pd.DataFrame:
    """The storage table, with each `final_mwh` giving way just before demand is shed."""
    above_any_offer = 10 * (dearest_offer(market) + 1)
    price = np.nan_to_num(market.settings.shortage_price - 10 * NUDGE, nan=above_any_offer)
    return market.case.storage.assign(below_price=max(price, 0.0), above_price=0.0)


def dearest_offer(market: Market) -> float:
    steps = market.steps
    top_prices = steps["price"] + steps["slope"] * steps["high"]
    return float(np.max(np.abs(top_prices).to_numpy(), initial=0))


def _next_period(values: Array) -> Array:
    return np.vstack([values[1:], values[-1:]])
