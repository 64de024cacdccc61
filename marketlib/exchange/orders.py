"""A case as an exchange sees it: orders to sell and to buy, by area and period, at one price."""

from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.arrays import SMALL_MW, Array, positions
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.operating_rules import (
    ON_FLOWS,
    ON_UNITS,
    RESERVOIRS,
    constraints_where,
    refuse_rules,
)
from marketlib.energy.inputs.fleet import unit_terms
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions, fixed_status
from marketlib.energy.scheduling.unit_feasibility import check_units_can_comply
from marketlib.errors import MarketError, some

# At one price, supply is found in this order, so that as much as possible is traded and penalties
# come last.
_SPILL, _SELL, _BUY, _SHED = range(4)
_ON_WHAT_IS_LEFT_OUT = constraints_where(
    "constraints on commitment, reserve or stores",
    lambda case, terms: (
        terms["kind"].isin(["on", "start", "reserve"])
        | ((terms["kind"] == "output") & terms["name"].isin(case.storage["unit"]))
    ),
)


def one_part_case(case: Case) -> Case:
    """The case with one-part offers, whose periods clear separately and need no commitment.

    A unit adds its no-load cost, spread over the most that it ever offers, to every step, and may
    then sell any amount. It keeps its minimum when it must run, and adds nothing if it always
    must. Start costs, minimum times, ramps, reserves and storage are left out. A reservoir is
    refused, and so is a constraint on anything that is left out. Other constraints are kept.

    Args:
        case: A case, which may have three-part offers.

    Returns:
        A new case. Unit A below adds ¥300,000 an hour over 300 MW, or 1 ¥/kWh, to its 10.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.exchange import one_part_case
        >>> offers = one_part_case(ml.example_case("uplift")).offers
        >>> offers.query("unit == 'A'")["price"].tolist()
        [11.0]
    """
    check_case(case, "one_part_case")
    refuse_rules(case, "one_part_case", RESERVOIRS, _ON_WHAT_IS_LEFT_OUT)
    if len(case.storage):
        case = case.without_units(case.storage["unit"])
    units, varying = unit_terms(case)
    most = varying["max_mw"]
    least = np.where(varying["must_run"], varying["min_mw"], np.minimum(varying["min_mw"], 0))
    highest, lowest = most.max(axis=0), least.min(axis=0)

    offered = case.offers.groupby(["unit", "period"], dropna=False)["mw"].sum()
    size = np.fmin(highest, units["unit"].map(offered.groupby("unit").max()).to_numpy())
    optional = units["switchable"].to_numpy() & ~(varying["must_run"] | varying["out"]).all(axis=0)
    spread = units["no_load_cost"].where(optional & (size > 0), 0) / np.fmax(size, SMALL_MW)
    unit_of_step = positions(units["unit"], case.offers["unit"])
    added = spread.to_numpy()[unit_of_step] / case.settings.money_per_mwh

    period, unit = np.nonzero((most != highest) | (least != lowest))
    availability = {
        "unit": units["unit"].to_numpy()[unit],
        "period": period + 1,
        "max_mw": np.where(np.isinf(most), np.nan, most)[period, unit],
        "min_mw": least[period, unit],
    }
    kept = case.units[["unit", "bus", "owner", "outage_rate"]]
    left_out = ("start_costs", "reserve_offers", "reserve_requirements", "reserve_products")
    # This keeps the day whole when only a table that is left out reached the last period.
    last = [{"bus": case.buses["bus"][0], "mw": 0.0, "period": case.periods}]
    plain = case.replace(
        units=kept.assign(max_mw=highest, min_mw=lowest, must_run=True),
        availability=availability,
        offers=case.offers.assign(price=case.offers["price"] + added),
        **dict.fromkeys(left_out),
    )
    if plain.periods < case.periods:
        plain = plain.replace(demand=pd.concat([plain.demand, pd.DataFrame(last)]))
    return derived_from(case, plain)


