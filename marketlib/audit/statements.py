"""Checks of two settlement: every statement and total, worked out from the two markets' tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.actual import glide, trips
from marketlib.audit.commitment import start_costs
from marketlib.audit.fleet import Fleet
from marketlib.audit.money import money_tolerance, offered_costs
from marketlib.audit.records import Finding, Records, money_per_mw
from marketlib.audit.storage import Storage

_RESERVE = ["day_ahead_reserve", "real_time_reserve"]
_PAYMENTS = ["day_ahead_energy", "real_time_energy", *_RESERVE, "make_whole", "charges"]


def checks(fleet: Fleet, day: Any) -> Iterator[Finding]:
    records, ahead = fleet.records, Fleet(Records(day.day_ahead))
    units = _units(fleet, ahead)
    buyers, consumed = _buyers(records, ahead.records)
    shared = units[[*_RESERVE, "make_whole"]].to_numpy().sum()
    stated = list(zip(day.statements["kind"], day.statements["name"], strict=True))
    listed = buyers.index.isin(stated)
    share = consumed / consumed.sum() if consumed.sum() > 1e-6 else listed / max(listed.sum(), 1)
    buyers["charges"] = -shared * share
    due = pd.concat([units, buyers]).fillna(0.0)
    due["total"] = due[_PAYMENTS].sum(axis=1)
    due["profit"] = due["total"] - due["cost"]

    tolerance = money_tolerance(records, due["cost"].to_numpy()) + 1e-4
    published = day.statements.groupby(["kind", "name"])[list(due.columns)].sum()
    error = published.sub(due, fill_value=0).abs().max(axis=1)
    yield Finding("statements", error.to_numpy(), tolerance, [" ".join(key) for key in error.index])

    added_up = day.statements.groupby("participant")[list(due.columns)].sum()
    published = day.participants.groupby("participant").sum()
    error = published.sub(added_up, fill_value=0).abs().max(axis=1)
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
    records, steps = fleet.records, fleet.records.periods // ahead.records.periods
    money = money_per_mw(records.case.settings)
    scheduled = _repeat(ahead.records.output, records)
    amounts = _energy(records, scheduled, _repeat(ahead.lmp, records), records.output, fleet.lmp)
    amounts |= {name: np.zeros(scheduled.shape) for name in _RESERVE}
    amounts["cost"] = offered_costs(fleet)
    promised = scheduled.copy()
    for name, product in fleet.products.items():
        mw = _repeat(ahead.products[name].mw, records)
        price = _repeat(ahead.products[name].price, records)
        amounts["day_ahead_reserve"] += money * mw * price
        amounts["real_time_reserve"] += money * (product.mw - mw) * product.price
        promised += mw

    earned = sum(amounts[name] for name in _PAYMENTS[:4]) - amounts["cost"]
    earned[1:] += start_costs(fleet)[1:] * trips(ahead.records.case, steps)[:-1]
    fell_short = fleet.most < np.minimum(_repeat(ahead.most, records), promised) - 1e-6
    loss = (-np.where(fell_short, earned.clip(min=0), earned).sum(axis=0)).clip(min=0)
    settled = ahead.records.table("settlement").set_index("unit")
    assured = settled["make_whole"][records.units].to_numpy()
    to_generators = np.where(fell_short.any(axis=0), loss, np.maximum(loss, assured))
    make_whole = np.where(fleet.is_store, assured, to_generators)
    names = [("unit", name) for name in records.units]
    return _totals(names, amounts).assign(make_whole=make_whole)


def _buyers(records: Records, ahead: Records) -> tuple[pd.DataFrame, Array]:
    """A row for each bus and each bid, and the MW that each consumed."""
    awards = ahead.table("bid_awards")
    bids = awards.drop_duplicates("bid")
    signed = awards.assign(mw=awards["mw"].where(awards["kind"] != "inc", -awards["mw"]))
    cleared = ahead.matrix(signed, "bid", pd.Index(bids["bid"]), "mw")
    bus = records.bus_of(bids["bus"])
    loads = glide(cleared * (bids["kind"] == "load").to_numpy(), records.periods // ahead.periods)
    demand, shed = records.taken["demand_mw"], records.taken["unserved_mw"]
    fixed = demand.copy()
    np.subtract.at(fixed.T, bus, loads.T)

    at = np.append(np.arange(len(records.buses)), bus)
    served = 1 - shed / np.where(demand > 0, demand, np.inf)
    consumed = np.hstack([fixed, loads]) * served[:, at]
    taken = consumed + np.hstack([records.taken["spilled_mw"], 0 * loads])
    scheduled = _repeat(np.hstack([ahead.consumed - ahead.taken["bid_mw"], cleared]), records)
    ahead_price = _repeat(ahead.lmp, records)[:, at]
    amounts = _energy(records, -scheduled, ahead_price, -taken, records.lmp[:, at])
    names = [("demand", name) for name in records.buses]
    names += zip(bids["kind"], bids["bid"], strict=True)
    return _totals(names, amounts), consumed.clip(min=0).sum(axis=0)


def _energy(
    records: Records, scheduled: Array, ahead_price: Array, actual: Array, price: Array
) -> dict[str, Array]:
    hours, money = records.case.settings.period_minutes / 60, money_per_mw(records.case.settings)
    return {
        "day_ahead_mwh": hours * scheduled,
        "real_time_mwh": hours * actual,
        "day_ahead_energy": money * scheduled * ahead_price,
        "real_time_energy": money * (actual - scheduled) * price,
    }


def _repeat(by_period: Array, records: Records) -> Array:
    return np.repeat(by_period, records.periods // len(by_period), axis=0)


def _totals(names: list[tuple[str, str]], amounts: dict[str, Array]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(names, names=["kind", "name"])
    return pd.DataFrame({column: values.sum(axis=0) for column, values in amounts.items()}, index)
