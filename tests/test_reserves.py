"""Reserves. Every expected value is worked by hand."""

import pytest
from markets import line, lmps, market, need, offer, outputs
from pytest import approx

import marketlib as ml
from marketlib.studies import compare_procurement

TWO = {"Cheap": ("A", 100, 20), "Dear": ("A", 100, 50)}


def reserve_prices(result):
    return result.reserve_prices["price"].tolist()


def test_a_product_is_paid_for_every_requirement_that_it_serves():
    result = ml.clear(ml.example_case("nested_reserves"))
    assert result.reserves["mw"].tolist() == approx([20, 30, 40])
    assert result.requirements["shadow_price"].tolist() == approx([4, 3, 2])
    assert reserve_prices(result) == approx([9, 5, 2])


def test_a_better_product_stands_in_when_it_is_cheaper():
    result = ml.clear(ml.example_case("nested_reserves").change("reserve_offers", "Steam", price=1))
    assert result.reserves["mw"].tolist() == approx([90, 0, 0])
    assert reserve_prices(result) == approx([1, 1, 1])


def test_a_sub_zone_adds_its_shadow_price_to_the_system_one():
    case = market(
        {"Out": ("A", 100, 20), "In": ("B", 100, 50)},
        {"A": 10},
        buses={"bus": ["A", "B"], "area": ["West", "East"]},
        lines=[line("AB")],
        reserve_offers=[offer("Out", "SR", 50, 2), offer("In", "SR", 50, 7)],
        reserve_requirements=[need("SR", 40), need("SR", 15, area="East")],
    )
    result = ml.clear(case)
    assert result.reserves["mw"].tolist() == approx([25, 15])
    assert result.reserve_prices[["area", "price"]].to_numpy().tolist() == [["West", 2], ["East", 7]]
    assert result.settlement["reserve_revenue"].tolist() == approx([50, 105])


@pytest.mark.parametrize(("product", "dear_mw", "price"), [("REG", 10, 31), ("REG_DOWN", 10, 31), ("REG_UP", 0, 1)])
def test_regulating_down_needs_output_above_the_minimum(product, dear_mw, price):
    case = market(
        TWO, {"A": 60}, reserve_offers=[offer("Dear", product, 20, 1)], reserve_requirements=[need(product, 10)]
    )
    result = ml.clear(case)
    assert outputs(result) == approx([60 - dear_mw, dear_mw])
    assert reserve_prices(result) == approx([price])


def test_regulation_and_reserve_share_the_headroom():
    offers = [offer("Cheap", "REG", 20), offer("Cheap", "SR", 20)]
    result = ml.clear(
        market(TWO, {"A": 95}, reserve_offers=offers, reserve_requirements=[need("REG", 10), need("SR", 15)])
    )
    assert outputs(result) == approx([75, 20])
    assert reserve_prices(result) == approx([30, 30])


@pytest.mark.parametrize("minutes", [60, 15])
def test_reserve_is_limited_by_the_ramp_in_the_products_time(minutes):
    units = {"Slow": ("A", 200, 20, {"ramp_mw_per_hour": 60, "initial_hours": 1}), "Fast": ("A", 200, 50)}
    offers = [
        offer("Slow", "SR", 99),
        offer("Slow", "SecR", 99),
        offer("Fast", "SR", 99, 9),
        offer("Fast", "SecR", 99, 4),
    ]
    needs = [need("SR", 25), need("SR+SecR", 70)]
    case = market(
        units, {"A": 50}, reserve_offers=offers, reserve_requirements=needs, settings={"period_minutes": minutes}
    )
    assert ml.clear(case).reserves["mw"].tolist() == approx([10, 20, 15, 25])  # Slow: 10 in ten minutes, 30 in thirty


def test_a_case_can_define_a_product():
    case = market(
        {"G": ("A", 100, 20, {"ramp_mw_per_hour": 40, "initial_hours": 1})},
        {"A": 10},
        reserve_products=[{"product": "三次①", "response_minutes": 15}],
        reserve_offers=[offer("G", "三次①", 50)],
        reserve_requirements=[need("三次①", 25, penalty=80)],
    )
    assert ml.clear(case).reserves["mw"].tolist() == approx([10])


def test_steps_of_a_requirement_are_a_demand_curve():
    needs = [need("SR", 10, penalty=850), need("SR", 20, penalty=300)]
    case = market(
        {"G": ("A", 100, 40)}, {"A": [60, 80, 95]}, reserve_offers=[offer("G", "SR", 50)], reserve_requirements=needs
    )
    result = ml.clear(case)
    assert reserve_prices(result) == approx([0, 300, 850])
    assert lmps(result) == approx([40, 340, 890])
    assert result.violations.groupby("period")["mw"].sum().to_dict() == approx({2: 10, 3: 25})


def test_reserve_is_never_priced_above_its_penalty():
    case = market(
        TWO, {"A": 10}, reserve_offers=[offer("Dear", "SR", 50, 500)], reserve_requirements=[need("SR", 5, penalty=80)]
    )
    assert reserve_prices(ml.clear(case)) == approx([80])


@pytest.mark.parametrize(("rule", "price"), [("next", 7), ("last", 3)])
def test_the_tie_rule_applies_to_reserves(rule, price):
    offers = [offer("Cheap", "SR", 10, 3), offer("Dear", "SR", 10, 7)]
    case = market(TWO, {"A": 10}, reserve_offers=offers, reserve_requirements=[need("SR", 10)])
    assert reserve_prices(ml.clear(case, tie_rule=rule)) == approx([price])


def test_free_reserve_is_shared_pro_rata_and_not_over_bought():
    offers = [offer("Cheap", "SR", 30), offer("Dear", "SR", 10)]
    case = market(TWO, {"A": 10}, reserve_offers=offers, reserve_requirements=[need("SR", 20)])
    assert ml.clear(case).reserves["mw"].tolist() == approx([15, 5])


@pytest.mark.parametrize(("product", "on"), [("NSR", 0), ("SR", 1)])
def test_only_spinning_reserve_needs_the_unit_on(product, on):
    units = TWO | {"Dear": ("A", 100, 50, {"min_mw": 20})}
    result = ml.clear(
        market(units, {"A": 60}, reserve_offers=[offer("Dear", product, 30)], reserve_requirements=[need(product, 25)])
    )
    assert result.dispatch["on"].tolist() == [1, on]


def test_a_unit_in_its_minimum_down_time_gives_no_reserve():
    units = TWO | {"Resting": ("A", 50, 90, {"min_mw": 10, "min_down_hours": 2, "initial_hours": -1})}
    offers = [offer("Resting", "NSR", 30, 1), offer("Dear", "NSR", 30, 9)]
    case = market(units, {"A": [60, 60]}, reserve_offers=offers, reserve_requirements=[need("NSR", 20)])
    assert reserve_prices(ml.clear(case)) == approx([9, 1])


def test_buying_reserve_first_costs_more():
    # The auction shares 30 MW as 25 and 5, so G1 produces 75 MW instead of 80.
    assert compare_procurement(ml.example_case("coopt"))["total"].tolist() == approx([3600, 75 * 20 + 45 * 50])
