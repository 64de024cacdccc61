"""Checks of two settlement: every statement and total, worked out again from the two markets' tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.actual import glide, trips
from marketlib.audit.commitment import start_costs
from marketlib.audit.fleet import Fleet
from marketlib.audit.money import money_per_mw, money_tolerance, offered_costs
from marketlib.audit.records import Finding, Records
from marketlib.audit.storage import Storage

_RESERVE = ["day_ahead_reserve", "real_time_reserve"]
_PAYMENTS = ["day_ahead_energy", "real_time_energy", *_RESERVE, "make_whole", "charges"]


def checks(fleet: Fleet, day: Any) -> Iterator[Finding]:
    e, ahead = fleet.records, Fleet(Records(day.day_ahead))
    units, (buyers, consumed) = _units(fleet, ahead), _buyers(e, ahead.records)
    shared = units[[*_RESERVE, "make_whole"]].to_numpy().sum()
    listed = buyers.index.isin(list(zip(day.statements["kind"], day.statements["name"], strict=True)))
    buyers["charges"] = -shared * (
        consumed / consumed.sum() if consumed.sum() > 1e-6 else listed / max(listed.sum(), 1)
    )
    due = pd.concat([units, buyers]).fillna(0.0)
    due["total"] = due[_PAYMENTS].sum(axis=1)
    due["profit"] = due["total"] - due["cost"]

    tolerance = money_tolerance(e, due["cost"].to_numpy()) + 1e-4
    published = day.statements.groupby(["kind", "name"])[list(due.columns)].sum()
    error = published.sub(due, fill_value=0).abs().max(axis=1)
    yield Finding("statements", error.to_numpy(), tolerance, [" ".join(key) for key in error.index])

    added_up = day.statements.groupby("participant")[list(due.columns)].sum()
    error = day.participants.groupby("participant").sum().sub(added_up, fill_value=0).abs().max(axis=1)
    yield Finding("participants", error.to_numpy(), tolerance, error.index)

    kind, stores = due.index.get_level_values(0), Storage(fleet)
    totals = {
        "cost": due["cost"].sum(),
        "day_ahead_cost": day.day_ahead.summary["cost"],
        "consumer_payment": -due["total"][kind.isin(["demand", "load"])].sum(),
        "make_whole": due["make_whole"].sum(),
        "virtual_profit": due["total"][kind.isin(["inc", "dec"])].sum(),
        "day_ahead_surplus": -due["day_ahead_energy"].sum(),
        "real_time_surplus": -due["real_time_energy"].sum(),
        "storage_short_mwh": (stores.final - stores.level[-1]).clip(min=0).sum(),
    }
    differences = np.array([abs(day.summary[name] - amount) for name, amount in totals.items()])
    yield Finding("money adds up", differences, tolerance + 1e-3, list(totals))


def _units(fleet: Fleet, ahead: Fleet) -> pd.DataFrame:
    e, steps = fleet.records, fleet.records.periods // ahead.records.periods
    money = money_per_mw(e.case.settings)
    scheduled = _repeat(ahead.records.output, e)
    amounts = _energy(e, scheduled, _repeat(ahead.lmp, e), e.output, fleet.lmp)
    amounts |= {name: np.zeros(scheduled.shape) for name in _RESERVE} | {"cost": offered_costs(fleet)}
    promised = scheduled.copy()
    for name, product in fleet.products.items():
        mw, price = _repeat(ahead.products[name].mw, e), _repeat(ahead.products[name].price, e)
        amounts["day_ahead_reserve"] += money * mw * price
        amounts["real_time_reserve"] += money * (product.mw - mw) * product.price
        promised += mw

    earned = sum(amounts[name] for name in _PAYMENTS[:4]) - amounts["cost"]
    earned[1:] += start_costs(fleet)[1:] * trips(ahead.records.case, steps)[:-1]
    fell_short = fleet.most < np.minimum(_repeat(ahead.most, e), promised) - 1e-6
    loss = (-np.where(fell_short, earned.clip(min=0), earned).sum(axis=0)).clip(min=0)
    assured = ahead.records.table("settlement").set_index("unit")["make_whole"][e.units].to_numpy()
    make_whole = np.where(fleet.is_store, assured, np.where(fell_short.any(axis=0), loss, np.maximum(loss, assured)))
    return _totals([("unit", name) for name in e.units], amounts).assign(make_whole=make_whole)


def _buyers(e: Records, ahead: Records) -> tuple[pd.DataFrame, Array]:
    """A row for each bus and each bid, and the MW that each consumed."""
    awards = ahead.table("bid_awards")
    bids = awards.drop_duplicates("bid")
    signed = awards.assign(mw=awards["mw"].where(awards["kind"] != "inc", -awards["mw"]))
    cleared, bus = ahead.matrices(signed, "bid", pd.Index(bids["bid"]), "mw")["mw"], e.bus_of(bids["bus"])
    loads = glide(cleared * (bids["kind"] == "load").to_numpy(), e.periods // ahead.periods)
    demand, shed = e.taken["demand_mw"], e.taken["unserved_mw"]
    fixed = demand.copy()
    np.subtract.at(fixed.T, bus, loads.T)

    at = np.append(np.arange(len(e.buses)), bus)
    served = 1 - shed / np.where(demand > 0, demand, np.inf)
    consumed = np.hstack([fixed, loads]) * served[:, at]
    taken = consumed + np.hstack([e.taken["spilled_mw"], 0 * loads])
    scheduled = _repeat(np.hstack([ahead.consumed - ahead.taken["bid_mw"], cleared]), e)
    amounts = _energy(e, -scheduled, _repeat(ahead.lmp, e)[:, at], -taken, e.lmp[:, at])
    names = [*(("demand", name) for name in e.buses), *zip(bids["kind"], bids["bid"], strict=True)]
    return _totals(names, amounts), consumed.clip(min=0).sum(axis=0)


def _energy(e: Records, scheduled: Array, ahead_price: Array, actual: Array, price: Array) -> dict[str, Array]:
    hours, money = e.case.settings.period_minutes / 60, money_per_mw(e.case.settings)
    return {
        "day_ahead_mwh": hours * scheduled,
        "real_time_mwh": hours * actual,
        "day_ahead_energy": money * scheduled * ahead_price,
        "real_time_energy": money * (actual - scheduled) * price,
    }


def _repeat(by_period: Array, e: Records) -> Array:
    return np.repeat(by_period, e.periods // len(by_period), axis=0)


def _totals(names: list[tuple[str, str]], amounts: dict[str, Array]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(names, names=["kind", "name"])
    return pd.DataFrame({column: values.sum(axis=0) for column, values in amounts.items()}, index)
