"""How much demand has to go unserved. A little fits within any gap, so it needs its own proof."""

import cvxpy as cp
import numpy as np

from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions
from marketlib.energy.model.formulation import penalties

SHEDDING_IN_DOUBT = (
    "Some of the unserved demand may be avoidable: the search did not prove that serving it would "
    "cost more. Clear again with a gap of 0 and no time limit before you quote it, or a price that "
    "it sets."
)
_SERVE_FIRST = 1e-3  # of the shortage price, to serve demand where another penalty is as high


def emergency_cost(market: Market, x: Decisions) -> cp.Expression:
    """An objective in which running units is free, so what it sheds no idle unit could serve.

    It has the penalties, and the offers and bids above the shortage price, which outrank demand.
    """
    shortage_price, bids = market.settings.shortage_price, market.bids
    cost = penalties(market, x) + _SERVE_FIRST * shortage_price * cp.sum(x.unserved)
    prices = [
        (market.steps["price"].to_numpy(), x.sold, 1.0),
        (market.reserves.offers["price"].to_numpy(), x.reserve, 1.0),
        (bids["price"].to_numpy(), x.bought, -bids["sign"].to_numpy()),
    ]
    for price, mw, sign in prices:
        if (dear := price > shortage_price).any():
            cost += (sign * price * dear) @ mw
    return cost


def unserved_mw(x: Decisions) -> float:
    """After a solve: the sum over buses and periods."""
    return float(np.sum(x.unserved.value))


def sheds_more(x: Decisions, mw: float) -> bool:
    """Whether more than this goes unserved, by more than rounding."""
    return unserved_mw(x) > with_rounding(mw)


def with_rounding(mw: float) -> float:
    return mw * (1 + 1e-9) + 1e-5
