"""A first guess at the prices, from which the search for a commitment starts."""

import numpy as np

from marketlib.arrays import Array, sums
from marketlib.energy.inputs.market import Market


def merit_order_prices(market: Market) -> Array:
    """Each period's price if units ran in order of their cost at full output, with no network."""
    steps = market.steps[~market.steps["slot"].isin(market.storage["slot"])]
    no_load = market.by_slot("no_load_cost") / market.settings.money_per_mwh
    energy = sums(steps["slot"], steps["price"] * steps["high"], market.slots)
    average = ((no_load + energy) / np.maximum(market.offered_mw, 1e-6))[steps["slot"]]
    period = steps["slot"] // len(market.units) + 1
    curve = steps.assign(price=np.maximum(steps["price"], average), period=period)
    curve = curve[steps["high"] > 0].sort_values("price")
    below = curve.groupby("period")["high"].cumsum() - curve["high"]
    needed = below < market.by_period(market.demand).sum(axis=1)[curve["period"] - 1]
    marginal = curve[needed].groupby("period")["price"].max()
    return np.asarray(marginal.reindex(range(1, market.periods + 1), fill_value=0.0))
