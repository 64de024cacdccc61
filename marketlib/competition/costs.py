"""What a unit would offer if it had no market power."""

from itertools import pairwise

import numpy as np
import pandas as pd

from marketlib.arguments import check_numbers
from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.competition.owners import available_mw, market_of
from marketlib.flagging import flagged


def default_price(heat_rate: Array, fuel_price: float, om_cost: float, adder: float, opportunity_cost: float) -> Array:
    """Variable cost with the adder, plus any opportunity cost, raised where need be so that it never falls."""
    return np.maximum.accumulate((heat_rate * fuel_price + om_cost) * (1 + adder) + opportunity_cost)


def incremental_heat_rates(mw: Array, average: Array) -> Array:
    """The extra fuel per MWh up to each point. Below the first it is as just above, since the rest is no-load fuel."""
    rates = np.diff(mw * average) / np.diff(mw)
    return np.append(rates[:1], rates) if len(rates) else average


@flagged(needs_demand=False)
def default_bids(case: Case, adder: float = 0.1) -> pd.DataFrame:
    """Steps of `unit`, `mw` and `price`: from `default_offers` as given, and otherwise from the unit's costs."""
    return default_steps(case, adder)


def default_steps(case: Case, adder: float) -> pd.DataFrame:
    market = market_of(case)
    check_numbers(0, adder=adder)
    given, curves = case.default_offers, dict(list(case.heat_rates.sort_values("mw").groupby("unit")))
    size = dict(zip(case.units["unit"], available_mw(market).max(axis=0), strict=True))
    rows = list(given[["unit", "mw", "price"]].itertuples(index=False, name=None))
    costs = case.running_costs[~case.running_costs["unit"].isin(given["unit"])]
    for unit, fuel, om, opportunity in costs[["unit", "fuel_price", "om_cost", "opportunity_cost"]].to_numpy():
        points = curves[unit][["mw", "heat_rate"]].to_numpy().T if unit in curves else np.array([[size[unit]], [0.0]])
        prices = default_price(
            incremental_heat_rates(*points), fuel / case.settings.money_per_mwh, om, adder, opportunity
        )
        rows += [
            (unit, end - start, price) for (start, end), price in zip(pairwise([0, *points[0]]), prices, strict=True)
        ]
    return pd.DataFrame(rows, columns=["unit", "mw", "price"]).round(9)


@flagged(needs_demand=False)
def opportunity_offers(case: Case, energy_price: float, reserve_price: float, fixed_cost: float = 0.0) -> pd.DataFrame:
    """For each reserve offer: what to ask in separate markets for energy and reserve, expecting these prices.

    Each offer is its own cost plus the margin given up in the other market. The energy cost is that of the unit's last
    MW. The `full_cost` columns add a `fixed_cost`, in the price unit, as an accountant would.
    """
    market = market_of(case)
    check_numbers(energy_price=energy_price, reserve_price=reserve_price, fixed_cost=fixed_cost)
    steps, offers = market.steps[market.steps["high"] > 0], market.reserves.offers
    energy = offers["slot"].map((steps["price"] + steps["slope"] * steps["high"]).groupby(steps["slot"]).max())
    return offers[["period", "unit", "product", "mw"]].assign(
        energy_offer=energy + (reserve_price - offers["price"]).clip(lower=0),
        reserve_offer=offers["price"] + (energy_price - energy).clip(lower=0).fillna(0),
        energy_full_cost=energy + fixed_cost,
        reserve_full_cost=offers["price"] + fixed_cost,
    )
