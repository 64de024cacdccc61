"""A doubt about one series, and many of them as a few sentences."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.errors import some

# The columns that tell one series from another, in each table that has series.
SERIES = {
    "demand": ["bus"],
    "availability": ["unit"],
    "offers": ["unit"],
    "bids": ["bid"],
    "reserve_offers": ["unit", "product"],
    "reserve_requirements": ["requirement", "area"],
    "start_costs": ["unit"],
    "lines": ["line"],
    "ties": ["tie"],
    "flowgates": ["flowgate"],
    "storage": ["unit"],
    "constraints": ["constraint"],
    "constraint_terms": ["constraint", "kind", "name", "product"],
    "forecast_demand": ["bus"],
    "forecast_availability": ["unit"],
    "actual_demand": ["bus"],
    "actual_availability": ["unit"],
    "time_of_use": ["time_of_use"],
}
_MOST_SENTENCES = 5  # for one kind of doubt in one table
_MOST_NAMES = 12


@dataclass(frozen=True)
class Doubt:
    """`found` goes before the name and periods. `advice` says what was assumed, and the remedy."""

    found: str
    name: str
    periods: Array
    advice: str


def series_names(table: str, rows: pd.DataFrame) -> pd.Series:
    """The series that each row belongs to, such as `G1`, or `G1 (SR)` for an offer of reserve."""
    first, *others = SERIES[table]
    names = rows[first]
    if table == "constraint_terms":
        term = rows["kind"] + " " + rows["name"] + " " + rows["product"]
        return names + " (" + term.str.strip() + ")"
    for column in others:
        names = names.where(rows[column] == "", names + " (" + rows[column] + ")")
    return names


def sentences(table: str, doubts: Iterable[Doubt]) -> Iterator[str]:
    """Series with one doubt in the same periods share a sentence, as do all but the first few."""
    kinds: dict[tuple[str, str], dict[bytes, list[Doubt]]] = {}
    for doubt in doubts:
        alike = kinds.setdefault((doubt.found, doubt.advice), {})
        alike.setdefault(doubt.periods.tobytes(), []).append(doubt)
    noun = "set" if table == "time_of_use" else SERIES[table][0]
    for (found, advice), alike in kinds.items():
        groups = list(alike.values())
        places = [(group, in_words(group[0].periods)) for group in groups[:_MOST_SENTENCES]]
        if rest := [doubt for group in groups[_MOST_SENTENCES:] for doubt in group]:
            periods = np.unique(np.concatenate([doubt.periods for doubt in rest]))
            places.append((rest, f"one or more of {in_words(periods)}"))
        for group, when in places:
            names = some((doubt.name for doubt in group), _MOST_NAMES)
            yield f"In {table}, {found} {noun} {names} in {when}. {advice}"


def runs(periods: Array) -> list[Array]:
    """Periods in rising order, cut wherever one is skipped."""
    return np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)


def in_words(periods: Array) -> str:
    """Such as `period 4`, or `periods 1, 2, 7 to 24`."""
    parts: list[str] = []
    for run in runs(periods):
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 3 else map(str, run)
    noun = "periods" if len(periods) > 1 else "period"
    return f"{noun} {some(parts, 12)}"
