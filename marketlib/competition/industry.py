"""A case as the textbook models see it.

It has owners with cost curves, one place, one hour, and a straight demand curve.
"""

import numpy as np

from marketlib.arguments import check_numbers
from marketlib.arrays import Array, sums
from marketlib.case import Case
from marketlib.case.operating_rules import ON_FLOWS, ON_UNITS, RESERVOIRS, refuse_rules
from marketlib.case.warnings import case_warnings
from marketlib.competition.owners import Owners, market_of
from marketlib.errors import MarketError, period_index


class Industry:
    """Buyers pay `intercept` − `slope` × MW.

    Offers are taken as costs, in steps of `mw`, `price` and `rise`.
    """

    def __init__(self, case: Case, intercept: float, slope: float, period: int) -> None:
        market = market_of(case)
        refuse_rules(case, "A model of one place and hour", ON_FLOWS, ON_UNITS, RESERVOIRS)
        check_numbers(intercept=intercept, slope=slope)
        if not 0 < slope < np.inf:
            raise MarketError(
                f"slope is {slope!r}. Give the fall in price for each MW as a number above 0."
            )
        period_index(period, case.periods)
        self.intercept = intercept
        self.slope = slope
        self.owners = Owners(case)
        self.count = len(self.owners.names)
        self.money = case.settings.money_per_mwh
        in_period = market.steps["slot"] // len(market.units) == period - 1
        steps = market.steps[in_period & (market.steps["high"] > 0)]
        self.mw = steps["high"].to_numpy()
        self.price = steps["price"].to_numpy()
        self.rise = steps["slope"].to_numpy()
        self.firm = self.owners.of_unit[steps["slot"].to_numpy() % len(market.units)]
        self.warnings = tuple(case_warnings(case, needs_demand=False))
        self.notes = self.owners.notes
        units = market.units
        if len(case.buses) > 1 or units["switchable"].any() or (units["min_mw"] != 0).any():
            self.notes += (
                "This model leaves out the network, minimum outputs, and start and no-load costs.",
            )

    def demand(self, price: float) -> float:
        return max((self.intercept - price) / self.slope, 0.0)

    def offered(self, price: float, at_cost: bool = True) -> Array:
        """The MW of each step that cost no more than the price; or, without `at_cost`, less."""
        flat = self.mw * (self.price <= price if at_cost else self.price < price)
        sloped = np.clip((price - self.price) / np.maximum(self.rise, 1e-300), 0, self.mw)
        return np.where(self.rise > 0, sloped, flat)

    def by_firm(self, by_step: Array) -> Array:
        return sums(self.firm, by_step, self.count)

    def cost_of(self, sold: Array) -> Array:
        """Each firm's cost of these MW of each step, per hour and in price units."""
        return self.by_firm(sold * (self.price + self.rise * sold / 2))

    def cheapest(self, firm: int, mw: float) -> Array:
        """The MW of each step with which a firm produces this much at the least cost."""
        own = self.firm == firm
        corners = np.unique([self.price[own], (self.price + self.rise * self.mw)[own]])
        curve = [0 * self.mw]
        for price in corners:
            curve += [own * self.offered(price, at_cost) for at_cost in (False, True)]
        reached = np.sum(curve, axis=1)
        after = int(np.searchsorted(reached, mw))
        if after in (0, len(curve)):
            return curve[-1 if after else 0]
        part = (mw - reached[after - 1]) / (reached[after] - reached[after - 1])
        return np.asarray(curve[after - 1] + part * (curve[after] - curve[after - 1]))

    def profit(self, firm: int, mw: float, price: float) -> float:
        return float(self.money * (price * mw - self.cost_of(self.cheapest(firm, mw))[firm]))
