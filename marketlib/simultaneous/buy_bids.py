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
    """The case with each bus's fixed demand plus its `load` bids held between a floor and a ceiling.

    Each limit is one number, or one for each bus by name. The highest bids are bought up to the floor at any price, so
    they become fixed demand. Bids beyond the ceiling are dropped.
    """
    check_case(case)
    market = Market(case)
    floor, ceiling = _by_node(market, "floor_mw", floor_mw, 0.0), _by_node(market, "ceiling_mw", ceiling_mw, np.inf)
    bids = market.bids[market.bids["kind"] == "load"].sort_values("price", ascending=False, kind="stable")
    node, base = bids["node"].to_numpy(), market.demand
    most = base + np.bincount(node, bids["mw"], market.nodes)
    if len(wrong := np.flatnonzero((floor > np.minimum(ceiling, most.clip(min=0)) + 1e-9) | (base > ceiling + 1e-9))):
        period, bus = divmod(at := int(wrong[0]), len(case.buses))
        raise MarketError(
            f"In period {period + 1}, demand at bus {market.network.buses[bus]} can be {base[at]:g} to {most[at]:g} "
            f"MW, and has to be {floor[at]:g} to {ceiling[at]:g}. Change the floor, the ceiling or the bids."
        )
    start = base[node] + bids.groupby("node")["mw"].cumsum() - bids["mw"]
    firm, kept = ((limit[node] - start).clip(0, bids["mw"]) for limit in (np.where(floor > 0, floor, -np.inf), ceiling))
    left = bids.assign(mw=kept - firm).query("mw > 0").sort_index()[case.bids.columns]
    limited = case.replace(
        demand=pd.concat(
            [each_period(case.demand, case.periods), bids.assign(mw=firm).query("mw > 0")[case.demand.columns]]
        ),
        bids=pd.concat([case.bids[case.bids["kind"] != "load"], left]),
    )
    return derived_from(case, limited)


def elastic_demand(
    case: Case, floor: float, ceiling: float, prices: Sequence[float], *, forecast: bool = False
) -> Case:
    """The case with demand fixed up to a `floor`, and bid in equal steps at these prices up to a `ceiling`.

    Both are shares of the fixed demand that the case had. The case's own bids stay as they are. With `forecast`,
    that demand becomes the operator's forecast.
    """
    check_case(case)
    check_numbers(0, 10, floor=floor)
    check_numbers(floor, 10, ceiling=ceiling)
    if not (steps := sorted(listed(-np.inf, np.inf, prices=prices), reverse=True)):
        raise MarketError("prices is empty. Give a price for each step, such as [30, 20, 10].")
    demand = each_period(case.demand, case.periods).groupby(["bus", "period"], sort=False, as_index=False).sum()
    loads = demand[demand["mw"] > 0]
    bids = loads.assign(bid="Retailers at " + loads["bus"], mw=loads["mw"] * (ceiling - floor) / len(steps))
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
