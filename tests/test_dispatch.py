"""Energy on one bus. Every expected value is worked by hand. A failed audit raises, as warnings are errors."""

import numpy as np
import pytest
from markets import line, lmps, market, outputs
from pytest import approx

import marketlib as ml

TWO = {"Cheap": ("A", 100, 20), "Dear": ("A", 100, 50)}


def test_steps_stack_from_zero_and_stop_at_the_maximum():
    steps = [{"unit": "G", "mw": 40, "price": price} for price in (10, 20, 30)] + [{"unit": "H", "mw": 99, "price": 70}]
    result = ml.clear(market({"G": ("A", 90, 0), "H": ("A", 99, 0)}, {"A": [50, 85, 100]}, offers=steps))
    assert outputs(result) == approx([50, 0, 85, 0, 90, 10])
    assert lmps(result) == approx([20, 30, 70])
    assert result.summary["cost"] == approx(600 + 1350 + 1500 + 700)


def test_quadratic_offers_meet_at_equal_marginal_cost():
    curves = {"unit": ["G", "H"], "mw": 200, "price": [10, 16], "slope": [0.2, 0.1]}
    result = ml.clear(market({"G": ("A", 200, 0), "H": ("A", 200, 0)}, {"A": 120}, offers=curves))
    assert outputs(result) == approx([60, 60], abs=1e-8)  # 10 + 0.2 × 60 = 16 + 0.1 × 60
    assert lmps(result) == approx([22], abs=1e-8)
    assert result.summary["cost"] == approx(600 + 360 + 960 + 180)


def test_a_dear_unit_at_its_minimum_does_not_set_the_price():
    result = ml.clear(market(TWO | {"Dear": ("A", 100, 50, {"min_mw": 30, "must_run": True})}, {"A": 80}))
    assert outputs(result) == approx([50, 30])
    assert lmps(result) == approx([20])
    assert result.settlement["make_whole"].tolist() == approx([0, 900])


def test_a_negative_minimum_lets_a_unit_consume():
    result = ml.clear(market(TWO | {"Dear": ("A", 100, 50, {"min_mw": -30})}, {"A": 40}))
    assert outputs(result) == approx([70, -30])
    assert result.summary["cost"] == approx(1400 - 1500)


@pytest.mark.parametrize("minutes", [60, 30, 5])
def test_a_ramp_limit_moves_cost_between_periods(minutes):
    slow = {"ramp_mw_per_hour": 10 * 60 / minutes, "initial_hours": 1}
    case = market(TWO | {"Cheap": ("A", 100, 20, slow)}, {"A": [40, 80]}, settings={"period_minutes": minutes})
    result = ml.clear(case)
    assert outputs(result) == approx([40, 0, 50, 30])
    assert lmps(result) == approx([-10, 50])  # a MW more at first lets Cheap displace a MW of Dear afterwards
    assert result.summary["cost"] == approx((90 * 20 + 30 * 50) * minutes / 60)


@pytest.mark.parametrize(
    ("state", "first"),
    [({}, 15), ({"min_mw": 25}, 25), ({"initial_mw": 40}, 55), ({"initial_hours": 3}, 90), ({"initial_hours": -3}, 15)],
)
def test_the_first_period_follows_the_initial_state(state, first):
    result = ml.clear(market(TWO | {"Cheap": ("A", 100, 20, {"ramp_mw_per_hour": 15, **state})}, {"A": 90}))
    assert outputs(result)[0] == approx(first)


def test_bids_and_the_three_surpluses():
    bids = {"bid": ["High", "Low"], "bus": "B", "mw": [50, 50], "price": [90, 40]}
    result = ml.clear(market(TWO, {}, bids=bids, lines=[line("AB", 70)]))
    assert result.bid_awards["mw"].tolist() == approx([50, 20])
    assert lmps(result) == approx([20, 40])
    names = ["consumer_surplus", "producer_surplus", "transmission_surplus", "social_surplus"]
    assert [result.summary[name] for name in names] == approx([2500, 0, 1400, 50 * 90 + 20 * 40 - 70 * 20])


def test_an_inc_sells_and_a_dec_buys():
    bids = {"bid": ["I", "D"], "bus": "A", "mw": [30, 10], "price": [35, 99], "kind": ["inc", "dec"]}
    result = ml.clear(market(TWO, {"A": 110}, bids=bids))
    assert result.bid_awards["mw"].tolist() == approx([20, 10])
    assert lmps(result) == approx([35])


