"""Which of two equally good commitments a solver finds depends on the order of the model."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.case.ordering import in_data_order
from marketlib.energy.inputs.market import Market

_FLOW_DECIMALS = 3  # rounding errors from the given order could steer a search


def ordered_for_solving(case: Case, variants: Sequence[Case] = ()) -> Case:
    """`in_data_order`, with the reference buses chosen by that order too. Change it by `unchecked`.

    Given penalty factors put the losses at the reference, so then it stays where it is.
    """
    case = in_data_order(case, variants)
    if (case.buses["penalty_factor"] == 1).all():
        buses = case.buses.assign(rank=np.arange(len(case.buses)))
        case = unchecked(case, case.periods, case.settings, buses=buses)
    return case


def market_in_data_order(market: Market) -> Market:
    return market.with_case(ordered_for_solving(market.case))


class Reordered:
    """`market` is the `given` one in the order of its data. Methods carry arrays between them."""

    def __init__(self, given: Market) -> None:
        self.given = given

    @cached_property
    def market(self) -> Market:
        return market_in_data_order(self.given)

    def ordered_units(self, by_unit: Array) -> Array:
        """From a vector over the given market's units or slots."""
        return _moved(by_unit, np.argsort(self._places("units")))

    def ordered_flows(self, flows: Array | None) -> Array | None:
        if flows is None:
            return None
        return flows[:, np.argsort(self._places("lines"))].round(_FLOW_DECIMALS)

    def given_units(self, by_unit: Array) -> Array:
        return _moved(by_unit, self._places("units"))

    def given_stores(self, by_store: Array | None) -> Array | None:
        return None if by_store is None else _moved(by_store, self._places("storage"))

    def given_flows(self, flows: Array | None) -> Array | None:
        return None if flows is None else flows[:, self._places("lines")]

    def _places(self, table: str) -> Array:
        """Where each row of the given table stands in the ordered one."""
        ordered, given = getattr(self.market.case, table), getattr(self.given.case, table)
        return positions(ordered.iloc[:, 0].drop_duplicates(), given.iloc[:, 0].drop_duplicates())


def _moved(vector: Array, places: Array) -> Array:
    return vector.reshape(-1, len(places))[:, places].ravel() if len(places) else vector
