from importlib.util import find_spec

import cvxpy as cp
import numpy as np
import pytest
from markets import line, lmps, market, outputs, tie
from pytest import approx

import marketlib as ml
from marketlib.energy.scheduling import dispatch


def conic_model(case):
    """The same market as one convex program in angles, with loss ≥ r·flow². One period, one step a unit."""
    buses, lines, units, base = case.buses["bus"].to_numpy(), case.lines, case.units, case.settings.base_mva

    def at(names):
        return (buses[:, None] == names.to_numpy()).astype(float)

    angle, output, loss = cp.Variable(len(buses)), cp.Variable(len(units)), cp.Variable(len(lines))
    start, end = at(lines["from_bus"]), at(lines["to_bus"])
    drop = (start - end).T @ angle - np.radians(lines["shift_degrees"].to_numpy())
    flow = cp.multiply(1 / (lines["reactance"] * lines["tap"]).to_numpy(), drop)
    demand = at(case.demand["bus"]) @ case.demand["mw"].to_numpy() / base
    balance = at(units["bus"]) @ output - (start - end) @ flow - (start + end) @ loss / 2 == demand
    limited = np.isfinite(lines["limit_mw"].to_numpy())
    constraints = [
        balance,
        angle[0] == 0,
        loss >= cp.multiply(lines["resistance"].to_numpy(), cp.square(flow)),
        cp.abs(flow[limited]) <= lines["limit_mw"].to_numpy()[limited] / base,
        output >= units["min_mw"].to_numpy() / base,
        output <= units["max_mw"].to_numpy() / base,
    ]
    offers = case.offers
    cost = offers["price"].to_numpy() @ output + base / 2 * offers["slope"].to_numpy() @ cp.square(output)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(cp.ECOS if find_spec("ecos") else cp.CLARABEL)
    return base * problem.value + units["no_load_cost"].sum(), -balance.dual_value


def assert_agrees_with_the_conic_model(case):
    cost, prices = conic_model(case)
    result = ml.clear(case, losses=True)
    assert result.summary["cost"] == approx(cost, rel=1e-6)
    assert lmps(result) == approx(prices, abs=5e-3)
    assert result.summary["losses_mwh"] > 0


def test_pjm5_agrees_with_the_conic_model():
    assert_agrees_with_the_conic_model(ml.example_case("pjm5_network"))


@pytest.mark.parametrize("name", ["14_ieee", "24_ieee_rts", "30_ieee", "118_ieee"])
def test_public_networks_agree_with_the_conic_model(public_data, name):
    assert_agrees_with_the_conic_model(ml.read_case(public_data / "pglib-opf" / f"pglib_opf_case{name}.m"))


def test_two_buses_by_hand():
    # 100 MW mid-line loses 0.02 × 100² / 100 = 2 MW, half at each end. A MW more there sends 1.02 and delivers 0.98.
    result = ml.clear(market({"G": ("A", 200, 49)}, {"B": 99}, lines=[line("AB", resistance=0.02)]), losses=True)
    assert outputs(result) == approx([101])
    assert result.prices[["lmp", "congestion", "loss"]].iloc[1].tolist() == approx([51, 0, 2], abs=1e-5)
    assert result.summary["loss_surplus"] == approx(99 * 51 - 101 * 49, abs=1e-3)


def test_units_whose_offers_differ_by_less_than_the_losses_share_the_load():
    units = {"Far": ("A", 500, 49), "Near": ("B", 500, 51)}
    result = ml.clear(market(units, {"B": 300}, lines=[line("AB", resistance=0.02)]), losses=True)
    assert outputs(result) == approx([101, 201], abs=1e-4)


def test_losses_can_start_a_unit_that_a_lossless_market_leaves_off():
    units = {"Far": ("A", 100, 10), "Near": ("B", 50, 60, {"min_mw": 10})}
    case = market(units, {"B": 99.5}, lines=[line("AB", resistance=0.02)])
    assert [ml.clear(case, losses=losses).dispatch["on"][1] for losses in (False, True)] == [0, 1]


def test_a_minimum_that_only_fits_with_losses_is_committed():
    units = {"Far": ("A", 200, 10, {"min_mw": 100.5}), "Near": ("B", 200, 50)}
    result = ml.clear(market(units, {"B": 99}, lines=[line("AB", resistance=0.02)]), losses=True)
    assert outputs(result) == approx([101, 0], abs=1e-5)
    assert result.summary["status"] == "optimal"


def test_a_second_unit_is_started_to_cut_losses():
    # Far alone sends 309.6 MW and makes 319.2, for 15,641; Near alone costs 15,301; together 15,201 and two starts.
    units = {"Far": ("A", 500, 49, {"start_cost": 1}), "Near": ("B", 500, 51, {"start_cost": 1})}
    summary = ml.clear(market(units, {"B": 300}, lines=[line("AB", resistance=0.02)]), losses=True).summary
    assert (summary["status"], summary["cost"], summary["bound"]) == ("optimal", approx(15202), approx(15202))


def test_power_is_not_wasted_to_keep_a_unit_on():
    units = {"Far": ("A", 200, 10, {"min_mw": 150}), "Near": ("B", 200, 50)}
    result = ml.clear(market(units, {"B": 99}, lines=[line("AB", resistance=0.02)]), losses=True)
    assert outputs(result) == approx([0, 99], abs=1e-5)


def test_no_bound_is_claimed_when_losses_pay():
    units = {"Far": ("A", 500, -20), "Near": ("B", 500, -20.5)}
    summary = ml.clear(market(units, {"B": 300}, lines=[line("AB", resistance=0.03)]), losses=True).summary
    assert (summary["status"], summary["bound"], summary["gap"]) == ("feasible", None, None)


def test_a_penalty_factor_that_cannot_act_is_noted():
    case = market(
        {"G": ("A", 9, 1)}, {"B": 5}, ties=[tie("AB", 9)], buses={"bus": ["A", "B"], "penalty_factor": [1.1, 1]}
    )
    assert "penalty factors do nothing: A" in ml.clear(case).summary["notes"][0]


def test_a_market_that_is_feasible_only_with_its_losses():
    units = {"G": ("A", 200, 10, {"min_mw": 100.5, "must_run": True})}
    assert outputs(ml.clear(market(units, {"B": 99}, lines=[line("AB", resistance=0.02)]), losses=True)) == approx(
        [101]
    )


def test_the_reference_bus_changes_no_price_when_losses_are_computed():
    case = ml.example_case("pjm5_network")
    first, second = (ml.clear(case.with_settings(reference_bus=bus), losses=True) for bus in "AD")
    assert lmps(first) == approx(lmps(second), abs=1e-5)


def test_penalty_factors_change_the_merit_order():
    units = {"Far": ("A", 200, 29), "Near": ("B", 60, 30)}
    result = ml.clear(
        market(units, {"B": 100}, lines=[line("AB")], buses={"bus": ["A", "B"], "penalty_factor": [1.1, 1]})
    )
    assert outputs(result) == approx([44, 60])
    assert lmps(result) == approx([29, 31.9])
    assert result.prices["loss"].tolist() == approx([-2.9, 0])


def test_losses_that_do_not_settle_are_an_error(monkeypatch):
    monkeypatch.setattr(dispatch, "MOST_ROUNDS", 2)
    with pytest.raises(ml.MarketError, match=r"did not converge in 2 rounds: in period 1 the flow on line \w+ still"):
        ml.clear(ml.example_case("pjm5_network"), losses=True)


def test_asking_for_losses_without_resistances_is_noted():
    assert "no losses were computed" in ml.clear(ml.example_case("three_bus"), losses=True).summary["notes"][0]
