"""Each experiment on a market small enough to solve by hand. Buy bids are in test_buy_bids.py."""

import numpy as np
import pytest
from markets import market, need, offer

import marketlib as ml
from marketlib import simultaneous as sim

SLOW = {"min_mw": 20, "start_cost": 300}


def three_units(demand, mid=SLOW, **tables):
    units = {"Base": ("A", 100, 10), "Mid": ("A", 50, 20, mid), "Peak": ("A", 100, 60)}
    return market(units, {"A": demand}, **tables)


def by_period(*mw):
    return [{"bus": "A", "mw": each, "period": period} for period, each in enumerate(mw, start=1)]


def two_demands(actual=130, mid=SLOW):
    bids = [{"bid": "Retailer", "bus": "A", "mw": 30, "price": 15}]
    return three_units(80, mid, bids=bids, forecast_demand=by_period(130), actual_demand=by_period(actual))


def test_committing_on_the_forecast_saves_cost_and_needs_uplift():
    # Alone, the bids buy Base's 100 MW at 15, and Peak meets the other 30: 1,000 + 1,800.
    # For the forecast Mid starts: 1,000 + 600 + 300. It sells its minimum at 10 and 10 MW more at 20, so lacks 500.
    table = sim.compare_two_demands(two_demands(), pricing=["lmp"])
    columns = ["total_cost", "day_ahead_price", "real_time_price", "make_whole", "paid_to_units", "change"]
    np.testing.assert_allclose(table[columns], [[2800, 15, 60, 0, 3300, 0], [1900, 10, 20, 500, 2000, -900]])
    assert table["beyond_gap"].tolist() == [False, True]
    assert table[["day_ahead_above", "day_ahead_below"]].to_numpy().tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize(("then", "price", "make_whole"), [("lmp", 20, 400), ("same", 26, 340)])
def test_hull_prices_recover_part_of_the_start(then, price, make_whole):
    # Day-ahead the bid sets 15. In real time, Mid's cost when full is 20 + 300 ÷ 50.
    row = sim.compare_two_demands(two_demands(), pricing="convex-hull", real_time_pricing=then).iloc[1]
    assert row[["day_ahead_price", "real_time_price", "make_whole"]].tolist() == pytest.approx([15, price, make_whole])


def test_a_forecast_that_is_too_high_wastes_the_start():
    # For 90 MW, Base alone costs 900. With Mid it is 700 + 400 + 300. Either way Base sets 10.
    table = sim.compare_two_demands(two_demands(actual=90), pricing=["lmp"])
    np.testing.assert_allclose(table[["total_cost", "day_ahead_above", "days_above"]], [[900, 1, 1], [1400, 0, 0]])


@pytest.mark.parametrize(("quick_starts", "change"), [(True, 0), (False, -900)])
def test_a_quick_unit_needs_no_forecast(quick_starts, change):
    case = two_demands(mid=SLOW | {"fast_start": True})
    assert sim.compare_two_demands(case, pricing=["lmp"], quick_starts=quick_starts)["change"][1] == change


def test_days_are_averaged():
    days = [two_demands(130), two_demands(90)]
    table = sim.compare_two_demands(days[0], days, pricing=["lmp"])
    assert table["total_cost"].tolist() == pytest.approx([(2800 + 900) / 2, (1900 + 1400) / 2])


def test_possible_days_come_in_mirrored_pairs():
    case = three_units([100, 150]).change("units", "Base", renewable=True)
    one, other = (day.actual_demand["mw"] for day in sim.possible_days(case, 1))
    assert (one + other).tolist() == pytest.approx([200, 300], abs=0.002)
    assert (one != other).all()
    assert set(sim.possible_days(case, 1)[0].actual_availability["max_mw"]) == {100}  # it has no room to err upward


@pytest.mark.parametrize(("price", "running_cost", "total_cost"), [(8, 3600, 3780), (40, 3900, 4050)])
def test_reserve_offer_prices_move_the_dispatch_only_if_they_change_the_order(price, running_cost, total_cost):
    # G1 gives up 30 a MW to hold reserve, and asks 5. G2 holds its 10 MW unless it asks more than those 35.
    free = ml.example_case("coopt")
    priced = free.change("reserve_offers", "G1", price=5).change("reserve_offers", "G2", price=price)
    table = sim.compare_results({"free": ml.clear(free), "priced": ml.clear(priced)}, "running_cost")
    expected = [[3600, 3600, 30 * 30], [running_cost, total_cost, 30 * 35]]
    np.testing.assert_allclose(table[["running_cost", "total_cost", "reserve_payment"]], expected)
    assert table["beyond_gap"][1] == (price == 40)


