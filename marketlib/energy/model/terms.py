"""The index work behind the constraints: which rows each needs, and the sums that stand in them.

A row is stated only where it can bind.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.ramps import covers_capacity
from marketlib.energy.model.reach import out_of_reach
from marketlib.network import PowerFlows


class Steps(NamedTuple):
    """Some offer steps, with their MW above the minimum and those of them `out_of_reach`."""

    rows: Array
    slots: Array
    width: Array
    out_of_reach: cp.Expression


class ReserveOffers(NamedTuple):
    """Some reserve offers. `mw` has a row for each, with its MW in the column of its slot."""

    rows: Array
    mw: Matrix


def delivered_to_grids(market: Market, power_flows: PowerFlows) -> Matrix:
    """The matrix that adds up each grid's nodes in each period, each times its delivery factor."""
    grids = len(market.network.grid_reference)
    grid = market.in_each_period(market.network.grid, grids)
    return sum_matrix(grid, market.periods * grids, power_flows.delivery.ravel())


def slots_needing_room(market: Market, x: Decisions) -> tuple[Array, Array]:
    """The slots that need a limit on their upward reserve, and those that do on their downward."""
    offers = market.reserves.offers
    up, down = (sums(offers["slot"], offers[way], market.slots) > 0 for way in ("up", "down"))
    up &= np.isfinite(market.by_slot("max_mw")) & ~covers_capacity(market, x)
    return np.flatnonzero(up), np.flatnonzero(down)


def reserve_held(x: Decisions, way: str, slots: Array) -> cp.Expression:
    """All the reserve that each of these slots holds "up" or "down"."""
    offers = x.market.reserves.offers
    return sum_matrix(offers["slot"], x.market.slots, offers[way])[slots] @ x.reserve


def on_or_standing_by(x: Decisions, slots: Array) -> cp.Expression:
    """For each of these slots, 1 if the unit is on or offers reserve for which it would start."""
    can_start = _offers_offline(x.market).astype(float)
    return can_start[slots] + cp.multiply(1 - can_start, x.status.on)[slots]


def reserve_due(market: Market, x: Decisions) -> Iterator[tuple[float, cp.Expression, Array]]:
    """For each way and response time: its minutes, the reserve due by then, and the MW a minute."""
    offers = market.reserves.offers
    if offers.empty:
        return
    response, slot = offers["response_minutes"].to_numpy(), offers["slot"].to_numpy()
    for way in ("up", "down"):
        ramp = market.by_slot(f"ramp_{way}_mw") / market.settings.period_minutes
        counts = offers[way].to_numpy()
        for minutes in np.unique(response[counts & np.isfinite(response)]).tolist():
            due = counts & (response <= minutes) & np.isfinite(ramp[slot])
            slots = np.unique(slot[due])
            by_slot = sum_matrix(np.searchsorted(slots, slot), len(slots), due)
            yield minutes, by_slot @ x.reserve, ramp[slots]


def reserve_counted(market: Market, x: Decisions) -> cp.Expression:
    """The reserve that counts towards each requirement."""
    reserves = market.reserves
    by_point = sum_matrix(reserves.offers["point"], len(reserves.points))
    held = reserves.serves @ by_point @ x.reserve
    if not market.reserve_flows.count:
        return held
    return held + reserves.serves @ market.reserve_flows.imports @ x.reserve_flow


def inflow_kept(market: Market, x: Decisions) -> cp.Expression:
    """The MW that flow into each store and are not spilled."""
    spilled = sum_matrix(x.reservoirs, len(market.storage)) @ x.water_spilled
    return market.storage["inflow_mw"].to_numpy() - spilled


def reserve_shortfall(market: Market, x: Decisions) -> cp.Expression:
    """The MW by which each requirement is missed, at a penalty."""
    return sum_matrix(x.soft_steps["number"], len(market.reserves.requirements)) @ x.reserve_short


def reserve_called(
    market: Market, x: Decisions, way: str
) -> Iterator[tuple[float, Array, cp.Expression]]:
    """For each product's duration: its hours, the stores that offer it, and the MWh called by then.

    The stores are rows of `market.storage`.
    """
    offers, slots = market.reserves.offers, market.storage["slot"].to_numpy()
    from_stores = offers[way] & offers["slot"].isin(slots)
    for duration in sorted(set(offers["sustain_hours"][from_stores])):
        lasting = offers["slot"][from_stores & (offers["sustain_hours"] == duration)]
        hours = from_stores * offers["sustain_hours"].clip(upper=duration)
        stores = np.flatnonzero(np.isin(slots, lasting))
        mwh_per_mw = sum_matrix(offers["slot"], market.slots, hours)[slots[stores]]
        yield duration, stores, mwh_per_mw @ x.reserve


def undecided_steps(market: Market, x: Decisions) -> Iterator[Steps]:
    """The offer steps of units that may be on or off. Some come twice: see `out_of_reach`."""
    steps = market.steps
    free = np.flatnonzero(x.status.undecided[steps["slot"]] & (x.extra.bounds[1] > 0))
    if not len(free):
        return
    slots = steps["slot"].to_numpy()[free]
    width = (steps["high"] - steps["low"]).to_numpy()[free]
    top = (market.step_starts + steps["high"].to_numpy())[free]
    for rows, lost in out_of_reach(market, x, slots, top, width):
        yield Steps(free[rows], slots[rows], width[rows], lost)


def spinning_offers(market: Market, x: Decisions) -> ReserveOffers:
    """The offers of spinning reserve from units that may be on or off.

    Where all of a unit's reserve is spinning, its capacity limit already holds back any upward
    offer as wide as its range. Those are left out.
    """
    offers = market.reserves.offers
    unit_range = market.by_slot("max_mw") - market.by_slot("min_mw")
    wide_enough = np.where(_offers_offline(market), np.inf, unit_range)[offers["slot"]]
    held_by_capacity = offers["up"] & (offers["mw"] >= wide_enough)
    undecided = x.status.undecided[offers["slot"]]
    return _chosen(market, undecided & ~offers["offline"] & ~held_by_capacity)


def offline_offers(market: Market) -> ReserveOffers:
    """The offers of reserve for which a unit with a minimum down time would start."""
    offers = market.reserves.offers
    return _chosen(market, offers["offline"] & (market.by_slot("min_down")[offers["slot"]] > 0))


def _chosen(market: Market, which: Array | pd.Series) -> ReserveOffers:
    offers, rows = market.reserves.offers, np.flatnonzero(which)
    slot, mw = offers["slot"].to_numpy()[rows], offers["mw"].to_numpy()[rows]
    return ReserveOffers(rows, sum_matrix(slot, market.slots, mw).T)


def _offers_offline(market: Market) -> Array:
    """The slots in which the unit offers reserve for which it would start."""
    offers = market.reserves.offers
    return sums(offers["slot"], offers["offline"], market.slots) > 0
