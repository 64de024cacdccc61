"""A grid operator's half-hourly supply and demand (エリア需給実績): eria_jukyu_YYYYMM_NN.csv."""

import re
import unicodedata
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from marketlib.case.spelling import to_number
from marketlib.errors import MarketError, some
from marketlib.formats.csv_file import read_grid
from marketlib.formats.dates import HOW, iso_date, minute_of_day
from marketlib.formats.decimals import marks_in, with_points
from marketlib.formats.grid import Grid
from marketlib.formats.long_table import AGAIN, refuse

INPUTS = {
    "demand": "エリア需要",
    "nuclear": "原子力",
    "hydro": "水力",
    "geothermal": "地熱",
    "biomass": "バイオマス",
    "other": "その他",
    "solar": "太陽光発電実績",
    "solar_curtailed": "太陽光出力制御量",
    "wind": "風力発電実績",
    "wind_curtailed": "風力出力制御量",
}
OUTCOMES = {
    "coal": "火力(石炭)",
    "lng": "火力(LNG)",
    "oil": "火力(石油)",
    "other_thermal": "火力(その他)",
    "pumped": "揚水",
    "battery": "蓄電池",
    "imports": "連系線",
}
HALF_HOUR = pd.Timedelta(minutes=30)
_BLANK = ("", "-", "−", "―", "‐", "—", "ー")
_OTHER_HEADINGS = {
    "日付": "DATE",
    "年月日": "DATE",
    "時刻": "TIME",
    "太陽光実績": INPUTS["solar"],
    "太陽光抑制量": INPUTS["solar_curtailed"],
    "風力実績": INPUTS["wind"],
    "風力抑制量": INPUTS["wind_curtailed"],
}
_BALANCED = 0.01  # of demand; the files' own rounding is a few MW


def read_area_supply(path: Path, month: pd.Period) -> tuple[pd.DataFrame, list[str]]:
    """MW by the start of each half hour, and warnings. A half hour not yet filled in has no row.

    Nothing in the outcomes can change an input or refuse the file: one that cannot be read is NaN.
    `imports` is positive into the area, whichever sign the file gives it.
    """
    grid = read_grid(path)
    top, places = _headings(path, grid)
    last_input = max(places[name] for name in INPUTS)
    rows = {  # one that is cut short is a missing half hour, and one with no date is a remark
        number: row
        for number, row in grid.rows.items()
        if number > top and len(row) > last_input and re.match(r"[^※]*\d", row[0])
    }
    filled = [n for n, row in rows.items() if _plain(row[places["demand"]]) not in (*_BLANK, "0")]
    if not filled:
        refuse(path, f"there is no whole row below the headings. {AGAIN}")
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=object).fillna("")
    starts = _starts(path, cells[places["date"]], cells[places["time"]], filled, month)
    cells = cells.loc[filled]

    marks = marks_in(cells[places[name]] for name in INPUTS) if grid.delimiter != "," else {"."}
    mw = pd.DataFrame(np.nan, cells.index, [*INPUTS, *OUTCOMES])
    for name, heading in (INPUTS | OUTCOMES).items():
        if places.get(name, len(cells.columns)) >= len(cells.columns):
            continue
        given = cells[places[name]].rename(heading)
        mw[name], wrong = _numbers(given, marks, grid)
        if wrong and name in INPUTS:
            refuse(path, f"{heading} is '{given[wrong[0]]}', not a number. {AGAIN}", wrong[0])
        if name in OUTCOMES:
            mw[name] = mw[name].fillna(0).mask(mw.index.isin(wrong))
    supplied = mw[list(INPUTS)].drop(columns="demand").notna().any(axis=1)
    mw = mw.set_axis(starts)[((mw["demand"] > 0) & supplied).to_numpy()].sort_index()

    warnings = [
        f"{path.name} leaves {INPUTS[name]} blank at {times_named(mw.index[mw[name].isna()])}, "
        "though not at other times. It was read as 0 MW."
        for name in INPUTS
        if mw[name].isna().any() and mw[name].abs().max() > 0
    ]
    mw[list(INPUTS)] = mw[list(INPUTS)].fillna(0)
    absent = [heading for name, heading in OUTCOMES.items() if name not in places]
    if 0 < len(absent) < len(OUTCOMES):
        lack = f"{path.name} has no column for {some(absent)}, so its balance is not checked."
        return mw, [*warnings, f"{lack} No price depends on that."]
    return mw, warnings + _balance(path, mw)


def times_named(times: pd.Index) -> str:
    """Half hours for a message, with each unbroken run as its first and last."""
    each = pd.Series(times)
    runs = each.groupby((each.diff() != HALF_HOUR).cumsum()).agg(["first", "last"])
    return some(
        f"{first:%Y-%m-%d %H:%M}" + (f" to {last:%Y-%m-%d %H:%M}" if last > first else "")
        for first, last in runs.to_numpy(object)
    )


