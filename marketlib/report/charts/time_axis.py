"""An x axis of clock times, for a table whose index has them."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketlib.case.dates import DAY, moment

_ROUND_STEPS = [
    1,
    5,
    10,
    15,
    30,
    60,
    120,
    180,
    360,
    720,
    *(DAY * days for days in (1, 2, 7, 28, 91)),
]
_MOST_TICKS = 8


def on_the_clock(frame: pd.DataFrame, **axis: Any) -> tuple[pd.DataFrame, Any]:
    """The table indexed by minutes, and an axis that shows them as times.

    That is if its index is of timestamps, or has a level called `time`. Else it stays as it is.
    """
    index = frame.index
    is_timed = "time" in index.names or isinstance(index, pd.DatetimeIndex)
    level = index.get_level_values("time") if "time" in index.names else index
    times = [moment(str(time)) for time in level] if is_timed else []
    if not times or None in times:
        return frame, alt.Axis(**axis) if axis else alt.Undefined
    minutes = np.array([time.minute for time in times if time])
    dated = all(time and time.dated for time in times)
    if not dated:  # an earlier time is on the next day
        minutes += DAY * np.append(0, np.diff(minutes) <= 0).cumsum()
    first, last = minutes.min(), minutes.max()
    wide_enough = (step for step in _ROUND_STEPS if last - first < step * _MOST_TICKS)
    step = max(next(wide_enough, 365 * DAY), np.diff(np.unique(minutes)).min(initial=DAY))
    from_midnight = np.arange(first - first % DAY, last + 1, step)
    ticks = np.intersect1d(from_midnight, minutes)
    if len(ticks) < 2:
        ticks = np.unique(minutes)[:: len(minutes) // _MOST_TICKS + 1]
    label = "utcFormat(datum.value * 60000, '%H:%M')"
    if dated:
        label = f"[{label}, utcFormat(datum.value * 60000, '%Y-%m-%d')]"
    return frame.set_axis(pd.Index(minutes)), alt.Axis(
        values=ticks.tolist(), labelExpr=label, **axis
    )
