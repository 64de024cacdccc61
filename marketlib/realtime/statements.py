"""Two settlement: the schedule at day-ahead prices, and deviations from it at real-time prices."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, positions, sums
from marketlib.energy.results.result import Result
from marketlib.realtime.rolling import RealTime

PAYMENTS = [
    "day_ahead_energy",
    "real_time_energy",
    "day_ahead_reserve",
    "real_time_reserve",
    "make_whole",
    "charges",
]


def two_settlement(
    scheduled: Array, day_ahead_price: Array, actual: Array, real_time_price: Array
) -> Array:
    """What is received in each market. Consumption is negative. A virtual bid delivers 0 MW."""
    return np.array([scheduled * day_ahead_price, (actual - scheduled) * real_time_price])


def make_whole(earned: Array, fell_short: Array, day_ahead: Array) -> Array:
    """The loss over the day, or the day-ahead make-whole if that is more.

    A unit that could not meet its own schedule gets nothing for those intervals, and no more than
    it really lost.
    """
    loss = np.maximum(-np.where(fell_short, np.maximum(earned, 0), earned).sum(axis=0), 0)
    return np.asarray(np.where(fell_short.any(axis=0), loss, np.maximum(loss, day_ahead)))


class Books:
    """Arrays have a row for each interval. A day-ahead figure is repeated through its period."""

    def __init__(
        self, day_ahead: Result, real_time: RealTime, tables: dict[str, pd.DataFrame]
    ) -> None:
        self.day_ahead = day_ahead
        self.real_time = real_time
        self.tables = tables
        self.market = real_time.operating_day.market
        self.period = real_time.operating_day.period
        self.money = real_time.day.settings.money_per_mw
        self.hours = real_time.day.settings.period_hours
        self.day_ahead_lmp = self._planned(day_ahead.prices["lmp"])
        self.real_time_lmp = self._actual(tables["prices"]["lmp"])

    def statements(self) -> pd.DataFrame:
        """Those who consume in real time share the cost of reserve and make-whole, by their MWh."""
        units = self._units()
        buyers, consumed = self._buyers()
        shared = units[["day_ahead_reserve", "real_time_reserve", "make_whole"]].to_numpy().sum()
        if consumed.sum() > SMALL_MW:
            share = consumed / consumed.sum()
        else:
            share = np.full(len(consumed), 1 / max(len(consumed), 1))
        rows = pd.concat([units, buyers.assign(charges=-shared * share)], ignore_index=True)
        columns = ["day_ahead_mwh", "real_time_mwh", *PAYMENTS, "total", "cost"]
        amounts = rows.reindex(columns=columns).fillna(0.0)
        amounts["total"] = amounts[PAYMENTS].sum(axis=1)
        amounts["profit"] = amounts["total"] - amounts["cost"]
        return rows[["participant", "name", "kind"]].join(amounts.round(6) + 0.0)

    def _units(self) -> pd.DataFrame:
        units, real_time = self.market.units, self.real_time
        scheduled = self._planned(self.day_ahead.dispatch["mw"])
        energy = self._energy(scheduled, real_time.output, units["bus_number"].to_numpy())
        reserve = self._reserve()
        starts = real_time.start_costs()
        no_load = self.hours * real_time.on * units["no_load_cost"].to_numpy()
        cost = real_time.cost + no_load + starts

        earned = (energy + reserve).sum(axis=0) - cost
        # A restart after a trip is the unit's own affair.
        earned[1:] += starts[1:] * (real_time.operating_day.tripped_until[:-1] > 0)
        day_ahead_make_whole = self.day_ahead.settlement["make_whole"].to_numpy()
        owed = make_whole(earned, self._fell_short(scheduled), day_ahead_make_whole)
        is_store = units["unit"].isin(self.market.case.storage["unit"])
        owed = np.where(is_store, day_ahead_make_whole, owed)

        owners = units["owner"].mask(units["owner"] == "", units["unit"])
        names = {"participant": owners, "name": units["unit"], "kind": "unit"}
        return self._rows(names, scheduled, real_time.output, energy).assign(
            day_ahead_reserve=reserve[0].sum(axis=0),
            real_time_reserve=reserve[1].sum(axis=0),
            make_whole=owed,
            cost=cost.sum(axis=0),
        )

    def _fell_short(self, scheduled: Array) -> Array:
        """Where a unit could give less than it offered, and less than its schedule with reserve."""
        held = self._by_unit(self.day_ahead.reserves, "mw", self.market.periods)[self.period]
        most = self.real_time.terms["max_mw"]
        offered = self.real_time.operating_day.offered.most[self.period]
        return np.asarray((most < offered - SMALL_MW) & (most < scheduled + held - SMALL_MW))

    def _energy(self, scheduled: Array, actual: Array, bus: Array) -> Array:
        """What is received in each market for these MW at these buses."""
        day_ahead, real_time = self.day_ahead_lmp[:, bus], self.real_time_lmp[:, bus]
        return self.money * two_settlement(scheduled, day_ahead, actual, real_time)

    def _reserve(self) -> Array:
        actual = self.tables["reserves"].rename(columns={"period": "interval"})
        actual["period"] = self.period[actual["interval"] - 1] + 1
        key = ["period", "unit", "product"]
        both = actual.merge(self.day_ahead.reserves, on=key, suffixes=("", "_ahead"))
        columns = ("mw_ahead", "price_ahead", "mw", "price")
        paid = two_settlement(*(both[column].to_numpy() for column in columns))
        markets = (both.assign(period=both["interval"], paid=part) for part in paid)
        intervals = len(self.period)
        return np.array([self.money * self._by_unit(rows, "paid", intervals) for rows in markets])

    def _buyers(self) -> tuple[pd.DataFrame, Array]:
        """Each bus's fixed demand, and each bid. Shedding falls alike on a bus's physical load."""
        operating_day = self.real_time.operating_day
        buses = self.market.network.buses
        ahead, taken = self.day_ahead.withdrawals, self.tables["withdrawals"]
        demand = operating_day.actual.demand
        shed = self._actual(taken["unserved_mw"])
        served = 1 - np.divide(shed, demand, out=0 * shed, where=demand > 0)
        bids, cleared = self._cleared_bids()
        bid_bus = positions(buses, bids["bus"])
        physical = operating_day.glided(cleared * (bids["kind"] == "load").to_numpy())

        fixed_demand = (demand - operating_day.bought) * served
        consumed = np.hstack([fixed_demand, physical * served[:, bid_bus]])
        withdrawn = self._planned(ahead["demand_mw"] - ahead["unserved_mw"] + ahead["spilled_mw"])
        scheduled = np.hstack([withdrawn, cleared[self.period]])
        actual = consumed + np.pad(self._actual(taken["spilled_mw"]), ((0, 0), (0, len(bids))))
        energy = self._energy(-scheduled, -actual, np.append(np.arange(len(buses)), bid_bus))
        names = {
            "participant": [*(f"Demand at {name}" for name in buses), *bids["bid"]],
            "name": [*buses, *bids["bid"]],
            "kind": ["demand"] * len(buses) + bids["kind"].tolist(),
        }
        rows = self._rows(names, -scheduled, -actual, energy)
        listed = scheduled.any(axis=0) | actual.any(axis=0) | (rows["kind"] != "demand").to_numpy()
        return rows[listed], consumed.clip(min=0).sum(axis=0)[listed]

    def _cleared_bids(self) -> tuple[pd.DataFrame, Array]:
        """A row for each bid, and the MW that each bought in each period. An `inc` sells."""
        awards, periods = self.day_ahead.bid_awards, self.market.periods
        bids = awards.drop_duplicates("bid")
        cell = (awards["period"].to_numpy() - 1) * len(bids) + positions(bids["bid"], awards["bid"])
        bought = awards["mw"].mask(awards["kind"] == "inc", -awards["mw"])
        return bids, sums(cell, bought, periods * len(bids)).reshape(periods, len(bids))

    def _rows(
        self, names: Mapping[str, object], scheduled: Array, actual: Array, energy: Array
    ) -> pd.DataFrame:
        amounts = {
            "day_ahead_mwh": (self.hours * scheduled).sum(axis=0),
            "real_time_mwh": (self.hours * actual).sum(axis=0),
            "day_ahead_energy": energy[0].sum(axis=0),
            "real_time_energy": energy[1].sum(axis=0),
        }
        return pd.DataFrame({**names, **amounts})

    def _by_unit(self, rows: pd.DataFrame, column: str, periods: int) -> Array:
        units = self.market.units["unit"]
        slot = (rows["period"].to_numpy() - 1) * len(units) + positions(units, rows["unit"])
        return sums(slot, rows[column], periods * len(units)).reshape(periods, len(units))

    def _planned(self, column: pd.Series) -> Array:
        return self.market.by_period(column.to_numpy())[self.period]

    def _actual(self, column: pd.Series) -> Array:
        return self.real_time.day.by_period(column.to_numpy())
