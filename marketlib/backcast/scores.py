"""The model beside the published prices, the actual output, and two rivals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.backcast.cases import FLOOR
from marketlib.backcast.downloads import AREAS
from marketlib.backcast.parameters import TIES
from marketlib.backcast.supply import SAME_HALF

NAMES = {
    "model": "This model",
    "regression": "Regression on net load",
    "week_before": "Same time a week before",
    "absolute_regression": "Regression fitted to absolute error",
    "four_months_model": "This model, four months held out",
    "four_months_regression": "Regression, four months held out",
}
TERMS = ["constant", *(f"{load}^{n}" for load in ("area", "half", "nation") for n in (1, 2, 3))]
BANDS = {FLOOR: "0.01", 8: "to 8", 12: "8 to 12", 16: "12 to 16", 25: "16 to 25", 1e9: "over 25"}
_SEN = 0.005  # prices that differ by less are the same


def regression_terms(net_load: pd.DataFrame) -> Array:
    """By time, area and term. Net loads are in tens of GW."""
    own = net_load.to_numpy() / 1e4
    loads = (own, own @ SAME_HALF, own @ np.ones_like(SAME_HALF))
    return np.stack([own**0, *(load**power for load in loads for power in (1, 2, 3))], axis=-1)


def regression_prices(net_load: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    fitted = (regression_terms(net_load) * coefficients.loc[TERMS, AREAS].to_numpy().T).sum(axis=-1)
    return pd.DataFrame(np.maximum(fitted, FLOOR).round(2), net_load.index, AREAS)


def price_scores(prices: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """`prices` has `published` and each method's, by time and area. A NaN is not scored."""
    known = prices["published"].notna()
    prices = {name: own.where(known) for name, own in prices.items()}
    rows = pd.DataFrame({name: own.stack() for name, own in prices.items()})
    rows = rows.dropna(subset="published")
    methods = [name for name in prices if name != "published" and rows[name].notna().any()]
    errors = rows[methods].sub(rows["published"], axis=0).abs().add_suffix("_error")
    both = pd.concat([rows[["published", "model"]], errors], axis=1)
    time, area = pd.DatetimeIndex(rows.index.get_level_values(0)), rows.index.get_level_values(1)
    band = pd.cut(rows["published"], [-np.inf, *BANDS], labels=list(BANDS.values()))
    splits = pd.DataFrame({name: _splits(prices[name]) for name in ("published", "model")})
    tables = {
        "scores": pd.DataFrame([_overall(name, prices) for name in methods]),
        "by_area": _means(both, "area", pd.Categorical(area, AREAS)),
        "by_month": _means(both, "month", time.to_period("M").astype(str)),
        "by_hour": _means(both, "hour", time.hour),
        "by_price": _means(both, "published_price", band.array),
        "splits": splits.rename_axis("tie").reset_index(),
    }
    return {name: table.round(4) for name, table in tables.items()}


def _means(rows: pd.DataFrame, name: str, keys: object) -> pd.DataFrame:
    groups = rows.assign(**{name: keys}).groupby(name, observed=True)  # type: ignore[arg-type]
    means = groups.mean().assign(share=groups.size() / len(rows)).reset_index()
    return means if name == "hour" else means.astype({name: str})


def _overall(method: str, prices: dict[str, pd.DataFrame]) -> dict[str, object]:
    own = prices[method]
    published = prices["published"].where(own.notna())
    error = own - published
    days = pd.DatetimeIndex(error.index).normalize()
    pairs = pd.DataFrame({"own": own.stack(), "published": published.stack()}).dropna()
    can_split = "regression" not in method  # its areas never have the same price
    return {
        "method": method,
        "mean_absolute_error": error.abs().stack().mean(),
        "bias": error.stack().mean(),
        "correlation": pairs.corr().iloc[0, 1],
        "daily_mean_error": error.groupby(days).mean().abs().stack().mean(),
        "floor_share": (pairs["own"] < FLOOR + _SEN).mean(),
        "published_floor_share": (pairs["published"] < FLOOR + _SEN).mean(),
        "split_error": (_splits(own) - _splits(published)).abs().mean() if can_split else np.nan,
        "prices_scored": len(pairs),
    }


def _splits(prices: pd.DataFrame) -> pd.Series:
    """The per cent of half hours in which the two ends of each tie have different prices."""

    def shares() -> Iterator[float]:
        for tie in TIES:
            start, end = tie.split("-")
            yield 100 * ((prices[start] - prices[end]).dropna().abs() > _SEN).mean()

    return pd.Series(list(shares()), list(TIES))


def fuel_scores(output: pd.DataFrame, mw: pd.DataFrame) -> pd.DataFrame:
    """Japan's mean MW of each outcome, and the mean absolute error of its half hours."""

    def totals(rows: pd.DataFrame) -> pd.DataFrame:
        made = {name: rows[name] for name in ("coal", "lng", "oil", "other_thermal")}
        made["standby"] = rows.get("standby", 0 * rows["coal"])
        made["pumped_generating"] = rows["pumped"].clip(lower=0)
        made["pumping"] = -rows["pumped"].clip(upper=0)
        made["curtailed"] = rows["solar_curtailed"] + rows["wind_curtailed"]
        return pd.DataFrame(
            {name: pd.DataFrame(each).sum(axis=1, skipna=False) for name, each in made.items()}
        )

    actual = totals(mw).dropna()
    model = totals(output).loc[actual.index]
    columns = {"actual_mw": actual, "model_mw": model, "error_mw": (model - actual).abs()}
    means = pd.DataFrame({name: each.mean() for name, each in columns.items()})
    return means.dropna().round().rename_axis("fuel").reset_index()
