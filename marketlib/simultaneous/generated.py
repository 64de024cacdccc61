"""A made-up network of any size, with buy bids at every bus."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from marketlib.arguments import check_numbers, check_whole
from marketlib.case import Case
from marketlib.network import Network, PowerFlows

# Shares of the fleet and of a unit's size; then ¥/kWh, ¥/kW for an hour on and for a start; hours.
_KINDS = pd.DataFrame(
    [
        (0.3, 0.4, 7, 0.7, 20, 8),
        (0.4, 0.45, 10.5, 1.3, 6, 4),
        (0.2, 0.25, 14, 1.6, 9, 4),
        (0.1, 0.6, 24, 4, 3, 1),
    ],
    columns=["share", "least", "price", "no_load", "start", "hours"],
)
_AREAS_EACH_WAY = 3
_BUSES_PER_UNIT = 2
_TIGHT_LINES = 0.02
_LOWEST_BID, _HIGHEST_BID = 3, 60
_FLOOR, _CEILING = 0.8, 1.1


def generated_network(
    buses: int = 300,
    *,
    periods: int = 24,
    bid_steps: int = 20,
    bidding_share: float = 1.0,
    seed: int = 0,
) -> Case:
    """A made-up day on a meshed network of nine areas.

    It has a unit for every two buses, and 2% of its lines are tight.

    Args:
        buses: How many buses, from 20 to 5,000.
        periods: How many periods the day has.
        bid_steps: How many steps each bus bids, at ¥3 to ¥60/kWh.
        bidding_share: The share of the buses at which demand from 80% to 110% of normal is bid.
        seed: The same seed gives the same case.

    Returns:
        A `Case`.

    Example:
        >>> from marketlib.simultaneous import generated_network
        >>> case = generated_network(20, periods=4)
        >>> len(case.buses), len(case.units), case.periods
        (20, 10, 4)
    """
    check_whole(20, 5000, buses=buses)
    check_whole(1, 336, periods=periods)
    check_whole(1, 200, bid_steps=bid_steps)
    check_whole(0, seed=seed)
    check_numbers(0, 1, bidding_share=bidding_share)
    rng = np.random.default_rng(seed)
    names = np.array([f"B{n + 1}" for n in range(buses)])
    place = rng.random((buses, 2))
    area = (place * _AREAS_EACH_WAY).astype(int) @ [1, _AREAS_EACH_WAY] + 1
    peak = rng.uniform(30, 170, buses)
    time_of_day = (np.arange(periods) + 0.5) / periods
    normal = np.outer(0.8 - 0.2 * np.cos(2 * np.pi * (time_of_day - 0.125)), peak).ravel()

    count = buses // _BUSES_PER_UNIT
    kinds = _KINDS.sample(count, replace=True, weights="share", random_state=seed)
    kinds = kinds.reset_index(drop=True)
    size = rng.uniform(0.6, 1.4, count)
    size = (size * 1.25 * peak.sum() / size.sum()).round()
    unit_bus = rng.integers(buses, size=count)
    costs = kinds[["price", "no_load", "start"]] * rng.uniform(0.85, 1.15, (count, 3))
    units = pd.DataFrame({"unit": [f"G{n + 1}" for n in kinds.index]}).assign(
        bus=names[unit_bus],
        max_mw=size,
        min_mw=size * kinds["least"],
        no_load_cost=1000 * size * costs["no_load"],
        start_cost=1000 * size * costs["start"],
        min_up_hours=kinds["hours"],
        min_down_hours=kinds["hours"],
        initial_hours=np.where(kinds["price"] < 12, 24, -24),
    )
    offers = [
        units[["unit"]].assign(mw=size * share, price=costs["price"] * factor)
        for share, factor in ((0.7, 1), (0.3, 1.12))
    ]
    settings = {
        "price_unit": "JPY/kWh",
        "period_minutes": 1440 / periods,
        "shortage_price": 200,
        "line_penalty": 500,
    }
    areas = [f"Area {n}" for n in area]
    case = Case(
        settings=settings,
        buses={"bus": names, "area": areas, "x": place[:, 0], "y": place[:, 1]},
        lines=_lines(names, place, rng),
        units=units.round(2),
        offers=pd.concat(offers).round(2),
    )

    order = np.argsort(costs["price"].to_numpy())
    output = np.clip(peak.sum() - (size[order].cumsum() - size[order]), 0, size[order])
    cheapest = np.bincount(unit_bus[order], output, buses)
    shared = np.bincount(unit_bus, size / size.sum() * peak.sum(), buses)
    limits = _limits(case, cheapest - peak, shared - peak)

    bidding = np.tile(rng.random(buses) < bidding_share, periods)
    log_prices = rng.uniform(np.log(_LOWEST_BID), np.log(_HIGHEST_BID), (buses, bid_steps))
    prices = np.tile(np.exp(log_prices).round(2), (periods, 1))[bidding].ravel()
    period = np.repeat(np.arange(1, periods + 1), buses)
    demand = pd.DataFrame({"bus": np.tile(names, periods), "period": period})
    fixed_mw = normal * np.where(bidding, _FLOOR, (_FLOOR + _CEILING) / 2)
    step_mw = normal * (_CEILING - _FLOOR) / bid_steps
    bids = demand.assign(bid=demand["bus"], mw=step_mw.round(3))[bidding]
    return case.replace(
        lines=case.lines.assign(limit_mw=limits),
        demand=demand.assign(mw=fixed_mw.round(2)),
        bids=bids.loc[bids.index.repeat(bid_steps)].assign(price=prices),
    )


def _limits(case: Case, from_cheapest: np.ndarray, from_all: np.ndarray) -> np.ndarray:
    """Limits that stop the cheapest units from meeting the peak, but not all from sharing it.

    The arguments are each bus's net injection in those two dispatches.
    """
    injections = np.array([from_cheapest, from_all])
    cheapest, shared = np.abs(PowerFlows(Network(case), 2).flows(injections))
    tight = cheapest - shared > np.quantile(cheapest - shared, 1 - _TIGHT_LINES)
    loose_mw = 2 * np.maximum(cheapest, shared) + 400
    return np.asarray(np.where(tight, (shared + 2 * cheapest) / 3, loose_mw).round())


def _lines(names: np.ndarray, place: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The shortest tree that joins the buses, and a third of the other lines between neighbours."""
    corners = Delaunay(place).simplices
    sides = np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])
    ends = np.unique(np.sort(sides, axis=1), axis=0)
    length = np.linalg.norm(place[ends[:, 0]] - place[ends[:, 1]], axis=1)
    tree = minimum_spanning_tree(sp.csr_array((length, tuple(ends.T)), (len(names),) * 2))
    built = ((tree + tree.T)[ends[:, 0], ends[:, 1]] > 0) | (rng.random(len(ends)) < 1 / 3)
    lines = pd.DataFrame(names[ends[built]], columns=["from_bus", "to_bus"])
    reactance = (0.01 + length[built]).round(4)
    return lines.assign(line=lines["from_bus"] + "-" + lines["to_bus"], reactance=reactance)
