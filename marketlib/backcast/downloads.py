"""A folder of downloads: what it holds for some days, and what it lacks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from marketlib.bundled import DATA
from marketlib.errors import MarketError, some
from marketlib.formats import jepx
from marketlib.formats.area_supply import HALF_HOUR, read_area_supply, times_named
from marketlib.formats.dates import HOW, iso_date
from marketlib.formats.trade_statistics import read_fuel_prices

AREAS = list(jepx.AREAS.values())
SLOTS = jepx.SLOTS
_KNOWN = re.compile(r"(eria_jukyu_\d{6}_0[1-9]|d61ma|spot_summary_\d{4})\.csv")
Day = str | date


@dataclass(frozen=True)
class Downloads:
    """`mw` has every whole day of the months that `days` touch, and columns of (quantity, area)."""

    days: pd.DatetimeIndex
    mw: pd.DataFrame
    fuel_prices: pd.DataFrame | None
    warnings: list[str]

    def on(self, days: Iterable[pd.Timestamp]) -> pd.DataFrame:
        return self.mw.loc[half_hours(days)]


def half_hours(days: Iterable[pd.Timestamp]) -> pd.DatetimeIndex:
    starts = pd.DatetimeIndex(list(days), name="time").as_unit("ns")
    return starts.repeat(SLOTS) + pd.to_timedelta([*range(0, 1440, 30)] * len(starts), unit="min")


def days_between(first: Day, last: Day | None) -> pd.DatetimeIndex:
    ends = []
    for day in (first, first if last is None else last):
        if not (text := iso_date(f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day))):
            raise MarketError(f"'{day}' is not a date, or is ambiguous. {HOW}")
        ends.append(text)
    if ends[1] < ends[0]:
        raise MarketError(f"The last day, {ends[1]}, is before the first, {ends[0]}.")
    return pd.date_range(ends[0], ends[1])


def files_in(folder: str | PathLike[str]) -> dict[str, Path]:
    """The downloads in a folder and in its own subfolders, by name."""
    root = Path(folder)
    if not root.is_dir():
        raise MarketError(f"{root} is not a folder. Give the folder that holds the downloads.")
    files: dict[str, Path] = {}
    for path in sorted([*root.glob("*"), *root.glob("*/*"), *root.glob("*/*/*")]):
        if _KNOWN.fullmatch(name := path.name.lower()):
            other = files.setdefault(name, path)
            if other != path and other.read_bytes() != path.read_bytes():
                raise MarketError(f"{other} and {path} differ. Keep one of them.")
    return files


def read_downloads(files: dict[str, Path], days: pd.DatetimeIndex) -> Downloads:
    months = days.to_period("M").unique()
    names = {
        (area, month): f"eria_jukyu_{month.strftime('%Y%m')}_{number:02}.csv"
        for month in months
        for number, area in enumerate(AREAS, start=1)
    }
    _require_files({key: name for key, name in names.items() if name not in files})
    wanted, whole = half_hours(days), half_hours(_days_of(months))
    read: dict[str, list[pd.DataFrame]] = {area: [] for area in AREAS}
    gaps, warnings, incomplete = [], [], []
    for (area, month), name in names.items():
        mw, doubts = read_area_supply(files[name], month)
        read[area].append(mw)
        warnings += doubts
        absent = whole[whole.to_period("M") == month].difference(pd.DatetimeIndex(mw.index))
        if len(needed := absent.intersection(wanted)):
            gaps.append(f"{name} ({area}) is missing {times_named(needed)}.")
        elif len(absent):
            incomplete.append((times_named(absent), area))
    if gaps:
        remedy = "Download it again, or choose days that it has. Nothing is filled in."
        raise MarketError("\n".join([*gaps[:18], remedy]))
    for times in dict(incomplete):
        areas = some((area for lacking, area in incomplete if lacking == times), len(AREAS))
        warnings.append(
            f"The files of {areas} are missing {times}. The plant available follows the month's "
            "mean net load, which was found from the other days alone. With the whole month, every "
            "price can change."
        )
    mw = pd.concat({area: pd.concat(parts) for area, parts in read.items()}, axis=1, join="inner")
    counts = mw.groupby(pd.DatetimeIndex(mw.index).normalize()).size()
    fuel_prices = read_fuel_prices(files["d61ma.csv"]) if "d61ma.csv" in files else None
    kept = mw.loc[half_hours(counts.index[counts == SLOTS])].swaplevel(axis=1)
    return Downloads(days, kept, fuel_prices, warnings)


def _days_of(months: pd.PeriodIndex) -> pd.DatetimeIndex:
    return pd.date_range(months[0].start_time, months[-1].end_time)


def _require_files(missing: dict[tuple[str, pd.Period], str]) -> None:
    lines = []
    for month in dict.fromkeys(month for _, month in missing):
        own = {area: name for (area, when), name in missing.items() if when == month}
        listed = ", ".join(f"{area} ({name})" for area, name in own.items())
        if len(own) == len(AREAS):
            listed = f"all nine areas ({own[AREAS[0]]} to {own[AREAS[-1]]})"
        lines.append(f"{month} is missing for {listed}.")
    if lines:
        more = [f"So are files of {len(lines) - 12} more months."] if len(lines) > 12 else []
        remedy = (
            "Download エリア需給実績 from each area's grid operator, and keep the files' names."
        )
        raise MarketError("\n".join([*lines[:12], *more, remedy]))


def summary_names(days: pd.DatetimeIndex) -> list[str]:
    """JEPX has a file for each fiscal year, which begins in April."""
    return [f"spot_summary_{year}.csv" for year in (days.year - (days.month < 4)).unique()]


def published_prices(files: dict[str, Path], days: pd.DatetimeIndex) -> pd.DataFrame:
    """JEPX's area prices for these days and the week before them. One that is absent is NaN."""
    span = pd.date_range(days[0] - pd.Timedelta(days=7), days[-1])
    prices = pd.DataFrame(float("nan"), half_hours(span), AREAS)
    for name in summary_names(span):
        if path := files.get(name):
            rows = jepx.read_summary(path)
            dates, slots = (rows.index.get_level_values(level) for level in ("date", "slot"))
            times = pd.to_datetime(dates) + (slots.to_numpy() - 1) * HALF_HOUR
            prices = prices.fillna(rows[AREAS].set_axis(times.as_unit("ns")))
    return prices


def net_load(mw: pd.DataFrame) -> pd.DataFrame:
    """Demand less every other input, for each area: what is left to thermal plant and stores."""
    given = ("nuclear", "hydro", "geothermal", "biomass", "other", "solar", "wind")
    load = pd.DataFrame(mw["demand"])
    for name in (*given, "solar_curtailed", "wind_curtailed"):
        load = load - mw[name]
    return load[AREAS]


def example_downloads() -> Path:
    """One averaged autumn day, dated 2099-10-01, in the format of the operators' downloads.

    Returns:
        The path of its folder. It has no fuel prices or published prices, and only that day.

    Example:
        >>> from marketlib.backcast import example_downloads
        >>> min(example_downloads().glob("*.csv")).name
        'eria_jukyu_209910_01.csv'
    """
    return DATA / "japan_downloads"