def test_fixed_demand_has_a_surplus_only_once_it_has_a_value():
    case = market(TWO, {"A": 120})
    summary = ml.clear(case).summary
    assert summary["consumer_surplus"] is None
    assert (summary["uniform_price_payment"], summary["pay_as_bid_payment"]) == approx((6000, 3000))
    assert ml.clear(case.with_settings(demand_value=200)).summary["consumer_surplus"] == approx(120 * 150)


def test_prices_per_kwh_give_money_in_yen():
    units = {"G": ("A", 100, 8, {"no_load_cost": 6000, "start_cost": 500, "must_run": True, "initial_hours": -1})}
    result = ml.clear(market(units, {"A": 60}, settings={"price_unit": "JPY/kWh", "period_minutes": 30}))
    assert lmps(result) == approx([8])
    assert result.settlement[["revenue", "cost"]].iloc[0].tolist() == approx([240_000, 240_000 + 3000 + 500])


@pytest.mark.parametrize(("rule", "expected"), [("next", [20, 50, 50]), ("last", [20, 20, 50])])
def test_the_tie_rule_and_ranges_with_no_end(rule, expected):
    result = ml.clear(market(TWO, {"A": [0, 100, 200]}), tie_rule=rule, ranges=True)
    assert lmps(result) == approx(expected)
    assert result.prices["lmp_low"].tolist() == approx([-np.inf, 20, 50])
    assert result.prices["lmp_high"].tolist() == approx([20, 50, np.inf])
    assert "other end of its range" in result.summary["notes"][0]


def test_prices_with_the_same_sum_are_made_as_even_as_possible():
    # Cheap ramps exactly 10 to follow demand, so any (20 − x, 20 + x) with x up to 30 supports the dispatch.
    slow = {"ramp_mw_per_hour": 10, "initial_hours": 1}
    result = ml.clear(market(TWO | {"Cheap": ("A", 100, 20, slow)}, {"A": [40, 50]}), ranges=True)
    assert lmps(result) == approx([20, 20])
    assert result.prices[["lmp_low", "lmp_high"]].to_numpy() == approx(np.array([[-10, 20], [20, 50]]))


def test_equal_offers_share_pro_rata_until_a_line_tells_them_apart():
    units = {"Big": ("A", 150, 30), "Small": ("B", 50, 30)}
    case = market(units, {"B": 100}, lines=[line("AB")])
    assert outputs(ml.clear(case)) == approx([75, 25], abs=1e-8)
    assert outputs(ml.clear(case.change("lines", "AB", limit_mw=60))) == approx([60, 40], abs=1e-8)


def test_bids_at_the_price_of_an_offer_trade_as_much_as_they_can():
    bids = {"bid": ["X", "Y"], "bus": "A", "mw": [150, 50], "price": 20}
    assert ml.clear(market(TWO, {}, bids=bids)).bid_awards["mw"].tolist() == approx([75, 25])


def test_shortage_and_surplus_penalties_set_the_price_and_are_reported():
    units = {"G": ("A", 100, 20, {"min_mw": 40, "must_run": True})}
    result = ml.clear(market(units, {"A": [130, 25]}, settings={"shortage_price": 900, "surplus_price": 70}))
    assert lmps(result) == approx([900, -70])
    assert result.violations.to_numpy().tolist() == [
        [1, "unserved", "A", "", 30, 900, 27000],
        [2, "spilled", "A", "", 15, 70, 1050],
    ]
    assert result.summary["penalty_cost"] == approx(28050)
    assert sum("Penalty used" in note for note in result.summary["notes"]) == 2


def test_output_that_could_be_turned_down_is_not_spilled():
    result = ml.clear(
        market({"Wind": ("A", 100, -30, {"ramp_mw_per_hour": 500})}, {"A": 40}, settings={"surplus_price": 0})
    )
    assert (outputs(result), lmps(result)) == ([40], [-30])


def test_demand_that_is_all_shed_is_priced_at_the_shortage_price():
    result = ml.clear(market({"G": ("A", 100, 2000)}, {"A": 10}, settings={"shortage_price": 900}), ranges=True)
    assert result.prices[["lmp", "lmp_low", "lmp_high"]].iloc[0].tolist() == approx([900] * 3)


def test_rows_for_one_period_add_to_rows_for_all_and_the_summary_says_so():
    case = market(TWO, {}).replace(demand={"bus": "A", "mw": [30, 5], "period": [None, 2]})
    result = ml.clear(case)
    assert outputs(result) == approx([30, 0, 35, 0])
    assert "they do not replace them" in result.summary["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pricing": "lpm"}, "Choose from: lmp|Did you mean"),
        ({"tie_rule": "nxt"}, "next"),
        ({"losses": "false"}, "True or False"),
        ({"gap": -1}, "0 or more"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ml.MarketError, match=message):
        ml.clear(market(TWO, {"A": 1}), **arguments)
