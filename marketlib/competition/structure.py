"""Tests of a market's structure: how concentrated supply is, and whether demand can do without any one owner."""

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.case import Case
from marketlib.case.derived import areas_of_buses
from marketlib.competition.owners import Owners, Screen, available_mw, market_of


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
    network, bids = market.network, market.bids
    area = (
        case.buses["bus"].map(areas_of_buses(case.buses, case.lines)).to_numpy()
        if by_area
        else np.full(len(case.buses), "")
    )
    demand = market.by_period(market.demand + sums(bids["node"], bids["mw"] * (bids["kind"] == "load"), market.nodes))
    lines, notes, tables = len(case.lines), list(owners.notes), []
    forward = np.append(network.limit[:lines], network.tie_limit)
    backward = np.append(network.limit[:lines], network.tie_reverse_limit)
    for name in dict.fromkeys(area):
        inside = 1.0 * (area == name)
        outward = np.append(network.line_incidence @ inside, network.tie_incidence @ inside)
        imports = forward[outward < 0].sum() + backward[outward > 0].sum()
        here = inside[market.units["bus_number"].to_numpy()]
        supply, elsewhere = (owners.total(available_mw(market) * part) for part in (here, 1 - here))
        needed, spare = demand @ inside, elsewhere.sum(axis=1) - demand @ (1 - inside)
        # Without an owner, its units outside the area are gone too, and the rest have less to spare.
        arriving = np.minimum(imports, (spare[:, None] - elsewhere).clip(min=0))
        index = residual_supply_index(supply.sum(axis=1)[:, None] + arriving, supply, needed[:, None])
        largest = np.lexsort((-supply, index), axis=1)[:, 0]
        columns = {
            "demand_mw": needed,
            "supply_mw": supply.sum(axis=1),
            "import_mw": np.take_along_axis(arriving, largest[:, None], 1)[:, 0],
            "hhi": herfindahl_index(supply).round(6),
            "largest": owners.names[largest],
            "largest_mw": np.take_along_axis(supply, largest[:, None], 1)[:, 0],
            "rsi": index.min(axis=1),
            "pivotal": [
                ", ".join(owners.names[row])
                for row in (index < 1) & (supply + (arriving < np.minimum(imports, spare)[:, None]) > 0)
            ],
        }
        tables.append(pd.DataFrame({"period": np.arange(1, case.periods + 1), "area": name} | columns))
    if not by_area and len(network.island_reference) > 1:
        notes.append("The case has islands, which this counts as one market. Ask for it by area.")
    return Screen(pd.concat(tables).sort_values("period", kind="stable", ignore_index=True), tuple(notes))
