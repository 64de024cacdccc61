"""Times in `period` columns become numbered periods, and the settings that date them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marketlib.case.cells import Sheet
from marketlib.case.checks import times as checks
from marketlib.case.dates import DAY, Moment, moment, written
from marketlib.case.settings import Settings, is_set, with_values
from marketlib.case.time_cells import (
    faults,
    holds_times,
    last_numbered,
    place_of,
    read_times,
    texts_of,
)
from marketlib.errors import CaseError, Problem

DEMANDS = ("demand", "forecast_demand", "actual_demand")


def numbered(
    given: Mapping[str, Sheet], stated: Sheet, settings: Settings
) -> tuple[Mapping[str, Sheet], Sheet, Settings]:
    """The tables with numbers for times; the settings' table and values, with what the times show.

    Raises `CaseError` if the times cannot be numbered.
    """
    timed = {name: sheet for name, sheet in given.items() if holds_times(sheet, name)}
    if not timed:
        return given, stated, settings
    times, problems = read_times(timed)
    _refuse(problems)
    start = moment(settings.start)
    _refuse([*checks.in_one_zone(times), *checks.with_one_meaning(times, start)])
    last = last_numbered({name: sheet for name, sheet in given.items() if name not in timed})
    origin, dated = _origin(times, start)
    times["after"] = _minutes_after(times, origin)
    begins = written(origin, dated)

    step, source = settings.period_minutes, ", as period_minutes says"
    if not is_set(stated, "period_minutes"):
        source = ", as period_minutes is not set"
        # Times elsewhere must not change the length of numbered periods of demand.
        if ("demand" in timed or not last) and (shown := _usual_step(times)):
            step, source = shown, ", to judge by the other times"
    if not start:
        _refuse(_in_need_of_a_start(times, origin, step, last))
    _refuse(checks.on_the_grid(times, step, begins, source))
    _refuse(checks.from_the_start(times, step, last, begins))
    _refuse(checks.without_gaps(times, timed, step, last, source))
    _refuse(checks.on_one_day(times, timed, max(times["after"].max() + step, last * step)))

    times["period"] = (times["after"] / step).round() + 1
    sheets = {name: _with_numbers(sheet, name, times) for name, sheet in timed.items()}
    stated = with_values(stated, start=begins, period_minutes=repr(step).removesuffix(".0"))
    return {**given, **sheets}, stated, replace(settings, start=begins, period_minutes=step)


def _refuse(problems: Iterable[Problem]) -> None:
    if found := list(problems):
        raise CaseError(found)


def _origin(times: pd.DataFrame, start: Moment | None) -> tuple[int, bool]:
    """The minute at which period 1 begins, and whether it has a date."""
    if start and start.dated:
        return start.minute, True
    if not start and (series := ~times["table"].isin(checks.WITHIN_PERIODS)).any():
        times = times[series if times["dated"][series].any() else series | times["dated"]]
    dated = times["minute"][times["dated"]]
    clock = start.minute if start else _first_on_the_clock(times)
    if dated.empty:
        return clock, False
    return int(dated.min() - (dated.min() - clock) % DAY), True


def _first_on_the_clock(times: pd.DataFrame) -> int:
    """Times with no date begin after their longest pause, which may be in the day or the night."""
    if times["dated"].all():
        return int(times["minute"].min() % DAY)
    clock = np.unique(times["minute"] % DAY)
    pause = np.diff(clock, prepend=clock[-1] - DAY)
    if (pause == pause.max()).sum() == 1 and not times["counted"].all():
        return int(clock[pause.argmax()])
    longest = times["table"] == times["table"].mode()[0]
    return int(times["minute"][longest].min() % DAY)


def _minutes_after(times: pd.DataFrame, origin: int) -> pd.Series:
    on_the_clock = times["minute"] - origin % DAY
    undated = on_the_clock.where(times["counted"], on_the_clock % DAY)
    return undated.mask(times["dated"], times["minute"] - origin)


def _usual_step(times: pd.DataFrame) -> float:
    """The commonest length of a range, or else of a step; 0 if the times show neither."""
    series = times[~times["table"].isin(checks.WITHIN_PERIODS)]
    for rows in (series[series["table"] == "demand"], series):
        lengths = rows["length"][rows["length"] > 0]
        steps = lengths if len(lengths) else pd.Series(np.diff(np.unique(rows["after"])))
        if len(steps):
            return float(steps.mode()[0])
    return 0.0


def _in_need_of_a_start(
    times: pd.DataFrame, origin: int, step: float, last: int
) -> Iterable[Problem]:
    """Numbers and times agree on period 1 if they span the same, or demand begins at 0:00."""
    first = times.nsmallest(1, "after")
    from_midnight = origin % DAY == 0 and (times["after"][times["table"].isin(DEMANDS)] == 0).any()
    same_span = round(times["after"].max() / step) + 1 == last > 1
    if last and not from_midnight and not same_span:
        fault = "other tables number their periods, and nothing says which of them '{text}' is."
    elif (times["table"] == "forced_outages").all() or first["after"].item() >= DAY:
        fault = "nothing says which period '{text}' is."
    else:
        return []
    return faults(first, f"{fault} Set start in the settings to the time of period 1.")


def _with_numbers(sheet: Sheet, table: str, times: pd.DataFrame) -> Sheet:
    own = times[times["table"] == table]
    numbers = dict(zip(own["text"], own["period"], strict=True))
    frame = sheet.frame.copy(deep=False)
    periods = pd.Series(texts_of(sheet, table, "period")).map(numbers).to_numpy(dtype=float)
    frame.isetitem(place_of(sheet, table, "period") or 0, periods)
    return replace(sheet, frame=frame)
