"""Demand as a base plus bid segments, between a floor and a ceiling."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_choices, check_numbers, listed
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.derived import each_period
from marketlib.energy.inputs.market import Market
from marketlib.errors import MarketError

Limit = float | Mapping[str, float]


def within_limits(case: Case, floor_mw: Limit = 0.0, ceiling_mw: Limit = np.inf) -> Case:
    """Hold each bus's fixed demand plus its `load` bids between a floor and a ceiling.

    The highest bids are bought up to the floor at any price, so they become fixed demand. Bids
    beyond the ceiling are dropped.

    Args:
        case: A case with bids to buy.
        floor_mw: The least MW: one number for every bus that bids, or one for each bus by name.
        ceiling_mw: The most MW, in the same way.

    Returns:
        A new `Case`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.simultaneous import within_limits
        >>> case = ml.example_case("two_demands")  # 80 MW are fixed, and 30 are bid
        >>> within_limits(case, floor_mw=90, ceiling_mw=105).bids["mw"].tolist()
        [15.0]
    """
    check_case(case)
    market = Market(case)
    floor = _by_node(market, "floor_mw", floor_mw, 0.0)
    ceiling = _by_node(market, "ceiling_mw", ceiling_mw, np.inf)
    bids = market.bids[market.bids["kind"] == "load"]
    bids = bids.sort_values("price", ascending=False, kind="stable")
    node = bids["node"].to_numpy()
    base = market.demand
    most = base + np.bincount(node, bids["mw"], market.nodes)
    impossible = (floor > np.minimum(ceiling, most.clip(min=0)) + 1e-9) | (base > ceiling + 1e-9)
    if impossible.any():
        at = int(impossible.argmax())
        period, bus = divmod(at, len(case.buses))
        raise MarketError(
            f"In period {period + 1}, demand at bus {market.network.buses[bus]} can be "
            f"{base[at]:g} to {most[at]:g} MW, and has to be {floor[at]:g} to {ceiling[at]:g}. "
            "Change the floor, the ceiling or the bids."
        )
    start = base[node] + bids.groupby("node")["mw"].cumsum() - bids["mw"]
    under_floor = (np.where(floor > 0, floor, -np.inf)[node] - start).clip(0, bids["mw"])
    under_ceiling = (ceiling[node] - start).clip(0, bids["mw"])
    firm = bids.assign(mw=under_floor).query("mw > 0")
    still_bid = bids.assign(mw=under_ceiling - under_floor).query("mw > 0").sort_index()
    limited = case.replace(
        demand=pd.concat([each_period(case.demand, case.periods), firm[case.demand.columns]]),
        bids=pd.concat([case.bids[case.bids["kind"] != "load"], still_bid[case.bids.columns]]),
    )
    return derived_from(case, limited)


def elastic_demand(
    case: Case, floor: float, ceiling: float, prices: Sequence[float], *, forecast: bool = False
) -> Case:
    """Fix demand up to a floor, and bid for it in equal steps from there to a ceiling.

    Args:
        case: The case. Its own bids stay as they are.
        floor: The share of its fixed demand that stays fixed.
        ceiling: The share of that demand at which the new bids end.
        prices: The price of each step, in the price unit.
        forecast: Whether the demand that the case had becomes the operator's forecast.

    Returns:
        A new `Case`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.simultaneous import elastic_demand
        >>> case = elastic_demand(ml.example_case("three_bus"), 0.5, 1, prices=[70, 30])
        >>> case.demand["mw"].tolist(), case.bids["mw"].tolist()  # out of 100 MW
        ([50.0], [25.0, 25.0])
    """
    check_case(case)
    check_numbers(0, 10, floor=floor)
    check_numbers(floor, 10, ceiling=ceiling)
    if not (steps := sorted(listed(-np.inf, np.inf, prices=prices), reverse=True)):
        raise MarketError("prices is empty. Give a price for each step, such as [30, 20, 10].")
    demand = each_period(case.demand, case.periods)
    demand = demand.groupby(["bus", "period"], sort=False, as_index=False).sum()
    loads = demand[demand["mw"] > 0]
    step_mw = loads["mw"] * (ceiling - floor) / len(steps)
    bids = loads.assign(bid="Retailers at " + loads["bus"], mw=step_mw)
    elastic = case.replace(
        forecast_demand=demand if forecast else case.forecast_demand,
        demand=demand.assign(mw=demand["mw"].where(demand["mw"] < 0, floor * demand["mw"])),
        bids=pd.concat([case.bids, bids.merge(pd.DataFrame({"price": steps}), how="cross")]),
    )
    return derived_from(case, elastic)


def _by_node(market: Market, name: str, limit: Limit, otherwise: float) -> np.ndarray:
    buses = market.network.buses.tolist()
    if not isinstance(limit, Mapping):
        check_numbers(0, **{name: limit})
        limit = dict.fromkeys(market.bids["bus"][market.bids["kind"] == "load"], limit)
    check_choices(name, list(limit), buses)
    for mw in limit.values():
        check_numbers(0, **{name: mw})
    return np.tile([limit.get(bus, otherwise) for bus in buses], market.periods)
