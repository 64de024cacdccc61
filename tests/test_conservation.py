"""Energy and money are conserved on seeded days that mix everything, and the real-time audit sees tampering."""

from dataclasses import replace

import numpy as np
import pytest
from markets import line, market, need, offer, tie
from mixed_days import mixed_tables
from pytest import approx

import marketlib as ml
from marketlib.audit import audit
from marketlib.realtime import run_day


def assert_energy_is_conserved(case, tables, step, hours):
    """At every bus and in every store, from the published tables alone."""
    taken = tables.withdrawals.set_index([step, "bus"])
    net = taken["unserved_mw"] - taken["demand_mw"] - taken["bid_mw"] - taken["spilled_mw"]
    output = tables.dispatch.merge(case.units[["unit", "bus"]])
    for rows, bus, sign in ((output, "bus", 1), (tables.flows, "to_bus", 1), (tables.flows, "from_bus", -1)):
        net = net.add(sign * rows.groupby([step, bus])["mw"].sum().rename_axis([step, "bus"]), fill_value=0)
    assert net.abs().max() < 1e-4
    for store in case.storage.itertuples():
        mw = output.loc[output["unit"] == store.unit, "mw"].to_numpy()
        level = store.initial_mwh - hours * np.cumsum(np.where(mw < 0, store.efficiency * mw, mw))
        assert tables.storage.loc[tables.storage["unit"] == store.unit, "level_mwh"].tolist() == approx(level, abs=1e-3)
        assert -1e-3 <= level.min() <= level.max() <= store.max_mwh + 1e-3


def rent(tables, step, mw):
    """What it earns to carry these MW along each link for an hour."""
    lmp, flows = tables.prices.set_index([step, "bus"])["lmp"], tables.flows
    start, end = (lmp[list(zip(flows[step], flows[side], strict=True))].to_numpy() for side in ("from_bus", "to_bus"))
    return (end - start) @ np.asarray(mw)


@pytest.mark.parametrize("seed", range(12))
def test_energy_and_money_are_conserved_in_both_markets(seed):
    case = ml.Case(**mixed_tables(seed))
    steps, hours = 1 + seed % 3, case.settings.period_minutes / 60
    money = hours * (1000 if case.settings.price_unit == "JPY/kWh" else 1)
    day = run_day(
        case, step_minutes=int(case.settings.period_minutes // steps), pricing=["lmp", "fast-start"][seed % 2]
    )
    ahead = day.day_ahead
    assert (ahead.summary["audit"], day.summary["audit"]) == ("passed", "passed")
    assert_energy_is_conserved(case, ahead, "period", hours)
    assert_energy_is_conserved(case, day, "interval", hours / steps)

    kept_ahead = money * rent(ahead, "period", ahead.flows["mw"])
    received = ahead.settlement[["revenue", "make_whole"]].to_numpy().sum()
    assert ahead.charges["total"].sum() - received == approx(kept_ahead, abs=0.05 * money)
    scheduled = day.flows[["period", "line"]].merge(ahead.flows, how="left")["mw"]
    kept_later = money / steps * rent(day, "interval", day.flows["mw"] - scheduled)
    assert -day.statements["total"].sum() == approx(kept_ahead + kept_later, abs=0.05 * money)


@pytest.fixture(scope="module")
def day():
    """Every real-time table has rows."""
    units = {"G1": ("A", 200, 20), "G2": ("B", 100, 40, {"min_mw": 10}), "G3": ("C", 40, 90)}
    units["G4"] = ("D", 20, 95)
    case = market(
        units,
        {"C": [40, 100]},
        buses={"bus": list("ABCD"), "area": ["west", "west", "west", "east"]},
        lines=[line("AB", 200), line("AC", 90), line("BC", 200)],
        ties=[tie("CD", 10, carries_reserve=True)],
        reserve_offers=[offer("G1", "REG", 10, 3), offer("G3", "SR", 10, 1)],
        reserve_requirements=[need("REG", 5, penalty=300), need("SR", 5, penalty=200, area="east")],
        constraints=[{"constraint": "K", "max": 80}],
        constraint_terms=[{"constraint": "K", "kind": "output", "name": "G1", "factor": 1}],
        actual_demand=[{"bus": "C", "period": 2, "minute": 30, "mw": 200}],
        settings={"shortage_price": 1000},
    )
    store = {"unit": "S", "bus": "C", "max_mw": 20, "min_mw": -20}
    case = case.replace(
        units=[*case.units.to_dict("records"), store],
        storage=[{"unit": "S", "max_mwh": 50, "efficiency": 0.8, "initial_mwh": 0}],
    )
    return run_day(case, step_minutes=30, n_1=True)


TAMPERED = {
    "statements": "real_time_mwh real_time_energy real_time_reserve make_whole charges total cost profit",
    "participants": "total",
    "assignments": "mw",
    "dispatch": "mw period",
    "prices": "lmp energy congestion",
    "flows": "mw",
    "contingencies": "mw",
    "reserves": "mw price",
    "reserve_prices": "price",
    "requirements": "required_mw provided_mw",
    "withdrawals": "demand_mw unserved_mw spilled_mw",
    "violations": "mw cost",
    "storage": "charge_mw discharge_mw level_mwh",
    "constraints": "period last_period value max shadow_price price",
    "reserve_flows": "period mw price_difference",
}


def test_every_real_time_table_is_tampered_with(day, tmp_path):
    day.write(tmp_path)
    assert {path.stem for path in tmp_path.glob("*.csv")} == {*TAMPERED, "audit"}
    assert audit(day)["passed"].all()


@pytest.mark.parametrize(("name", "column"), [(name, c) for name, columns in TAMPERED.items() for c in columns.split()])
def test_the_audit_sees_a_changed_cell(day, name, column):
    table = getattr(day, name).copy()
    table.loc[table.index[0], column] += 7
    assert not audit(replace(day, **{name: table}))["passed"].all()


@pytest.mark.parametrize("key", ["cost", "consumer_payment", "make_whole", "real_time_surplus", "storage_short_mwh"])
def test_the_audit_sees_a_changed_total(day, key):
    assert not audit(replace(day, summary=day.summary | {key: day.summary[key] + 7}))["passed"].all()
