"""A case as an exchange sees it: for each area and period, orders to sell and to buy, each with one price."""

from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.arrays import SMALL_MW, Array, positions
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.energy.inputs.fleet import unit_terms
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions, fixed_status
from marketlib.energy.scheduling.unit_feasibility import check_units_can_comply
from marketlib.errors import MarketError, some

# At one price, supply is found in this order, so that as much as possible is traded and penalties come last.
_SPILL, _SELL, _BUY, _SHED = range(4)


def one_part_case(case: Case) -> Case:
    """The case with one-part offers, whose periods clear separately and need no commitment.

    A unit adds its no-load cost, spread over the most that it ever offers, to every step, and may then sell any amount.
    It keeps its minimum when it must run, and adds nothing if it always must. Start costs, minimum times, ramps,
    reserves and storage are left out.
    """
    check_case(case, "one_part_case")
    case = case.without_units(case.storage["unit"]) if len(case.storage) else case
    units, varying = unit_terms(case)
    most, least = varying["max_mw"], np.where(varying["must_run"], varying["min_mw"], np.minimum(varying["min_mw"], 0))
    offered = case.offers.groupby(["unit", "period"], dropna=False)["mw"].sum().groupby("unit").max()
    size = np.fmin(most.max(axis=0), units["unit"].map(offered).to_numpy())
    optional = units["switchable"].to_numpy() & ~(varying["must_run"] | varying["out"]).all(axis=0)
    spread = units["no_load_cost"].where(optional & (size > 0), 0) / np.fmax(size, SMALL_MW)
    added = spread.to_numpy()[positions(units["unit"], case.offers["unit"])] / case.settings.money_per_mwh
    period, unit = np.nonzero((most != most.max(axis=0)) | (least != least.min(axis=0)))
    limits = {"max_mw": np.where(np.isinf(most), np.nan, most)[period, unit], "min_mw": least[period, unit]}
    kept = case.units[["unit", "bus", "owner", "outage_rate"]]
    # A row for the last period keeps the day whole when only a table that is left out reached that far.
    last = [{"bus": case.buses["bus"][0], "mw": 0.0, "period": case.periods}]
    plain = case.replace(
        units=kept.assign(max_mw=most.max(axis=0), min_mw=least.min(axis=0), must_run=True),
        availability={"unit": units["unit"].to_numpy()[unit], "period": period + 1} | limits,
        offers=case.offers.assign(price=case.offers["price"] + added),
        **dict.fromkeys(("start_costs", "reserve_offers", "reserve_requirements", "reserve_products")),
    )
    if plain.periods < case.periods:
        plain = plain.replace(demand=pd.concat([plain.demand, pd.DataFrame(last)]))
    return derived_from(case, plain)


def order_book(market: Market) -> pd.DataFrame:
    """A row for each order, in merit order. It puts `low` MW into its area below its price, and `high` MW above.

    So an order to buy runs from minus its size to 0. An order that takes any price has `low` equal to `high`.
    """
    _check_is_one_part(market)
    check_units_can_comply(market)
    x = Decisions(market, fixed_status(market, 1.0 - market.by_slot("out")))
    steps, bids, settings = market.steps, market.bids, market.settings
    firm, buys = market.demand.copy(), bids["sign"] > 0
    firm[x.unserved_nodes] = 0
    kinds: list[tuple[Any, ...]] = [
        (market.unit_nodes[steps["slot"]], steps["price"], _SELL, steps["low"], steps["high"]),
        (bids["node"], bids["price"], np.where(buys, _BUY, _SELL), -bids["mw"] * buys, bids["mw"] * ~buys),
        (np.arange(market.nodes), 0.0, np.where(firm > 0, _BUY, _SELL), -firm, -firm),
        (x.unserved_nodes, settings.shortage_price, _SHED, -market.demand[x.unserved_nodes], 0.0),
        (x.spill_nodes, -settings.surplus_price, _SPILL, -x.spilled.bounds[1], 0.0),
    ]
    columns = ("node", "price", "rank", "low", "high")
    book = pd.concat([pd.DataFrame(dict(zip(columns, np.broadcast_arrays(*kind), strict=True))) for kind in kinds])
    period, area = np.divmod(book["node"].to_numpy(dtype=int), len(market.network.buses))
    book = book.assign(period=period + 1, area=area, sheds=book["rank"] == _SHED)
    return book.sort_values(["period", "price", "rank"], ignore_index=True)


def cross(orders: pd.DataFrame, imports: float) -> Array:
    """The MW that each order puts in, when they and the imports balance. Equal orders at the margin share pro rata."""
    low, width = orders["low"].to_numpy(), (orders["high"] - orders["low"]).to_numpy()
    tier = np.cumsum(orders[["price", "rank"]].diff().ne(0).any(axis=1).to_numpy()) - 1
    offered = np.bincount(tier, width)
    still_needed = -low.sum() - imports - (np.cumsum(offered) - offered)
    return np.asarray(low + width * np.clip(still_needed / np.maximum(offered, 1e-12), 0, 1)[tier])


def cumulative_curves(orders: pd.DataFrame, imports: float) -> pd.DataFrame:
    """At each price, the MW offered at or below it and the MW bid at or above it. Ties' flows take any price."""
    priced = orders["high"] > orders["low"]
    price = np.array([-np.inf, *np.unique(orders["price"][priced]), np.inf])
    # The part of an offer below 0 MW, as a pump has, is an order to buy.
    below_zero = {end: orders[end].clip(upper=0) for end in ("low", "high")}
    sells = orders.assign(**{end: orders[end].clip(lower=0) for end in ("low", "high")})
    buys = orders.assign(**below_zero)
    sold = np.where(sells["price"].to_numpy() <= price[:, None], sells["high"], sells["low"]).sum(axis=1)
    bought = -np.where(buys["price"].to_numpy() >= price[:, None], buys["low"], buys["high"]).sum(axis=1)
    return pd.DataFrame({"price": price, "sell_mw": sold + max(imports, 0), "buy_mw": bought + max(-imports, 0)})


def _check_is_one_part(market: Market) -> None:
    case, units = market.case, market.units
    if case.buses.empty or len(case.lines) or len(case.flowgates):
        raise MarketError(
            "Market splitting needs one bus for each area, joined by ties alone. Use clear for lines and flowgates."
        )
    if (sloped := case.offers["unit"][case.offers["slope"] > 0]).size:
        raise MarketError(f"Market splitting needs offers in flat steps. Remove the slopes of {some(sloped.unique())}.")
    ramps = units[["ramp_up_mw", "ramp_down_mw", "startup_mw", "shutdown_mw"]].lt(np.inf).any(axis=1)
    has_choice = market.by_slot("switchable") & ~market.by_slot("must_run") & ~market.by_slot("out")
    obstacles = {
        "units that can be switched off": units["unit"][np.asarray(market.by_period(has_choice).any(axis=0))],
        "ramp limits": units["unit"][ramps],
        "storage": case.storage["unit"],
        "reserves": pd.concat([case.reserve_requirements["requirement"], case.reserve_offers["product"]]),
    }
    if found := [f"{what} ({some(names.unique(), 3)})" for what, names in obstacles.items() if len(names)]:
        raise MarketError(
            f"Market splitting clears each period from simple curves, but this case has {' and '.join(found)}. "
            "Use split_market(one_part_case(case)) to leave those out, or clear(case) to keep them."
        )
