"""The grid operators' downloads of area demand (でんき予報): a year of hours, or a day made of several tables."""

from itertools import takewhile
from math import gcd, isnan
from os import PathLike
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from marketlib.case import measures
from marketlib.case.spelling import plain_name, to_number, trimmed, without_unit
from marketlib.errors import CaseError, MarketError, Problem
from marketlib.formats import dates
from marketlib.formats.csv_file import read_grid
from marketlib.formats.decimals import marks_in, with_points
from marketlib.formats.grid import Grid

_DATE, _TIME = ("date", "日付", "年月日"), ("time", "時刻", "時間")


def read_area_demand(
    path: str | PathLike[str], bus: str, *, period_minutes: float = 60, day: object = None
) -> pd.DataFrame:
    """A demand table in MW from an operator's file: all of it, or one `day`. `#time` is each period's start."""
    grid = read_grid(Path(path))
    if not is_area_demand(grid):
        raise MarketError(f"{grid.file} has no table headed DATE, TIME. Give a grid operator's file of area demand.")
    demand = area_demand(grid, period_minutes)
    if day is not None:
        if not (wanted := dates.iso_date(str(day))):
            raise MarketError(f"day is '{day}', which is not a date. {dates.HOW}")
        span, demand = demand["#time"], demand[demand["#time"].str.startswith(wanted)]
        if demand.empty:
            raise MarketError(f"{grid.file} runs from {span.iloc[0]} to {span.iloc[-1]}. Choose a day in between.")
    return demand.assign(bus=bus, period=np.arange(1, len(demand) + 1))[["bus", "period", "mw", "#time"]].reset_index(
        drop=True
    )


def is_area_demand(grid: Grid) -> bool:
    return bool(_headings(grid))


def area_demand(grid: Grid, period_minutes: float) -> pd.DataFrame:
    """Each period's average, from the hourly table if periods are whole hours, and otherwise from the finest one."""
    if not (isinstance(period_minutes, int | float) and 1 <= period_minutes <= 1440 and period_minutes % 1 == 0):
        raise MarketError(f"period_minutes is {period_minutes!r}. For area demand it must be whole, from 1 to 1440.")
    minutes, tops = int(period_minutes), _headings(grid)
    fine = [top for top in tops if "分" in "".join(grid.rows[top])]
    chosen = (fine if minutes % 60 else [top for top in tops if top not in fine]) or tops
    rows = pd.concat(_table(grid, top) for top in chosen)  # days that were joined end to end have a table each
    steps = rows["start"].diff().dt.total_seconds().to_numpy()[1:] / 60
    if len(rows) < 2 or (step := int(np.median(steps))) <= 0:
        _refuse(grid, tops[0], "the times do not run forward. Sort the rows by date and time.")
    for row in rows.index[1:][steps != step]:
        _refuse(grid, row, f"this is not {step} minutes after the row before. Rows are missing, or stand twice.")
    first, end = rows["start"].iloc[0], rows["start"].iloc[-1] + pd.Timedelta(minutes=step)
    if first != first.normalize() or end != end.normalize() or len(rows) * step % minutes:
        _refuse(grid, rows.index[-1], f"it runs from {first} to {end}. Give whole days from 0:00, in whole periods.")
    part = gcd(step, minutes)
    mw = np.repeat(rows["mw"].to_numpy(), step // part).reshape(-1, minutes // part).mean(axis=1)
    times = pd.date_range(first, periods=len(mw), freq=f"{minutes}min").strftime("%Y-%m-%d %H:%M")
    return pd.DataFrame({"period": np.arange(1, len(mw) + 1), "mw": mw.round(6), "#time": times})


def _headings(grid: Grid) -> list[int]:
    def heads(cells: list[str]) -> bool:
        names = [plain_name(cell).rstrip(".:") for cell in cells if cell][:2]
        return len(names) == 2 and names[0] in _DATE and names[1] in _TIME

    return [number for number, cells in grid.rows.items() if not cells[0][:1].isdigit() and heads(cells)]


def _table(grid: Grid, top: int) -> pd.DataFrame:
    places = [place for place, cell in enumerate(grid.rows[top]) if trimmed(cell)]
    actual = [
        p for p in places if "実績" in grid.rows[top][p] and not any(s in grid.rows[top][p] for s in ("太陽", "風力"))
    ]
    unit = plain_name(grid.rows[top][actual[0]]).rpartition("(")[2] if actual else ""
    if not (multiple := measures.POWER.get(without_unit(f"({unit}")[1].replace("_", ""))):
        _refuse(grid, top, "no column is headed with actual demand and its unit, such as 実績(万kW). Mend the heading.")
    below = ((n, [*cells, *[""] * places[-1]]) for n, cells in grid.rows.items() if n > top)
    body = dict(takewhile(lambda row: not _begins_a_table(row[1][places[0]], row[1][places[1]]), below))
    cells = pd.DataFrame(
        [[row[p] for p in (*places[:2], actual[0])] for row in body.values()],
        list(body),
        ["date", "time", "mw"],
        object,
    )
    numbers, problems = with_points(cells["mw"], marks_in([cells["mw"]]), grid.delimiter, grid.file)
    if problems:
        raise CaseError(problems)
    days = {text: dates.iso_date(text) for text in set(cells["date"])}
    starts, values = [], []
    for row, day, time, number in zip(body, cells["date"], cells["time"], numbers, strict=True):
        if any(trimmed(cell) for cell in body[row][places[-1] + 1 :]):
            _refuse(grid, row, "the row has more cells than there are headings. Write numbers without commas.")
        if not days[day] or (minute := dates.minute_of_day(time)) is None:
            _refuse(grid, row, f"'{day} {time}' is not a date and a time, or is ambiguous. {dates.HOW}")
        if isnan(value := to_number(number)) or not 0 < value < 1e12:
            _refuse(grid, row, f"'{number}' is no demand. If the day was not over, download the file again.")
        starts.append(np.datetime64(days[day], "m") + minute)
        values.append(value)
    return pd.DataFrame(
        {"start": np.array(starts, "datetime64[s]"), "mw": measures.converted(np.array(values), multiple)}, list(body)
    )


def _begins_a_table(first: str, second: str) -> bool:
    """Or another day's file, which opens with the time of its update."""
    return dates.minute_of_day(second) is None and ("update" in plain_name(first) or not trimmed(first)[:1].isdigit())


def _refuse(grid: Grid, row: int, message: str) -> NoReturn:
    raise CaseError([Problem(grid.file, int(row), None, message)])
