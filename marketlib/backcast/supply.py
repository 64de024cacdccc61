"""From the parameters to each day's thermal offers and tie limits. Arrays run day, area, class."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.backcast import parameters as assumed
from marketlib.backcast.downloads import AREAS, Downloads, net_load
from marketlib.backcast.model import Model
from marketlib.backcast.parameters import CLASSES, FUELS, MJ, MOST_LAG, TIES
from marketlib.errors import some

FUEL_OF = [FUELS.index(fuel) for _, fuel in CLASSES.values()]
_IN_EAST = np.isin(AREAS, assumed.EAST)
SAME_HALF = (_IN_EAST[:, None] == _IN_EAST).astype(float)  # adds up each area's half of Japan
_MIDWINTER = 30  # day of the year


@dataclass(frozen=True)
class Conditions:
    """All that a day's offers depend on. It comes from the inputs of the day's own month."""

    day_load: Array  # mean net load in MW, by area
    month_load: Array
    winter: Array  # from 0.5 at the end of January to −0.5 at the end of July
    spring: Array  # the same, three months later
    fuel: Array  # ¥ per kWh of heat, by months of lag and fuel
    earlier: Array  # 1 before Shikoku's ties narrowed

    def mean(self) -> "Conditions":
        """The average of the days, as one day."""
        return Conditions(*(each.mean(axis=0, keepdims=True) for each in vars(self).values()))


@dataclass(frozen=True)
class Supply:
    """A class sells `minimum` at any price. Its three parts are priced evenly between `edges`."""

    cost: Array  # ¥/kWh
    minimum: Array  # MW
    parts: Array  # MW below cost, near cost and marked up, on a last axis
    edges: Array  # ¥/kWh, four on a last axis
    standby: Array  # MW by area
    pumped: Array  # MW by area
    ties: Array  # MW by day, tie and direction


def conditions(downloads: Downloads, days: pd.DatetimeIndex, model: Model) -> Conditions:
    load = net_load(downloads.mw)
    daily = load.groupby(pd.DatetimeIndex(load.index).normalize()).mean()
    monthly = daily.groupby(pd.DatetimeIndex(daily.index).to_period("M")).transform("mean")
    angle = 2 * np.pi * (days.day_of_year.to_numpy() - _MIDWINTER) / 365
    known = _known_prices(downloads, model)
    heat = 3.6 * known[FUELS].to_numpy() / [MJ[fuel] for fuel in FUELS]
    lagged = [_last_known(known, days.to_period("M") - lag) for lag in range(MOST_LAG + 1)]
    return Conditions(
        daily.loc[days].to_numpy(),
        monthly.loc[days].to_numpy(),
        np.cos(angle) / 2,
        np.sin(angle) / 2,
        heat[np.transpose(lagged)],
        np.asarray(days < pd.Timestamp(assumed.SHIKOKU_NARROWED), float),
    )


def supply(model: Model, given: Conditions) -> Supply:
    """Owners plan outages for the month's net load, and commit plant for the day's."""
    fit, fleet, thermal = model.parameters, model.fleet, model.thermal_mw.to_numpy()

    def rise(mw: Array) -> Array:
        """In net load, as a share of thermal plant."""
        own, half = mw / thermal, (mw @ SAME_HALF) / (thermal @ SAME_HALF)
        return np.asarray(fit["own_area"] * own + (1 - fit["own_area"]) * half)[..., None]

    def by_class(name: str, oil: float | None = None) -> Array:
        of_oil = fit[f"{name}_oil"] if oil is None else oil
        return np.array([fit[f"{name}_coal"], fit[f"{name}_lng"], of_oil])[FUEL_OF]

    def by_area(name: str) -> Array:
        return np.array([fit[f"{name}_{area.lower()}"] for area in AREAS])[:, None]

    month = rise(given.month_load - fleet["usual_net_load"].to_numpy())
    day = rise(given.day_load - given.month_load)
    share = (
        by_class("available")
        + by_class("winter", 0) * given.winter[:, None, None]
        + by_class("spring", 0) * given.spring[:, None, None]
        + by_class("month", fit["month_lng"]) * month
        + fit["day_available"] * day * (np.array(FUEL_OF) != FUELS.index("oil"))
    )
    available = fleet[list(CLASSES)].to_numpy() * np.clip(share * by_area("fleet"), 0.05, 1)

    lags = np.maximum(1 - np.abs(np.arange(MOST_LAG + 1) - fit["fuel_lag"]), 0)
    efficiency = np.array([fit[f"efficiency_{name}"] for name in CLASSES])
    cost = (lags @ given.fuel)[:, None, FUEL_OF] / efficiency
    cost = cost + by_class("other_cost", assumed.OIL_OTHER_COST)

    least = by_class("minimum", assumed.OIL_MINIMUM) * (1 + fit["day_minimum"] * day)
    least = np.clip(least * by_area("minimum"), 0, 0.6)
    below, above, spread = fit["below_cost"], fit["marked_up"], fit["cost_spread"]
    shares = np.stack(np.broadcast_arrays(below, 1 - least - below - above, above), axis=-1)
    return Supply(
        cost=cost,
        minimum=available * least,
        parts=available[..., None] * shares,
        edges=cost[..., None] * [0, 1 - spread, 1 + spread, 1 + spread + fit["mark_up"]],
        standby=thermal * fit["standby_share"],
        pumped=fleet["pumped"].to_numpy() * fit["pumped_share"],
        ties=_tie_limits(fit, given.earlier),
    )


def _tie_limits(fit: dict[str, float], earlier: Array) -> Array:
    mw = [[fit[way] if isinstance(way, str) else way for way in ways] for ways in TIES.values()]
    limits = np.tile(np.array(mw, float), (len(earlier), 1, 1))
    limits[:, list(TIES).index("Kansai-Shikoku"), 1] += fit["shikoku_earlier"] * earlier
    return limits


def _known_prices(downloads: Downloads, model: Model) -> pd.DataFrame:
    own = downloads.fuel_prices
    return (model.fuel_prices if own is None else own.combine_first(model.fuel_prices)).sort_index()


def _last_known(known: pd.DataFrame, months: pd.PeriodIndex) -> Array:
    return np.asarray(np.maximum(known.index.searchsorted(months, side="right") - 1, 0))


def input_warnings(downloads: Downloads, model: Model) -> list[str]:
    """The files' own, and those of months with no fuel prices or areas of the wrong size."""
    warnings, lag = list(downloads.warnings), model.parameters["fuel_lag"]
    months = downloads.days.to_period("M").unique()
    needed = (months - int(lag)).union(months - ceil(lag))
    own, known = downloads.fuel_prices, _known_prices(downloads, model)
    if len(absent := needed if own is None else needed[~needed.isin(own.index)]):
        cause = "The folder has no d61ma.csv, and so" if own is None else "d61ma.csv has"
        used = known.index[_last_known(known, absent)].unique()
        effect = "Prices are wrong by as much as fuel has moved since."
        if absent.isin(known.index).all():
            effect = "They were recorded with the model, and lack any later revision."
        warnings.append(
            f"{cause} no fuel prices for {some(absent)}. "
            f"The last known ones were used, those of {some(used)}. {effect}"
        )
    demand = downloads.mw["demand"].groupby(pd.DatetimeIndex(downloads.mw.index).to_period("M"))
    sizes = demand.mean() / model.fleet["usual_demand"]
    for (month, area), size in sizes.stack().items():
        if not 0.6 < size < 1.6:
            warnings.append(
                f"{area}'s demand in {month} is {size:.1f} times its usual. "
                "Check that the file is that area's, and in MW."
            )
    return warnings
