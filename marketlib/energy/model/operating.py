"""The operator's rules: the users' own constraints, and reserve that crosses a tie."""

import cvxpy as cp

from marketlib.arrays import sum_matrix
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions


def user_constraints(market: Market, x: Decisions, flows: cp.Expression) -> cp.Constraint:
    """Each sum of terms lies within its limits, or passes them at its penalty.

    `flows` is what each sum has from lines, flowgates and ties.
    """
    return from_units(market, x) + flows == x.within_limits + x.above_max - x.below_min


def from_units(market: Market, x: Decisions) -> cp.Expression:
    """What each sum has from the units."""
    factors = market.constraints.factors
    energy = factors("output") @ x.output
    reserve = factors("reserve") @ x.reserve if x.reserve.size else 0.0
    return energy + reserve + factors("on") @ x.status.on + factors("start") @ x.status.start


def shared_tie_capacity(market: Market, x: Decisions) -> cp.Constraint:
    """Each way, a tie has room for its energy and for all the reserve that might follow."""
    crossing = market.reserve_flows
    energy = sum_matrix(crossing.tie, x.tie_flow.size, crossing.way).T @ x.tie_flow
    return energy + crossing.takes @ x.reserve_flow <= crossing.room


def reserve_exports(market: Market, x: Decisions) -> cp.Constraint:
    """An area sends on no more of a product than it holds and receives."""
    crossing, reserves = market.reserve_flows, market.reserves
    held = sum_matrix(reserves.offers["point"], len(reserves.points))[crossing.exporters]
    return held @ x.reserve + crossing.imports[crossing.exporters] @ x.reserve_flow >= 0
