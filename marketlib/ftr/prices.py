"""From shadow prices to the clearing price of any right."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.ftr.auction import Cleared
from marketlib.ftr.rights import Calendar, paths, places
from marketlib.ftr.routes import Routes
from marketlib.network.security import INTACT


class Prices:
    def __init__(self, case: Case, routes: Routes, calendar: Calendar, cleared: Cleared) -> None:
        self.case, self.routes, self.calendar, self.cleared = case, routes, calendar, cleared
        self._binding = [
            (routes.security.watched(test.limits[price > 1e-9]), price[price > 1e-9])
            for test, price in zip(cleared.tests, cleared.shadow_prices, strict=True)
        ]
        charges = [price @ watched for watched, price in self._binding]
        self._at_buses = np.array([routes.bus_prices(charge) for charge in charges])

    def of(self, rights: pd.DataFrame) -> Array:
        """Each right pays for the limits that it loads, averaged over the hours that it runs."""
        injections, runs = paths(self.case, rights), self.calendar.runs(rights)
        by_block = -self._at_buses @ injections.T
        for block, (watched, shadow_prices) in enumerate(self._binding):
            options = np.flatnonzero((rights["kind"] == "option") & runs[block])
            by_block[block, options] = self.routes.option_prices(
                injections[options], watched, shadow_prices
            )
        hours = self.calendar.hours
        average = hours @ (by_block * runs) / (hours @ runs)
        return np.asarray(average.round(9) + 0.0)

    def places_table(self) -> pd.DataFrame:
        names, shares = places(self.case)
        table = pd.MultiIndex.from_product(
            [self.calendar.names, names], names=["time_of_use", "place"]
        )
        price = (self._at_buses @ shares.T).ravel().round(9) + 0.0
        return table.to_frame(index=False).assign(price=price)

    def limits_table(self) -> pd.DataFrame:
        """Every limit with a price, and each other link in the direction that it is most used."""
        security = self.routes.security
        links = np.arange(len(self.routes.network.links))
        forward = np.column_stack(np.broadcast_arrays(0, links, 1, INTACT))
        reverse = forward * [1, 1, -1, 1]
        blocks = zip(
            self.calendar.names, self.cleared.tests, self.cleared.shadow_prices, strict=True
        )
        tables = []
        for name, test, prices in blocks:
            priced, prices = test.limits[prices > 1e-9], prices[prices > 1e-9]
            mostly_forward = test.taken(forward) >= test.taken(reverse) - 1e-9
            rest = np.where(mostly_forward[:, None], forward, reverse)
            priced_links = priced[priced[:, 3] == INTACT, 1]
            limits = np.vstack([priced, np.delete(rest, priced_links, axis=0)])
            existing = security.flow(limits, self.routes.existing[None])
            columns = {
                "direction": limits[:, 2],
                "mw": (test.taken(limits) + test.share * existing).round(9) + 0.0,
                "limit_mw": pd.Series(test.share * security.rating(limits)).replace(np.inf, np.nan),
                "shadow_price": np.pad(prices, (0, len(limits) - len(prices))).round(9),
            }
            table = pd.DataFrame({"time_of_use": name} | security.names(limits) | columns)
            tables.append(table.take(np.lexsort((limits[:, 3], limits[:, 1]))))
        return pd.concat(tables, ignore_index=True)
