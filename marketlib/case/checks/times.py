"""What refuses the times in `period` columns: uneven steps, clashes, and two possible meanings.

`times` is as `read_times` gives it. Its `after` is the minutes from the beginning of period 1.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from marketlib.case.cells import Sheet
from marketlib.case.dates import DAY, Moment
from marketlib.case.schema import MOST_PERIODS
from marketlib.case.time_cells import faults, texts_of
from marketlib.errors import Problem

# These have a `minute` for what happens within a period, so they do not show its length.
WITHIN_PERIODS = ("actual_demand", "actual_availability", "forced_outages")
_NO_SERIES = ("forced_outages", "constraints", "constraint_terms")


def in_one_zone(times: pd.DataFrame) -> Iterator[Problem]:
    first = times.iloc[0]
    others = times[times["zone"] != first["zone"]].drop_duplicates("table")
    yield from faults(
        others.assign(other=_cited(first)),
        "'{text}' does not name the same time zone as {other}. Write local times, with no zone.",
    )


def with_one_meaning(times: pd.DataFrame, start: Moment | None) -> Iterator[Problem]:
    """A day from 0:30 to 24:00 may be labelled by ends. One from 6:00 to 5:30 may be unsorted."""
    for _, own in times[~times["table"].isin(_NO_SERIES)].groupby("table", sort=False):
        minutes = own["minute"].to_numpy()
        onward = np.diff(minutes) % DAY
        goes_round = len(set(onward)) == 1 and onward[0] * len(own) == DAY
        goes_round = goes_round and not own["dated"].any() and minutes[-1] < minutes[0]
        if not goes_round:
            own = own.sort_values("minute")
        first, last = own["minute"].iloc[[0, -1]]
        step = (own["minute"].iloc[:2].iloc[-1] - first) % DAY
        by_ends = step and first % DAY == step and last % DAY == 0 and not own["length"].any()
        shown = own[:1].assign(last=own["text"].iloc[-1])
        if by_ends and len(own) > 2 and not (start and start.minute % DAY == step):
            yield from faults(
                shown,
                "times from '{text}' to '{last}' may be the ends of their periods. If so, write "
                "each period's beginning, a range such as 0:00-0:30, or its number. "
                "If they are beginnings, set start to {text} in the settings.",
            )
        elif goes_round and not start:
            yield from faults(
                shown,
                "times from '{text}' to '{last}' fill a day, which may begin there or at 0:00. "
                "Set start in the settings, or add the dates.",
            )


def on_the_grid(times: pd.DataFrame, step: float, begins: str, source: str) -> Iterator[Problem]:
    """`begins` is the time of period 1, and `source` says where the `step` came from."""
    steps = times["after"] / step
    early, late = steps < 0, steps >= MOST_PERIODS
    between = (steps - steps.round()).abs() > 1e-6
    in_minutes = times["table"].isin(WITHIN_PERIODS)
    off = f"'{{text}}' is out of step: periods begin at {begins} and last {step:g} minutes{source}."
    yield from faults(
        times[early],
        f"'{{text}}' is before period 1, which begins at {begins}. "
        "Remove the row, or change start in the settings.",
    )
    yield from faults(
        times[late][:1],
        f"'{{text}}' is more than {MOST_PERIODS:,} periods after {begins}. "
        "Mend the date, or divide the case into parts.",
    )
    between &= ~early & ~late
    yield from faults(
        times[between & ~in_minutes], f"{off} Mend the time, or set period_minutes or start."
    )
    yield from faults(
        times[between & in_minutes],
        f"{off} Write the period's beginning, and the rest in the column minute.",
    )
    yield from faults(
        times[(times["length"] > 0) & (times["length"] != step)],
        f"'{{text}}' lasts {{length}} minutes, and a period {step:g}{source}. "
        "Give each period a row of its own, or set period_minutes.",
    )


def without_gaps(
    times: pd.DataFrame, sheets: Mapping[str, Sheet], step: float, numbered: int, source: str
) -> Iterator[Problem]:
    """The times leave out no period, beyond the `numbered` ones. Nor does demand on its own.

    Another table may, unless it is evenly spaced and so seems made for longer periods.
    """
    series = times[times["table"] != "forced_outages"]
    found = _after_gaps(series, step)
    found = found[found["after"] > (numbered + 0.5) * step]
    for name, own in times[~times["table"].isin(_NO_SERIES)].groupby("table", sort=False):
        gaps = _after_gaps(own, step)
        is_even = len(gaps) == own["after"].nunique() - 1 > 1 and gaps["gap"].nunique() == 1
        is_all_demand = name == "demand" and all(texts_of(sheets["demand"], "demand", "period"))
        if is_even or is_all_demand:
            found = pd.concat([gaps, found])
    yield from faults(
        found.drop_duplicates(["table", "after"]),
        "'{text}' is out of step: it is {gap:g} minutes after {before}, and a period lasts "
        f"{step:g}{source}. Add the rows in between, mend the time, or set period_minutes.",
    )


def from_the_start(
    times: pd.DataFrame, step: float, numbered: int, begins: str
) -> Iterator[Problem]:
    first = times[times["table"] != "forced_outages"].nsmallest(1, "after")
    yield from faults(
        first[first["after"] > (numbered + 0.5) * step],
        f"'{{text}}' is the first time, but start is {begins}, and no row is for the periods "
        "in between. Add their rows, or change start in the settings.",
    )


def on_one_day(times: pd.DataFrame, sheets: Mapping[str, Sheet], end: float) -> Iterator[Problem]:
    """A time with no date must not come twice before the `end`, in minutes from the start."""
    counts_on = times.groupby("table")["counted"].transform("any")
    twice = ~times["dated"] & ~counts_on & (times["after"] + DAY < end)
    yield from faults(
        times[twice].drop_duplicates("table"),
        "'{text}' comes on more than one day of this case. Add the dates, with rows for each day.",
    )
    own = times[(times["table"] == "demand") & ~times["dated"]]
    if len(own):
        sheet = sheets["demand"]
        cells = {"bus": texts_of(sheet, "demand", "bus"), "at": texts_of(sheet, "demand", "period")}
        rows = pd.DataFrame(cells, sheet.frame.index)
        rows["after"] = rows["at"].map(dict(zip(own["text"], own["after"], strict=True)))
        again = rows[rows["after"].notna() & rows.duplicated(["bus", "after"])][:1]
        yield from Sheet(again, sheet.file).problems(
            [True] * len(again),
            "period",
            "bus '{bus}' already has a row for '{at}'. If this is another day, add the dates. "
            "If the two add up, write their sum in one row.",
        )


def _after_gaps(times: pd.DataFrame, step: float) -> pd.DataFrame:
    """The times that are more than a step after the one `before`, by a `gap` in minutes."""
    rising = times.drop_duplicates("after").sort_values("after")
    gap = rising["after"].diff().to_numpy()
    places = np.flatnonzero(gap > 1.5 * step)
    before = [_cited(rising.iloc[place - 1]) for place in places]
    return rising.iloc[places].assign(gap=gap[places], before=before)


def _cited(time: pd.Series) -> str:
    return f"'{time['text']}' ({time['file']}, row {time['row']})"
