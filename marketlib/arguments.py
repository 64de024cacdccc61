"""Checks of what a caller passes to a public function."""

from collections.abc import Iterable, Sequence
from math import inf
from numbers import Integral, Real
from typing import Any, TypeVar

from marketlib.case import Case
from marketlib.errors import MarketError, some

T = TypeVar("T")


def check_case(case: object, job: str = "This", may_be_empty: bool = False) -> None:
    if not isinstance(case, Case):
        remedy = "Read one with read_case(path), or take result.case."
        raise MarketError(f"{job} needs a Case. {remedy}")
    if case.buses.empty and not may_be_empty:
        raise MarketError("The case has no buses. Give it at least units, offers and demand.")


def check_numbers(least: float = -inf, most: float = inf, **numbers: object) -> None:
    _check(Real, "number", least, most, numbers)


def check_whole(least: float = -inf, most: float = inf, **numbers: object) -> None:
    _check(Integral, "whole number", least, most, numbers)


def listed(least: float, most: float = inf, **given: object) -> list[float]:
    """One number or several, checked, as a list."""
    ((name, numbers),) = given.items()
    values = _as_list(numbers)
    for value in values:
        check_numbers(least, most, **{name: value})
    return values


def check_choices(name: str, given: T | Iterable[T], choices: Sequence[T]) -> list[T]:
    """One choice or several, checked, as a list without repeats."""
    values = _as_list(given)
    for value in values:
        if value not in choices:
            allowed = some(choices, 12) or "none in this case"
            raise MarketError(f"{name} cannot be {value!r}. The choices are: {allowed}.")
    return list(dict.fromkeys(values))


def _as_list(given: object) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _check(kind: type, noun: str, least: float, most: float, numbers: dict[str, Any]) -> None:
    for name, number in numbers.items():
        if not (isinstance(number, kind) and least <= number <= most):  # type: ignore[operator]
            raise MarketError(f"{name} must be a {noun}{_range(least, most)}, not {number!r}.")


def _range(least: float, most: float) -> str:
    if least > -inf and most < inf:
        return f" from {least:g} to {most:g}"
    if least > -inf:
        return f" of {least:g} or more"
    return f" of {most:g} or less" if most < inf else ""
