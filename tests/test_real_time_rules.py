"""Operating rules in real time, on days small enough to work by hand."""

import pytest
from markets import market, need, offer, tie
from pytest import approx

import marketlib as ml
from marketlib.realtime import run_day

SHED = {"shortage_price": 1000}


def term(constraint, kind, name, factor=1):
    return {"constraint": constraint, "kind": kind, "name": name, "factor": factor}


def actual(*mw, bus="A"):
    return [{"bus": bus, "period": t, "minute": 0, "mw": each} for t, each in enumerate(mw, start=1)]


def output(day, unit):
    return day.dispatch.query("unit == @unit")["mw"].tolist()


def fuel_limited(demand, really, limit=None, gas=None):
    """Gas at 20 has 100 MWh of fuel, between Base at 10 and Oil at 50. Peak at 200 is the last."""
    units = {"Base": ("A", 100, 10), "Gas": ("A", 100, 20, gas or {}), "Oil": ("A", 100, 50), "Peak": ("A", 100, 200)}
    return market(
        units,
        {"A": demand},
        constraints=[{"constraint": "LNG", "max": 100, "over": "horizon"} | (limit or {})],
        constraint_terms=[term("LNG", "output", "Gas")],
        actual_demand=actual(*really),
        settings=SHED,
    )


@pytest.mark.parametrize("minutes", [60, 20])
def test_with_no_surprise_a_fuel_limit_is_spent_as_planned(minutes):
    day = run_day(fuel_limited([180, 180], [180, 180]), step_minutes=minutes)
    assert output(day, "Gas") == approx([50] * (120 // minutes))
    assert day.prices["lmp"].tolist() == approx([50] * (120 // minutes))
    assert day.constraints["value"].sum() == approx(100)
    assert day.constraints["shadow_price"].tolist() == approx([30] * (120 // minutes), abs=1e-4)


def test_fuel_is_drawn_early_to_spare_dearer_power_and_the_limit_still_holds():
    # Oil is full, so 30 MWh more of gas spare Peak. Oil makes them up in the second hour.
    day = run_day(fuel_limited([180, 180], [280, 180]), step_minutes=60)
    assert (output(day, "Gas"), output(day, "Peak")) == (approx([80, 20]), approx([0, 0]))
    assert (day.summary["warnings"], len(day.violations)) == ([], 0)


def test_fuel_is_kept_for_a_later_minimum_output():
    gas = {"min_mw": 40, "must_run": True}
    day = run_day(fuel_limited([180, 180], [280, 180], gas=gas), step_minutes=60)
    assert (output(day, "Gas"), output(day, "Peak")) == (approx([60, 40]), approx([20, 0]))


def test_demand_is_shed_before_fuel_that_is_not_there_is_burnt():
    day = run_day(fuel_limited([180, 180], [180, 370]), step_minutes=60)
    assert (output(day, "Gas"), day.withdrawals["unserved_mw"].tolist()) == (approx([50, 50]), approx([0, 20]))


def test_a_limit_with_a_penalty_is_passed_when_that_pays():
    day = run_day(fuel_limited([180, 180], [180, 280], {"penalty": 100}), step_minutes=60)
    assert output(day, "Gas") == approx([50, 80])
    assert day.prices["lmp"].tolist() == approx([50, 120])
    assert day.violations[["place", "mw", "cost"]].to_numpy().tolist() == [["LNG", approx(30), approx(3000)]]


def test_a_fence_and_a_limit_by_period_hold_in_every_interval():
    case = market(
        {"West": ("A", 300, 10), "East": ("B", 300, 30)},
        {"B": [50, 50]},
        ties=[tie("AB", 200), tie("AB", 70, period=2, margin_mw=10)],
        constraints=[{"constraint": "Fence", "max": 100}],
        constraint_terms=[term("Fence", "flow", "AB")],
        actual_demand=actual(150, 150, bus="B"),
    )
    day = run_day(case, step_minutes=30)
    assert day.flows["mw"].tolist() == approx([100, 100, 60, 60])
    assert day.constraints["price"].tolist() == approx([20, 20, 0, 0])


def test_after_a_trip_a_floor_gives_way_with_a_warning_until_a_quick_unit_restores_it():
    spinning = {"min_mw": 10, "fast_start": True}
    case = market(
        {"Wind": ("A", 200, 0), "Steam": ("A", 50, 30, {"min_mw": 10}), "Quick": ("A", 50, 60, spinning)},
        {"A": 100},
        constraints=[{"constraint": "Inertia", "min": 1}],
        constraint_terms=[term("Inertia", "on", name) for name in ("Steam", "Quick")],
        forced_outages=[{"unit": "Steam", "period": 1, "minute": 20}],
    )
    day = run_day(case, step_minutes=20)
    assert day.constraints["value"].tolist() == approx([1, 0, 1])
    assert day.violations[["interval", "place", "mw"]].to_numpy().tolist() == [[2, "Inertia", 1]]
    assert "could not keep the constraint Inertia" in day.summary["warnings"][0]


def test_reserve_keeps_its_room_on_a_tie():
    case = market(
        {"West": ("A", 300, 10), "East": ("B", 300, 30)},
        {"B": 50},
        buses=[{"bus": "A", "area": "west"}, {"bus": "B", "area": "east"}],
        ties=[tie("AB", 100, carries_reserve=True)],
        reserve_offers=[offer("West", "SR", 50, 1), offer("East", "SR", 50, 40)],
        reserve_requirements=[need("SR", 30, area="east")],
        actual_demand=actual(150, bus="B"),
    )
    day = run_day(case, step_minutes=60)
    assert (day.flows["mw"].item(), day.reserve_flows["mw"].sum()) == approx((70, 30))


def test_a_reservoir_with_a_ramp_passes_its_inflow_and_spills_while_it_is_out():
    rows = [{"unit": "Hydro", "max_mwh": 10, "efficiency": 1, "initial_mwh": 0, "inflow_mw": 40}]
    hydro = ("A", 50, 0, {"ramp_mw_per_hour": 100, "initial_mw": 40})
    case = market({"Hydro": hydro, "Gas": ("A", 100, 20)}, {"A": [80, 80]}, storage=rows)
    day = run_day(case.replace(forced_outages=[{"unit": "Hydro", "period": 2}]), step_minutes=60)
    assert output(day, "Hydro") == approx([40, 0])
    assert day.storage[["level_mwh", "spill_mw"]].iloc[-1].tolist() == approx([10, 30])


def test_a_constraint_on_starts_is_refused_by_name():
    case = fuel_limited([180], [180]).replace(constraint_terms=[term("LNG", "start", "Gas")])
    with pytest.raises(ml.MarketError, match="counts starts: LNG"):
        run_day(case)
