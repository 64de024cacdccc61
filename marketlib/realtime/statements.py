"""Two settlement: the day-ahead schedule at day-ahead prices, and each deviation from it at real-time prices."""

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, positions, sums
from marketlib.energy.results.result import Result
from marketlib.realtime.rolling import RealTime

PAYMENTS = ["day_ahead_energy", "real_time_energy", "day_ahead_reserve", "real_time_reserve", "make_whole", "charges"]


def two_settlement(scheduled: Array, day_ahead_price: Array, actual: Array, real_time_price: Array) -> Array:
    """What is received in each market. Consumption is negative, and a virtual bid's actual MW are 0."""
    return np.array([scheduled * day_ahead_price, (actual - scheduled) * real_time_price])


def make_whole(earned: Array, fell_short: Array, day_ahead: Array) -> Array:
    """The loss over the day, or the day-ahead make-whole if that is more.

    A unit that could not meet its own schedule gets nothing for those intervals, and no more than it really lost.
    """
    loss = np.maximum(-np.where(fell_short, np.maximum(earned, 0), earned).sum(axis=0), 0)
    return np.asarray(np.where(fell_short.any(axis=0), loss, np.maximum(loss, day_ahead)))


class Books:
    """Arrays have a row for each interval. A day-ahead figure is repeated over the intervals of its period."""

    def __init__(self, day_ahead: Result, real_time: RealTime, tables: dict[str, pd.DataFrame]) -> None:
        self.day_ahead, self.real_time, self.tables = day_ahead, real_time, tables
        self.market, self.period = real_time.operating_day.market, real_time.operating_day.period
        self.money, self.hours = real_time.day.settings.money_per_mw, real_time.day.settings.period_hours
        self.prices = self._planned(day_ahead.prices["lmp"]), self._actual(tables["prices"]["lmp"])

    def statements(self) -> pd.DataFrame:
        """Those who consume in real time share the cost of reserve and make-whole, by their MWh."""
        units, (buyers, consumed) = self._units(), self._buyers()
        shared = units[["day_ahead_reserve", "real_time_reserve", "make_whole"]].to_numpy().sum()
        share = (
            consumed / consumed.sum()
            if consumed.sum() > SMALL_MW
            else np.full(len(consumed), 1 / max(len(consumed), 1))
        )
        rows = pd.concat([units, buyers.assign(charges=-shared * share)], ignore_index=True)
        amounts = rows.reindex(columns=["day_ahead_mwh", "real_time_mwh", *PAYMENTS, "total", "cost"]).fillna(0.0)
        amounts["total"] = amounts[PAYMENTS].sum(axis=1)
        amounts["profit"] = amounts["total"] - amounts["cost"]
        return rows[["participant", "name", "kind"]].join(amounts.round(6) + 0.0)

    def _units(self) -> pd.DataFrame:
        units, output = self.market.units, self.real_time.output
        scheduled, bus = self._planned(self.day_ahead.dispatch["mw"]), units["bus_number"].to_numpy()
        energy = self.money * two_settlement(scheduled, self.prices[0][:, bus], output, self.prices[1][:, bus])
        reserve, on = self._reserve(), self.real_time.on
        cost = self.real_time.cost + self.hours * on * units["no_load_cost"].to_numpy()
        cost += (starts := self.real_time.start_costs())
        held = self._by_unit(self.day_ahead.reserves, "mw", self.market.periods)[self.period]
        most, promised = self.real_time.terms["max_mw"], self.real_time.operating_day.offered.most[self.period]
        fell_short = (most < promised - SMALL_MW) & (most < scheduled + held - SMALL_MW)
        earned = (energy + reserve).sum(axis=0) - cost
        earned[1:] += starts[1:] * (
            self.real_time.operating_day.tripped_until[:-1] > 0
        )  # a restart is the unit's own affair
        owed = make_whole(earned, fell_short, self.day_ahead.settlement["make_whole"].to_numpy())
        is_store = units["unit"].isin(self.market.case.storage["unit"])
        owed = np.where(is_store, self.day_ahead.settlement["make_whole"], owed)
        names = {"participant": units["owner"].mask(units["owner"] == "", units["unit"]), "name": units["unit"]}
        return self._rows(names | {"kind": "unit"}, scheduled, output, energy).assign(
            day_ahead_reserve=reserve[0].sum(axis=0),
            real_time_reserve=reserve[1].sum(axis=0),
            make_whole=owed,
            cost=cost.sum(axis=0),
        )

    def _reserve(self) -> Array:
        actual = self.tables["reserves"].rename(columns={"period": "interval"})
        actual["period"] = self.period[actual["interval"] - 1] + 1
        both = actual.merge(self.day_ahead.reserves, on=["period", "unit", "product"], suffixes=("", "_ahead"))
        paid = two_settlement(*(both[column].to_numpy() for column in ("mw_ahead", "price_ahead", "mw", "price")))
        by_interval = (both.assign(period=both["interval"], paid=part) for part in paid)
        return np.array([self.money * self._by_unit(rows, "paid", len(self.period)) for rows in by_interval])

    def _buyers(self) -> tuple[pd.DataFrame, Array]:
        """Each bus's fixed demand, and each bid. Shedding falls on all physical demand at a bus alike."""
        operating_day, buses, awards = (
            self.real_time.operating_day,
            self.market.network.buses,
            self.day_ahead.bid_awards,
        )
        ahead, taken = self.day_ahead.withdrawals, self.tables["withdrawals"]
        demand, shed = operating_day.actual.demand, self._actual(taken["unserved_mw"])
        served = 1 - np.divide(shed, demand, out=0 * shed, where=demand > 0)
        bids = awards.drop_duplicates("bid")
        cell = (awards["period"].to_numpy() - 1) * len(bids) + positions(bids["bid"], awards["bid"])
        cleared = sums(cell, awards["mw"].mask(awards["kind"] == "inc", -awards["mw"]), self.market.periods * len(bids))
        cleared, at = cleared.reshape(self.market.periods, len(bids)), positions(buses, bids["bus"])
        physical = operating_day.glided(cleared * (bids["kind"] == "load").to_numpy())

        consumed = np.hstack([(demand - operating_day.bought) * served, physical * served[:, at]])
        scheduled = np.hstack(
            [self._planned(ahead["demand_mw"] - ahead["unserved_mw"] + ahead["spilled_mw"]), cleared[self.period]]
        )
        actual = consumed + np.pad(self._actual(taken["spilled_mw"]), ((0, 0), (0, len(bids))))
        bus = np.append(np.arange(len(buses)), at)
        energy = self.money * two_settlement(-scheduled, self.prices[0][:, bus], -actual, self.prices[1][:, bus])
        names = {
            "participant": [*(f"Demand at {name}" for name in buses), *bids["bid"]],
            "name": [*buses, *bids["bid"]],
        }
        rows = self._rows(
            names | {"kind": ["demand"] * len(buses) + bids["kind"].tolist()}, -scheduled, -actual, energy
        )
        listed = scheduled.any(axis=0) | actual.any(axis=0) | (rows["kind"] != "demand").to_numpy()
        return rows[listed], consumed.clip(min=0).sum(axis=0)[listed]

    def _rows(self, names: dict[str, object], scheduled: Array, actual: Array, energy: Array) -> pd.DataFrame:
        columns = ("day_ahead_mwh", "real_time_mwh", "day_ahead_energy", "real_time_energy")
        amounts = (self.hours * scheduled, self.hours * actual, *energy)
        return pd.DataFrame(names | {name: mw.sum(axis=0) for name, mw in zip(columns, amounts, strict=True)})

    def _by_unit(self, rows: pd.DataFrame, column: str, periods: int) -> Array:
        units = self.market.units["unit"]
        slot = (rows["period"].to_numpy() - 1) * len(units) + positions(units, rows["unit"])
        return sums(slot, rows[column], periods * len(units)).reshape(periods, len(units))

    def _planned(self, column: pd.Series) -> Array:
        return self.market.by_period(column.to_numpy())[self.period]

    def _actual(self, column: pd.Series) -> Array:
        return self.real_time.day.by_period(column.to_numpy())
