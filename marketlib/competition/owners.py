"""Who owns what, and what the functions of this package share."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array, totals
from marketlib.case import Case
from marketlib.energy.market import Market
from marketlib.errors import MarketError, some


@dataclass(frozen=True, repr=False, eq=False)
class Screen:
    """A table that docs/market-power.md describes, and notes on how to read it."""

    table: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False, max_rows=30), *(f"Note: {note}" for note in self.notes)])


class Owners:
    """`names` are in alphabetical order, and `of_unit` has each unit's place among them."""

    def __init__(self, case: Case) -> None:
        units = case.units
        unowned = units["owner"] == ""
        self.of_unit, self.names = units["owner"].mask(unowned, units["unit"]).factorize(sort=True)
        self._holds = totals(self.of_unit, len(self.names))
        self.notes: tuple[str, ...] = ()
        if unowned.any():
            which = (
                "The case names no owners" if unowned.all() else f"No owner is given for {some(units['unit'][unowned])}"
            )
            self.notes = (f"{which}, so each such unit is taken as its own owner. That can hide market power.",)

    def total(self, by_unit: Array) -> Array:
        """Columns for units, added up into columns for owners."""
        return np.asarray(by_unit @ self._holds.T)


def market_of(case: object) -> Market:
    if not isinstance(case, Case):
        raise MarketError("This needs a Case. Read one with read_case(path), or take result.case.")
    if case.offers.empty:
        raise MarketError("The case has no offers. Give it units and offers.")
    return Market(case)


def available_mw(market: Market) -> Array:
    """The MW that each unit (column) offers in each period (row), whether or not it is running."""
    return market.by_period(market.offered_mw).clip(min=0)


def check_numbers(least: float = -np.inf, **numbers: object) -> None:
    for name, number in numbers.items():
        if not (isinstance(number, Real) and float(number) >= least):
            bound = f" of {least:g} or more" * (least > -np.inf)
            raise MarketError(f"{name} must be a number{bound}, not {number!r}.")


def listed(least: float, **given: object) -> list[float]:
    """One number or several, checked, as a list."""
    ((name, numbers),) = given.items()
    values: list[Any] = list(numbers) if isinstance(numbers, Iterable) and not isinstance(numbers, str) else [numbers]
    for value in values:
        check_numbers(least, **{name: value})
    return values
