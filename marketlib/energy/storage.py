"""The constraints on a store: what it holds, the reserve that this can back, and one direction at a time."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, totals
from marketlib.energy.decisions import Decisions, Status, between
from marketlib.energy.market import Market

_BOTH_MW = 1e-5


def storage_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    families = (stored_energy, reserve_from_storage, one_way_at_a_time) if len(market.stores) else ()
    return [constraint for family in families for constraint in family(market, x)]


def stored_energy(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A store gains what it charges, less the round trip's loss, and gives up what it discharges."""
    stores, hours = market.stores, market.settings.period_hours
    gained = cp.multiply(stores["efficiency"].to_numpy(), x.charge) - x.discharge
    x.stored = (x.level - _level_before(market, x)) / hours == gained
    return [x.stored, x.output[stores["slot"].to_numpy()] == x.discharge - x.charge]


def reserve_from_storage(market: Market, x: Decisions) -> list[cp.Constraint]:
    """At both ends of a period, a store has the energy to sustain its upward reserve, and room for its downward."""
    stores, offers, constraints = market.stores, market.reserves.offers, []
    low, high = stores["min_mwh"].to_numpy(), stores["max_mwh"].to_numpy()
    for way, sign, limit in (("up", -1, low), ("down", 1, high)):
        mwh = totals(offers["slot"], market.slots, offers[way] * offers["sustain_hours"])[stores["slot"].to_numpy()]
        rows = np.flatnonzero(mwh.sum(axis=1))
        for level in (_level_before(market, x), x.level) if len(rows) else ():
            constraints.append(mwh[rows] @ x.reserve <= sign * (limit - level)[rows])
    return constraints


def one_way_at_a_time(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A store charges or discharges, never both. Doing both only wastes energy, so this is stated only if that pays."""
    if not isinstance(discharging := x.status.discharging, cp.Variable):
        return []
    return [
        x.discharge <= cp.multiply(x.discharge.bounds[1], discharging),
        x.charge <= cp.multiply(x.charge.bounds[1], 1 - discharging),
    ]


def choosing_directions(market: Market, status: Status) -> Status:
    """The status, with each store's direction in each period to be chosen too."""
    return replace(status, discharging=between(np.zeros(len(market.stores)), 1))


def both_ways(x: Decisions) -> Array:
    """After a solve: where a store charges and discharges at once."""
    return np.asarray(np.minimum(x.charge.value, x.discharge.value) > _BOTH_MW)


def directions(x: Decisions) -> Array:
    """After a solve: 1 where a store discharges and 0 where it charges. An idle one keeps any that it was held to."""
    taken = 1.0 * (x.discharge.value >= x.charge.value)
    if isinstance(given := x.status.discharging, cp.Variable):
        return np.asarray(np.round(given.value))
    return taken if given is None else np.where(np.isnan(given), taken, given)


def _level_before(market: Market, x: Decisions) -> cp.Expression:
    stores = market.stores
    earlier = sp.eye_array(len(stores), k=-(len(stores) // market.periods), format="csr")
    return earlier @ x.level + (stores["initial_mwh"] * (stores["period"] == 1)).to_numpy()
