"""What each unit would do on its own, at given prices."""

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model import formulation
from marketlib.energy.model.commitment import commitment_limits, free_status
from marketlib.energy.model.decisions import Decisions, Status
from marketlib.energy.model.operating import from_units
from marketlib.energy.model.storage import both_ways, choosing_directions
from marketlib.solver import Program


def self_scheduling(
    market: Market, lmp: Array, reserve_prices: Array, constraint_prices: Array | None = None
) -> Decisions | None:
    """What each unit would do to earn the most at these prices. None if one has no schedule.

    With `constraint_prices`, it also pays or earns those on its part in each of the users' sums.
    """

    def most_profitable(status: Status) -> Decisions | None:
        x = Decisions(market, status)
        revenue = lmp.ravel()[market.unit_nodes] @ x.output
        revenue += reserve_prices[market.reserves.offers["point"]] @ x.reserve
        if constraint_prices is not None and constraint_prices.any():
            revenue += constraint_prices @ from_units(market, x)
        limits = formulation.unit_limits(market, x) + commitment_limits(market, x)
        loss = formulation.offered_cost(market, x) - revenue
        return x if Program(loss, limits).solve_in_parts(status.choices) else None

    x = most_profitable(free_status(market))
    if x and both_ways(x).any():
        return most_profitable(choosing_directions(market, x.status))
    return x
