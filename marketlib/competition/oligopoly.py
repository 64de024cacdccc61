"""Competition, monopoly, Cournot and Bertrand, where price = intercept − slope × MW."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import minimize_scalar

from marketlib.arguments import listed
from marketlib.arrays import SMALL_MW, Array, sum_matrix
from marketlib.base_result import BaseResult
from marketlib.case import Case
from marketlib.competition.industry import Industry
from marketlib.errors import MarketError
from marketlib.solver import Program, Quantities, SolverError

_UNLIMITED_MW = 1e6


@dataclass(frozen=True, eq=False)
class Equilibrium(BaseResult):
    """The outcome of a textbook model. Money is for one hour, before fixed costs.

    Attributes:
        price: The price, in the price unit.
        mw: The MW sold in all.
        firms: Each owner's `mw` and `profit`.
        consumer_surplus: What buyers would pay, less what they do.
        producer_surplus: The sum of the profits.
        deadweight_loss: How far the two surpluses fall short of those under competition.
        notes: What the model leaves out of the case.
        warnings: Any reasons to doubt the figures.
    """

    price: float
    mw: float
    firms: pd.DataFrame
    consumer_surplus: float
    producer_surplus: float
    deadweight_loss: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> dict[str, Any]:
        totals = ("price", "mw", "consumer_surplus", "producer_surplus", "deadweight_loss")
        amounts = {name: float(getattr(self, name)) for name in totals}
        return {"warnings": list(self.warnings), **amounts, "notes": list(self.notes)}


def firms(
    cost: Sequence[float],
    max_mw: Sequence[float] | float = _UNLIMITED_MW,
    rise: Sequence[float] | float = 0.0,
) -> Case:
    """A case with one unit for each firm.

    Args:
        cost: Each firm's marginal cost at its first MW, in the price unit.
        max_mw: The capacity of every firm, or of each.
        rise: How much marginal cost grows with each MW, for every firm or for each.

    Returns:
        A `Case` with one bus and no demand.

    Example:
        >>> from marketlib.competition import firms
        >>> firms([20, 50], max_mw=100).units["owner"].tolist()
        ['Firm 1', 'Firm 2']
    """
    cost = listed(-np.inf, cost=cost)
    if any(np.ndim(values) and np.size(values) != len(cost) for values in (max_mw, rise)):
        raise MarketError("Give max_mw and rise as one number, or as one for each firm's cost.")
    names = [f"Firm {number + 1:0{len(str(len(cost)))}}" for number in range(len(cost))]
    return Case(
        units={"unit": names, "owner": names, "bus": "Market", "max_mw": max_mw},
        offers={"unit": names, "mw": max_mw, "price": cost, "slope": rise},
    )


def competitive(case: Case, intercept: float, slope: float, period: int = 1) -> Equilibrium:
    """Every firm takes the price as given.

    Args:
        case: A case whose offers are its owners' costs.
        intercept: The price at which buyers want nothing, in the price unit.
        slope: The fall in that price for each MW.
        period: The period whose offers are used.

    Returns:
        An `Equilibrium`.

    Example:
        >>> from marketlib.competition import competitive, firms
        >>> outcome = competitive(firms([20, 20]), intercept=200, slope=1)
        >>> round(outcome.price, 2), round(outcome.mw, 2)  # the price is the marginal cost
        (20.0, 180.0)
    """
    industry = Industry(case, intercept, slope, period)
    return _outcome(industry, equilibrium_output(industry, None))


def monopoly(case: Case, intercept: float, slope: float, period: int = 1) -> Equilibrium:
    """All the owners act as one.

    Args:
        case: A case whose offers are its owners' costs.
        intercept: The price at which buyers want nothing, in the price unit.
        slope: The fall in that price for each MW.
        period: The period whose offers are used.

    Returns:
        An `Equilibrium`.

    Example:
        >>> from marketlib.competition import firms, monopoly
        >>> outcome = monopoly(firms([20, 20]), intercept=200, slope=1)
        >>> round(outcome.price, 2), round(outcome.mw, 2)  # 200 − 2 × MW = 20
        (110.0, 90.0)
    """
    industry = Industry(case, intercept, slope, period)
    return _outcome(industry, equilibrium_output(industry, 0 * industry.firm))


def cournot(case: Case, intercept: float, slope: float, period: int = 1) -> Equilibrium:
    """Each owner chooses its MW, taking the others' as given.

    Args:
        case: A case whose offers are its owners' costs.
        intercept: The price at which buyers want nothing, in the price unit.
        slope: The fall in that price for each MW.
        period: The period whose offers are used.

    Returns:
        An `Equilibrium`.

    Example:
        >>> from marketlib.competition import cournot, firms
        >>> outcome = cournot(firms([20, 20]), intercept=200, slope=1)
        >>> round(outcome.price, 2), outcome.firms["mw"].round(2).tolist()
        (80.0, [60.0, 60.0])
    """
    industry = Industry(case, intercept, slope, period)
    return _outcome(industry, equilibrium_output(industry, industry.firm))


def equilibrium_output(industry: Industry, seller: Array | None) -> Array:
    """The MW of each step, when each seller stops where its marginal revenue meets its cost.

    Marginal revenue is price − slope × the seller's own MW. Those are the conditions for the
    greatest social surplus less slope × (each seller's MW)² ÷ 2, so one optimisation finds the
    equilibrium. With no sellers who see their effect on the price, it is the competitive one.
    """
    most = np.minimum(industry.mw, 2 * industry.demand(industry.price.min(initial=np.inf)))
    if not most.any():
        return np.asarray(most)
    sold = cp.Variable(len(most), bounds=[0 * most, most])
    total = cp.Variable(1)
    surplus = industry.intercept * cp.sum(total) - industry.slope / 2 * cp.sum(cp.square(total))
    surplus -= industry.price @ sold + industry.rise / 2 @ cp.square(sold)
    definitions = [np.ones((1, len(most))) @ sold == total]
    if seller is not None:
        own = cp.Variable(industry.count)
        surplus -= industry.slope / 2 * cp.sum(cp.square(own))
        definitions.append(sum_matrix(seller, industry.count) @ sold == own)
    program = Program(-surplus, definitions)
    if not program.solve():
        raise SolverError("Clarabel", "it finds no equilibrium")
    pro_rata = sp.diags_array(industry.mw**-0.5) @ program.quantities(sold).matrix
    program.move_to(program.optimal_points().evenest(Quantities(pro_rata)))
    return np.asarray(sold.value.clip(0, industry.mw))


def bertrand(case: Case, intercept: float, slope: float, period: int = 1) -> Equilibrium:
    """Each owner names a price, and buyers go to the cheapest first.

    That ends at the competitive price, or with one firm selling alone just under the next one's
    cost. Where limited capacity lets a firm gain by pricing above its rivals, no prices are
    stable, and that is an error.

    Args:
        case: A case whose offers are its owners' costs.
        intercept: The price at which buyers want nothing, in the price unit.
        slope: The fall in that price for each MW.
        period: The period whose offers are used.

    Returns:
        An `Equilibrium`.

    Example:
        >>> from marketlib.competition import bertrand, firms
        >>> outcome = bertrand(firms([20, 20]), intercept=200, slope=1)
        >>> round(outcome.price, 2), outcome.firms["mw"].round(2).tolist()
        (20.0, [90.0, 90.0])
    """
    industry = Industry(case, intercept, slope, period)
    outcome = _outcome(industry, equilibrium_output(industry, None))
    for firm, profit in enumerate(outcome.firms["profit"]):
        price, mw = _best_price(industry, firm, outcome.price)
        if industry.profit(firm, mw, price) > profit + 1e-6 * (1 + abs(profit)):
            if abs(mw - industry.demand(price)) > SMALL_MW:
                raise MarketError(
                    "There is no Bertrand equilibrium in pure strategies: "
                    f"{industry.owners.names[firm]} gains by raising its price to {price:,.6g}, "
                    "and can then be undercut. Try cournot, or price_game."
                )
            return _outcome(industry, industry.cheapest(firm, mw))
    return outcome


def _best_price(industry: Industry, firm: int, least: float) -> tuple[float, float]:
    """A firm's best price and its MW, when the others sell whatever costs less than that price."""
    own = industry.firm == firm

    def left(price: float) -> float:
        return float(industry.demand(price) - industry.offered(price, at_cost=False) @ ~own)

    def sales(price: float) -> float:
        return float(np.clip(left(price), 0, industry.offered(price) @ own))

    def loss(price: float) -> float:
        return -industry.profit(firm, sales(price), price)

    last_prices = industry.price + industry.rise * industry.mw
    ends = [least, industry.intercept, *industry.price, *last_prices]
    corners = np.unique(np.clip(ends, least, max(industry.intercept, least))).tolist()
    between = []
    for low, high in pairwise(corners):
        # What the others leave falls in a straight line between two corners. Search only as far
        # as there is any.
        first = industry.demand(low) - industry.offered(low) @ ~own
        last = left(high)
        if first > 0:
            end = high if last >= 0 else low + (high - low) * first / (first - last)
            search = minimize_scalar(
                loss, bounds=(low, end), method="bounded", options={"xatol": 1e-9}
            )
            between.append(search.x)
    best = float(min(corners + between, key=loss))
    return best, sales(best)


def _outcome(industry: Industry, sold: Array) -> Equilibrium:
    def surplus(sold: Array) -> float:
        value = sold.sum() * (industry.intercept - industry.slope * sold.sum() / 2)
        return float(industry.money * (value - industry.cost_of(sold).sum()))

    def rounded(number: float) -> float:
        return round(float(number), 6) + 0.0

    price = industry.intercept - industry.slope * sold.sum()
    mw = industry.by_firm(sold)
    profit = industry.money * (price * mw - industry.cost_of(sold))
    lost = surplus(equilibrium_output(industry, None)) - surplus(sold)
    by_firm = {"mw": mw.round(6) + 0.0, "profit": profit.round(6) + 0.0}
    return Equilibrium(
        price=rounded(price),
        mw=rounded(mw.sum()),
        firms=pd.DataFrame({"firm": industry.owners.names, **by_firm}),
        consumer_surplus=rounded(surplus(sold) - profit.sum()),
        producer_surplus=rounded(profit.sum()),
        deadweight_loss=rounded(lost),
        notes=industry.notes,
        warnings=industry.warnings,
    )