def sunny():
    units = {"Gas": ("A", 100, 20, {"min_mw": 30}), "Sun": ("A", 100, 0, {"renewable": True})}
    reserves = {"reserve_offers": [offer("Gas", "SR", 50)], "reserve_requirements": [need("SR", 0)]}
    return market(units, {"A": [50, 50]}, availability=[{"unit": "Sun", "max_mw": 80}], **reserves)


def test_sun_that_needs_reserve_keeps_gas_on_until_it_provides_it_itself():
    # A quarter of 80 MW needs Gas at its minimum of 30, for 600 an hour, and that pushes out 30 MW more of sun.
    covered = sim.cover_forecast_error(sunny(), "SR", 0.25)
    cases = {"none": sunny(), "covered": covered, "offering": sim.renewables_offering(covered, "SR", 0.25)}
    results = {name: ml.clear(case) for name, case in cases.items()}
    assert results["covered"].requirements["required_mw"].tolist() == [20, 20]
    table = sim.compare_results(results)
    np.testing.assert_allclose(table[["total_cost", "curtailed_mwh"]], [[0, 60], [1200, 120], [0, 60]])


def test_scaling_renewables_leaves_the_rest():
    # Half of 80 MW of sun leaves 10 MW an hour, so Gas runs at its minimum.
    assert ml.clear(sim.scale_renewables(sunny(), 0.5)).dispatch["mw"].tolist() == [30, 20] * 2
    assert sim.scale_renewables(sunny(), 2).offers["mw"].tolist() == [100, 200]


def surprise(**tables):
    return three_units([90] * 4, SLOW | {"notice_hours": 2}, actual_demand=by_period(90, 90, 130, 130)).replace(
        **tables
    )


@pytest.mark.parametrize(
    ("hours", "savings"),
    [([-5], [2100]), ([0], [2100]), ([0.5], [900]), ([1], [900]), ([2], [0]), ([0, 1, 2, 3], [2100, 0, 0, 0])],
)
def test_a_rerun_saves_only_what_notice_allows(hours, savings):
    # In each of the last two hours Mid saves 30 × (60 − 20), and it costs 300 to start.
    table = sim.compare_reruns(surprise(), hours, foresight_hours=1e9)
    assert table["total_cost"][0] == pytest.approx(2 * 900 + 2 * 2800)
    assert table["saving"][1:].tolist() == pytest.approx(savings)
    assert table["units_changed"][1:].tolist() == [saving > 0 for saving in savings]


def test_an_early_rerun_sees_too_little():
    # With a foresight of 3 hours, the run at −5 expects 90 + 40 exp(−7/3) = 94 MW. That at 0 expects 111 and 105, for
    # which Mid costs 300 + 2 × 200 more than Base, against 50 × 16 from Peak.
    assert sim.compare_reruns(surprise(), [-5, 0], foresight_hours=3)["saving"][1:].tolist() == pytest.approx([0, 2100])


def test_a_rerun_holds_the_past():
    # Mid started for a forecast that did not come. It has cost 300, and costs 200 an hour until its 3 hours are up.
    case = three_units([130] * 4, SLOW | {"min_up_hours": 3}, actual_demand=by_period(90, 90, 90, 90))
    table = sim.compare_reruns(case, [1], foresight_hours=1e9)
    assert table["total_cost"].tolist() == pytest.approx([3600 + 300 + 800, 3600 + 300 + 600])


def test_a_rerun_learns_of_a_trip_only_once_it_happens():
    # Base is out from hour 1. Mid's 50 MW then save 2,000 an hour, in the last hour alone.
    case = surprise(actual_demand=None, forced_outages=[{"unit": "Base", "period": 2}])
    assert sim.compare_reruns(case, [0, 1])["saving"][1:].tolist() == pytest.approx([0, 1700])


@pytest.mark.parametrize(
    ("surprise", "cost"),
    [
        ({"actual_availability": [{"unit": "Coal", "max_mw": 99, "period": 4}]}, 9000),
        ({"forced_outages": [{"unit": "Coal", "period": 4}]}, 13_500),
        ({"actual_availability": [{"unit": "Coal", "max_mw": 20}]}, 4 * (200 + 4800)),
    ],
)
def test_a_surprise_does_not_speed_a_unit_up(surprise, cost):
    # Coal climbs through 60, 70, 80 and 90 MW at 10, and Peak makes up the 100 at 60.
    coal = ("A", 100, 10, {"min_mw": 10, "ramp_mw_per_hour": 10, "initial_mw": 50})
    case = market({"Coal": coal, "Peak": ("A", 100, 60)}, {"A": [100] * 4}, **surprise)
    assert sim.compare_reruns(case, [0])["total_cost"].tolist() == pytest.approx([cost] * 2)


