"""Clear the days of a folder of downloads one by one, and score them."""

from collections.abc import Callable, Iterable
from os import PathLike

import numpy as np
import pandas as pd

from marketlib.backcast.cases import FLOOR, spot_case
from marketlib.backcast.downloads import (
    AREAS,
    SLOTS,
    Day,
    Downloads,
    days_between,
    files_in,
    half_hours,
    net_load,
    published_prices,
    read_downloads,
    summary_names,
)
from marketlib.backcast.model import Model, read_model
from marketlib.backcast.outcome import Backcast
from marketlib.backcast.parameters import CLASSES, TIES
from marketlib.backcast.scores import fuel_scores, price_scores, regression_prices
from marketlib.backcast.supply import conditions, input_warnings, supply
from marketlib.backcast.three_part import three_part_case
from marketlib.case import Case
from marketlib.case.case import with_file_warnings
from marketlib.case.warnings import case_warnings
from marketlib.energy.clearing import clear
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, some
from marketlib.flagging import shown_in_a_notebook
from marketlib.formats.area_supply import times_named

Folder = str | PathLike[str]
MOST_DAYS = 7  # in one case
_FUEL_OF_KIND = dict(CLASSES.values()) | {
    "Other thermal": "other_thermal",
    "Standby": "standby",
    "Pumped hydro": "pumped",
    "Nuclear": "nuclear",
    "Hydro": "hydro",
    "Other given": "other_given",
    "Solar": "solar",
    "Wind": "wind",
}
_PROVENANCE = ("marketlib_version", "solver")


def japan_case(
    folder: Folder,
    first: Day,
    last: Day | None = None,
    *,
    three_part: bool = False,
    model: Folder | None = None,
) -> Case:
    """The fitted model of Japan's nine areas on a real day, or on up to seven.

    Args:
        folder: The operators' `eria_jukyu_YYYYMM_NN.csv`, and `d61ma.csv` for fuel prices.
        first: The first day, such as `2024-07-29`.
        last: The last day. Several days share one set of offers, that of their average.
        three_part: Give units that start and stop, and reserves. This form is not the one scored.
        model: A folder with your own `parameters.csv`.

    Returns:
        A `Case` in half hours and ¥/kWh. That of one day is the one that `backcast` clears.

    Example:
        >>> from marketlib.backcast import example_downloads, japan_case
        >>> japan_case(example_downloads(), "2099-10-01").periods
        48
    """
    days, fitted = days_between(first, last), read_model(model)
    if len(days) > MOST_DAYS:
        raise MarketError(f"A case holds at most {MOST_DAYS} days, and these are {len(days)}.")
    downloads = read_downloads(files_in(folder), days)
    case = _case(downloads, days, fitted, three_part_case if three_part else spot_case)
    return shown_in_a_notebook(with_file_warnings(case, input_warnings(downloads, fitted)))


def _case(
    downloads: Downloads, days: pd.DatetimeIndex, model: Model, form: Callable[..., Case]
) -> Case:
    offered = supply(model, conditions(downloads, days, model).mean())
    return form(downloads.on(days), offered, model, f"{days[0]:%Y-%m-%d} 00:00")


def backcast(
    folder: Folder,
    first: Day,
    last: Day | None = None,
    *,
    model: Folder | None = None,
    progress: Callable[[str], object] | None = None,
) -> Backcast:
    """Clear real days with the fitted model of Japan, and score it if the prices are there.

    Args:
        folder: The operators' `eria_jukyu_YYYYMM_NN.csv`, and optionally `d61ma.csv` and JEPX's
            `spot_summary_YYYY.csv`. They may be in subfolders.
        first: The first day, such as `2024-07-01`.
        last: The last day. By default it is the first.
        model: A folder with your own `parameters.csv`.
        progress: Is given a line as each month begins, as `print` can be.

    Returns:
        A `Backcast`. A missing area, month or half hour raises a `MarketError` that names it.

    Example:
        >>> from marketlib.backcast import backcast, example_downloads
        >>> prices = backcast(example_downloads(), "2099-10-01").prices
        >>> list(prices.columns), len(prices)
        (['time', 'area', 'price'], 432)
    """
    days, fitted, files = days_between(first, last), read_model(model), files_in(folder)
    downloads = read_downloads(files, days)
    published = published_prices(files, days)
    cleared, summary = clear_days(downloads, days, fitted, progress)
    mw = downloads.on(days)
    prices = rivals(mw, published, fitted) | {"model": pd.DataFrame(cleared["price"])}
    warnings, notes = [*input_warnings(downloads, fitted), *summary.pop("warnings")], []

    tables = {
        "prices": _long({"price": prices["model"]}, "area"),
        "output": _long(_parts(cleared.drop(columns=["price", "flow"], level=0)), "area"),
        "flows": _long({"mw": pd.DataFrame(cleared["flow"])}, "tie"),
    }
    blank = prices["published"].isna()
    if blank.all(axis=None):
        wanted = some(summary_names(days))
        notes.append(f"The prices are not scored: that needs these days in JEPX's {wanted}.")
    else:
        tables |= {"comparison": _long(prices, "area"), **price_scores(prices)}
        if blank.any(axis=None):
            when = times_named(blank.index[blank.any(axis=1)])
            where = some(blank.columns[blank.any()], len(AREAS))
            warnings.append(
                f"The scores leave out published prices that are missing for {where} at {when}."
            )
        if seen := [month for month in fitted.months if month in days.strftime("%Y-%m")]:
            notes.append(
                f"The model and the regression were fitted to {some(seen, 12)}, "
                "so their scores there are better than on a new month."
            )
    if len(by_fuel := fuel_scores(cleared, mw)):
        tables["by_fuel"] = by_fuel
    else:
        notes.append("The files lack thermal output, so the model's is not compared with it.")
    span = {"from": f"{days[0]:%Y-%m-%d}", "to": f"{days[-1]:%Y-%m-%d}"}
    return Backcast(tables, {"warnings": warnings, "notes": notes, **span, **summary})


