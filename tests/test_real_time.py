"""From day-ahead to real time."""

import json

import numpy as np
import pandas as pd
import pytest
from markets import market, need, offer
from pytest import approx
from random_cases import random_tables

import marketlib as ml
from marketlib.bundled import DATA
from marketlib.cli import main
from marketlib.realtime import run_day

PENALTIES = {"shortage_price": 1000, "surplus_price": 100}


def mw(day, unit):
    return day.dispatch.query("unit == @unit")["mw"].tolist()


def statement(day, name):
    return day.statements.set_index("name").loc[name]


def by_period(values, **key):
    return [key | {"mw": value, "period": period} for period, value in enumerate(values, start=1)]


def test_each_interval_starts_from_the_state_reached_and_sees_no_later_one():
    """Slow rises by 10 MW in an interval. Demand jumps by 30 MW after half an hour, and Slow does not move early."""
    units = {"Slow": ("A", 200, 10, {"ramp_mw_per_hour": 60, "initial_mw": 50}), "Quick": ("A", 200, 50)}
    day = run_day(market(units, {"A": 50}, actual_demand=[{"bus": "A", "mw": 80, "minute": 30}]), step_minutes=10)
    assert mw(day, "Slow") == approx([50, 50, 50, 60, 70, 80])
    assert day.prices["lmp"].tolist()[:5] == approx([10, 10, 10, 50, 50])
    assert statement(day, "A")["real_time_energy"] == approx(-30 * 3 * 50 / 6)


def test_the_reliability_commitment_adds_the_unit_that_is_cheapest_to_have_ready():
    """Ready costs 100 + 10 × 90 to have on, and Thrifty 2,000 + 10 × 20, though it would be the cheaper to run."""
    units = {"Base": ("A", 100, 10), "Ready": ("A", 80, 90, {"min_mw": 10, "start_cost": 100})}
    units["Thrifty"] = ("A", 80, 20, {"min_mw": 10, "start_cost": 2000})
    case = market(units, {"A": 90}, forecast_demand=[{"bus": "A", "mw": 170}], actual_demand=[{"bus": "A", "mw": 90}])
    day = run_day(case, step_minutes=60)
    assert day.summary["added_for_reliability"] == ["Ready"]
    assert day.dispatch["mw"].tolist() == approx([80, 10, 0])
    assert statement(day, "Ready")["make_whole"] == approx(1000 - 10 * 10)
    assert statement(day, "A")["total"] == approx(-90 * 10 - 900)


def test_a_virtual_offer_is_no_capacity_and_a_virtual_bid_removes_no_unit():
    units = {"Base": ("A", 100, 10), "Slow": ("A", 80, 40, {"min_mw": 10})}
    inc = {"bid": "V", "bus": "A", "mw": 50, "price": 20, "kind": "inc"}
    day = run_day(market(units, {"A": 130}, bids=[inc]), step_minutes=60)
    assert day.day_ahead.dispatch["mw"].tolist() == approx([100, 0])
    assert (day.summary["added_for_reliability"], mw(day, "Slow")) == (["Slow"], approx([30]))
    assert statement(day, "V")["total"] == approx(30 * (20 - 40))
    day = run_day(market(units, {"A": 90}, bids=[inc | {"kind": "dec", "price": 99}]), step_minutes=60)
    assert day.dispatch["mw"].tolist() == approx([80, 10])
    assert statement(day, "V")["total"] == approx(50 * (10 - 40))


def test_a_trip_is_unforeseen_and_a_quick_unit_answers_in_the_next_interval():
    quick = {"min_mw": 20, "start_cost": 600, "fast_start": True, "min_up_hours": 1}
    units = {
        "Base": ("A", 100, 10),
        "Other": ("A", 60, 20),
        "Quick": ("A", 100, 50, quick),
        "Slow": ("A", 100, 30, {"min_mw": 20}),
    }
    outage = [{"unit": "Base", "period": 1, "minute": 30, "hours": 1.5}]
    case = market(units, {"A": [90] * 3}, forced_outages=outage, settings=PENALTIES)
    day = run_day(case, step_minutes=30)
    assert mw(day, "Base") == approx([90, 0, 0, 0, 90, 90])
    assert mw(day, "Quick") == approx([0, 0, 30, 30, 0, 0])
    assert day.dispatch.query("unit == 'Quick'")["committed_by"].tolist()[2] == "look-ahead"
    assert day.prices["lmp"].tolist() == approx([10, 1000, 56, 56, 10, 10])  # 50 + 600 ÷ 100 MW
    assert statement(day, "Quick")["make_whole"] == approx(600 - 30 * 6)
    assert statement(day, "Base")[["real_time_energy", "make_whole"]].tolist() == approx([-45 * 1000 - 90 * 56, 0])
    assert run_day(case, step_minutes=30, pricing="lmp").prices["lmp"][2] == approx(50)
    assert mw(run_day(case, step_minutes=10), "Quick")[2:6] == approx([0, 0, 30, 30])


