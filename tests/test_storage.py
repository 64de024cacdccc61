"""Storage: small cases worked by hand, and seeded ones against a model written here from the rules alone."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from markets import line, lmps, market, need, offer
from pytest import approx

import marketlib as ml
from marketlib.audit import audit
from marketlib.exchange import one_part_case, split_market
from marketlib.realtime import run_day
from marketlib.studies import clear_by_each_rule

CHEAP_AND_DEAR = {"Cheap": ("A", 100, 10), "Dear": ("A", 100, 50)}


def stored(demand, units=CHEAP_AND_DEAR, store=None, mw=30, **tables):
    """The market with a store S, empty at first, that holds 100 MWh and gives back 80% of what it draws."""
    case = market(units, {"A": demand})
    rows = [*case.units.to_dict("records"), {"unit": "S", "bus": "A", "max_mw": mw, "min_mw": -mw}]
    terms = {"unit": "S", "max_mwh": 100, "efficiency": 0.8, "initial_mwh": 0} | (store or {})
    return case.replace(units=rows, storage=[terms], **tables)


def account(result):
    return result.settlement.set_index("unit").loc["S"]


def test_a_store_at_its_power_limit_earns_the_spread():
    result = ml.clear(stored([50, 150]))
    assert result.storage[["charge_mw", "discharge_mw", "level_mwh"]].to_numpy() == approx(
        np.array([[30, 0, 24], [0, 24, 0]])
    )
    assert lmps(result) == approx([10, 50])
    assert result.storage["water_value"].tolist() == approx([50, 50])
    assert result.summary["cost"] == approx(180 * 10 + 26 * 50)
    assert account(result)[["revenue", "cost", "make_whole"]].tolist() == approx([24 * 50 - 30 * 10, 0, 0])


def test_a_marginal_store_sets_the_price_at_what_charging_cost():
    result = ml.clear(stored([50, 110]), ranges=True)
    assert lmps(result) == approx([10, 12.5])
    assert result.prices["lmp_low"].tolist() == approx(result.prices["lmp_high"].tolist())
    assert "stored energy" in str(result.explain("A", 2))


def test_half_hours_yen_and_a_cost_of_discharging():
    case = stored([50, 110], settings={"period_minutes": 30, "price_unit": "JPY/kWh"})
    result = ml.clear(case.replace(offers=[*case.offers.to_dict("records"), {"unit": "S", "mw": 30, "price": 2}]))
    assert lmps(result) == approx([10, 14.5])
    assert result.storage["level_mwh"].tolist() == approx([5, 0])
    assert result.storage["water_value"].tolist() == approx([12.5, 12.5])
    assert account(result)[["cost", "profit"]].tolist() == approx([5 * 2000, 0])


def test_water_is_worth_less_before_the_store_fills():
    result = ml.clear(stored([50, 150], store={"max_mwh": 16}))
    assert result.storage["water_value"].tolist() == approx([12.5, 50])


def test_a_store_ends_where_it_began_unless_told_otherwise():
    assert ml.clear(stored([150], store={"initial_mwh": None})).storage["level_mwh"].item() == approx(50)
    assert ml.clear(stored([150], store={"initial_mwh": 50, "final_mwh": 45})).summary["cost"] == approx(1000 + 45 * 50)
    filled = ml.clear(stored([50], store={"final_mwh": 8}))
    assert account(filled)[["profit", "make_whole"]].tolist() == approx([-100, 0])


def test_a_lossless_store_stays_idle_when_it_gains_nothing():
    assert ml.clear(stored([50, 60], store={"efficiency": 1})).storage["charge_mw"].tolist() == approx([0, 0])


def test_an_outage_stops_charging_too():
    result = ml.clear(stored([50, 150], availability=[{"unit": "S", "max_mw": 0, "period": 1}]))
    assert result.summary["cost"] == approx(150 * 10 + 50 * 50)


@pytest.mark.parametrize(("minutes", "mw"), [(None, 10), (30, 20), (5, 30)])
def test_reserve_needs_the_energy_to_sustain_it(minutes, mw):
    products = [{"product": "R", "response_minutes": 10, "sustain_minutes": minutes}]
    offers, needs = [offer("S", "R", 60), offer("Dear", "R", 100, 1)], [need("R", 50)]
    case = stored([50], store={"initial_mwh": 10}, reserve_products=products, reserve_offers=offers)
    assert ml.clear(case.replace(reserve_requirements=needs)).summary["cost"] == approx(500 + 50 - mw)


def test_stopping_the_pumps_is_reserve():
    # Pumping costs 10 a MW and lets the store hold that much more than its 30 MW, which spares reserve at 15.
    offers = [offer("S", "SR", 60), offer("Dear", "SR", 100, 15)]
    result = ml.clear(
        stored([50], store={"initial_mwh": 60}, reserve_offers=offers, reserve_requirements=[need("SR", 50)])
    )
    assert (result.storage["charge_mw"].item(), result.summary["cost"]) == approx((20, 700))


def reserve_held(case, product, direction, minutes=None):
    """The most that the store gives of a product that is worth a little, in each period."""
    products = [{"product": product, "direction": direction, "response_minutes": 10, "sustain_minutes": minutes}]
    case = case.replace(
        reserve_products=products,
        reserve_offers=[offer("S", product, 60)],
        reserve_requirements=[need(product, 60, penalty=1)],
    )
    return ml.clear(case).reserves["mw"].tolist()


def test_an_empty_store_that_pumps_gives_its_pumping_as_upward_reserve_and_no_more():
    # It then delivers the 24 MWh, and has nothing left to back more.
    assert reserve_held(stored([50, 150]), "R", "up") == approx([30, 0])
    assert reserve_held(stored([50, 150]), "R", "up", minutes=240) == approx([30, 0])


def test_a_full_store_that_discharges_gives_its_output_as_downward_reserve_and_no_more():
    case = stored([150], store={"initial_mwh": 100, "final_mwh": 80})
    assert reserve_held(case, "R", "down") == approx([20])


def test_downward_reserve_needs_room_only_for_what_would_be_stored():
    # 10 MW for an hour, at 80%, fills the 8 MWh of room.
    assert reserve_held(stored([50], store={"initial_mwh": 92}), "R", "down") == approx([10])
    # Pumping those 10 MW by schedule leaves none.
    assert reserve_held(stored([50], store={"initial_mwh": 92, "final_mwh": 100}), "R", "down") == approx([0])


def test_at_a_negative_price_a_full_store_does_not_waste_energy():
    # Drawing 30 MW and giving back 24 would earn 6 × 20 from nothing.
    results = clear_by_each_rule(stored([50], {"Wind": ("A", 100, -20)}, {"initial_mwh": 100}))
    for result in results.values():
        assert result.storage[["charge_mw", "discharge_mw"]].to_numpy().sum() == approx(0)
        assert (result.summary["status"], result.summary["cost"], *lmps(result)) == ("optimal", approx(-1000), -20)
        assert account(result)["lost_opportunity"] == approx(0)


def test_it_may_pay_to_discharge_first_to_make_room():
    result = ml.clear(stored([50, 50], {"Wind": ("A", 100, -20)}, {"initial_mwh": 100}))
    assert result.dispatch.query("unit == 'S'")["mw"].tolist() == approx([24, -30])
    assert account(result)["profit"] == approx(120)


def test_a_unit_is_not_kept_on_by_wasting_its_output():
    units = {"Big": ("A", 100, 10, {"min_mw": 55}), "Dear": ("A", 100, 50)}
    assert ml.clear(stored([50], units, {"initial_mwh": 100})).summary["cost"] == approx(2500)
    units["Big"][3]["must_run"] = True
    with pytest.raises(ml.InfeasibleError, match="5 MW over demand"):
        ml.clear(stored([50], units, {"initial_mwh": 100}))


def test_a_store_keeps_to_one_direction_with_computed_losses():
    case = stored([50], {"Wind": ("B", 100, -20)}, {"initial_mwh": 100}, lines=[line("AB", resistance=0.01)])
    result = ml.clear(case, losses=True)
    assert (result.storage["charge_mw"].item(), result.summary["audit"]) == (approx(0), "passed")


def test_a_level_out_of_reach_names_the_store():
    with pytest.raises(ml.InfeasibleError, match=r"(?s)unit S .*final_mwh"):
        ml.clear(stored([50], store={"final_mwh": 25}))
    with pytest.raises(ml.InfeasibleError, match="final_mwh"):
        ml.clear(stored([195], store={"final_mwh": 20}))


@pytest.mark.parametrize(
    ("table", "cells", "message"),
    [
        ("storage", {"efficiency": 80}, "efficiency"),
        ("storage", {"initial_mwh": 101}, "outside the store's limits"),
        ("storage", {"min_mwh": 200, "initial_mwh": None}, "above max_mwh"),
        ("units", {"min_mw": 0}, "cannot charge"),
        ("units", {"max_mw": None}, "no rating"),
    ],
)
def test_bad_storage_is_named(table, cells, message):
    with pytest.raises(ml.CaseError, match=message):
        stored([50]).change(table, "S", **cells)


def test_the_audit_catches_a_store_that_cheats_or_is_mispriced():
    def failed(result):
        return set(audit(result).query("not passed")["check"])

    result = ml.clear(stored([50, 110]))
    burning = result.storage.assign(charge_mw=[17.5, 0], discharge_mw=[5, 10])
    assert failed(replace(result, storage=burning)) == {"stored energy, one direction at a time"}
    assert failed(replace(result, case=result.case.change("storage", "S", max_mwh=9))) == {"storage limits"}
    dearer = result.prices.assign(lmp=[10, 13], energy=[10, 13])
    assert "units' prices fit their dispatch" in failed(replace(result, prices=dearer))


def test_market_splitting_leaves_storage_out_only_when_asked():
    with pytest.raises(ml.MarketError, match="storage"):
        split_market(stored([50, 110]))
    assert split_market(one_part_case(stored([50, 110]))).prices["price"].tolist() == [10, 50]


def test_in_real_time_a_store_keeps_to_its_schedule_when_nothing_is_gained_by_leaving_it():
    reserves = {"reserve_offers": [offer("S", "SR", 60)], "reserve_requirements": [need("SR", 5)]}
    actual = [{"bus": "A", "mw": 160, "period": 2}]
    day = run_day(stored([50, 150], store={"initial_mwh": 10}, actual_demand=actual, **reserves), step_minutes=60)
    assert day.reserves["mw"].tolist() == approx([5, 5])
    assert day.dispatch.query("unit == 'S'")["mw"].tolist() == approx([-30, 24])
    assert day.statements.set_index("name").loc["S", "total"] == approx(900)
    assert day.summary["cost"] == approx(180 * 10 + 36 * 50)


def least_cost(demand, prices, least, start_cost, store, reserve):
    """One bus; only the first unit can switch. Every direction is a whole variable from the outset."""
    count, (size, efficiency, initial) = len(demand), store
    mw, held = cp.Variable((3, count), nonneg=True), cp.Variable((2, count), nonneg=True)
    charge, discharge, start = (cp.Variable(count, nonneg=True) for _ in range(3))
    on, out = (cp.Variable(count, boolean=True) for _ in range(2))
    level = initial + cp.cumsum(efficiency * charge - discharge)
    rules = [mw <= 100, mw[0] <= 100 * on, mw[0] >= least * on, start >= cp.diff(cp.hstack([0, on]))]
    rules += [cp.sum(mw, axis=0) + discharge - charge == demand, charge <= 30 * (1 - out), discharge <= 30 * out]
    # Called for the whole hour, the store delivers its net output plus its reserve, out of what it began with.
    called = discharge - charge + held[0]
    rules += [level >= 0, level <= size, level[-1] >= initial, called <= cp.hstack([initial, level[:-1]])]
    rules += [discharge - charge + held[0] <= 30, mw[2] + held[1] <= 100, cp.sum(held, axis=0) >= reserve]
    cost = cp.sum(prices @ mw) + start_cost * cp.sum(start) + 7 * cp.sum(held[1])
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.HIGHS, mip_rel_gap=0)


@pytest.mark.parametrize("seed", range(8))
def test_seeded_days_cost_what_a_plain_model_finds(seed):
    rng = np.random.default_rng(seed)
    demand, prices = rng.integers(20, 230, 5), np.array([15, rng.choice([-25, 0, 8]), 60])
    least, start_cost, reserve = rng.integers(30, 90), rng.integers(0, 900), rng.choice([0, 25])
    store = size, efficiency, initial = 40, rng.choice([0.5, 0.8]), rng.choice([0, 30, 40])
    units = {f"G{n}": ("A", 100, price) for n, price in enumerate(prices)}
    units["G0"] += ({"min_mw": least, "start_cost": start_cost},)
    reserves = {"reserve_offers": [offer("S", "SR", 60), offer("G2", "SR", 100, 7)]}
    terms = {"max_mwh": size, "efficiency": efficiency, "initial_mwh": initial}
    case = stored(demand.tolist(), units, terms, reserve_requirements=[need("SR", reserve)], **reserves)
    results = clear_by_each_rule(case)
    assert results["lmp"].summary["cost"] == approx(least_cost(demand, prices, least, start_cost, store, reserve))
    lost = {rule: result.summary["total_lost_opportunity"] for rule, result in results.items()}
    assert lost["convex-hull"] <= min(lost.values()) + 1e-3
