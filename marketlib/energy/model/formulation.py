"""The objective and the constraints of the market, one function for each family.

Costs are stated per hour and in the case's price unit, so a shadow price is a price whatever the
period length. docs/formulation.md gives the same in equations, and `terms.py` does the index work.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from marketlib.arrays import Array, Matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.model import terms
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.ramps import ramp_limits, start_and_stop_limits
from marketlib.energy.model.storage import storage_limits
from marketlib.network import PowerFlows


def objective(market: Market, x: Decisions) -> cp.Expression:
    """The cost of what is bought, plus the value of the bids that go unserved, plus penalties."""
    bids = market.bids
    bid_price = (bids["sign"] * bids["price"]).to_numpy()
    all_served = bid_price @ np.where(bids["sign"] > 0, bids["mw"], 0)
    unserved_bids = all_served - _paid(bid_price, x.bought)
    return offered_cost(market, x) + unserved_bids + penalties(market, x) + water_used(x)


def offered_cost(market: Market, x: Decisions) -> cp.Expression:
    """Energy, reserve, no-load and start costs, as the units offered them."""
    energy = market.steps["price"].to_numpy() @ x.sold
    if market.steps["slope"].any():
        energy += _slope_cost(market, x)  # slope × sold² / 2
    reserve = _paid(market.reserves.offers["price"], x.reserve)
    no_load = market.by_slot("no_load_cost") / market.settings.money_per_mwh @ x.status.on
    starts = x.status.start_cost(market).sum() / market.settings.money_per_mw
    return energy + reserve + no_load + starts


def _slope_cost(market: Market, x: Decisions) -> cp.Expression:
    """Slope × sold² / 2, multiplied out with sold = low × on + extra."""
    slope, low = market.steps["slope"].to_numpy(), market.steps["low"].to_numpy()
    on = x.status.on[market.steps["slot"].to_numpy()]
    return slope * low**2 / 2 @ on + slope * low @ x.extra + slope / 2 @ cp.square(x.extra)


def penalties(market: Market, x: Decisions) -> cp.Expression:
    """The price of the violations that the case allows."""
    unserved = _paid(market.settings.shortage_price, x.unserved)
    spilled = _paid(market.settings.surplus_price, x.spilled)
    cost = unserved + spilled + _paid(x.soft_steps["penalty"], x.reserve_short)
    if market.constraints.count:
        cost += _paid(market.constraints.rows["penalty_price"].fillna(0), x.above_max + x.below_min)
    return cost


def water_used(x: Decisions) -> cp.Expression:
    """The value of the energy by which stores miss their targets. None are set a day ahead."""
    if x.targets.empty:
        return 0.0
    below = _paid(x.targets["below_price"], x.below_target)
    above = _paid(x.targets["above_price"], x.above_target)
    return below - above


def _paid(price: ArrayLike, mw: cp.Expression) -> cp.Expression:
    """Price × MW, added up. With no such MW it is a plain 0, which is quicker to compile."""
    return np.broadcast_to(price, mw.size) @ mw if mw.size else 0.0


def power_balance(market: Market, x: Decisions, power_flows: PowerFlows) -> cp.Constraint:
    """In each grid and period, supply meets demand, each MW counted net of its losses."""
    delivered = terms.delivered_to_grids(market, power_flows)
    supply = delivered[:, x.site_nodes] @ x.injection
    demand = delivered @ (market.demand - power_flows.offset.ravel())
    return supply == demand


def line_limits(
    x: Decisions, shift_factors: Matrix, room: Array, overload: cp.Expression | None
) -> cp.Constraint:
    """The flow that the decisions cause fits in the room that fixed demand leaves on each line."""
    return shift_factors @ x.injection <= (room if overload is None else room + overload)


def capacity_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Output plus upward reserve fits under the maximum, and less downward, above the minimum.

    A unit that offers no reserve needs neither: its offer steps hold it within its limits.
    """
    if market.reserves.offers.empty:
        return []
    up, down = terms.slots_needing_room(market, x)
    maximum = cp.multiply(market.by_slot("max_mw")[up], terms.on_or_standing_by(x, up))
    minimum = cp.multiply(market.by_slot("min_mw"), x.status.on)[down]
    return [
        x.output[up] + terms.reserve_held(x, "up", up) <= maximum,
        x.output[down] - terms.reserve_held(x, "down", down) >= minimum,
    ]


def reserve_capability(market: Market, x: Decisions) -> list[cp.Constraint]:
    """The reserve that is due within some minutes is no more than the unit can ramp in them."""
    return [
        reserve <= ramp_per_minute * minutes
        for minutes, reserve, ramp_per_minute in terms.reserve_due(market, x)
    ]


def reserve_requirements(market: Market, x: Decisions) -> cp.Constraint:
    """Each requirement is met by the products that count, held in its area or brought there."""
    reserve = terms.reserve_counted(market, x)
    shortfall = terms.reserve_shortfall(market, x)
    return reserve + shortfall >= market.reserves.required_mw


def unit_limits(market: Market, x: Decisions) -> list[cp.Constraint]:
    """Everything that a unit's own abilities require."""
    families = (
        capacity_limits,
        reserve_capability,
        ramp_limits,
        start_and_stop_limits,
        storage_limits,
    )
    return [constraint for family in families for constraint in family(market, x)]
