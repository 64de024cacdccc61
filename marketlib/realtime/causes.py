"""The energy component of the LMP, put down to its three causes as PJM does."""

from typing import Any

from marketlib.energy.clearing import solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError


def three_causes(offer: float, lmp: float, congestion: float, loss: float) -> dict[str, float]:
    """From the marginal unit's offer and the price at its own bus. The three add up to the energy component."""
    return {"marginal_cost": offer - loss, "congestion_cost": 0 - congestion, "lost_opportunity_cost": lmp - offer}


def energy_component(result: Result, period: int = 1) -> dict[str, Any]:
    """The `energy` component, who is `marginal` for one MW more at the reference bus, and the three causes."""
    case = solution(result).run.market.case
    if result.summary["pricing"] != "lmp":
        raise MarketError("The three causes explain a price with the commitment fixed. Clear with pricing='lmp'.")
    reference = case.settings.reference_bus or result.islands["island"][0]
    moves = result.explain(reference, period).redispatch
    homes = {"energy": case.units.set_index("unit")["bus"], "bid": case.bids.groupby("bid")["bus"].first()}
    moves = moves[(moves["period"] == period) & moves["what"].isin([*homes, "unserved", "spilled"])]
    if moves.empty:
        raise MarketError(f"In period {period} demand can neither rise nor fall, so nothing is marginal.")
    name, what, offer = moves[["name", "what", "price"]].to_numpy()[moves["mw"].abs().argmax()]
    bus = homes[what][name] if what in homes else name
    at = result.prices[(result.prices["period"] == period) & (result.prices["bus"] == bus)].iloc[0]
    causes = three_causes(offer if what == "energy" else at["lmp"], at["lmp"], at["congestion"], at["loss"])
    marginal = name if what in homes else f"{what} at {name}"
    return {"energy": float(at["energy"]), "marginal": marginal} | {k: round(float(v), 6) for k, v in causes.items()}
