"""Who owns what, and what the functions of this package share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.arrays import Array, sum_matrix
from marketlib.base_result import BaseResult
from marketlib.case import Case
from marketlib.energy.inputs.market import Market
from marketlib.errors import MarketError, some


@dataclass(frozen=True, repr=False, eq=False)
class Screen(BaseResult):
    """The outcome of a test for market power.

    Attributes:
        table: Its figures, as the function that made it describes them.
        notes: How to read them.
        warnings: Any reasons to doubt them.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> dict[str, Any]:
        return {"warnings": list(self.warnings), "notes": list(self.notes)}

    def _lines(self) -> list[str]:
        return [self.table.to_string(index=False, max_rows=30)]


class Owners:
    """`names` are in alphabetical order, and `of_unit` has each unit's place among them."""

    def __init__(self, case: Case) -> None:
        units = case.units
        unowned = units["owner"] == ""
        self.of_unit, self.names = units["owner"].mask(unowned, units["unit"]).factorize(sort=True)
        self._holds = sum_matrix(self.of_unit, len(self.names))
        self.notes: tuple[str, ...] = ()
        if unowned.any():
            which = f"No owner is given for {some(units['unit'][unowned])}"
            if unowned.all():
                which = "The case names no owners"
            self.notes = (
                f"{which}, so each such unit is taken as its own owner. "
                "That can hide market power.",
            )

    def total(self, by_unit: Array) -> Array:
        """Columns for units, added up into columns for owners."""
        return np.asarray(by_unit @ self._holds.T)


def market_of(case: Case) -> Market:
    check_case(case)
    if case.offers.empty:
        raise MarketError("The case has no offers. Give it units and offers.")
    return Market(case)


def available_mw(market: Market) -> Array:
    """The MW that each unit (column) offers in each period (row), whether or not it is running."""
    return market.by_period(market.offered_mw).clip(min=0)