def rivals(mw: pd.DataFrame, published: pd.DataFrame, model: Model) -> dict[str, pd.DataFrame]:
    """The published prices at the times of `mw`, a place for the model's, and each rival's."""
    return {
        "published": published.reindex(mw.index),
        "model": pd.DataFrame(),
        "regression": regression_prices(net_load(mw), model.regression),
        "week_before": published.shift(7, "D").reindex(mw.index),
    }


def clear_days(
    downloads: Downloads,
    days: Iterable[pd.Timestamp],
    model: Model,
    progress: Callable[[str], object] | None = None,
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Prices, flows and outputs by time, under (quantity, area or tie), and a summary.

    Each day is a market of its own, as at JEPX, so no price depends on which others are cleared.
    """
    parts: list[pd.DataFrame] = []
    short, failed, doubts = [], [], []
    for day in days:
        if progress and (day.day == 1 or not parts):
            progress(f"Clearing {day:%Y-%m}")
        case = _case(downloads, pd.DatetimeIndex([day]), model, spot_case)
        result = clear(case, progress=False)
        parts.append(_by_time(result).set_axis(half_hours([day])))
        doubts += [f"On {day:%Y-%m-%d}: {text}" for text in case_warnings(case)]
        if result.summary["audit"] != "passed":
            failed.append(f"{day:%Y-%m-%d}")
        if len(result.violations):
            short.append(f"{day:%Y-%m-%d}")
    warnings = [f"The audit failed on {some(failed)}. Do not quote those days."] if failed else []
    warnings += doubts
    if short:
        warnings.append(
            f"The model runs out of plant on {some(short)}. "
            "Its price then is an assumed ceiling, and not an estimate."
        )
    made = {key: result.summary[key] for key in _PROVENANCE}
    return pd.concat(parts), {
        "warnings": warnings,
        "audit": "failed" if failed else "passed",
        **made,
    }


def _by_time(result: Result) -> pd.DataFrame:
    """A crossing at 0 is given as 0.01, as JEPX publishes it."""
    prices = result.prices.pivot(index="period", columns="bus", values="lmp")[AREAS]
    flows = result.flows.pivot(index="period", columns="line", values="mw")[list(TIES)]
    mw = result.dispatch.pivot(index="period", columns="unit", values="mw")
    offered = result.case.availability.pivot(index="period", columns="unit", values="max_mw")
    columns = {
        ("price", area): prices[area].round(2).clip(lower=FLOOR).to_numpy() for area in AREAS
    }
    columns |= {("flow", tie): flows[tie].to_numpy() for tie in TIES}
    fuels = [*dict.fromkeys(_FUEL_OF_KIND.values()), "solar_curtailed", "wind_curtailed"]
    columns |= {(fuel, area): np.zeros(SLOTS) for fuel in fuels for area in AREAS}
    for unit in mw.columns:
        area, kind = unit.split(" ", 1)
        fuel = _FUEL_OF_KIND[kind]
        columns[fuel, area] += mw[unit].to_numpy()
        if fuel in ("solar", "wind"):
            columns[f"{fuel}_curtailed", area] += offered[unit].to_numpy() - mw[unit].to_numpy()
    return pd.DataFrame(columns).round(2) + 0.0


def _parts(wide: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame(wide[name]) for name in wide.columns.unique(0)}


def _long(columns: dict[str, pd.DataFrame], key: str) -> pd.DataFrame:
    """Tables of one shape, by time and `key`, as the columns of one."""
    shape = next(iter(columns.values()))
    times = pd.DatetimeIndex(shape.index).strftime("%Y-%m-%d %H:%M")
    labels = {"time": times.repeat(shape.shape[1]), key: np.tile(shape.columns, len(shape))}
    return pd.DataFrame(labels | {name: each.to_numpy().ravel() for name, each in columns.items()})
