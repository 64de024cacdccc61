"""What each unit would do on its own, at given prices."""

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model import formulation
from marketlib.energy.model.commitment import commitment_limits, free_status
from marketlib.energy.model.decisions import Decisions, Status
from marketlib.energy.model.storage import both_ways, choosing_directions
from marketlib.solver import Program


def self_scheduling(market: Market, lmp: Array, reserve_prices: Array) -> Decisions | None:
    """What each unit would do to earn the most at these prices. None if one has no schedule."""
    x = _most_profitable(market, free_status(market), lmp, reserve_prices)
    if x and both_ways(x).any():
        return _most_profitable(market, choosing_directions(market, x.status), lmp, reserve_prices)
    return x


def _most_profitable(
    market: Market, status: Status, lmp: Array, reserve_prices: Array
) -> Decisions | None:
    x = Decisions(market, status)
    energy_revenue = lmp.ravel()[market.unit_nodes] @ x.output
    reserve_revenue = reserve_prices[market.reserves.offers["point"]] @ x.reserve
    limits = formulation.unit_limits(market, x) + commitment_limits(market, x)
    loss = formulation.offered_cost(market, x) - (energy_revenue + reserve_revenue)
    return x if Program(loss, limits).solve_in_parts(status.choices) else None
