"""Demand and availability as offered, forecast and realised, and any part of the day as a case."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marketlib.arrays import Array, positions, sums
from marketlib.case import Case
from marketlib.case.case import unchecked, with_tables
from marketlib.case.clock import begun_later
from marketlib.case.derived import each_period
from marketlib.case.periods import CONDITIONS, long_table, tables_in_periods, undated_tables
from marketlib.energy.inputs.fleet import unit_terms
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Decisions


@dataclass(frozen=True)
class Conditions:
    """Physical demand at each bus, and the least and most that each unit can give.

    A row is a period or an interval.
    """

    demand: Array
    least: Array
    most: Array

    def __getitem__(self, rows: slice | Array) -> "Conditions":
        return Conditions(self.demand[rows], self.least[rows], self.most[rows])

    def differ(self, other: "Conditions") -> bool:
        same_demand = np.allclose(self.demand, other.demand, rtol=0, atol=1e-6)
        return not (same_demand and np.allclose(self.most, other.most, rtol=0, atol=1e-6))


class OperatingDay:
    """The versions of the day.

    `offered` and `forecast` run by period. `expected` is the forecast by interval, and `actual`
    what happens. Cleared `load` bids are physical, and come on top of the tables' demand. Virtual
    bids are in none of these.
    """

    def __init__(
        self, market: Market, step_minutes: int, day_ahead: Decisions | None = None
    ) -> None:
        self.market = market
        case, buses = market.case, market.network.buses
        units = pd.Index(market.units["unit"])
        self.step_minutes = step_minutes
        self.minutes = int(market.settings.period_minutes)
        self.steps = self.minutes // step_minutes  # in each period
        self.period = np.repeat(np.arange(market.periods), self.steps)  # of each interval
        self._undated = undated_tables(case)
        bids = market.bids
        cleared = day_ahead.bought.value if day_ahead else 0
        load = cleared * (bids["kind"] == "load")
        bought = market.by_period(sums(bids["node"], load, market.nodes))

        # As the case gives them, before any rule is waived.
        _, terms = unit_terms(case, coupled=False)
        demand = market.by_period(market.demand)
        most = terms["max_mw"]
        self.must_run = terms["must_run"]
        self._least = np.where(terms["out"], market.units["min_mw"].to_numpy(), terms["min_mw"])
        self._only_draws = (most == 0) & ~terms["out"]
        every = np.arange(market.periods)
        self.offered = self.conditions(every, demand + bought, most)
        demand = _overlaid(demand, case.forecast_demand, buses)
        most = _overlaid(most, case.forecast_availability, units)
        self.forecast = self.conditions(every, demand + bought, most)

        # Demand, sun and wind glide from one period to the next. A committed unit's limits do not.
        glides = ~market.units["switchable"].to_numpy() & ~self._least.any(axis=0)
        self.bought = self.glided(bought)
        self.expected = self.conditions(
            self.period, self.glided(demand) + self.bought, self.glided(most, glides)
        )
        self.tripped_until = self._trips(case.forced_outages, units)
        self.actual = self.conditions(
            self.period,
            self._actual(demand, case.actual_demand, buses) + self.bought,
            self._actual(most, case.actual_availability, units, glides),
            self.tripped_until > 0,
        )

    def conditions(
        self, periods: Array, demand: Array, most: Array, tripped: Array | bool = False
    ) -> Conditions:
        """A unit that has tripped, or that has lost all its output, cannot draw power either."""
        least = self._least[periods]
        most = np.where(tripped, 0, most)
        stopped = (most == 0) & ~self._only_draws[periods] | tripped
        return Conditions(demand, np.where(stopped, least.clip(min=0), least), most)

    def seen_from(self, now: int, end: int) -> Conditions:
        """Each period until `end` at its tightest interval, as it looks from interval `now`.

        The error of the moment is taken to last: in MW for demand, and as a share for what a unit
        can give.
        """
        ahead = self.expected[now : end * self.steps]
        rating = self.market.units["max_mw"].to_numpy()
        actual, expected = self.actual.most[now], self.expected.most[now]
        until = self.tripped_until[now]
        known = (expected > 0) & np.isfinite(expected) & (until == 0)
        share = np.divide(actual, expected, out=np.ones(len(actual)), where=known).clip(min=1e-12)
        most = np.minimum(ahead.most * share, rating).round(6)
        most = np.where(np.isinf(most) & (until == 0), actual, most)
        tripped = np.arange(now, end * self.steps)[:, None] < until
        demand = ahead.demand + self.actual.demand[now] - self.expected.demand[now]
        periods = self.period[now : end * self.steps]
        seen = self.conditions(periods, demand, most, tripped)
        tightness = pd.Series(demand.sum(axis=1) - np.nan_to_num(seen.most, posinf=0).sum(axis=1))
        return seen[tightness.groupby(periods).idxmax().to_numpy()]

    def case(
        self,
        periods: Array,
        minutes: float,
        given: Conditions,
        on: Array | None = None,
        **units: object,
    ) -> Case:
        """A case whose periods are these of the day, each `minutes` long.

        Units must run where `on` says, and `units` are columns to change. The case has no bids.
        Each reserve offer has the number of its `row` in the day's case.
        """
        case = self.market.case
        initial_hours = self.market.units["initial_hours"]
        limits = {
            "max_mw": np.where(np.isinf(given.most), np.nan, given.most),
            "min_mw": given.least,
            "must_run": self.must_run[periods] if on is None else on > 0,
        }
        numbered = case.reserve_offers.assign(row=np.arange(len(case.reserve_offers)))
        case = with_tables(case, reserve_offers=numbered, bids=case.bids[:0])
        return unchecked(
            case,
            len(periods),
            replace(begun_later(case.settings, int(periods[0])), period_minutes=float(minutes)),
            units=case.units.assign(initial_hours=initial_hours).assign(**units),  # type: ignore[arg-type]
            demand=long_table("bus", case.buses["bus"], mw=given.demand),
            availability=long_table("unit", case.units["unit"], **limits),
            **tables_in_periods(case, periods, besides=(*CONDITIONS, *self._undated)),
        )

    def glided(self, values: Array, columns: Array | bool = True) -> Array:
        """By interval: straight from mid-period to mid-period.

        Given the `columns` of units, a 0 stays 0.
        """
        fine = values[self.period]
        time = (np.arange(len(self.period)) + 0.5) / self.steps - 0.5
        varies = np.isfinite(values).all(axis=0) & (values != values[0]).any(axis=0)
        for column in np.flatnonzero(columns & varies):
            fine[:, column] = np.interp(time, np.arange(len(values)), values[:, column])
        return np.where((values[self.period] == 0) & (columns is not True), 0, fine)

    def _actual(
        self, forecast: Array, table: pd.DataFrame, names: pd.Index, glides: Array | bool = True
    ) -> Array:
        """A name with rows inside a period is taken by the minute, and averaged by interval."""
        key, amount = table.columns[:2]
        timed = table[key].isin(table[key][table["minute"].notna()])
        fine = self.glided(_overlaid(forecast, table[~timed], names), glides)
        for name, rows in table[timed].groupby(key):
            column = names.get_loc(name)
            by_minute = np.repeat(fine[:, column], self.step_minutes)
            rows = rows.fillna({"minute": 0}).sort_values(["period", "minute"], na_position="first")
            changes = each_period(rows, len(forecast))[["period", "minute", amount]]
            for period, minute, mw in changes.itertuples(index=False):
                by_minute[(period - 1) * self.minutes + int(minute) : period * self.minutes] = mw
            fine[:, column] = by_minute.reshape(-1, self.step_minutes).mean(axis=1)
        return fine

    def _trips(self, table: pd.DataFrame, units: pd.Index) -> Array:
        """By interval and unit, the interval in which it is back from an outage; otherwise 0.

        A unit is out for the whole of any interval that its outage touches.
        """
        until = np.zeros((len(self.period), len(units)))
        outages = table[["unit", "period", "minute", "hours"]]
        for unit, period, minute, hours in outages.itertuples(index=False):
            start = (period - 1) * self.minutes + minute
            end = int(min(np.ceil((start + 60 * hours) / self.step_minutes - 1e-9), len(until)))
            out = until[int(start // self.step_minutes) : end, units.get_loc(unit)]
            np.maximum(out, end, out=out)
        return until


def _overlaid(values: Array, table: pd.DataFrame, names: pd.Index) -> Array:
    """The values, overwritten by a table's. A row for one period replaces a row for all."""
    rows = each_period(table.sort_values("period", na_position="first"), len(values))
    values = values.copy()
    values[rows["period"] - 1, positions(names, rows.iloc[:, 0])] = rows.iloc[:, 1]
    return values
