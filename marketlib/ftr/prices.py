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
        self._at_buses = np.array([routes.bus_prices(price @ watched) for watched, price in self._binding])

    def of(self, rights: pd.DataFrame) -> Array:
        """Each right pays for the limits that it loads, averaged over the hours for which it runs."""
        injections, runs = paths(self.case, rights), self.calendar.runs(rights)
        by_block = -self._at_buses @ injections.T
        for block, (watched, shadow_prices) in enumerate(self._binding):
            options = np.flatnonzero((rights["kind"] == "option") & runs[block])
            by_block[block, options] = self.routes.option_prices(injections[options], watched, shadow_prices)
        return np.asarray((self.calendar.hours @ (by_block * runs) / (self.calendar.hours @ runs)).round(9) + 0.0)

    def places_table(self) -> pd.DataFrame:
        names, shares = places(self.case)
        table = pd.MultiIndex.from_product([self.calendar.names, names], names=["time_of_use", "place"])
        return table.to_frame(index=False).assign(price=(self._at_buses @ shares.T).ravel().round(9) + 0.0)

    def limits_table(self) -> pd.DataFrame:
        """Every limit with a price, and each other link in the direction that it is used the most."""
        security, links, tables = self.routes.security, len(self.routes.network.links), []
        forward = np.column_stack(np.broadcast_arrays(0, np.arange(links), 1, INTACT))
        for name, test, prices in zip(self.calendar.names, self.cleared.tests, self.cleared.shadow_prices, strict=True):
            priced, prices = test.limits[prices > 1e-9], prices[prices > 1e-9]
            reverse = forward * [1, 1, -1, 1]
            rest = np.where((test.taken(forward) >= test.taken(reverse) - 1e-9)[:, None], forward, reverse)
            limits = np.vstack([priced, np.delete(rest, priced[priced[:, 3] == INTACT, 1], axis=0)])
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
