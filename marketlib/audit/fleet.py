"""The units under audit: what each was allowed to do in each period, and what it did."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.curves import Curves
from marketlib.audit.limits import Limits
from marketlib.audit.records import MW, Records, worst
from marketlib.audit.sums import Sums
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
        self.records = records
        self.units = units = records.case.units
        self.lmp = records.lmp[:, records.unit_bus]
        self.area = records.case.buses["area"].to_numpy()[records.unit_bus]
        self.is_store = units["unit"].isin(records.case.storage["unit"]).to_numpy()
        self.energy = Curves(
            records, self._energy_offers(), records.output, extends_below_zero=True
        )
        limits = Limits(records.case)
        self.out, self.must_run = limits.out, limits.must_run
        self.least, self.most = limits.least, limits.most
        self._given_limits = {"min_mw": self.least, "max_mw": self.most}

        hours, initial_mw = self["initial_hours"], self["initial_mw"]
        presumed_on = np.where(np.isnan(initial_mw), self.must_run[0], initial_mw != 0)
        self.was_on = (hours > 0) | (np.isnan(hours) & presumed_on)
        self.initial_mw = np.where(self.was_on, initial_mw, 0.0)
        # A unit that could be on at no cost is judged as if it were.
        allows_zero = (self.least <= 0) & (self.most >= 0) & ~self.out
        self.free_to_idle = ~limits.tied_down & allows_zero.all(axis=0)
        self.ready = records.on | self.free_to_idle
        ramp_down = units["ramp_down_mw_per_hour"].fillna(units["ramp_mw_per_hour"])
        self.ramp = {"up": self["ramp_mw_per_hour"], "down": ramp_down.to_numpy()}
        self.on_before = np.vstack([self.was_on, records.on[:-1]])

        self.spell = self._spells()
        hours_off = np.where(self.on_before, 0, self.spell)
        self.can_run = records.on | (hours_off >= self["min_down_hours"] - 1e-9)
        self.may_waive = self._reasons_to_waive()
        self.waived = {
            rule: reason & records.waived(rule) for rule, reason in self.may_waive.items()
        }
        self.can_run |= self.waived["min_down_hours"]
        # A unit that a derating took beyond its ramp could go no further.
        self.pinned = self.waived["ramp"] & ~self.out & (not records.in_real_time)
        if self.pinned.any():
            self.least = np.where(self.pinned, records.output, self.least)
            self.most = np.where(self.pinned, records.output, self.most)
        defined = records.case.reserve_products.to_numpy().tolist()
        self.defined = STANDARD_PRODUCTS | {row[0]: tuple(row[1:4]) for row in defined}
        self.products = self._products()
        self.sums = Sums(records) if len(records.case.constraints) else None

    def __getitem__(self, column: str) -> Array:
        return self.units[column].to_numpy()

    def in_groups(self, chosen: Array, cells: int) -> Iterator[tuple[Array, "Fleet"]]:
        """The chosen units in groups of about this many cells: their positions, and a fleet."""
        places, size = np.flatnonzero(chosen), max(cells // self.records.periods, 1)
        for own in np.split(places, range(size, len(places), size)):
            yield own, self if len(own) == len(chosen) else _of_units(self, own)

    def constraints_pay(self, kind: str, names: pd.Index, product: str = "") -> Array | float:
        """By period and name: what the users' constraints add to the worth of one MW more."""
        return self.sums.pays(kind, names, product) if self.sums else 0.0

    def _spells(self) -> Array:
        """The hours that each unit has been in the same state, at the start of each period."""
        on, period_hours = self.records.on, self.records.case.settings.period_hours
        spell = np.zeros(on.shape)
        spell[0] = np.nan_to_num(np.abs(self["initial_hours"]), nan=np.inf)
        for t in range(1, self.records.periods):
            unchanged = on[t - 1] == self.on_before[t - 1]
            spell[t] = np.where(unchanged, spell[t - 1], 0) + period_hours
        return spell

    def _products(self) -> dict[str, Product]:
        records, case = self.records, self.records.case
        offers = case.reserve_offers
        awards, prices = records.table("reserves"), records.table("reserve_prices")
        areas = pd.Index(case.buses["area"].unique())
        products = {}
        for name in dict.fromkeys([*offers["product"].unique(), *awards["product"].unique()]):
            mw = records.matrix(awards[awards["product"] == name], "unit", records.units, "mw")
            area_price = records.matrix(prices[prices["product"] == name], "area", areas, "price")
            price = area_price[:, areas.get_indexer(pd.Index(self.area))]
            own_offers = offers[offers["product"] == name]
            curves = Curves(records, own_offers, mw, extends_below_zero=False)
            direction, minutes, offline = self.defined[name]
            products[name] = Product(direction, minutes, offline, mw, price, curves)
        return products

    def products_going(self, way: str) -> dict[str, Product]:
        """The products that hold room to go "up", or to go "down"."""
        return {
            name: product
            for name, product in self.products.items()
            if product.direction in (way, "both")
        }

    def _reasons_to_waive(self) -> dict[str, Array]:
        """Where each rule might give way: in or after an outage, or at a limit that closed in."""
        records = self.records
        top = np.minimum(self.most, self.energy.offered)
        falls = top < np.vstack([self["max_mw"], top[:-1]])
        rises = self.least > np.vstack([self["min_mw"], self.least[:-1]])
        at_top = np.abs(records.output - top) < MW
        at_least = np.abs(records.output - self.least) < MW
        at_limit = (falls & at_top) | (rises & at_least)
        # In the stop that held an outage, or in the run that follows it.
        after_outage = np.zeros_like(self.out)
        for t in range(1, records.periods):
            run_has_ended = ~records.on[t - 1] & self.on_before[t - 1]
            after_outage[t] = self.out[t - 1] | after_outage[t - 1] & ~run_has_ended
        return {
            "ramp": self.out | at_limit,
            "min_up_hours": self.out | after_outage,
            "min_down_hours": after_outage,
        }

    def _energy_offers(self) -> pd.DataFrame:
        """A store pays nothing of its own to charge, nor to discharge unless it has offers."""
        offers, stores = self.records.case.offers, self.units[self.is_store]
        if stores.empty:
            return offers
        free_mw = stores["max_mw"] * ~stores["unit"].isin(offers["unit"])
        free = stores[["unit"]].assign(mw=free_mw, price=0.0, slope=0.0)
        return pd.concat([free, offers])

    def switching_limits(self, column: str, way: str) -> tuple[Array, Array]:
        """The most output next to a switch, and that with reserve.

        The first row is for the period before period 1.
        """
        least, most = (np.vstack([self[name], mw]) for name, mw in self._given_limits.items())
        floor = worst(least, -most, np.zeros(1))
        ramp = self.ramp[way] * self.records.case.settings.period_hours
        stated = np.where(np.isnan(self[column]), np.maximum(floor, ramp), self[column])
        return np.minimum(stated, floor + ramp), stated

    def shared_limits(
        self, output: Any, reserve: dict[str, Any], initial_mw: Array
    ) -> Iterator[tuple[str, Any, Array]]:
        """The limits that tie quantities together, each as (check, quantity, most).

        Works on numbers or variables.
        """
        up, down = self.products_going("up"), self.products_going("down")
        everywhere = np.ones(self.ready.shape)
        ceiling = np.where(self.ready, self.most, np.maximum(self.most, 0))
        yield "output limits", output + sum(reserve[name] for name in up), ceiling
        below_zero = sum(reserve[name] for name in down) - output
        yield "output limits", below_zero, -self.least * self.ready
        for way, group in (("up", up), ("down", down)):
            for minutes in {product.minutes for product in group.values()} - {np.inf}:
                due = sum(reserve[name] for name in group if group[name].minutes <= minutes)
                yield "ramp limits", due, self.ramp[way] * minutes / 60 * everywhere

        case = self.records.case
        sharing = case.reserve_products["product"].to_numpy()[case.reserve_products["shares_ramp"]]
        held = output + sum(reserve[name] for name in sharing if name in reserve)
        stack = cp.vstack if isinstance(output, cp.Expression) else np.vstack
        before = initial_mw[None, :]
        if len(everywhere) > 1:
            before = stack([before, output[:-1]])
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


def _of_units(whole: Any, places: Array) -> Any:
    """A fleet, or any part of one, for only these units."""
    if isinstance(whole, np.ndarray):
        return whole.take(places, axis=-1)
    if isinstance(whole, pd.DataFrame | pd.Index):
        return whole.take(places)
    if isinstance(whole, dict):
        return {name: _of_units(part, places) for name, part in whole.items()}
    if not isinstance(whole, Fleet | Product | Curves | Records):
        return whole
    by_unit = Records.BY_UNIT if isinstance(whole, Records) else vars(whole)
    made = copy(whole)
    vars(made).update({name: _of_units(getattr(whole, name), places) for name in by_unit})
    return made