def test_regulation_stays_with_the_unit_that_was_assigned_it():
    """When demand rises it is cheaper to move regulation to Dear, but that takes an hour."""
    tables = {
        "reserve_offers": [offer("Cheap", "REG", 10, 1), offer("Dear", "REG", 10, 5)],
        "reserve_requirements": [need("REG", 10)],
    }
    units = {"Cheap": ("A", 100, 10), "Dear": ("A", 100, 40)}
    day = run_day(market(units, {"A": [60] * 3}, actual_demand=[{"bus": "A", "mw": 150}], **tables), step_minutes=60)
    assert day.assignments["unit"].tolist() == ["Cheap", "Dear", "Dear"]
    assert mw(day, "Cheap") == approx([90, 100, 100])


def test_real_time_that_cannot_clear_says_when_and_what_to_set():
    case = market({"G": ("A", 100, 10)}, {"A": [50, 50]}, actual_demand=by_period([50, 150], bus="A"))
    with pytest.raises(ml.InfeasibleError, match=r"interval 2, from period 2\. Set shortage_price"):
        run_day(case, step_minutes=60)
    with pytest.raises(ml.MarketError, match="divides 60"):
        run_day(case, step_minutes=7)
    with pytest.raises(ml.CaseError, match="a period has only 60 minutes"):
        case.replace(forced_outages=[{"unit": "G", "period": 1, "minute": 60}])