def test_the_forecast_of_elastic_demand_adds_up_its_rows():
    case = three_units(0).replace(demand=[{"bus": "A", "mw": 100}, *by_period(30, 40)])
    assert sim.elastic_demand(case, 0.5, 1, [15], forecast=True).forecast_demand["mw"].tolist() == [130, 140]


def test_a_store_that_is_out_is_not_asked_to_charge():
    units = {"Base": ("A", 100, 10), "Lake": ("A", 50, 0, {"min_mw": -50})}
    storage = [{"unit": "Lake", "max_mwh": 40, "efficiency": 0.8, "initial_mwh": 0, "final_mwh": 40}]
    case = market(units, {"A": [50] * 2}, storage=storage, availability=[{"unit": "Lake", "max_mw": 0, "period": 1}])
    assert sim.compare_horizons(case, day_hours=1).table["total_cost"].tolist() == pytest.approx([1500] * 3)


@pytest.mark.parametrize(("look_ahead", "cost"), [(1, 6000), (2, 4500)])
def test_a_longer_horizon_stores_water_for_a_later_day(look_ahead, cost):
    # Only hour 1 has cheap power to spare. 50 MWh drawn then for 500 replace 40 at 50 in hour 3.
    units = {"Cheap": ("A", 100, 10), "Dear": ("A", 100, 50), "Lake": ("A", 60, 0, {"min_mw": -60})}
    storage = [{"unit": "Lake", "max_mwh": 100, "efficiency": 0.8, "initial_mwh": 0}]
    case = market(units, {"A": [50, 100, 150, 100]}, storage=storage)
    found = sim.compare_horizons(case, day_hours=1, look_ahead_hours=look_ahead)
    assert found.table["total_cost"].tolist() == pytest.approx([6000, cost, 4500])
    whole = found.storage.query("horizon == 'all at once'")
    assert whole["level_mwh"].tolist() == pytest.approx([40, 40, 0, 0])
    assert whole["water_value"][:3].tolist() == pytest.approx([50] * 3)  # one more MWh would replace Dear's


def test_day_by_day_stops_a_unit_that_is_needed_tomorrow():
    # Staying on through the second hour costs 20 × (20 − 10), and a second start 300.
    table = sim.compare_horizons(three_units([130, 90, 130]), day_hours=1, look_ahead_hours=1).table
    assert table["total_cost"].tolist() == pytest.approx([4700, 4600, 4600])
    assert table["start_cost"].tolist() == [600, 300, 300]


@pytest.mark.parametrize(
    ("options", "change", "curtailed"),
    [({}, 1000, 130), ({"fixes": "commitment"}, 400, 70), ({"expects": "hourly"}, 0, 30)],
)
def test_a_self_scheduled_unit_pushes_out_sun(options, change, curtailed):
    # Prices are 40 and 0. At their average Coal runs flat out, or at least at its 40 MW, through the sunny hour.
    units = {"Coal": ("A", 100, 10, {"min_mw": 40}), "Peak": ("A", 100, 40), "Sun": ("A", 150, 0, {"renewable": True})}
    case = market(units, {"A": [150, 120]}, availability={"unit": "Sun", "max_mw": [0, 150], "period": [1, 2]})
    table = sim.compare_self_scheduling(case, [1], **options)
    np.testing.assert_allclose(table[["share", "change", "curtailed_mwh"]], [[0, 0, 30], [1, change, curtailed]])


def test_coarsen_takes_each_middle():
    case = sim.coarsen(three_units([1, 2, 3, 4, 5, 6], forced_outages=[{"unit": "Mid", "period": 5}]), 180)
    assert case.forced_outages[["period", "minute"]].to_numpy().tolist() == [[2, 60]]
    assert (case.periods, case.demand["mw"].tolist()) == (2, [2, 5])
    assert ml.clear(case).summary["cost"] == pytest.approx(21 * 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sim.compare_two_demands(surprise()), "forecast_demand"),
        (lambda: sim.compare_two_demands(two_demands(), pricing=["hull"]), "convex-hull"),
        (lambda: sim.compare_reruns(three_units(90), [0]), "possible_days"),
        (lambda: sim.compare_reruns(surprise(), [4]), "3 or less"),
        (lambda: sim.compare_horizons(surprise(), day_hours=1.5), "whole number of the case's periods"),
        (lambda: sim.compare_self_scheduling(surprise(), [50]), "from 0 to 1"),
        (lambda: sim.cover_forecast_error(surprise(), "SR", 0.1), "renewable"),
        (lambda: sim.coarsen(surprise(), 180), "groups of 3"),
    ],
)
def test_a_wrong_call_says_what_to_change(call, message):
    with pytest.raises(ml.MarketError, match=message):
        call()
