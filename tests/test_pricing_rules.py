"""The four pricing rules, and who pays."""

import pytest
from every_schedule import as_case, assert_no_schedule_keeps_every_rule, best_profit, least_objective, random_fleet
from markets import lmps, market, outputs, tie
from pytest import approx
from random_cases import objective, random_case

import marketlib as ml
from marketlib.studies import clear_by_each_rule, compare_pricing

BASE = ("A", 100, 20)
TURBINE = {"min_mw": 40, "no_load_cost": 200, "start_cost": 600, "fast_start": True}


@pytest.mark.parametrize("seed", range(24))
def test_against_listing_every_schedule(seed):
    """Even seeds are hourly and odd ones half-hourly."""
    fleet = random_fleet(seed, network=seed % 3 == 0, reserves=seed % 4 < 2)
    least = least_objective(fleet, whole=True)
    if least is None:
        assert_no_schedule_keeps_every_rule(fleet)
        return
    results = clear_by_each_rule(as_case(fleet))
    lost = {rule: result.summary["total_lost_opportunity"] for rule, result in results.items()}
    assert lost["convex-hull"] == approx(least - least_objective(fleet, whole=False), abs=1e-3)
    assert lost["convex-hull"] <= min(lost.values()) + 1e-3
    assert results["convex-hull"].summary["pricing_tolerance"] <= 1e-3
    for result in results.values():
        assert objective(result) == approx(least)
        assert result.waivers.empty
        best = result.settlement["profit"] + result.settlement["lost_opportunity"]
        assert best.tolist() == approx([best_profit(fleet, unit, result) for unit in fleet["units"]], abs=1e-3)


@pytest.mark.parametrize(("seed", "feature"), [(2, "resistance"), (3, "quadratic")])
def test_convex_hull_leaves_the_least_with_losses_and_sloped_offers(seed, feature):
    case = random_case(seed, switching=True, ramps=True, **{feature: True})
    lost = compare_pricing(clear_by_each_rule(case, losses=True)).set_index("rule")["total_lost_opportunity"]
    assert lost["convex-hull"] <= lost.min() + 1e-2 < lost.max()


def test_only_the_rules_asked_for_are_priced():
    case = ml.example_case("uplift")
    results = clear_by_each_rule(case, rules=["convex-hull", "lmp"])
    assert [(rule, result.summary["pricing"]) for rule, result in results.items()] == [
        ("convex-hull", "convex-hull"),
        ("lmp", "lmp"),
    ]
    assert list(clear_by_each_rule(case, rules="lmp")) == ["lmp"]
    with pytest.raises(ml.MarketError, match="no pricing rule 'hull'"):
        clear_by_each_rule(case, rules=["hull"])


def test_with_nothing_to_commit_the_rules_agree():
    for result in clear_by_each_rule(ml.example_case("three_bus")).values():
        assert lmps(result) == approx([20, 40, 60])


@pytest.mark.parametrize(("minutes", "price"), [(60, 50 + (200 + 600) / 50), (30, 50 + (200 + 600 / 0.5) / 50)])
def test_fast_start_spreads_start_and_no_load_costs_over_the_units_size(minutes, price):
    case = market({"Base": BASE, "CT": ("A", 50, 50, TURBINE)}, {"A": 120}, settings={"period_minutes": minutes})
    result = ml.clear(case, "fast-start")
    assert lmps(ml.clear(case)) == approx([20])  # the turbine is at its minimum, so Base is marginal
    assert lmps(result) == approx([price])
    assert outputs(result) == approx([80, 40])
    assert result.pricing_run["on"].iloc[1] == approx(20 / 50)
    assert result.settlement["lost_opportunity"][0] == approx(20 * (price - 20) * minutes / 60)


@pytest.mark.parametrize("change", [{"fast_start": False}, {"min_up_hours": 1.5}, {"must_run": True}])
def test_fast_start_leaves_out_a_unit_that_is_not_eligible(change):
    result = ml.clear(market({"Base": BASE, "CT": ("A", 50, 50, TURBINE | change)}, {"A": 120}), "fast-start")
    assert lmps(result) == approx([20])
    assert "No running unit is eligible" in result.summary["notes"][0]


def test_only_relaxed_lets_a_unit_that_is_off_set_the_price():
    # Big would cost 30 a MWh at full output, but its minimum is more than the demand.
    big = ("A", 500, 28, {"min_mw": 400, "no_load_cost": 1000, "fast_start": True})
    results = clear_by_each_rule(market({"Base": BASE, "CT": ("A", 50, 50, TURBINE), "Big": big}, {"A": 120}))
    assert [lmps(result)[0] for result in results.values()] == approx([20, 66, 30, 30])


def test_fast_start_relaxes_a_unit_only_in_the_periods_in_which_it_runs():
    units = {"Base": BASE, "CT": ("A", 50, 50, TURBINE | {"start_cost": 0}), "Small": ("A", 10, 70)}
    result = ml.clear(market(units, {"A": [102, 130]}), "fast-start")
    assert outputs(result) == approx([100, 0, 2, 90, 40, 0])
    assert lmps(result) == approx([70, 54])


@pytest.mark.parametrize(("tie_rule", "price"), [("next", 66), ("last", 20)])
def test_convex_hull_follows_the_tie_rule_and_gives_ranges(tie_rule, price):
    case = market({"Base": BASE, "CT": ("A", 50, 50, TURBINE)}, {"A": 100})
    prices = ml.clear(case, "convex-hull", tie_rule=tie_rule, ranges=True).prices
    assert prices.loc[0, ["lmp", "lmp_low", "lmp_high"]].tolist() == approx([price, 20, 66])


def test_make_whole_nets_the_day_and_is_charged_by_energy():
    units = {"Base": BASE, "CT": ("A", 50, 50, TURBINE), "Dear": ("A", 50, 80)}
    result = ml.clear(market(units, {"A": [90, 120], "B": [40, 40]}, ties=[tie("AB", 99)]))
    assert lmps(result) == approx([20, 20, 80, 80])
    turbine = result.settlement.iloc[1]
    assert turbine[["revenue", "energy_cost", "no_load_cost", "start_cost"]].tolist() == approx([4800, 4500, 400, 600])
    assert turbine["make_whole"] == approx(700)  # hour 1 loses 2,000, and hour 2 earns 1,300 of it back
    assert result.charges["uplift"].tolist() == approx([700 * 210 / 290, 700 * 80 / 290])
    assert result.summary["consumer_payment_with_uplift"] == approx(130 * 20 + 160 * 80 + 700)
    row = compare_pricing({"lmp": result}).iloc[0]
    assert row[["average_price", "units_made_whole"]].tolist() == approx([15400 / 290, 1])


def test_an_explanation_names_the_unit_that_is_partly_on():
    result = ml.clear(market({"Base": BASE, "CT": ("A", 50, 50, TURBINE)}, {"A": 120}), "fast-start")
    assert result.explain("A").lmp == approx(66)
    assert "CT" in str(result.explain("A"))
