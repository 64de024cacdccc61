"""Demand and availability as offered, as forecast and as they turn out, and any stretch of the day as a case."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marketlib.arrays import Array, positions, sums
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.case.derived import each_period
from marketlib.energy.decisions import Decisions
from marketlib.energy.market import Market
from marketlib.energy.stores import with_free_charging

RAMPS = ["ramp_mw_per_hour", "ramp_down_mw_per_hour", "startup_mw", "shutdown_mw"]


@dataclass(frozen=True)
class Conditions:
    """Physical demand at each bus, and the most that each unit can give. A row is a period or an interval.

    `held` is the day-ahead schedule of each store, which it keeps to, and NaN for the other units.
    """

    demand: Array
    most: Array
    held: Array

    def __getitem__(self, rows: slice | Array) -> "Conditions":
        return Conditions(self.demand[rows], self.most[rows], self.held[rows])

    def differ(self, other: "Conditions") -> bool:
        return not (np.allclose(self.demand, other.demand, 0, 1e-6) and np.allclose(self.most, other.most, 0, 1e-6))


class Outlook:
    """`offered` and `forecast` run by period. `expected` is the forecast by interval, and `actual` what happens.

    Cleared `load` bids are physical, and come on top of the tables' demand. Virtual bids are in none of these.
    """

    def __init__(self, market: Market, step_minutes: int, day_ahead: Decisions | None = None) -> None:
        self.market = market
        case, buses, units = market.case, market.network.buses, pd.Index(market.units["unit"])
        self.step_minutes, self.minutes = step_minutes, int(market.settings.period_minutes)
        self.steps = self.minutes // step_minutes  # in each period
        self.period = np.repeat(np.arange(market.periods), self.steps)  # of each interval
        bids = market.bids
        bought = market.by_period(
            sums(bids["node"], (day_ahead.bought.value if day_ahead else 0) * (bids["kind"] == "load"), market.nodes)
        )

        demand, most = market.by_period(market.demand), market.by_period(market.by_slot("max_mw"))
        self.is_store, offers = units.isin(case.storage["unit"]), market.reserves.offers
        held = np.where(
            self.is_store, market.by_period(day_ahead.output.value) if day_ahead else 0 * demand[:, :1], np.nan
        )
        rows = each_period(case.reserve_offers.assign(row=np.arange(len(case.reserve_offers))), market.periods)
        self._awards = rows.assign(mw=day_ahead.reserve.value.clip(min=0) if day_ahead else 0.0)[
            offers["slot"].isin(market.stores["slot"]).to_numpy()
        ]
        self.offered = Conditions(demand + bought, most, held)
        demand, most = (
            _overlaid(demand, case.forecast_demand, buses),
            _overlaid(most, case.forecast_availability, units),
        )
        self.forecast = Conditions(demand + bought, most, held)

        # Demand, sun and wind glide from one period to the next. The limits of a unit that is committed do not.
        glides = ~market.units["switchable"].to_numpy() & ~market.by_period(market.by_slot("min_mw")).any(axis=0)
        self.bought = self.glided(bought)
        self.expected = Conditions(self.glided(demand) + self.bought, self.glided(most, glides), self.glided(held))
        self.tripped_until = self._trips(case.forced_outages, units)
        most = self._actual(most, case.actual_availability, units, glides)
        self.actual = Conditions(
            self._actual(demand, case.actual_demand, buses) + self.bought,
            np.where(self.tripped_until > 0, 0, most),
            self.expected.held,
        )

    def seen_from(self, now: int, end: int) -> Conditions:
        """Each period until `end` at its tightest interval, as it looks from interval `now`.

        The error of the moment is taken to last: in MW for demand, and as a share for what a unit can give.
        """
        ahead, rating = self.expected[now : end * self.steps], self.market.units["max_mw"].to_numpy()
        actual, expected, until = self.actual.most[now], self.expected.most[now], self.tripped_until[now]
        known = (expected > 0) & np.isfinite(expected) & (until == 0)
        share = np.divide(actual, expected, out=np.ones(len(actual)), where=known).clip(min=1e-12)
        most = np.minimum(ahead.most * share, rating).round(6)
        most = np.where(np.isinf(most) & (until == 0), actual, most)
        most[np.arange(now, end * self.steps)[:, None] < until] = 0
        demand = ahead.demand + self.actual.demand[now] - self.expected.demand[now]
        tightness = pd.Series(demand.sum(axis=1) - np.nan_to_num(most, posinf=0).sum(axis=1))
        rows = tightness.groupby(self.period[now : end * self.steps]).idxmax().to_numpy()
        return Conditions(demand[rows], most[rows], ahead.held[rows])

    def case(self, periods: Array, minutes: int, given: Conditions, on: Array | None = None, **units: object) -> Case:
        """A case whose periods are these of the day, each `minutes` long. Units must run where `on` says."""
        market, case, count = self.market, self.market.case, len(periods)
        numbers = pd.DataFrame({"period": periods + 1.0, "new": np.arange(1.0, count + 1)})

        def renumbered(table: pd.DataFrame) -> pd.DataFrame:
            table = table if "row" in table else table.assign(row=np.arange(len(table)))
            if (always := table["period"].isna()).all():
                return table
            moved = table.merge(numbers).drop(columns="period").rename(columns={"new": "period"})
            return pd.concat([table[always], moved]).sort_values("row", kind="stable", ignore_index=True)

        def by_period(key: str, names: pd.Series, **columns: Array) -> pd.DataFrame:
            labels = {
                key: names.array.take(np.tile(np.arange(len(names)), count)),
                "period": np.repeat(numbers["new"].to_numpy(), len(names)),
            }
            return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})

        least, out, must_run = (
            market.by_period(market.by_slot(name))[periods] for name in ("min_mw", "out", "must_run")
        )
        limits = {
            "max_mw": np.where(np.isinf(given.most), np.nan, given.most),
            "min_mw": np.where(out, np.nan, least),
            "must_run": must_run if on is None else on > 0,
            "held_mw": np.minimum(given.held * (given.most > 0), given.most),
        }
        fleet = case.units.assign(**units)  # type: ignore[arg-type]
        reserve_offers = case.reserve_offers.assign(row=np.arange(len(case.reserve_offers)))
        if self.is_store.any():  # a store has the energy for the reserve that it was awarded, and perhaps no more
            fleet.loc[self.is_store, RAMPS] = np.inf
            others = reserve_offers[~reserve_offers["unit"].isin(case.storage["unit"])]
            reserve_offers = pd.concat([others, self._awards.astype({"period": float})], ignore_index=True)
        return unchecked(
            case,
            count,
            replace(case.settings, period_minutes=float(minutes)),
            units=fleet,
            storage=case.storage[:0],
            offers=renumbered(with_free_charging(case)),
            reserve_offers=renumbered(reserve_offers),
            demand=by_period("bus", case.buses["bus"], mw=given.demand),
            availability=by_period("unit", case.units["unit"], **limits),
            bids=case.bids[:0],
            **{name: renumbered(getattr(case, name)) for name in ("start_costs", "reserve_requirements")},
        )

    def glided(self, values: Array, columns: Array | bool = True) -> Array:
        """By interval: straight from mid-period to mid-period. Given the `columns` of units, a 0 stays 0."""
        fine, time = values[self.period], (np.arange(len(self.period)) + 0.5) / self.steps - 0.5
        for column in np.flatnonzero(columns & np.isfinite(values).all(axis=0) & (values != values[0]).any(axis=0)):
            fine[:, column] = np.interp(time, np.arange(len(values)), values[:, column])
        return np.where((values[self.period] == 0) & (columns is not True), 0, fine)

    def _actual(self, forecast: Array, table: pd.DataFrame, names: pd.Index, glides: Array | bool = True) -> Array:
        """A name with rows inside a period is taken minute by minute, and averaged over each interval."""
        key = table.columns[0]
        timed = table[key].isin(table[key][table["minute"].notna()])
        fine = self.glided(_overlaid(forecast, table[~timed], names), glides)
        for name, rows in table[timed].groupby(key):
            column = names.get_loc(name)
            by_minute = np.repeat(fine[:, column], self.step_minutes)
            rows = each_period(
                rows.fillna({"minute": 0}).sort_values(["period", "minute"], na_position="first"), len(forecast)
            )
            for period, minute, mw in rows[["period", "minute", table.columns[1]]].itertuples(index=False):
                by_minute[(period - 1) * self.minutes + int(minute) : period * self.minutes] = mw
            fine[:, column] = by_minute.reshape(-1, self.step_minutes).mean(axis=1)
        return fine

    def _trips(self, table: pd.DataFrame, units: pd.Index) -> Array:
        """For each interval and unit that is out in any part of it, the interval in which it is back; otherwise 0."""
        until = np.zeros((len(self.period), len(units)))
        for unit, period, minute, hours in table[["unit", "period", "minute", "hours"]].itertuples(index=False):
            start = (period - 1) * self.minutes + minute
            end = int(min(np.ceil((start + 60 * hours) / self.step_minutes - 1e-9), len(until)))
            out = until[int(start // self.step_minutes) : end, units.get_loc(unit)]
            np.maximum(out, end, out=out)
        return until


def _overlaid(values: Array, table: pd.DataFrame, names: pd.Index) -> Array:
    """The values, with those that a table gives in their place. A row for one period replaces one for all."""
    rows = each_period(table.sort_values("period", na_position="first"), len(values))
    values = values.copy()
    values[rows["period"] - 1, positions(names, rows.iloc[:, 0])] = rows.iloc[:, 1]
    return values