def order_book(market: Market) -> pd.DataFrame:
    """A row for each order, in merit order.

    It puts `low` MW into its area below its price, and `high` MW above. So an order to buy runs
    from minus its size to 0. An order that takes any price has `low` equal to `high`.
    """
    _check_is_one_part(market)
    check_units_can_comply(market)
    decisions = Decisions(market, fixed_status(market, 1.0 - market.by_slot("out")))
    steps, bids, settings = market.steps, market.bids, market.settings
    shed_nodes, spill_nodes = decisions.unserved_nodes, decisions.spill_nodes
    firm = market.demand.copy()
    firm[shed_nodes] = 0
    buys = bids["sign"] > 0
    bid_rank = np.where(buys, _BUY, _SELL)
    columns = ("node", "price", "rank", "low", "high")
    kinds: list[tuple[Any, ...]] = [
        (market.unit_nodes[steps["slot"]], steps["price"], _SELL, steps["low"], steps["high"]),
        (bids["node"], bids["price"], bid_rank, -bids["mw"] * buys, bids["mw"] * ~buys),
        (np.arange(market.nodes), 0.0, np.where(firm > 0, _BUY, _SELL), -firm, -firm),
        (shed_nodes, settings.shortage_price, _SHED, -market.demand[shed_nodes], 0.0),
        (spill_nodes, -settings.surplus_price, _SPILL, -decisions.spilled.bounds[1], 0.0),
    ]
    tables = [dict(zip(columns, np.broadcast_arrays(*kind), strict=True)) for kind in kinds]
    book = pd.concat([pd.DataFrame(table) for table in tables])
    period, area = np.divmod(book["node"].to_numpy(dtype=int), len(market.network.buses))
    book = book.assign(period=period + 1, area=area, sheds=book["rank"] == _SHED)
    return book.sort_values(["period", "price", "rank"], ignore_index=True)


def cross(orders: pd.DataFrame, imports: float) -> Array:
    """The MW that each order puts in, to balance the imports. Equal orders share pro rata."""
    low = orders["low"].to_numpy()
    width = orders["high"].to_numpy() - low
    price, rank = (np.diff(orders[key].to_numpy(), prepend=np.nan) for key in ("price", "rank"))
    tier = np.cumsum((price != 0) | (rank != 0)) - 1
    offered = np.bincount(tier, width)
    still_needed = -low.sum() - imports - (np.cumsum(offered) - offered)
    share_taken = np.clip(still_needed / np.maximum(offered, 1e-12), 0, 1)
    return np.asarray(low + width * share_taken[tier])


def cumulative_curves(orders: pd.DataFrame, imports: float) -> pd.DataFrame:
    """At each price, the MW offered at or below it and the MW bid at or above it.

    Ties' flows take any price.
    """
    priced = orders["high"] > orders["low"]
    price = np.array([-np.inf, *np.unique(orders["price"][priced]), np.inf])
    # The part of an offer below 0 MW, as a pump has, is an order to buy.
    sells = orders[["low", "high"]].clip(lower=0)
    buys = orders[["low", "high"]].clip(upper=0)
    asked = orders["price"].to_numpy()
    sold = np.where(asked <= price[:, None], sells["high"], sells["low"]).sum(axis=1)
    bought = -np.where(asked >= price[:, None], buys["low"], buys["high"]).sum(axis=1)
    return pd.DataFrame(
        {"price": price, "sell_mw": sold + max(imports, 0), "buy_mw": bought + max(-imports, 0)}
    )


def _check_is_one_part(market: Market) -> None:
    case, units = market.case, market.units
    if case.buses.empty or len(case.lines) or len(case.flowgates):
        raise MarketError(
            "Market splitting needs one bus for each area, joined by ties alone. "
            "Use clear for lines and flowgates."
        )
    refuse_rules(case, "Market splitting", ON_FLOWS, ON_UNITS, RESERVOIRS)
    if (sloped := case.offers["unit"][case.offers["slope"] > 0]).size:
        raise MarketError(
            "Market splitting needs offers in flat steps. "
            f"Remove the slopes of {some(sloped.unique())}."
        )
    ramp_limits = units[["ramp_up_mw", "ramp_down_mw", "startup_mw", "shutdown_mw"]]
    has_choice = market.by_slot("switchable") & ~market.by_slot("must_run") & ~market.by_slot("out")
    ever_has_choice = np.asarray(market.by_period(has_choice).any(axis=0))
    reserves = [case.reserve_requirements["requirement"], case.reserve_offers["product"]]
    obstacles = {
        "units that can be switched off": units["unit"][ever_has_choice],
        "ramp limits": units["unit"][ramp_limits.lt(np.inf).any(axis=1)],
        "storage": case.storage["unit"],
        "reserves": pd.concat(reserves),
    }
    found = [
        f"{what} ({some(names.unique(), 3)})" for what, names in obstacles.items() if len(names)
    ]
    if found:
        raise MarketError(
            "Market splitting clears each period from simple curves, "
            f"but this case has {' and '.join(found)}. "
            "Use split_market(one_part_case(case)) to leave those out, or clear(case) to keep them."
        )
