"""Constraints that the others imply, and that help a solver to find the commitment sooner."""

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.ramps import output_range
from marketlib.energy.model.reach import out_of_reach
from marketlib.energy.model.terms import reserve_shortfall


def enough_capacity(market: Market, x: Decisions) -> list[cp.Constraint]:
    """The running units can cover demand, and the spinning requirements on top, if nothing is lost.

    The other constraints imply this. But from these rows a solver sees that a tenth of a unit will
    not do.
    """
    reserves, offers, bids = market.reserves, market.reserves.offers, market.bids
    slots = np.arange(market.slots)
    _, most = output_range(market)
    by_period = sum_matrix(slots // len(market.units), market.periods)
    _, lost = next(out_of_reach(market, x, slots, most, np.inf, with_reserve=True))
    reachable = by_period @ (cp.multiply(most, x.status.on) - lost)
    offered = market.offered_mw + sums(offers["slot"], offers["mw"] * offers["up"], market.slots)
    rated = by_period @ cp.multiply(np.minimum(market.by_slot("max_mw"), offered), x.status.on)

    virtual = sums(bids["period"] - 1, bids["mw"] * (bids["sign"] < 0), market.periods)
    shed = sum_matrix(x.unserved_nodes // len(market.network.buses), market.periods) @ x.unserved
    load = market.by_period(market.demand).sum(axis=1) - virtual - shed
    needed = reserves.required_mw - reserve_shortfall(market, x)

    def met_only_by(kind: Array) -> Array:
        others = reserves.serves @ sums(offers["point"], ~kind, len(reserves.points))
        if market.reserve_flows.count:  # what an area imports may be of any kind
            others += abs(reserves.serves @ market.reserve_flows.imports).sum(axis=1)
        return np.asarray(others == 0)

    shared = met_only_by(offers["shares_ramp"].to_numpy())
    spinning = met_only_by((offers["up"] & ~offers["offline"]).to_numpy())
    rows = [reachable >= load]
    for capacity, kind in ((reachable, shared), (rated, spinning & ~shared)):
        if kind.any():
            rows.append((capacity - load)[reserves.period[kind]] >= needed[np.flatnonzero(kind)])

    # Requirements that share no reserve need room side by side.
    together = _sharing_no_reserve(market, spinning)
    if len(periods := np.flatnonzero(together.sum(axis=1) > 1)):
        rows.append((rated - load)[periods] >= together[periods] @ needed)
    return rows


def _sharing_no_reserve(market: Market, kind: Array) -> Matrix:
    """A row for each period, which adds up requirements of this kind that no MW serves twice.

    The largest are taken first.
    """
    reserves = market.reserves
    serves, chosen = reserves.serves, np.zeros(len(kind), dtype=bool)
    taken = np.zeros(len(reserves.points), dtype=bool)
    for number in np.flatnonzero(kind)[np.argsort(-reserves.required_mw[kind], kind="stable")]:
        points = serves.indices[serves.indptr[number] : serves.indptr[number + 1]]
        if not taken[points].any():
            chosen[number] = taken[points] = True
    return sum_matrix(reserves.period, market.periods, chosen)
