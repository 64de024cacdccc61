"""What a solved schedule costs, as its units offered. Each array has a value for each slot."""

import numpy as np

from marketlib.arrays import Array, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions, value


def energy_costs(market: Market, sold: Array) -> Array:
    """What these MW of each offer step cost for an hour, in the price unit."""
    return sums(market.steps["slot"], market.step_costs(sold), market.slots)


def offered_costs(x: Decisions) -> dict[str, Array]:
    """The four parts of `formulation.offered_cost`, in the case's currency."""
    market, status, settings = x.market, x.status, x.market.settings
    offers = market.reserves.offers
    reserve = sums(offers["slot"], x.reserve.value * offers["price"], market.slots)
    return {
        "energy_cost": settings.money_per_mw * energy_costs(market, x.sold.value),
        "reserve_cost": settings.money_per_mw * reserve,
        "no_load_cost": settings.period_hours * market.by_slot("no_load_cost") * value(status.on),
        "start_cost": value(status.start_cost(market)),
    }


def total_costs(x: Decisions) -> Array:
    return np.asarray(np.sum(list(offered_costs(x).values()), axis=0))
