"""Tests of a market's structure: how concentrated supply is, and whether any owner is pivotal."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.capacity.assistance import blocks_of
from marketlib.case import Case
from marketlib.case.clock import with_time
from marketlib.case.derived import areas_of_buses
from marketlib.case.operating_rules import ON_FLOWS, ON_UNITS, RESERVOIRS, refuse_rules
from marketlib.case.warnings import case_warnings
from marketlib.competition.owners import Owners, Screen, available_mw, market_of
from marketlib.network import Network


def herfindahl_index(supply: Array) -> Array:
    """The sum of the owners' squared shares in percent: 10,000 for a monopoly, 0 for no supply."""
    percent = 100 * supply / np.maximum(supply.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray((percent**2).sum(axis=1))


def residual_supply_index(supply: Array, removed: Array, demand: Array) -> Array:
    """What is left without some suppliers ÷ what is needed.

    Below 1 they are pivotal. It is infinite if nothing is needed.
    """
    left = np.maximum(supply - removed, 0)
    index = np.where(demand > SMALL_MW, left / np.maximum(demand, SMALL_MW), np.inf)
    return np.asarray(index.round(9))


def concentration(case: Case, by_area: bool = False) -> Screen:
    """How concentrated supply is, and the owners without whom demand cannot be met.

    Args:
        case: The case. Supply is what its units offer, whether or not they run.
        by_area: Whether each area is a market of its own, with what it can import.

    Returns:
        A `Screen` with a row for each period and area: the `hhi`, the residual supply index `rsi`
        without the `largest` owner, and all the `pivotal` owners.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.competition import concentration
        >>> screen = concentration(ml.example_case("three_bus"))
        >>> screen.table["hhi"].tolist()  # 50² + 50²
        [5000.0]
    """
    market, owners = market_of(case), Owners(case)
    refuse_rules(case, "concentration", ON_UNITS, RESERVOIRS, *([ON_FLOWS] if by_area else []))
    network, bids = market.network, market.bids
    buses = case.buses["bus"]
    area_of_bus = buses.map(areas_of_buses(case.buses, case.lines)) if by_area else buses.str[:0]
    area, names = area_of_bus.factorize()
    member = np.eye(len(names))[area]
    demand = market.demand + sums(bids["node"], bids["mw"] * (bids["kind"] == "load"), market.nodes)
    needed = market.by_period(demand) @ member
    unit_in_area = member[market.units["bus_number"].to_numpy()]
    supplies = [owners.total(available_mw(market) * here) for here in unit_in_area.T]
    supply = np.stack(supplies, axis=1)  # period, area, owner
    spare = (supply.sum(axis=2) - needed)[:, :, None]
    without_each_owner = _imports(network, member, spare - supply)
    with_every_owner = _imports(network, member, spare)
    tables = []
    for number, (imports, with_all) in enumerate(
        zip(without_each_owner, with_every_owner, strict=True)
    ):
        own = supply[:, number]
        index = residual_supply_index(own.sum(axis=1)[:, None] + imports, own, needed[:, [number]])
        largest = np.lexsort((-own, index), axis=1)[:, :1]
        pivotal = (index < 1) & ((own > 0) | (imports < with_all))
        columns = {
            "period": np.arange(1, case.periods + 1),
            "area": names[number],
            "demand_mw": needed[:, number],
            "supply_mw": own.sum(axis=1),
            "import_mw": np.take_along_axis(imports, largest, 1)[:, 0],
            "hhi": herfindahl_index(own).round(6),
            "largest": owners.names[largest[:, 0]],
            "largest_mw": np.take_along_axis(own, largest, 1)[:, 0],
            "rsi": index.min(axis=1),
            "pivotal": [", ".join(owners.names[row]) for row in pivotal],
        }
        tables.append(pd.DataFrame(columns))
    notes = list(owners.notes)
    warnings = case_warnings(case)
    if not by_area and len(network.island_reference) > 1:
        warnings.append("The case has islands, which this counts as one market. Ask by area.")
    if by_area and len(case.lines) and (case.buses["area"] == "").any():
        notes.append(
            "Buses with no area that lines join count as one, under the first name. "
            "Give areas to part them."
        )
    if by_area and len(case.flowgates):
        notes.append(
            "Imports come over lines and ties only. Flowgates neither carry nor limit them."
        )
    table = pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
    return Screen(with_time(table, case.settings), tuple(notes), tuple(warnings))


def _imports(network: Network, member: Array, spare: Array) -> Iterator[Array]:
    """The most that can reach each area.

    No block around it can pass on more than it spares and can itself bring in.
    """
    lines = len(network.susceptance)
    leaves = np.vstack([network.line_incidence @ member, network.tie_incidence @ member])
    forward = np.hstack([network.limit[:, :lines], network.tie_limit])
    backward = np.hstack([network.reverse_limit[:, :lines], network.tie_reverse_limit])
    blocks = blocks_of(leaves[leaves.any(axis=1)])
    outward = blocks @ leaves.T
    inward = [outward < 0, outward > 0]
    rooms = [np.select(inward, ways).sum(axis=1) for ways in zip(forward, backward, strict=True)]
    room_and_spare = list(zip(cycle(rooms), spare))
    for area in range(member.shape[1]):
        around = blocks[:, area] > 0
        others = blocks[around] * (np.arange(member.shape[1]) != area)
        most = [(room[around, None] + others @ mw).min(axis=0) for room, mw in room_and_spare]
        yield np.array(most).clip(min=0)