def test_the_command_line(tmp_path):
    assert main(["day", str(DATA / "convergence"), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["virtual_profit"] == approx(2300)
    assert pd.read_csv(tmp_path / "prices.csv")["lmp"].tolist() == [111] * 12
    assert pd.read_csv(tmp_path / "day_ahead" / "prices.csv")["lmp"].tolist() == [65]


def random_day(seed):
    tables = random_tables(seed, periods=4, ramps=True, reserves=seed % 2 == 0, switching=True)
    tables["units"]["fast_start"] = np.arange(len(tables["units"])) % 2 == 0
    return tables


@pytest.mark.parametrize("seed", range(16))
def test_with_no_surprises_deviations_settle_to_zero(seed):
    day = run_day(ml.Case(**random_day(seed)), step_minutes=60, pricing="lmp")
    assert day.dispatch["mw"].tolist() == approx(day.day_ahead.dispatch["mw"].tolist(), abs=1e-4)
    assert day.statements[["real_time_energy", "real_time_reserve"]].abs().max().max() < 0.05
    assert day.summary["cost"] == approx(day.day_ahead.summary["cost"], abs=0.05)
    assert day.summary["make_whole"] == approx(day.day_ahead.summary["make_whole"], abs=0.05)


@pytest.mark.parametrize("seed", [*range(11), 54])
def test_with_surprises_money_balances_and_units_keep_their_limits(seed):
    rng, tables = np.random.default_rng(seed), random_day(seed)
    demand, units = tables["demand"], tables["units"]
    tables["bids"]["kind"] = rng.choice(["load", "dec", "inc"], 2)
    tables["forecast_demand"] = demand.assign(mw=demand["mw"] * rng.uniform(0.8, 1.4, len(demand)))
    tables["actual_demand"] = demand.assign(mw=demand["mw"] * rng.uniform(0.6, 1.6, len(demand)))
    tables["forced_outages"] = [{"unit": "G0", "period": 2, "minute": 20, "hours": 1}]
    day = run_day(ml.Case(**tables), step_minutes=20)
    assert not [note for note in day.summary["notes"] if "look-ahead" in note]

    # What the participants pay in all is what the operator earns by moving power from bus to bus.
    flows = day.flows.merge(
        day.day_ahead.flows[["period", "line", "mw"]], on=["period", "line"], suffixes=("", "_ahead")
    )
    lmps = day.prices.merge(day.day_ahead.prices, on=["period", "bus"], suffixes=("", "_ahead")).set_index(
        ["interval", "bus"]
    )
    start, end = (lmps.loc[list(zip(flows["interval"], flows[side], strict=True))] for side in ("from_bus", "to_bus"))
    ahead, now = (end[column].to_numpy() - start[column].to_numpy() for column in ("lmp_ahead", "lmp"))
    rent = (ahead @ flows["mw_ahead"] + now @ (flows["mw"] - flows["mw_ahead"])) / 3
    assert -day.participants["total"].sum() == approx(rent, abs=0.05)

    output, on = (day.dispatch[column].to_numpy().reshape(12, -1) for column in ("mw", "on"))
    units = day.day_ahead.case.units
    assert (output <= units["max_mw"].to_numpy() * on + 1e-5).all()
    assert (output >= units["min_mw"].to_numpy() * on - 1e-5).all()
    change = np.abs(np.diff(output, axis=0)) * on[1:] * on[:-1]
    assert (change[:, 1:] <= units["ramp_mw_per_hour"].to_numpy()[1:] / 3 + 1e-5).all()
    assert output[4:7, 0].tolist() == [0, 0, 0]
    ahead = np.repeat(day.day_ahead.dispatch["on"].to_numpy().reshape(4, -1), 3, axis=0)
    assert (on >= ahead)[:, 1:][:, units["min_mw"][1:] > 0].all()


QUICK = ("A", 100, 50, {"min_mw": 20, "start_cost": 600, "fast_start": True})


def test_a_quick_unit_runs_until_its_planned_outage():
    tables = {"availability": [{"unit": "Q", "max_mw": 0, "period": 2}], "actual_demand": by_period([150], bus="A")}
    day = run_day(
        market({"B": ("A", 100, 10), "Q": QUICK}, {"A": [80] * 3}, settings=PENALTIES, **tables), step_minutes=60
    )
    assert mw(day, "Q") == approx([50, 0, 0])


def test_a_cold_start_enters_the_real_time_price():
    case = market(
        {"B": ("A", 100, 10), "Q": QUICK}, {"A": 150}, start_costs=[{"unit": "Q", "hours_off": 5, "cost": 3000}]
    )
    assert run_day(case, step_minutes=60).prices["lmp"].item() == approx(50 + 3000 / 100)


def test_a_unit_that_fails_to_start_is_not_paid_for_starting():
    units = {"B": ("A", 100, 10), "S": ("A", 50, 30, {"min_mw": 20, "start_cost": 5000})}
    tables = {"forced_outages": [{"unit": "S", "period": 1}], "actual_demand": [{"bus": "A", "mw": 90}]}
    day = run_day(market(units, {"A": 130}, **tables), step_minutes=60, pricing="lmp")
    assert (day.day_ahead.summary["make_whole"], day.summary["make_whole"]) == approx((5000, 0))


def test_a_foreseen_rise_within_a_period_is_planned_for_and_an_outage_is_not_smoothed_away():
    units = {"B": ("A", 100, 10), "Q": QUICK, "Sun": ("A", 5, 0)}
    case = market(units, {"A": [90, 180, 90]}, availability=[{"unit": "Sun", "max_mw": 0, "period": 2}])
    day = run_day(case, step_minutes=15)
    assert day.violations.empty
    assert mw(day, "Sun")[4:8] == [0] * 4


def test_inflexible_reserve_gives_no_more_than_it_was_assigned():
    offers = [offer("Stiff", "SR", 50, 5) | {"inflexible": True}, offer("B", "SR", 50)]
    tables = {"reserve_offers": offers, "reserve_requirements": [need("SR", 30, penalty=300)]}
    case = market(
        {"B": ("A", 100, 10), "Stiff": ("A", 50, 900)}, {"A": 80}, actual_demand=[{"bus": "A", "mw": 95}], **tables
    )
    day = run_day(case, step_minutes=60)
    assert day.reserves.set_index("unit")["mw"].to_dict() == approx({"B": 5, "Stiff": 10})
