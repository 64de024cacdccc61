"""What everyone but the units gives up by following the dispatch at the published prices.

With the units' own, this adds up to the objective less the bound that the prices give, which
convex hull prices make as small as it can be.
"""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.energy.model.commitment import free_status
from marketlib.energy.model.decisions import Decisions, is_convex
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import Prices


def lost_opportunities(
    run: Run, prices: Prices, parts: Components, units: pd.DataFrame
) -> dict[str, float]:
    money, convex = run.market.settings.money_per_mw, is_convex(run.x)
    amounts = {
        "lost_opportunity": units["lost_opportunity"].sum(),
        "buyers_lost_opportunity": 0.0 if convex else money * _of_buyers(run.x, prices),
        "revenue_shortfall": 0.0 if convex else money * _of_the_operator(run, prices, parts),
    }
    amounts["total_lost_opportunity"] = sum(amounts.values())
    return {name: round(max(float(amount), 0.0), 6) for name, amount in amounts.items()}


def _of_buyers(x: Decisions, prices: Prices) -> float:
    """Bids, demand that may be shed, output that may be spilled, and reserve demand curves."""
    market, bids = x.market, x.market.bids
    lmp = prices.lmp.ravel()
    may_spill = market.settings.surplus_price >= 0
    any_commitment = Decisions(market, free_status(market)) if may_spill else x

    # What one MW of each would gain.
    buying = (bids["sign"] * (bids["price"] - lmp[bids["node"]])).to_numpy()
    shedding = lmp - market.settings.shortage_price
    spilling = -lmp - market.settings.surplus_price
    going_short = prices.requirement[x.soft_steps["number"]] - x.soft_steps["penalty"].to_numpy()
    return float(
        _forgone(buying, x.bought.value, x.bought.bounds[1])
        + _forgone(shedding[x.unserved_nodes], x.unserved.value, x.unserved.bounds[1])
        + _forgone(spilling[any_commitment.spill_nodes], 0.0, any_commitment.spilled.bounds[1])
        - spilling[x.spill_nodes] @ x.spilled.value
        + _forgone(going_short, x.reserve_short.value, x.reserve_short.bounds[1])
    )


def _of_the_operator(run: Run, prices: Prices, parts: Components) -> float:
    """Rent not earned on a priced link with room to spare, and the price of surplus reserve."""
    x, network, reserves = run.x, run.market.network, run.market.reserves
    rent = -np.hstack([prices.branch, parts.tie_prices])
    flows = run.link_flows()
    unearned = _on_constraints(x, prices)
    if (crossing := run.market.reserve_flows).count:
        # A tie that reserve fills both ways has a price each way, and `rent` is only their net.
        along = crossing.way * x.tie_flow.value[crossing.tie]
        unearned += prices.shared_ties @ (crossing.room - along)
        shared = sums(crossing.tie, crossing.way * prices.shared_ties, x.tie_flow.size)
        rent[:, len(network.branches) :] -= run.market.by_period(shared)
    unearned += _forgone(rent, flows, network.link_limit, -network.link_reverse_limit)
    security, limits = run.market.security, prices.after_outages
    unearned -= prices.outage_prices @ (security.rating(limits) - security.flow(limits, flows))
    overloaded, overloads = run.worst_overloads()
    paid_for = prices.reserve[reserves.offers["point"]] @ x.reserve.value
    short = prices.requirement[x.soft_steps["number"]] @ x.reserve_short.value
    needed = prices.requirement @ reserves.required_mw - short
    return float(unearned + overloads @ network.penalty[overloaded[:, 1]] + paid_for - needed)


def _on_constraints(x: Decisions, prices: Prices) -> float:
    """The room left in a user's constraint that has a price, and penalties above that price."""
    if not x.market.constraints.count:
        return 0.0
    penalty, dual = x.market.constraints.rows["penalty_price"].fillna(0), prices.constraint
    least, most = x.within_limits.bounds
    passed = (penalty + dual) @ x.above_max.value + (penalty - dual) @ x.below_min.value
    return _forgone(-dual, x.within_limits.value, most, least) + float(passed)


def _forgone(margin: Array, taken: Array | float, most: Array, least: Array | float = 0.0) -> float:
    """The gain from the best MW instead of those taken.

    A margin towards an end with no limit is only rounding.
    """
    best = np.where(margin > 0, most, least)
    return float((margin * (np.where(np.isfinite(best), best, taken) - taken)).sum())
