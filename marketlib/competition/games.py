"""Games of two players, as tables of payoffs. The first player chooses a row, and the second a column."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from marketlib.arguments import listed
from marketlib.case import Case
from marketlib.competition.industry import Industry
from marketlib.errors import MarketError
from marketlib.flagging import flagged


def nash_equilibria(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Every cell from which neither player gains by moving alone. There may be several, or none."""
    first, second = pd.DataFrame(first), pd.DataFrame(second)
    if set(first.index) != set(second.index) or set(first.columns) != set(second.columns) or first.empty:
        raise MarketError("Both tables of payoffs need the same rows and the same columns.")
    tables = (first, second.loc[first.index, first.columns] if first.index.is_unique else second)
    one, two = (table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float) for table in tables)
    if not np.isfinite([one, two]).all():
        raise MarketError("A payoff is blank or is not a number. Fill in every cell.")
    rounding = 1e-10 * np.abs([one, two]).max()
    row, column = np.nonzero((one >= one.max(axis=0) - rounding) & (two >= two.max(axis=1)[:, None] - rounding))
    choices = {"first": first.index[row], "second": first.columns[column]}
    return pd.DataFrame(choices | {"first_payoff": one[row, column], "second_payoff": two[row, column]})


@flagged(needs_demand=False)
def quantity_game(
    case: Case, intercept: float, slope: float, quantities: Sequence[float], period: int = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two owners' profits when each sells one of these MW, or all that it has if that is less."""
    industry = _duopoly(case, intercept, slope, period)
    most = industry.by_firm(industry.mw)

    def profit(firm: int, own: float, other: float) -> float:
        own, other = min(own, most[firm]), min(other, most[1 - firm])
        return industry.profit(firm, own, intercept - slope * (own + other))

    return _tables(profit, listed(0, quantities=quantities))


@flagged(needs_demand=False)
def price_game(
    case: Case, intercept: float, slope: float, prices: Sequence[float], period: int = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two owners' profits when each names one of these prices, and must serve those who come, up to its capacity.

    Equal prices split the demand. The dearer firm gets the buyers whom the cheaper one cannot serve.
    """
    industry = _duopoly(case, intercept, slope, period)
    most = industry.by_firm(industry.mw)

    def profit(firm: int, own: float, other: float) -> float:
        demand = industry.demand(own)
        left = max(demand - most[1 - firm], 0)
        return industry.profit(
            firm, min(demand if own < other else max(left, demand / 2 * (own == other)), most[firm]), own
        )

    return _tables(profit, listed(-np.inf, prices=prices))


def _duopoly(case: Case, intercept: float, slope: float, period: int) -> Industry:
    industry = Industry(case, intercept, slope, period)
    if industry.count != 2:
        raise MarketError(f"A table of payoffs is for two owners, and the case has {industry.count}. Use cournot.")
    return industry


def _tables(
    profit: Callable[[int, float, float], float], choices: Sequence[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    grid = sorted(set(choices))
    first, second = ([[profit(firm, own, other) + 0.0 for other in grid] for own in grid] for firm in (0, 1))
    return pd.DataFrame(first, grid, grid), pd.DataFrame(second, grid, grid).T
