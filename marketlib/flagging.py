"""Warnings for studies that return a plain table, which has no summary to hold them."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from marketlib.case import Case
from marketlib.case.doubts import case_warnings

P = ParamSpec("P")
R = TypeVar("R")


class MarketWarning(UserWarning):
    """A reason to doubt the numbers in a table."""


def warnings_of(*sources: Any, needs_demand: bool = True) -> list[str]:
    """The warnings of cases and of results, or of a mapping of them, each given once."""
    found: list[str] = []
    for source in sources:
        if isinstance(source, Case):
            found += case_warnings(source, needs_demand)
        elif isinstance(source, Mapping):
            found += warnings_of(*source.values(), needs_demand=needs_demand)
        else:
            found += source.summary["warnings"]
    return list(dict.fromkeys(found))


def flagged(needs_demand: bool = True) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a study of a case or of results, given first, that returns a DataFrame or a tuple of them.

    Each warning becomes a Python warning, and all are kept in `attrs["warnings"]`, after which come any that the
    study has put there itself.
    """

    def decorate(study: Callable[P, R]) -> Callable[P, R]:
        @wraps(study)
        def flagging(*arguments: P.args, **named: P.kwargs) -> R:
            outcome = study(*arguments, **named)
            source = next(iter(inspect.signature(study).bind(*arguments, **named).arguments.values()))
            tables: Iterable[Any] = outcome if isinstance(outcome, tuple) else [outcome]
            own = [text for table in tables for text in table.attrs.get("warnings", [])]
            found = list(dict.fromkeys([*warnings_of(source, needs_demand=needs_demand), *own]))
            for table in tables:
                table.attrs["warnings"] = found
            for text in found:
                warnings.warn(text, MarketWarning, stacklevel=2)
            return outcome

        return flagging

    return decorate
