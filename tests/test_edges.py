"""The start of the horizon, and outages that a unit's ramps or minimum times cannot accommodate."""

import pytest
from markets import market
from pytest import approx

import marketlib as ml


def with_backup(terms, demand, limits=None):
    """G at 10 with these terms, beside H at 90. `limits` maps a period to the most that G can give."""
    rows = [{"unit": "G", "period": period, "max_mw": mw} for period, mw in (limits or {}).items()]
    return market({"G": ("A", 100, 10, terms), "H": ("A", 200, 90)}, {"A": demand}, availability=rows)


def output(result):
    return result.dispatch.query("unit == 'G'")["mw"].tolist()


def waivers(result):
    return result.waivers[["period", "unit", "rule"]].to_numpy().tolist()


def test_a_must_run_unit_with_no_initial_state_is_neither_started_nor_ramped_up():
    result = ml.clear(with_backup({"must_run": True, "ramp_mw_per_hour": 10, "start_cost": 500}, [100, 100]))
    assert (result.summary["cost"], result.summary["warnings"]) == (approx(2000), [])


def test_a_must_run_unit_that_is_said_to_be_off_is_started():
    terms = {"must_run": True, "ramp_mw_per_hour": 10, "start_cost": 500, "initial_hours": -5}
    result = ml.clear(with_backup(terms, [100, 100]))
    assert (output(result), result.summary["warnings"]) == (approx([10, 20]), [])


def test_a_ramp_that_binds_only_because_the_initial_state_is_blank_is_a_warning():
    result = ml.clear(with_backup({"ramp_mw_per_hour": 30}, [100, 100]))
    [warning] = result.summary["warnings"]
    assert output(result) == approx([30, 60])
    assert "period 1: G." in warning
    assert "initial_hours" in warning
    assert ml.clear(with_backup({"ramp_mw_per_hour": 30}, [20, 40])).summary["warnings"] == []


def test_an_outage_wins_over_a_minimum_run():
    result = ml.clear(with_backup({"min_up_hours": 5, "initial_hours": 1}, [50, 50], {2: 0}))
    assert (output(result), waivers(result)) == (approx([50, 0]), [[2, "G", "min_up_hours"]])
    assert "min_up_hours gave way: G in period 2" in result.summary["warnings"][0]


def test_a_derating_wins_over_a_ramp_which_then_holds_again():
    terms = {"ramp_mw_per_hour": 10, "initial_mw": 100, "must_run": True}
    result = ml.clear(with_backup(terms, [150] * 3, {2: 40}))
    assert (output(result), waivers(result)) == (approx([100, 40, 50]), [[2, "G", "ramp"]])


def test_a_rule_that_can_be_kept_is_kept():
    terms = {"ramp_mw_per_hour": 30, "initial_mw": 100, "must_run": True}
    result = ml.clear(with_backup(terms, [150] * 3, {2: 40}))
    assert (output(result), result.summary["warnings"]) == (approx([70, 40, 70]), [])


def test_a_unit_with_a_choice_serves_its_minimum_time_off_after_an_outage():
    terms = {"min_mw": 10, "min_down_hours": 2, "initial_hours": 9}
    result = ml.clear(with_backup(terms, [50] * 4, {2: 0}))
    assert (sorted(output(result)), result.summary["warnings"]) == (approx([0, 0, 50, 50]), [])


@pytest.mark.parametrize("pricing", ["lmp", "fast-start", "relaxed", "convex-hull"])
def test_every_pricing_rule_honours_the_outage(pricing):
    terms = {"min_mw": 20, "ramp_mw_per_hour": 10, "initial_mw": 100, "initial_hours": 1, "min_up_hours": 4}
    result = ml.clear(with_backup(terms, [150] * 3, {2: 0, 3: 0}), pricing)
    assert (output(result), result.summary["audit"]) == (approx([100, 0, 0]), "passed")
    assert result.prices["lmp"].tolist() == approx([90] * 3)
