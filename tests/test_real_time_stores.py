"""Stores in real time, on days small enough to work by hand."""

import pytest
from markets import market
from pytest import approx

from marketlib import simultaneous as sim
from marketlib.realtime import run_day

UNITS = {"Cheap": ("A", 100, 10), "Mid": ("A", 100, 50), "Dear": ("A", 100, 200)}


def day_with_store(demand, actual=None, store=None, **tables):
    """S draws or gives 30 MW, holds 100 MWh, loses nothing, and is empty at first."""
    case = market(UNITS, {"A": demand}, settings={"shortage_price": 1000})
    units = [*case.units.to_dict("records"), {"unit": "S", "bus": "A", "max_mw": 30, "min_mw": -30}]
    rows = [{"bus": "A", "period": t, "minute": 0, "mw": mw} for t, mw in enumerate(actual or [], start=1)]
    terms = {"unit": "S", "max_mwh": 100, "efficiency": 1, "initial_mwh": 0} | (store or {})
    return case.replace(units=units, storage=[terms], actual_demand=rows, **tables)


def trip(period, **more):
    return [{"unit": "S", "period": period, "hours": 1} | more]


@pytest.mark.parametrize("minutes", [60, 30, 5])
def test_a_store_that_trips_while_pumping_has_nothing_to_deliver(minutes):
    day = run_day(day_with_store([50, 150], [50, 150], forced_outages=trip(1)), step_minutes=minutes)
    assert day.storage[["discharge_mw", "level_mwh"]].abs().max().tolist() == approx([0, 0], abs=1e-6)
    assert (day.summary["cost"], day.summary["audit"]) == (approx(150 * 10 + 50 * 50), "passed")


def test_a_store_delivers_only_what_it_pumped_before_it_tripped():
    case = day_with_store([50, 150], [50, 150], forced_outages=trip(1, minute=30, hours=0.5))
    day = run_day(case, step_minutes=30)
    assert day.storage["discharge_mw"].sum() / 2 == approx(15)
    assert day.summary["cost"] == approx(165 * 10 + 35 * 50)


def test_a_store_that_trips_while_discharging_keeps_its_water():
    day = run_day(day_with_store([50, 150], forced_outages=trip(2)), step_minutes=60)
    assert day.storage["level_mwh"].tolist() == approx([30, 30])


def test_pumping_stops_when_power_costs_more_than_the_water_is_worth():
    # The water would replace Mid at 50, and pumping it would now take Dear at 200.
    day = run_day(day_with_store([50, 150], [200, 150]), step_minutes=60)
    assert day.storage["charge_mw"].tolist() == approx([0, 0])
    assert day.summary["cost"] == approx(200 * 10 + 150 * 50)


def test_a_store_discharges_early_to_spare_dearer_power_and_the_summary_values_what_it_owes():
    day = run_day(day_with_store([150], [220], store={"initial_mwh": 50}), step_minutes=60)
    assert day.storage["discharge_mw"].tolist() == approx([20])
    assert day.summary["cost"] == approx(100 * 10 + 100 * 50)
    assert [day.summary[f"storage_short_{what}"] for what in ("mwh", "cost")] == approx([20, 20 * 50])
    assert "20 MWh below their final_mwh: S" in day.summary["warnings"][0]


def test_no_demand_is_shed_to_reach_a_final_level():
    day = run_day(day_with_store([50], [290], store={"final_mwh": 30}), step_minutes=60)
    assert day.withdrawals["unserved_mw"].sum() == approx(0)
    assert day.storage["charge_mw"].item() <= 10 + 1e-6


def test_the_realised_days_of_the_simultaneous_market_obey_the_same_physics():
    case = day_with_store([50, 150], forced_outages=trip(1))
    case = case.replace(forecast_demand=case.demand)
    for table in (sim.compare_two_demands(case, pricing=["lmp"]), sim.compare_reruns(case, [0])):
        assert table["total_cost"].tolist() == approx([150 * 10 + 50 * 50] * len(table))
        assert set(table["audit"]) == {"passed"}
