"""Grid operators' downloads of area demand (でんき予報): a year of hours, or a day's tables."""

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
    """Read a grid operator's download of area demand (でんき予報) as a demand table.

    Args:
        path: The CSV file, as it was downloaded.
        bus: The bus whose demand it is.
        period_minutes: The length of a period in whole minutes, from 1 to 1440.
        day: One day to keep, such as `"2024-06-19"`. By default, the whole file.

    Returns:
        The columns `bus`, `period`, `mw` (the period's average) and `#time` (its start).

    Example:
        >>> from pathlib import Path
        >>> import marketlib as ml
        >>> rows = ["DATE,TIME,実績(万kW)"] + [f"2024/6/19,{hour}:00,3000" for hour in range(24)]
        >>> _ = Path("tokyo.csv").write_text("\\n".join(rows), encoding="utf-8")
        >>> ml.read_area_demand("tokyo.csv", "Tokyo", period_minutes=720)["mw"].tolist()
        [30000.0, 30000.0]
    """
    grid = read_grid(Path(path))
    if not is_area_demand(grid):
        raise MarketError(
            f"{grid.file} has no table headed DATE, TIME. "
            "Give a grid operator's file of area demand."
        )
    demand = area_demand(grid, period_minutes)
    if day is not None:
        if not (wanted := dates.iso_date(str(day))):
            raise MarketError(f"day is '{day}', which is not a date. {dates.HOW}")
        times = demand["#time"]
        demand = demand[times.str.startswith(wanted)]
        if demand.empty:
            raise MarketError(
                f"{grid.file} runs from {times.iloc[0]} to {times.iloc[-1]}. "
                "Choose a day in between."
            )
    demand = demand.assign(bus=bus, period=np.arange(1, len(demand) + 1))
    return demand[["bus", "period", "mw", "#time"]].reset_index(drop=True)


def is_area_demand(grid: Grid) -> bool:
    return bool(_headings(grid))


def area_demand(grid: Grid, period_minutes: float) -> pd.DataFrame:
    """Each period's average: from the hourly table for whole hours, and else from the finest."""
    is_number = isinstance(period_minutes, int | float)
    if not (is_number and 1 <= period_minutes <= 1440 and period_minutes % 1 == 0):
        raise MarketError(
            f"period_minutes is {period_minutes!r}. "
            "For area demand it must be whole, from 1 to 1440."
        )
    minutes = int(period_minutes)
    tops = _headings(grid)
    fine = [top for top in tops if "分" in "".join(grid.rows[top])]
    hourly = [top for top in tops if top not in fine]
    chosen = (fine if minutes % 60 else hourly) or tops
    # Days that were joined end to end have a table each.
    rows = pd.concat(_table(grid, top) for top in chosen)
    steps = rows["start"].diff().dt.total_seconds().to_numpy()[1:] / 60
    if len(rows) < 2 or (step := int(np.median(steps))) <= 0:
        _refuse(grid, tops[0], "the times do not run forward. Sort the rows by date and time.")
    for row in rows.index[1:][steps != step]:
        fault = f"this is not {step} minutes after the row before."
        _refuse(grid, row, f"{fault} Rows are missing, or stand twice.")
    first = rows["start"].iloc[0]
    end = rows["start"].iloc[-1] + pd.Timedelta(minutes=step)
    if first != first.normalize() or end != end.normalize() or len(rows) * step % minutes:
        fault = f"it runs from {first} to {end}. Give whole days from 0:00, in whole periods."
        _refuse(grid, rows.index[-1], fault)
    part = gcd(step, minutes)
    mw = np.repeat(rows["mw"].to_numpy(), step // part).reshape(-1, minutes // part).mean(axis=1)
    times = pd.date_range(first, periods=len(mw), freq=f"{minutes}min").strftime("%Y-%m-%d %H:%M")
    return pd.DataFrame({"period": np.arange(1, len(mw) + 1), "mw": mw.round(6), "#time": times})


def _headings(grid: Grid) -> list[int]:
    def word(cell: str) -> str:
        return plain_name(cell).rstrip(".:")

    def heads(cells: list[str]) -> bool:
        names = [word(cell) for cell in cells if cell][:2]
        return len(names) == 2 and names[0] in _DATE and names[1] in _TIME

    firsts = {cells[0] for cells in grid.rows.values()}
    likely = {cell for cell in firsts if not cell or word(cell) in _DATE}
    return [row for row, cells in grid.rows.items() if cells[0] in likely and heads(cells)]


def _actual_demand(grid: Grid, top: int) -> tuple[int, float]:
    """The place of the column of actual demand, and the MW in one of its units."""
    headings = grid.rows[top]
    actual = [
        place
        for place, heading in enumerate(headings)
        if "実績" in heading and "太陽" not in heading and "風力" not in heading
    ]
    unit = plain_name(headings[actual[0]]).rpartition("(")[2] if actual else ""
    if not (multiple := measures.POWER.get(without_unit(f"({unit}")[1].replace("_", ""))):
        fault = "no column is headed with actual demand and its unit, such as 実績(万kW)."
        _refuse(grid, top, f"{fault} Mend the heading.")
    return actual[0], multiple


def _table(grid: Grid, top: int) -> pd.DataFrame:
    places = [place for place, cell in enumerate(grid.rows[top]) if trimmed(cell)]
    mw_place, multiple = _actual_demand(grid, top)
    date_place, time_place = places[:2]
    body = {}
    for row, given in grid.rows.items():
        if row > top:
            padded = given + [""] * places[-1]
            if _begins_a_table(padded[date_place], padded[time_place]):
                break
            body[row] = padded
    wanted = [[line[date_place], line[time_place], line[mw_place]] for line in body.values()]
    cells = pd.DataFrame(wanted, index=list(body), columns=["date", "time", "mw"], dtype=object)
    numbers, problems = with_points(cells["mw"], marks_in([cells["mw"]]), grid.delimiter, grid.file)
    if problems:
        raise CaseError(problems)
    days = {text: dates.iso_date(text) for text in set(cells["date"])}
    starts, values = [], []
    for row, day, time, number in zip(body, cells["date"], cells["time"], numbers, strict=True):
        if any(trimmed(cell) for cell in body[row][places[-1] + 1 :]):
            fault = "the row has more cells than there are headings. Write numbers without commas."
            _refuse(grid, row, fault)
        if not days[day] or (minute := dates.minute_of_day(time)) is None:
            fault = f"'{day} {time}' is not a date and a time, or is ambiguous. {dates.HOW}"
            _refuse(grid, row, fault)
        if isnan(value := to_number(number)) or not 0 < value < 1e12:
            fault = f"'{number}' is no demand. If the day was not over, download the file again."
            _refuse(grid, row, fault)
        starts.append(np.datetime64(days[day], "m") + minute)
        values.append(value)
    mw = measures.converted(np.array(values), multiple)
    return pd.DataFrame({"start": np.array(starts, "datetime64[s]"), "mw": mw}, list(body))


def _begins_a_table(first: str, second: str) -> bool:
    """Or another day's file, which opens with the time of its update."""
    if dates.minute_of_day(second) is not None:
        return False
    return "update" in plain_name(first) or not trimmed(first)[:1].isdigit()


def _refuse(grid: Grid, row: int, message: str) -> NoReturn:
    raise CaseError([Problem(grid.file, int(row), None, message)])
