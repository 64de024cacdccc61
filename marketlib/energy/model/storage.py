"""The constraints on a store: what it holds, the reserve that this backs, and its direction."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model import terms
from marketlib.energy.model.decisions import Decisions, Status, between

_BOTH_MW = 1e-5


def storage_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    if market.storage.empty:
        return []
    families = (stored_energy, reserve_from_storage, level_targets, one_way_at_a_time)
    return [constraint for family in families for constraint in family(market, x)]


def stored_energy(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A store gains what it charges, less the round trip's loss, and loses what it discharges."""
    stores, hours = market.storage, market.settings.period_hours
    gained = cp.multiply(stores["efficiency"].to_numpy(), x.charge) - x.discharge
    if len(x.reservoirs):
        gained += terms.inflow_kept(market, x)
    x.stored = (x.level - level_before(market, x)) / hours == gained
    return [x.stored, x.output[stores["slot"].to_numpy()] == x.discharge - x.charge]


def reserve_from_storage(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A store has the energy to sustain its upward reserve, and room for its downward.

    Stopping the pumps is upward reserve that takes no energy, and discharging less is downward
    reserve that takes no room. What the period's own schedule uses is not there for reserve.
    """
    least, most, efficiency = market.storage[["min_mwh", "max_mwh", "efficiency"]].to_numpy().T
    hours = market.settings.period_hours
    level = level_before(market, x)
    inflow = hours * market.storage["inflow_mw"].to_numpy()
    energy = level - (least - inflow) - hours * x.discharge
    room = cp.multiply(1 / efficiency, most - level) - hours * x.charge
    upward = [
        mwh <= (energy + duration * x.charge)[stores]
        for duration, stores, mwh in terms.reserve_called(market, x, "up")
    ]
    downward = [
        mwh <= (room + duration * x.discharge)[stores]
        for duration, stores, mwh in terms.reserve_called(market, x, "down")
    ]
    return upward + downward


def level_targets(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Once the day is under way, a store may miss the level that was planned for it, at a price."""
    target = market.storage["target_mwh"]
    rows = np.flatnonzero(target.notna())
    if not len(rows):
        return []
    off_target = (x.level[rows] - target.to_numpy()[rows]) / market.settings.period_hours
    return [off_target == x.above_target - x.below_target]


def one_way_at_a_time(market: Market, x: Decisions) -> list[cp.Constraint]:
    """A store charges or discharges, never both.

    Doing both only wastes energy, so this is stated only if that pays.
    """
    if not isinstance(discharging := x.status.discharging, cp.Variable):
        return []
    return [
        x.discharge <= cp.multiply(x.discharge.bounds[1], discharging),
        x.charge <= cp.multiply(x.charge.bounds[1], 1 - discharging),
    ]


def choosing_directions(market: Market, status: Status) -> Status:
    """The status, with each store's direction in each period to be chosen too."""
    return replace(status, discharging=between(np.zeros(len(market.storage)), 1))


def both_ways(x: Decisions) -> Array:
    """After a solve: where a store charges and discharges at once."""
    return np.asarray(np.minimum(x.charge.value, x.discharge.value) > _BOTH_MW)


def directions(x: Decisions) -> Array:
    """After a solve: 1 where a store discharges and 0 where it charges.

    An idle one keeps any direction that it was held to.
    """
    taken = 1.0 * (x.discharge.value >= x.charge.value)
    if isinstance(given := x.status.discharging, cp.Variable):
        return np.asarray(np.round(given.value))
    return taken if given is None else np.where(np.isnan(given), taken, given)


def level_before(market: Market, x: Decisions) -> cp.Expression:
    """The level at the start of each period."""
    if not market.coupled:
        return x.opening_level
    stores = market.storage
    earlier = sp.eye_array(len(stores), k=-(len(stores) // market.periods), format="csr")
    return earlier @ x.level + (stores["initial_mwh"] * (stores["period"] == 1)).to_numpy()
