"""A series that leaves some periods out, and the signs that it was meant to have them all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketlib.arrays import Array, distinct
from marketlib.case.warnings.findings import runs

_NIGHT_HOURS = (3, 16)  # the least is the part of a night at either end of a day
_TWILIGHT = 0.25  # of the peak


@dataclass(frozen=True)
class Profile:
    """`values` has the total in each of the `listed` periods. The case has `periods` in all."""

    name: str
    listed: Array
    values: Array
    periods: int

    @property
    def missing(self) -> Array:
        absent = np.ones(self.periods, dtype=bool)
        absent[self.listed - 1] = False
        return np.flatnonzero(absent) + 1

    @property
    def share(self) -> float:
        return len(self.listed) / self.periods

    @property
    def reaches_an_end(self) -> bool:
        return bool(self.listed[0] == 1 or self.listed[-1] == self.periods)

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values) > 0)

    def is_nearly_whole(self) -> bool:
        """It has too many periods to be exceptions to a row for every period."""
        return len(self.listed) >= 3 and self.share >= 0.75

    def is_more_than_an_event(self) -> bool:
        """An event is a single period or a short block: an evening's bid, or one surprise."""
        if len(self.listed) < 2:
            return False
        if self.share > 0.5 or self.listed[0] == 1:
            return True
        return self.reaches_an_end and (self.varies or self.share == 0.5)

    def is_broken(self) -> bool:
        """Nearly whole, and neither an outage nor one derating for a single block of periods."""
        is_one_block = not self.varies and len(runs(self.listed)) == 1
        return self.is_nearly_whole() and bool(self.values.any()) and not is_one_block

    def moves_like_weather(self) -> bool:
        """Maintenance holds a level or two for a block of periods. Sun and wind keep moving."""
        levels = len(np.unique(self.values))
        moves = (np.diff(self.values) != 0) & (np.diff(self.listed) == 1)
        moving = moves.sum() / len(self.listed)
        if levels == 2:
            return bool(moving >= 0.5 and self.share > 0.5)
        if levels == 3:
            return bool(moving >= 0.2 and (self.share > 0.5 or self.reaches_an_end))
        return bool(moving >= 0.2 or levels >= 10)

    def missing_by_day(self, period_hours: float) -> Array:
        """The missing periods, less the nights: gaps of some hours, into which the values fade."""
        if self.periods * period_hours < 24:
            return self.missing
        bright = set(self.listed[self.values > _TWILIGHT * self.values.max()].tolist())
        gaps = [self.missing[:0]]
        for gap in runs(self.missing):
            fades = gap[0] - 1 not in bright and gap[-1] + 1 not in bright
            if not (fades and _NIGHT_HOURS[0] <= len(gap) * period_hours <= _NIGHT_HOURS[1]):
                gaps.append(gap)
        return np.concatenate(gaps)


def partial_profiles(rows: pd.DataFrame, column: str, periods: int) -> Iterator[Profile]:
    """Each `series` that has a value in this column for some periods, but not for all."""
    dated = rows[rows["period"].notna() & rows[column].notna()]
    if dated.empty:
        return
    series, names = distinct(dated["series"])
    period = dated["period"].to_numpy(dtype=int)
    slots, slot = np.unique(series * periods + period - 1, return_inverse=True)
    totals = np.bincount(slot, dated[column].to_numpy())
    counts = np.bincount(slots // periods)
    ends = counts.cumsum()
    for number in np.flatnonzero(counts < periods).tolist():
        own = slice(ends[number] - counts[number], ends[number])
        yield Profile(str(names[number]), slots[own] % periods + 1, totals[own], periods)
