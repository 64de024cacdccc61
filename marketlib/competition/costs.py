"""What a unit would offer if it had no market power."""

from itertools import pairwise

import numpy as np
import pandas as pd

from marketlib.arguments import check_numbers
from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.clock import with_time
from marketlib.case.operating_rules import ON_UNITS, RESERVOIRS, refuse_rules
from marketlib.competition.owners import available_mw, market_of
from marketlib.flagging import flagged


def default_price(
    heat_rate: Array, fuel_price: float, om_cost: float, adder: float, opportunity_cost: float
) -> Array:
    """Variable cost with the adder, plus any opportunity cost, raised so that it never falls."""
    variable_cost = heat_rate * fuel_price + om_cost
    return np.maximum.accumulate(variable_cost * (1 + adder) + opportunity_cost)


def incremental_heat_rates(mw: Array, average: Array) -> Array:
    """The extra fuel per MWh up to each point.

    Below the first it is as just above, since the rest is no-load fuel.
    """
    rates = np.diff(mw * average) / np.diff(mw)
    return np.append(rates[:1], rates) if len(rates) else average


@flagged(needs_demand=False)
def default_bids(case: Case, adder: float = 0.1) -> pd.DataFrame:
    """Each unit's default bid: from `default_offers` as given, and otherwise from its costs.

    Args:
        case: A case with `default_offers`, or with `running_costs` and any `heat_rates`.
        adder: The share that is added to variable cost.

    Returns:
        A row for each step, with its `unit`, `mw` and `price`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.competition import default_bids
        >>> bids = default_bids(ml.example_case("load_pocket"))
        >>> bids[bids["unit"] == "City 1"]["price"].tolist()  # (8.7 × 5 + 3.3) × 1.1
        [51.48, 51.48]
    """
    return default_steps(case, adder)


def default_steps(case: Case, adder: float) -> pd.DataFrame:
    market = market_of(case)
    check_numbers(0, adder=adder)
    given = case.default_offers
    curves = dict(list(case.heat_rates.sort_values("mw").groupby("unit")))
    size = dict(zip(case.units["unit"], available_mw(market).max(axis=0), strict=True))
    rows = list(given[["unit", "mw", "price"]].itertuples(index=False, name=None))
    costs = case.running_costs[~case.running_costs["unit"].isin(given["unit"])]
    costs = costs[["unit", "fuel_price", "om_cost", "opportunity_cost"]]
    for unit, fuel_price, om_cost, opportunity_cost in costs.to_numpy():
        if unit in curves:
            mw, average_rates = curves[unit][["mw", "heat_rate"]].to_numpy().T
        else:
            mw, average_rates = np.array([[size[unit]], [0.0]])
        heat_rates = incremental_heat_rates(mw, average_rates)
        in_price_unit = fuel_price / case.settings.money_per_mwh
        prices = default_price(heat_rates, in_price_unit, om_cost, adder, opportunity_cost)
        for (start, end), price in zip(pairwise([0, *mw]), prices, strict=True):
            rows.append((unit, end - start, price))
    return pd.DataFrame(rows, columns=["unit", "mw", "price"]).round(9)


@flagged(needs_demand=False)
def opportunity_offers(
    case: Case, energy_price: float, reserve_price: float, fixed_cost: float = 0.0
) -> pd.DataFrame:
    """What each unit would ask in separate markets for energy and reserve.

    Each offer is its own cost plus the margin given up in the other market. The energy cost is
    that of the unit's last MW.

    Args:
        case: A case whose energy and reserve offers are at cost.
        energy_price: The price that units expect for energy, in the price unit.
        reserve_price: The price that they expect for reserve, in the price unit.
        fixed_cost: What an accountant would add to each cost, in the price unit.

    Returns:
        A row for each reserve offer in each period, with its `energy_offer` and `reserve_offer`.
        `energy_full_cost` and `reserve_full_cost` are its own costs plus `fixed_cost`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.competition import opportunity_offers
        >>> offers = opportunity_offers(ml.example_case("coopt"), 80, 10)
        >>> list(offers.columns[:6])
        ['period', 'unit', 'product', 'mw', 'energy_offer', 'reserve_offer']
    """
    market = market_of(case)
    refuse_rules(case, "opportunity_offers", ON_UNITS, RESERVOIRS)
    check_numbers(energy_price=energy_price, reserve_price=reserve_price, fixed_cost=fixed_cost)
    offers = market.reserves.offers
    steps = market.steps[market.steps["high"] > 0]
    price_at_end = steps["price"] + steps["slope"] * steps["high"]
    energy = offers["slot"].map(price_at_end.groupby(steps["slot"]).max())
    return with_time(offers[["period", "unit", "product", "mw"]], case.settings).assign(
        energy_offer=energy + (reserve_price - offers["price"]).clip(lower=0),
        reserve_offer=offers["price"] + (energy_price - energy).clip(lower=0).fillna(0),
        energy_full_cost=energy + fixed_cost,
        reserve_full_cost=offers["price"] + fixed_cost,
    )
