"""The energy component of the LMP, put down to its three causes as PJM does."""

from typing import Any

from marketlib.energy.clearing import solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError


def three_causes(offer: float, lmp: float, congestion: float, loss: float) -> dict[str, float]:
    """Split the energy component, from the marginal unit's offer and the price at its own bus."""
    return {
        "marginal_cost": offer - loss,
        "congestion_cost": 0 - congestion,
        "lost_opportunity_cost": lmp - offer,
    }


def energy_component(result: Result, period: int = 1) -> dict[str, Any]:
    """Find who is marginal for one MW more at the reference bus, and split the energy component.

    Args:
        result: A market cleared with `lmp` pricing.
        period: The period.

    Returns:
        A dict of the `energy` component, who is `marginal`, and the three causes that add up to
        it, in the price unit: `marginal_cost`, `congestion_cost` and `lost_opportunity_cost`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.realtime import energy_component
        >>> causes = energy_component(ml.clear(ml.example_case("shortage")))
        >>> causes["marginal"], causes["marginal_cost"]
        ('G', 2000.0)
        >>> causes["lost_opportunity_cost"]  # two reserve penalties of 850
        1700.0
    """
    case = solution(result).run.market.case
    if result.summary["pricing"] != "lmp":
        raise MarketError(
            "The three causes explain a price with the commitment fixed. Clear with pricing='lmp'."
        )
    reference = case.settings.reference_bus or result.islands["island"][0]
    changes = result.explain(reference, period).redispatch
    buses = {
        "energy": case.units.set_index("unit")["bus"],
        "bid": case.bids.groupby("bid")["bus"].first(),
    }
    meets_demand = changes["what"].isin([*buses, "unserved", "spilled"])
    changes = changes[(changes["period"] == period) & meets_demand]
    if changes.empty:
        raise MarketError(
            f"In period {period} demand can neither rise nor fall, so nothing is marginal."
        )
    largest = changes["mw"].abs().argmax()
    name, what, offer = changes[["name", "what", "price"]].to_numpy()[largest]
    if what in buses:
        marginal, bus = name, buses[what][name]
    else:
        marginal, bus = f"{what} at {name}", name

    prices = result.prices
    at_bus = prices[(prices["period"] == period) & (prices["bus"] == bus)].iloc[0]
    if what != "energy":
        offer = at_bus["lmp"]
    causes = three_causes(offer, at_bus["lmp"], at_bus["congestion"], at_bus["loss"])
    rounded = {cause: round(float(amount), 6) for cause, amount in causes.items()}
    return {"energy": float(at_bus["energy"]), "marginal": marginal, **rounded}
