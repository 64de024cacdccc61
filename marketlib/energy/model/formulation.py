"""The objective and the constraints of the market, one function for each family.

Costs are stated per hour and in the case's price unit, so a shadow price is a price whatever the period length.
docs/formulation.md gives the same in equations.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from marketlib.arrays import Array, Matrix, sum_matrix, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.ramps import covers_capacity, ramp_limits, start_and_stop_limits
from marketlib.energy.model.storage import storage_limits
from marketlib.network import PowerFlows


def objective(market: Market, x: Decisions) -> cp.Expression:
    """The cost of what is bought, plus the value of the bids that go unserved, plus penalties."""
    bids = market.bids
    bid_price = (bids["sign"] * bids["price"]).to_numpy()
    unserved_bids = bid_price @ np.where(bids["sign"] > 0, bids["mw"], 0) - _paid(bid_price, x.bought)
    return offered_cost(market, x) + unserved_bids + penalties(market, x) + water_used(x)


def offered_cost(market: Market, x: Decisions) -> cp.Expression:
    """Energy, reserve, no-load and start costs, as the units offered them."""
    price, slope, low = (market.steps[column].to_numpy() for column in ("price", "slope", "low"))
    energy = price @ x.sold
    if slope.any():  # slope × sold² / 2, multiplied out
        on = x.status.on[market.steps["slot"].to_numpy()]
        energy += slope * low**2 / 2 @ on + slope * low @ x.extra + slope / 2 @ cp.square(x.extra)
    reserve = _paid(market.reserves.offers["price"], x.reserve)
    no_load = market.by_slot("no_load_cost") / market.settings.money_per_mwh @ x.status.on
    starts = x.status.start_cost(market).sum() / market.settings.money_per_mw
    return energy + reserve + no_load + starts


def penalties(market: Market, x: Decisions) -> cp.Expression:
    """The price of the balance and reserve violations that the case allows."""
    unserved = _paid(market.settings.shortage_price, x.unserved)
    spilled = _paid(market.settings.surplus_price, x.spilled)
    return unserved + spilled + _paid(x.soft_steps["penalty"], x.reserve_short)


def water_used(x: Decisions) -> cp.Expression:
    """The value of the energy by which stores miss their targets. The day-ahead market has none."""
    if x.targets.empty:
        return 0.0
    return _paid(x.targets["below_price"], x.below_target) - _paid(x.targets["above_price"], x.above_target)


def _paid(price: ArrayLike, mw: cp.Expression) -> cp.Expression:
    """Price × MW, added up. A market without this kind of MW gets a plain 0, which is quicker to compile."""
    return np.broadcast_to(price, mw.size) @ mw if mw.size else 0.0


def power_balance(market: Market, x: Decisions, power_flows: PowerFlows) -> cp.Constraint:
    """In each grid and period, supply meets demand, each MW counted as the part of it that is not lost."""
    grids = len(market.network.grid_reference)
    delivery, offset = power_flows.delivery.ravel(), power_flows.offset.ravel()
    delivered = sum_matrix(market.in_each_period(market.network.grid, grids), market.periods * grids, delivery)
    return delivered[:, x.site_nodes] @ x.injection == delivered @ (market.demand - offset)


def line_limits(x: Decisions, shift_factors: Matrix, room: Array, overload: cp.Expression | None) -> cp.Constraint:
    """The flow that the decisions cause fits in the room that fixed demand leaves on each line."""
    return shift_factors @ x.injection <= (room if overload is None else room + overload)


def capacity_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Output plus upward reserve fits under the maximum; output less downward reserve stays above the minimum.

    A unit that offers no reserve needs neither: the bounds of its offer steps hold it within its limits.
    """
    offers = market.reserves.offers
    if offers.empty:
        return []
    up, down = (sum_matrix(offers["slot"], market.slots, offers[way]) for way in ("up", "down"))
    most, least = market.by_slot("max_mw"), market.by_slot("min_mw")
    rising = np.flatnonzero((up.sum(axis=1) > 0) & np.isfinite(most) & ~covers_capacity(market, x))
    falling = np.flatnonzero(down.sum(axis=1) > 0)
    can_start = (sums(offers["slot"], offers["offline"], market.slots) > 0).astype(float)
    available = can_start[rising] + cp.multiply(1 - can_start, x.status.on)[rising]
    return [
        x.output[rising] + up[rising] @ x.reserve <= cp.multiply(most[rising], available),
        x.output[falling] - down[falling] @ x.reserve >= cp.multiply(least, x.status.on)[falling],
    ]


def reserve_capability(market: Market, x: Decisions) -> list[cp.Constraint]:
    """All the reserve that is due within some minutes is no more than the unit can ramp in those minutes."""
    offers, constraints = market.reserves.offers, []
    for way in ("up", "down") if len(offers) else ():
        ramp = market.by_slot(f"ramp_{way}_mw") / market.settings.period_minutes
        for minutes in sorted(set(offers.loc[offers[way], "response_minutes"]) - {np.inf}):
            due = sum_matrix(offers["slot"], market.slots, offers[way] & (offers["response_minutes"] <= minutes))
            slots = np.flatnonzero((due.sum(axis=1) > 0) & np.isfinite(ramp))
            constraints.append(due[slots] @ x.reserve <= ramp[slots] * minutes)
    return constraints


def reserve_requirements(market: Market, x: Decisions) -> cp.Constraint:
    """Each requirement is met by the products that count towards it, from the units in its area."""
    reserves = market.reserves
    counts = reserves.serves @ sum_matrix(reserves.offers["point"], len(reserves.points))
    short = sum_matrix(x.soft_steps["number"], len(reserves.requirements)) @ x.reserve_short
    return counts @ x.reserve + short >= reserves.required_mw


def unit_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Everything that a unit's own abilities require."""
    families = (capacity_limits, reserve_capability, ramp_limits, start_and_stop_limits, storage_limits)
    return [constraint for family in families for constraint in family(market, x)]
