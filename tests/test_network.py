"""Lines, ties, flowgates and islands. Every expected value is worked by hand."""

import numpy as np
import pytest
from markets import line, lmps, market, outputs, tie
from pytest import approx

import marketlib as ml

ENDS = {"Cheap": ("A", 200, 20), "Dear": ("B", 200, 50)}


def column(table, name):
    return table[name].tolist()


def test_shift_factors_are_the_lectures():
    factors = ml.shift_factors(ml.example_case("three_bus"), ["L12", "L23", "L13"])
    assert factors.to_numpy() * 3 == approx(np.array([[1, 1, 2], [-1, 2, 1], [0, 0, 0]]))


def test_parallel_lines_share_by_reactance_times_tap():
    result = ml.clear(market(ENDS, {"B": 90}, lines=[line("AB1"), line("BA2", reactance=0.16, tap=1.25)]))
    assert column(result.flows, "mw") == approx([60, -30])


def test_a_phase_shifter_drives_flow_round_a_loop():
    # 0.02 rad across 0.2 per unit is 0.1 per unit, or 10 MW.
    result = ml.clear(market(ENDS, {"B": 100}, lines=[line("AB1", shift_degrees=np.degrees(0.02)), line("AB2")]))
    assert column(result.flows, "mw") == approx([40, 60])


def test_identical_full_lines_share_the_shadow_price():
    result = ml.clear(market(ENDS, {"B": 100}, lines=[line("AB1", 30), line("BA2", 30)]))
    assert column(result.flows, "shadow_price") == approx([-30, -30])
    assert column(result.flows, "binding") == [1, -1]
    assert (result.summary["congestion_rent"], result.summary["congestion_rent_by_flow"]) == approx((1800, 1800))


@pytest.mark.parametrize(("rule", "price"), [("next", 50), ("last", 20)])
def test_a_line_exactly_at_its_limit_widens_the_range(rule, price):
    result = ml.clear(market(ENDS, {"B": 60}, lines=[line("AB", 60)]), tie_rule=rule, ranges=True)
    assert result.prices.loc[1, ["lmp", "lmp_low", "lmp_high"]].tolist() == approx([price, 20, 50])


def test_islands_balance_alone_and_the_summary_says_so():
    result = ml.clear(market(ENDS, {"A": 10, "B": 30}))
    assert outputs(result) == approx([10, 30])
    assert column(result.prices, "energy") == approx([20, 50])
    assert "2 islands" in result.summary["notes"][0]


def test_a_tie_has_a_limit_each_way_and_its_price_gap_is_congestion():
    case = market(ENDS, {"B": 100}, ties=[tie("BA", 80, reverse_limit_mw=25)], settings={"reference_bus": "B"})
    result = ml.clear(case)
    assert result.flows[["mw", "limit_mw", "shadow_price"]].iloc[0].tolist() == approx([-25, 25, -30])
    assert column(result.prices.sort_values("bus"), "congestion") == approx([-30, 0])
    assert result.congestion("A")[["constraint", "congestion"]].to_numpy().tolist() == [["BA", -30]]
    assert result.summary["congestion_rent"] == approx(750)


def test_no_flow_circles_a_loop_of_ties():
    result = ml.clear(market(ENDS, {"B": 30}, ties=[tie("AB", 100), tie("BC", 100), tie("CA", 100)]))
    assert column(result.flows, "mw") == approx([20, -10, -10])


def test_a_tie_with_room_passes_on_the_congestion_of_a_line():
    case = market(ENDS, {"C": 100}, lines=[line("AB", 40)], ties=[tie("BC", 500)], settings={"reference_bus": "A"})
    assert ml.clear(case).congestion("C")[["constraint", "congestion"]].to_numpy().tolist() == [["AB", 30]]


def test_a_flowgate_gives_the_same_prices_as_the_line_that_it_describes():
    case = ml.example_case("three_bus")
    gate = {
        "flowgates": [{"flowgate": "G", "limit_mw": 60}],
        "shift_factors": {"flowgate": "G", "bus": ["2", "3"], "factor": [-1 / 3, -2 / 3]},  # against bus 1
    }
    beside_lines = case.change("lines", "L13", limit_mw=None).replace(**gate)
    alone = case.replace(lines=None, **gate).with_settings(reference_bus="1")
    for version in (beside_lines, alone):
        result = ml.clear(version)
        assert lmps(result) == approx([20, 40, 60])
        assert result.summary["congestion_rent_by_flow"] == approx(3600)


def test_a_line_penalty_caps_the_shadow_price():
    result = ml.clear(market(ENDS, {"B": 100}, lines=[line("AB", 60)], settings={"line_penalty": 12}))
    assert lmps(result) == approx([20, 32])
    assert result.violations.to_numpy().tolist() == [[1, "overload", "AB", "", 40, 12, 480]]


def test_supply_can_be_worth_more_than_the_shortage_price_where_all_demand_is_shed():
    # AC takes 2/3 of what is sent to C and 1/3 of what is sent to B, so a MW injected at C lets two more reach B.
    lines = [line("AB"), line("BC"), line("AC", 20)]
    result = ml.clear(market({"G": ("A", 500, 20)}, {"B": 100, "C": 10}, lines=lines, settings={"shortage_price": 500}))
    assert column(result.withdrawals, "unserved_mw") == approx([0, 40, 10])
    assert lmps(result) == approx([20, 500, 980])
    assert "passes the shortage price at bus C" in result.summary["notes"][-1]


def test_cancelling_reactances_are_an_error():
    with pytest.raises(ml.MarketError, match="negative reactances cancel"):
        ml.clear(market(ENDS, {"B": 10}, lines=[line("AB1"), line("AB2", reactance=-0.1)]))
