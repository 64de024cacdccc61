"""Which of two equally good commitments a solver finds depends on the order of the model. So it gets one order."""

from functools import cached_property

import numpy as np

from marketlib.arrays import Array, positions
from marketlib.case.case import unchecked
from marketlib.case.ordering import in_data_order
from marketlib.energy.market import Market

_FLOW_DECIMALS = 3  # flows found in the given order carry rounding errors, which could steer a search


def market_in_data_order(market: Market) -> Market:
    """The same market in the order of its data. That order, and not their names, also chooses the reference buses.

    Given penalty factors put the losses at the reference, so then it stays where it is.
    """
    case = in_data_order(market.case)
    if (case.buses["penalty_factor"] == 1).all():
        buses = case.buses.assign(rank=np.arange(len(case.buses)))
        case = unchecked(case, case.periods, case.settings, buses=buses)
    return market.with_case(case)


class Reordered:
    """`market` is the `given` market in the order of its data. The methods carry arrays from one to the other."""

    def __init__(self, given: Market) -> None:
        self.given = given

    @cached_property
    def market(self) -> Market:
        return market_in_data_order(self.given)

    def ordered_units(self, by_unit: Array) -> Array:
        """From a vector over the given market's units or slots."""
        return _moved(by_unit, np.argsort(self._places("units")))

    def ordered_flows(self, flows: Array | None) -> Array | None:
        return None if flows is None else flows[:, np.argsort(self._places("lines"))].round(_FLOW_DECIMALS)

    def given_units(self, by_unit: Array) -> Array:
        return _moved(by_unit, self._places("units"))

    def given_stores(self, by_store: Array | None) -> Array | None:
        return None if by_store is None else _moved(by_store, self._places("storage"))

    def given_flows(self, flows: Array | None) -> Array | None:
        return None if flows is None else flows[:, self._places("lines")]

    def _places(self, table: str) -> Array:
        """Where each row of the given table stands in the ordered one."""
        ordered, given = (getattr(market.case, table).iloc[:, 0] for market in (self.market, self.given))
        return positions(ordered, given)


def _moved(vector: Array, places: Array) -> Array:
    return vector.reshape(-1, len(places))[:, places].ravel() if len(places) else vector
