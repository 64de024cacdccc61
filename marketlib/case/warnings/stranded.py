"""Sellers with no buyer, and buyers with no seller: the usual sign of a misspelt bus."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import positions
from marketlib.case.case import Case
from marketlib.case.derived import each_period
from marketlib.case.warnings.findings import in_words
from marketlib.errors import some

STRANDING_TABLES = ("buses", "lines", "ties", "shift_factors", "units", "demand", "bids")


def stranded(case: Case) -> Iterator[str]:
    island = _islands(case)
    if island.nunique() < 2:
        return
    units, demand, bids = case.units, case.demand, case.bids
    sells = bids["kind"] == "inc"
    buyers = pd.concat([demand["bus"], bids["bus"][~sells], _consumers(case)["bus"]]).unique()
    injecting = demand["bus"][demand["mw"] < 0]
    sellers = pd.concat([units["bus"], bids["bus"][sells], injecting]).unique()
    producers = units[units["max_mw"] > 0]
    if case.offers.empty:  # a fleet elsewhere may sell capacity without serving any demand
        in_fleet = producers["bus"].duplicated(keep=False)
        producers = producers[~(in_fleet & producers["unit"].isin(case.capacity_offers["unit"]))]
    unserved = "Nothing can serve it"
    sides = [
        ("units", producers, buyers, "Nothing can be sold there"),
        ("bids", bids[sells], buyers, "Nothing can be sold there"),
        ("bids", bids[~sells], sellers, "Nothing can be bought there"),
        ("demand", demand[demand["mw"] > 0], sellers, unserved),
        ("forecast_demand", case.forecast_demand.query("mw > 0"), sellers, unserved),
        ("actual_demand", case.actual_demand.query("mw > 0"), sellers, unserved),
    ]
    for table, rows, others, outcome in sides:
        reached = island.index[island.isin(island[others])]
        alone = rows[~rows["bus"].isin(reached)]
        if len(alone) and len(others):
            lacking = "demand" if others is buyers else "supply"
            yield (
                f"In {table}, {_who(table, alone)} is on an island with no {lacking}, in "
                f"{_when(alone, case.periods)}. {outcome}. "
                "Correct the bus, or join it with a line or tie."
                f"{_likely_bus(alone['bus'].iloc[0], reached)}"
            )


def no_demand(case: Case) -> Iterator[str]:
    """A market may run on bids alone, and a case with no offers is not for an energy market."""
    if len(case.demand) or case.offers.empty or len(_consumers(case)):
        return
    bid = each_period(case.bids[case.bids["kind"] != "inc"], case.periods)["period"]
    if len(idle := np.setdiff1d(np.arange(1, case.periods + 1), bid)):
        yield (
            f"The demand table has no rows and nobody bids to buy in {in_words(idle)}. "
            f"Demand is taken as 0 at bus {some(case.buses['bus'])}, so the prices mean nothing. "
            "Add the demand."
        )


def _consumers(case: Case) -> pd.DataFrame:
    units = case.units
    return units[(units["min_mw"] < 0) & ~units["unit"].isin(case.storage["unit"])]


def _islands(case: Case) -> pd.Series:
    """Each bus's island. A case with no offers is for reliability, where an area is one place."""
    buses = case.buses
    links = [(rows["from_bus"], rows["to_bus"]) for rows in (case.lines, case.ties)]
    pools = []
    if case.lines.empty and len(case.shift_factors):
        shifted = [*case.shift_factors["bus"], case.settings.reference_bus]
        pools.append(buses["bus"][buses["bus"].isin(shifted)])
    if case.offers.empty:
        pools += [members for area, members in buses.groupby("area")["bus"] if area]
    links += [(members.iloc[[0] * len(members)], members) for members in pools]
    start, end = (
        np.concatenate([positions(buses["bus"], names) for names in side])
        for side in zip(*links, strict=True)
    )
    joined = sp.coo_array((np.ones(len(start)), (start, end)), shape=(len(buses), len(buses)))
    return pd.Series(connected_components(joined, directed=False)[1], index=buses["bus"])


def _who(table: str, rows: pd.DataFrame) -> str:
    buses = f"bus {some(rows['bus'].unique())}"
    noun = {"units": "unit", "bids": "bid"}.get(table)
    return f"{noun} {some(rows[noun].unique())} at {buses}" if noun else buses


def _when(rows: pd.DataFrame, periods: int) -> str:
    if "period" in rows and rows["period"].notna().all():
        return in_words(np.unique(rows["period"].to_numpy(dtype=int)))
    return in_words(np.arange(1, periods + 1))


def _likely_bus(bus: str, others: pd.Index) -> str:
    near = get_close_matches(bus, others.tolist(), n=1)
    return f" Is '{bus}' meant to be '{near[0]}'?" if near else ""
