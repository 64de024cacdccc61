"""The errors that a user can act on. The command line prints these without a traceback."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_PROBLEMS = 200  # in a message


class MarketError(Exception):
    """Something that marketlib cannot do; the message says where and what to change."""


class InfeasibleError(MarketError):
    """No dispatch meets every constraint."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input. Rows count as in a spreadsheet, where the header is row 1."""

    file: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.message}"


class CaseError(MarketError):
    """The input is wrong.

    Attributes:
        problems: Every fault found. Each has a `file`, a `row`, a `column` and a `message`.
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(problems, key=lambda problem: (problem.file, problem.row or 0))
        super().__init__(self.problems)

    def __str__(self) -> str:
        count = len(self.problems)
        lines = [f"The case has {count} problem{'s' if count > 1 else ''}:"]
        lines += [f"  {problem}" for problem in self.problems[:_MOST_PROBLEMS]]
        if count > _MOST_PROBLEMS:
            lines.append(f"  ... and {count - _MOST_PROBLEMS} more.")
        return "\n".join(lines)


def infeasible(faults: list[str], advice: list[str], most: int = 30) -> InfeasibleError:
    more = [f"... and {len(faults) - most} more"] if len(faults) > most else []
    lines = [f"  {fault}" for fault in faults[:most] + more]
    return InfeasibleError("\n".join(["The market is infeasible:", *lines, *advice]))


def period_index(period: int, periods: int) -> int:
    """A period that a user names, counted from 0."""
    if period not in range(1, periods + 1):
        raise MarketError(f"The case has no period {period!r}. Choose one from 1 to {periods}.")
    return int(period) - 1


def with_remarks(lines: Iterable[str], warnings: Iterable[str], notes: Iterable[str]) -> str:
    """A printed result: its warnings first, and its routine notes last."""
    first = [f"Warning: {text}" for text in warnings]
    last = [f"Note: {text}" for text in notes]
    return "\n".join([*first, *lines, *last])


def refusal(warnings: Iterable[str]) -> MarketError:
    closing = "Refused because of --strict. Mend what is named above, or run without it."
    return MarketError(with_remarks([closing], warnings, []))


def escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>&$#|~]", r"\\\g<0>", text)


def some(names: Iterable[object], most: int = 8) -> str:
    """A list for a message, cut short when it is long."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the likely right one."""
    folded = {candidate.casefold(): candidate for candidate in known}
    near = get_close_matches(name.casefold(), folded, n=1)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    return f"Choose from: {some(folded.values(), 14)}." if folded else "The case has none."
