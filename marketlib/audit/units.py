"""Checks of the units: their limits, and that none would rather do something else at the published prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.curves import Curves
from marketlib.audit.evidence import MW, Evidence, Finding, worst
from marketlib.case.schema import STANDARD_PRODUCTS
from marketlib.solver import Program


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

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = e = evidence
        self.units = units = e.case.units
        self.lmp = e.lmp[:, e.unit_bus]
        self.area = e.case.buses["area"].to_numpy()[e.unit_bus]
        self.energy = Curves(e, e.case.offers, e.output, extends_below_zero=True)
        hours, initial_mw = self["initial_hours"], self["initial_mw"]
        self.was_on = np.where(np.isnan(hours), np.abs(initial_mw) > 0, hours > 0)
        self.initial_mw = np.where(self.was_on, initial_mw, 0.0)
        # A unit that could be on at no cost is judged as if it were.
        tied_down = (units[["min_mw", "no_load_cost", "start_cost", "min_up_hours", "min_down_hours"]] > 0).any(axis=1)
        self.ready = e.on | (~tied_down.to_numpy() & (self["max_mw"] >= 0))
        self.on_before = np.vstack([self.was_on, e.on[:-1]])

        self.spell = np.zeros(e.on.shape)  # hours in the same state at the start of each period
        self.spell[0] = np.nan_to_num(np.abs(hours), nan=np.inf)
        for t in range(1, e.periods):
            unchanged = e.on[t - 1] == self.on_before[t - 1]
            self.spell[t] = np.where(unchanged, self.spell[t - 1], 0) + e.case.settings.period_hours
        self.can_run = e.on | (np.where(self.on_before, 0, self.spell) >= self["min_down_hours"] - 1e-9)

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
            np.where(self.ready, self["max_mw"], np.maximum(self["max_mw"], 0)),
        )
        yield "output limits", sum(reserve[name] for name in down) - output, -self["min_mw"] * self.ready
        for group in (up, down):
            for minutes in set(group.values()) - {np.inf}:
                due = sum(reserve[name] for name in group if group[name] <= minutes)
                yield "ramp limits", due, self["ramp_mw_per_hour"] * minutes / 60 * everywhere
        ramp = self["ramp_mw_per_hour"] * self.evidence.case.settings.period_hours
        switched = self.ready != np.vstack([self.was_on, self.ready[:-1]])
        most = np.where(switched, np.maximum(ramp, np.maximum(self["min_mw"], -self["max_mw"])), ramp)
        most[0, np.isnan(self.initial_mw)] = np.inf
        stack = cp.vstack if isinstance(output, cp.Expression) else np.vstack
        change = output - (stack([initial_mw[None, :], output[:-1]]) if len(most) > 1 else initial_mw[None, :])
        yield "ramp limits", change, most
        yield "ramp limits", -change, most

    def room(self) -> list[tuple[str, Array]]:
        awards = {name: product.mw for name, product in self.products.items()}
        limits = self.shared_limits(self.evidence.output, awards, np.nan_to_num(self.initial_mw))
        return [(check, most - quantity) for check, quantity, most in limits]


def checks(fleet: Fleet) -> Iterator[Finding]:
    e = fleet.evidence
    room = fleet.room()
    errors = {check: [-left for name, left in room if name == check] for check, _ in room}
    errors["output limits"] += [e.output - fleet.energy.offered, np.abs(e.output) * ~e.on]
    for product in fleet.products.values():
        errors["output limits"] += [
            -product.mw,
            product.mw - product.curves.offered * (e.on | (product.offline & fleet.can_run)),
        ]
    for check, found in errors.items():
        yield Finding(check, worst(*found), MW, e.units)
    yield Finding("must-run and minimum times", _hours_short(fleet), 1e-6, e.units)
    yield Finding("units' prices fit their dispatch", _gain(fleet, room), e.price_tolerance, e.units)


def _hours_short(fleet: Fleet) -> Array:
    e, hours = fleet.evidence, fleet.evidence.case.settings.period_hours
    needed = np.where(fleet.on_before, fleet["min_up_hours"], fleet["min_down_hours"])
    return worst(hours * (fleet["must_run"] & ~e.on), np.where(e.on != fleet.on_before, needed - fleet.spell, 0))


def _gain(fleet: Fleet, room: list[tuple[str, Array]]) -> Array:
    """The most that each unit gains by moving its output and reserves by up to 1 MW, staying on or off as it is."""
    e = fleet.evidence
    markets = {"": (fleet.lmp, fleet.energy, fleet.ready)}
    markets |= {
        name: (p.price, p.curves, fleet.ready | (p.offline & fleet.can_run)) for name, p in fleet.products.items()
    }
    margins = {
        name: (np.where(able, price - curves.above, -np.inf), np.where(able, curves.below - price, -np.inf))
        for name, (price, curves, able) in markets.items()
    }
    if not fleet.products and np.isinf(fleet["ramp_mw_per_hour"]).all():
        rise, fall = margins[""]
        return worst(np.where(room[0][1] > MW, rise, 0), np.where(room[1][1] > MW, fall, 0))

    moves, gain = {}, 0
    for name, pair in margins.items():
        ways = [
            cp.Variable(margin.size, bounds=[np.zeros(margin.size), np.isfinite(margin).ravel() * 1.0])
            for margin in pair
        ]
        gain += sum(cp.multiply(np.nan_to_num(m, neginf=0).ravel(), way) for m, way in zip(pair, ways, strict=True))
        moves[name] = cp.reshape(ways[0] - ways[1], e.output.shape, order="C")
    constraints = []
    for (_, move, _), (_, left) in zip(
        fleet.shared_limits(moves[""], moves, np.zeros(len(e.units))), room, strict=True
    ):
        near = np.flatnonzero(left < 2 + len(moves))
        constraints.append(cp.vec(move, order="C")[near] <= np.where(left < MW, 0, left).ravel()[near])
    Program(-cp.sum(gain), constraints).solve()
    return np.asarray(cp.sum(cp.reshape(gain, e.output.shape, order="C"), axis=0).value / np.sqrt(e.periods))
