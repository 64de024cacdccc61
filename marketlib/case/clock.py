"""The clock times of a case's periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.dates import DAY, Moment, moment, written
from marketlib.case.settings import Settings


def day_numbers(settings: Settings, periods: int) -> Array:
    """The day in which each period begins, counted from 0.

    With a `start` these are calendar days. Without one, period 1 begins a day.
    """
    minutes = _start(settings).minute % DAY + np.arange(periods) * settings.period_minutes
    return np.floor(minutes / DAY + 1e-9).astype(int)


def begun_later(settings: Settings, periods: int) -> Settings:
    """The settings of a case that leaves out this many periods at the beginning."""
    if not settings.start:
        return settings
    start = _start(settings)
    minute = round(start.minute + periods * settings.period_minutes)
    return replace(settings, start=written(minute, start.dated))


def with_time(
    table: pd.DataFrame, settings: Settings, step_minutes: float | None = None
) -> pd.DataFrame:
    """The table with `time` after its `period`, if it has periods and the case has times.

    Given their `step_minutes`, a table of intervals has the time of each `interval`.
    """
    if not settings.start or "period" not in table:
        return table
    numbers, minutes = table["period"], settings.period_minutes
    if step_minutes and "interval" in table:
        numbers, minutes = table["interval"], step_minutes
    start = _start(settings)
    codes, distinct = pd.factorize(numbers)
    begins = (start.minute + (number - 1) * minutes for number in distinct.tolist())
    times = pd.Index([*(written(minute, start.dated) for minute in begins), ""], dtype="str")
    timed = table.drop(columns="time", errors="ignore")
    timed.insert(list(timed).index("period") + 1, "time", times.take(codes))
    return timed


def _start(settings: Settings) -> Moment:
    return (settings.start and moment(settings.start)) or Moment(0)
