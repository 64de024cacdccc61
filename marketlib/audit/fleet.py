"""The units under audit: what each was allowed to do in each period, and what it did."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.curves import Curves
from marketlib.audit.limits import Limits
from marketlib.audit.records import MW, Records, worst
from marketlib.case.schema import STANDARD_PRODUCTS


@dataclass(frozen=True)
class Product:
    """A reserve product, with each unit's award, price and offers in each period."""

    direction: str
    minutes: float
    offline: bool
    mw: Array
    price: Array
    curves: Curves


class Fleet:
    """Each unit's data, as matrices with a row for each period."""

    def __init__(self, records: Records) -> None:
        self.records = e = records
        self.units = units = e.case.units
        self.lmp = e.lmp[:, e.unit_bus]
        self.area = e.case.buses["area"].to_numpy()[e.unit_bus]
        self.is_store = units["unit"].isin(e.case.storage["unit"]).to_numpy()
        self.energy = Curves(e, self._energy_offers(), e.output, extends_below_zero=True)
        limits = Limits(e.case)
        self.out, self.least, self.most, self.must_run = limits.out, limits.least, limits.most, limits.must_run
        self._given_limits = {"min_mw": self.least, "max_mw": self.most}
        hours, initial_mw = self["initial_hours"], self["initial_mw"]
        self.was_on = (hours > 0) | np.isnan(hours) & np.where(np.isnan(initial_mw), self.must_run[0], initial_mw != 0)
        self.initial_mw = np.where(self.was_on, initial_mw, 0.0)
        # A unit that could be on at no cost is judged as if it were.
        self.free_to_idle = ~limits.tied_down & ((self.least <= 0) & (self.most >= 0) & ~self.out).all(axis=0)
        self.ready = e.on | self.free_to_idle
        self.ramp = {"up": self["ramp_mw_per_hour"]}
        self.ramp["down"] = units["ramp_down_mw_per_hour"].fillna(units["ramp_mw_per_hour"]).to_numpy()
        self.on_before = np.vstack([self.was_on, e.on[:-1]])

        self.spell = np.zeros(e.on.shape)  # hours in the same state at the start of each period
        self.spell[0] = np.nan_to_num(np.abs(hours), nan=np.inf)
        for t in range(1, e.periods):
            unchanged = e.on[t - 1] == self.on_before[t - 1]
            self.spell[t] = np.where(unchanged, self.spell[t - 1], 0) + e.case.settings.period_hours
        self.can_run = e.on | (np.where(self.on_before, 0, self.spell) >= self["min_down_hours"] - 1e-9)
        self.may_waive = self._reasons_to_waive()
        self.waived = {rule: reason & e.waived(rule) for rule, reason in self.may_waive.items()}
        self.can_run |= self.waived["min_down_hours"]
        # A unit that a derating took beyond its ramp could go no further.
        self.pinned = self.waived["ramp"] & ~self.out & (not e.in_real_time)
        self.least, self.most = (np.where(self.pinned, e.output, mw) for mw in (self.least, self.most))

        own = {row[0]: row[1:4] for row in e.case.reserve_products.itertuples(index=False, name=None)}
        offers, awards, prices = e.case.reserve_offers, e.table("reserves"), e.table("reserve_prices")
        areas = pd.Index(e.case.buses["area"].unique())
        self.products = {}
        for name in dict.fromkeys([*offers["product"].unique(), *awards["product"].unique()]):
            mw = e.matrices(awards[awards["product"] == name], "unit", e.units, "mw")["mw"]
            price = e.matrices(prices[prices["product"] == name], "area", areas, "price")["price"]
            curves = Curves(e, offers[offers["product"] == name], mw, extends_below_zero=False)
            direction, minutes, offline = (STANDARD_PRODUCTS | own)[name]
            self.products[name] = Product(
                direction, minutes, offline, mw, price[:, areas.get_indexer(pd.Index(self.area))], curves
            )

    def __getitem__(self, column: str) -> Array:
        return self.units[column].to_numpy()

    def _reasons_to_waive(self) -> dict[str, Array]:
        """Where each rule might give way: at an outage, on the return from one, or at a limit that has closed in."""
        e = self.records
        top = np.minimum(self.most, self.energy.offered)
        falls = top < np.vstack([self["max_mw"], top[:-1]])
        rises = self.least > np.vstack([self["min_mw"], self.least[:-1]])
        at_limit = falls & (np.abs(e.output - top) < MW) | rises & (np.abs(e.output - self.least) < MW)
        after_outage = np.zeros_like(self.out)  # in the stop that held an outage, or in the run that follows it
        for t in range(1, e.periods):
            run_has_ended = ~e.on[t - 1] & self.on_before[t - 1]
            after_outage[t] = self.out[t - 1] | after_outage[t - 1] & ~run_has_ended
        return {"ramp": self.out | at_limit, "min_up_hours": self.out | after_outage, "min_down_hours": after_outage}

    def _energy_offers(self) -> pd.DataFrame:
        """A store pays nothing of its own to charge, nor to discharge unless it has offers."""
        offers, stores = self.records.case.offers, self.units[self.is_store]
        if stores.empty:
            return offers
        free = stores[["unit"]].assign(mw=stores["max_mw"] * ~stores["unit"].isin(offers["unit"]), price=0.0, slope=0.0)
        return pd.concat([free, offers])

    def switching_limits(self, column: str, way: str) -> tuple[Array, Array]:
        """The most output next to a switch, and that with reserve. The first row is for the period before period 1."""
        least, most = (np.vstack([self[name], mw]) for name, mw in self._given_limits.items())
        floor, ramp = worst(least, -most, np.zeros(1)), self.ramp[way] * self.records.case.settings.period_hours
        stated = np.where(np.isnan(self[column]), np.maximum(floor, ramp), self[column])
        return np.minimum(stated, floor + ramp), stated

    def shared_limits(
        self, output: Any, reserve: dict[str, Any], initial_mw: Array
    ) -> Iterator[tuple[str, Any, Array]]:
        """The limits that tie quantities together, each as (check, quantity, most). Works on numbers or variables."""
        up, down = (
            {name: p.minutes for name, p in self.products.items() if p.direction in (way, "both")}
            for way in ("up", "down")
        )
        everywhere = np.ones(self.ready.shape)
        yield (
            "output limits",
            output + sum(reserve[name] for name in up),
            np.where(self.ready, self.most, np.maximum(self.most, 0)),
        )
        yield "output limits", sum(reserve[name] for name in down) - output, -self.least * self.ready
        for way, group in (("up", up), ("down", down)):
            for minutes in set(group.values()) - {np.inf}:
                due = sum(reserve[name] for name in group if group[name] <= minutes)
                yield "ramp limits", due, self.ramp[way] * minutes / 60 * everywhere

        case = self.records.case
        sharing = case.reserve_products.query("shares_ramp")["product"]
        held = output + sum(reserve[name] for name in sharing if name in reserve)
        stack = cp.vstack if isinstance(output, cp.Expression) else np.vstack
        before = stack([initial_mw[None, :], output[:-1]]) if len(everywhere) > 1 else initial_mw[None, :]
        switch = np.diff(self.ready * 1, axis=0, prepend=[self.was_on], append=self.ready[-1:])
        first, _ = self.switching_limits("startup_mw", "up")
        last, last_with_reserve = self.switching_limits("shutdown_mw", "down")
        for way, change in (("up", held - before), ("down", before - output)):
            ramp = self.ramp[way] * case.settings.period_hours * everywhere
            most = np.select([switch[:-1] > 0, switch[:-1] < 0], [first[1:], last[:-1]], ramp)
            most[0, np.isnan(self.initial_mw)] = np.inf
            yield "ramp limits", change, np.where(self.waived["ramp"], np.inf, most)
        stops_next = (switch[1:] < 0) & ~np.roll(self.waived["ramp"], -1, axis=0)
        yield "ramp limits", held, np.where(stops_next, last_with_reserve[1:], np.inf)

    def room(self) -> list[tuple[str, Array]]:
        awards = {name: product.mw for name, product in self.products.items()}
        limits = self.shared_limits(self.records.output, awards, np.nan_to_num(self.initial_mw))
        return [(check, most - quantity) for check, quantity, most in limits]
