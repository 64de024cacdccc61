"""Tests of a market's structure: how concentrated supply is, and whether demand can do without any one owner."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.capacity.assistance import blocks_of
from marketlib.case import Case
from marketlib.case.derived import areas_of_buses
from marketlib.case.warnings import case_warnings
from marketlib.competition.owners import Owners, Screen, available_mw, market_of
from marketlib.network import Network


def herfindahl_index(supply: Array) -> Array:
    """The sum of the owners' squared shares, in percent: 10,000 for a monopoly, and 0 where there is no supply."""
    return np.asarray(((100 * supply / np.maximum(supply.sum(axis=1, keepdims=True), 1e-300)) ** 2).sum(axis=1))


def residual_supply_index(supply: Array, removed: Array, demand: Array) -> Array:
    """What is left without some suppliers ÷ what is needed. Below 1 they are pivotal. Infinite if nothing is needed."""
    left = np.maximum(supply - removed, 0)
    return np.asarray(np.where(demand > SMALL_MW, left / np.maximum(demand, SMALL_MW), np.inf).round(9))


def concentration(case: Case, by_area: bool = False) -> Screen:
    """HHI, the residual supply index and the pivotal owners, in each period; with `by_area`, in each area too."""
    market, owners = market_of(case), Owners(case)
    network, bids, notes = market.network, market.bids, list(owners.notes)
    named = case.buses["bus"].map(areas_of_buses(case.buses, case.lines)) if by_area else case.buses["bus"].str[:0]
    area, names = named.factorize()
    member = np.eye(len(names))[area]
    demand = market.demand + sums(bids["node"], bids["mw"] * (bids["kind"] == "load"), market.nodes)
    needed, at = market.by_period(demand) @ member, member[market.units["bus_number"].to_numpy()]
    supply = np.stack([owners.total(available_mw(market) * here) for here in at.T], axis=1)  # period, area, owner
    spare = (supply.sum(axis=2) - needed)[:, :, None]
    tables = []
    for number, (imports, with_all) in enumerate(
        zip(_imports(network, member, spare - supply), _imports(network, member, spare), strict=True)
    ):
        own = supply[:, number]
        index = residual_supply_index(own.sum(axis=1)[:, None] + imports, own, needed[:, [number]])
        largest = np.lexsort((-own, index), axis=1)[:, :1]
        columns = {
            "demand_mw": needed[:, number],
            "supply_mw": own.sum(axis=1),
            "import_mw": np.take_along_axis(imports, largest, 1)[:, 0],
            "hhi": herfindahl_index(own).round(6),
            "largest": owners.names[largest[:, 0]],
            "largest_mw": np.take_along_axis(own, largest, 1)[:, 0],
            "rsi": index.min(axis=1),
            "pivotal": [", ".join(owners.names[row]) for row in (index < 1) & ((own > 0) | (imports < with_all))],
        }
        tables.append(pd.DataFrame({"period": np.arange(1, case.periods + 1), "area": names[number]} | columns))
    warnings = case_warnings(case)
    if not by_area and len(network.island_reference) > 1:
        warnings.append("The case has islands, which this counts as one market. Ask by area.")
    if by_area and len(case.lines) and (case.buses["area"] == "").any():
        notes.append("Buses with no area that lines join count as one, under the first name. Give areas to part them.")
    if by_area and len(case.flowgates):
        notes.append("Imports come over lines and ties only. Flowgates neither carry nor limit them.")
    table = pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
    return Screen(table, tuple(notes), tuple(warnings))


def _imports(network: Network, member: Array, spare: Array) -> Iterator[Array]:
    """The most that can reach each area. No block around it can pass on more than it spares and can itself bring in."""
    lines = len(network.susceptance)
    leaves = np.vstack([network.line_incidence @ member, network.tie_incidence @ member])
    forward = np.append(network.limit[:lines], network.tie_limit)
    backward = np.append(network.reverse_limit[:lines], network.tie_reverse_limit)
    blocks = blocks_of(leaves[leaves.any(axis=1)])
    outward = blocks @ leaves.T
    room = np.select([outward < 0, outward > 0], [forward, backward]).sum(axis=1)
    for area in range(member.shape[1]):
        around = blocks[:, area] > 0
        others = blocks[around] * (np.arange(member.shape[1]) != area)
        yield np.array([(room[around, None] + others @ now).min(axis=0) for now in spare]).clip(min=0)