def _plain(text: str) -> str:
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text)).upper()


def _headings(path: Path, grid: Grid) -> tuple[int, dict[str, int]]:
    """The row of the headings, and where each column is. Other columns are passed over."""
    for number, cells in grid.rows.items():
        names = [re.sub(r"(?<!単位)[(\[]MW(?:平均)?[)\]]$", "", _plain(cell)) for cell in cells]
        names = [_OTHER_HEADINGS.get(name, name) for name in names]
        if "DATE" in names and "TIME" in names:
            if absent := [name for name in INPUTS.values() if names.count(name) != 1]:
                refuse(path, f"there must be one column each for {some(absent)}. {AGAIN}", number)
            wanted = {"date": "DATE", "time": "TIME"} | INPUTS | OUTCOMES
            return number, {key: names.index(name) for key, name in wanted.items() if name in names}
        if re.search(r"単位.?(?:[万千]?KW|MWH|GW)", "".join(names)):
            refuse(path, f"its unit is not the mean MW of a half hour (MW平均). {AGAIN}", number)
    fault = "this is not エリア需給実績, whose headings begin with DATE and TIME."
    raise MarketError(f"{path.name}: {fault} {AGAIN}")


def _starts(
    path: Path, dates: pd.Series, times: pd.Series, filled: list[int], month: pd.Period
) -> pd.DatetimeIndex:
    """Of the `filled` rows. Kyushu labels a half hour by its end, from 0:30 to 24:00."""
    days, minutes = dates.map(cache(iso_date)), times.map(cache(minute_of_day)).astype(float)
    if len(wrong := dates[days == ""].filter(filled)):
        refuse(path, f"'{wrong.iloc[0]}' is not a date, or is ambiguous. {HOW}", wrong.index[0])
    if len(wrong := times[minutes % 30 != 0].filter(filled)):
        refuse(path, f"'{wrong.iloc[0]}' is not a half hour, such as 9:30. {AGAIN}", wrong.index[0])
    # A spreadsheet can show 24:00 as 0:00, and leave the date as it was.
    minutes[(minutes == 0) & (minutes.shift() == 1410) & (days == days.shift())] = 1440
    stamps = pd.to_datetime(days.mask(days == "")) + pd.to_timedelta(minutes, unit="min")
    first, last = minutes.iloc[stamps.argmin()], minutes.iloc[stamps.argmax()] % 1440
    only_24 = (minutes == 1440).any() and not (minutes == 0).any()
    if only_24 or (first == 30 and (last == 0 or path.stem.endswith("_09"))):
        stamps -= HALF_HOUR
    stamps = stamps.loc[filled]
    if len(wrong := stamps[stamps.dt.to_period("M") != month]):
        fault = f"{wrong.iloc[0]:%Y-%m-%d} is not in {month}, which the file's name gives."
        refuse(path, f"{fault} Download it again, and keep its name.", wrong.index[0])
    if len(wrong := stamps[stamps.duplicated()]):
        refuse(path, f"{wrong.iloc[0]:%Y-%m-%d %H:%M} stands twice. Remove one.", wrong.index[0])
    return pd.DatetimeIndex(stamps, name="time").as_unit("ns")


def _numbers(cells: pd.Series, marks: set[str], grid: Grid) -> tuple[pd.Series, list[int]]:
    """A blank is NaN. So is anything else that is no number, and its rows are listed."""
    doubtful: list[int] = []
    if grid.delimiter != ",":
        cells, problems = with_points(cells, marks, grid.delimiter, grid.file)
        doubtful = [problem.row for problem in problems if problem.row]
    try:
        numbers = cells.astype(float)
    except ValueError:
        numbers = cells.map(cache(to_number)).astype(float)
    unread = cells[~np.isfinite(numbers)]
    return numbers, doubtful + list(unread.index[~unread.map(cache(_plain)).isin(_BLANK)])


def _balance(path: Path, mw: pd.DataFrame) -> list[str]:
    """Turn `imports` to the sign that balances the file, and say where it does not balance."""
    if not mw[list(OUTCOMES)].fillna(0).to_numpy().any():
        mw[list(OUTCOMES)] = np.nan  # they are withheld
        return []
    supply = mw.drop(columns=["demand", "solar_curtailed", "wind_curtailed", "imports"])
    lacking = mw["demand"] - supply.sum(axis=1, skipna=False)
    if (lacking + mw["imports"]).abs().sum() < (lacking - mw["imports"]).abs().sum():
        mw["imports"] *= -1
    wrong = mw.index[~((lacking - mw["imports"]).abs() <= _BALANCED * mw["demand"])]
    if not len(wrong):
        return []
    return [
        f"In {path.name}, supply does not add up to demand at {times_named(wrong)}. "
        "Check that it is as it was downloaded."
    ]
