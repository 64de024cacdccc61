"""Every job honours an operating rule or refuses it by name. The figures are worked by hand."""

import pytest
from markets import market, need, offer, tie

import marketlib as ml
from marketlib import capacity, competition, exchange, ftr, realtime, simultaneous, studies
from marketlib.report.charts import network_map

UNITS = {"Cheap": ("A", 200, 10), "Dear": ("B", 200, 30)}
# The market has 50 MW in period 1, 20 in period 2 and 110 in period 3.
DATED = [tie("AB", 60, margin_mw=10), tie("AB", 30, period=2), tie("AB", 120, period=3)]


def areas(demand=(100, 100, 100), **tables):
    usual = {"buses": {"bus": ["A", "B"], "area": ["A", "B"]}, "ties": [tie("AB", 60)]}
    return market(UNITS, {"B": list(demand)}, **usual | tables)


def rule(kind, name, **limits):
    return {
        "constraints": [{"constraint": "Rule", **limits}],
        "constraint_terms": [{"constraint": "Rule", "kind": kind, "name": name, "factor": 1}],
    }


def dam(*inflows, **more):
    usual = {"unit": "Dam", "max_mwh": 1000, "efficiency": 1, "initial_mwh": 0, **more}
    return [usual | {"inflow_mw": mw, "period": period} for period, mw in enumerate(inflows, 1)]


RESERVE = {"reserve_offers": [offer("Cheap", "SR", 50)], "reserve_requirements": [need("SR", 20, area="B", penalty=99)]}
USES = {
    "dated": ({"ties": DATED}, "limits by period in ties: AB"),
    "fence": (rule("flow", "AB", max=40), "constraints on .*: Rule"),
    "fuel": (rule("output", "Cheap", max=90, over="day"), "constraints on .*: Rule"),
    "inertia": (rule("on", "Dear", min=1), "constraints on .*: Rule"),
    "held": (rule("reserve", "Cheap", min=5) | RESERVE, "constraints on .*: Rule"),
    "crossing": ({"ties": [tie("AB", 60, carries_reserve=True)], **RESERVE}, "reserve across ties: AB"),
    "dam": ({"storage": [dam(5)[0] | {"unit": "Cheap", "period": None}]}, "the inflow of reservoirs: Cheap"),
}
JOBS = {
    "split_market": (exchange.split_market, "fence fuel inertia dam"),
    "one_part_case": (exchange.one_part_case, "inertia held dam"),
    "adequacy": (capacity.adequacy, "dated fence fuel dam"),
    "clear_capacity": (lambda case: capacity.clear_capacity(case, "1"), "dated fence fuel dam"),
    "clear_ftr": (ftr.clear_ftr, "dated fence crossing"),
    "transfer": (lambda case: ftr.transfer_capability(case, "A", "B"), "fence"),
    "transfer left": (lambda case: ftr.transfer_capability(ml.clear(case), "A", "B"), "crossing"),
    "concentration": (lambda case: competition.concentration(case, by_area=True), "fence fuel dam"),
    "pivotal_test": (lambda case: competition.pivotal_test(ml.clear(case)), "fence fuel crossing dam"),
    "mitigate": (lambda case: competition.mitigate(case.replace(default_offers=case.offers.iloc[:, :3])), "fence"),
    "cournot": (lambda case: competition.cournot(case, 100, 1), "fence fuel dam"),
    "opportunity_offers": (lambda case: competition.opportunity_offers(case, 20, 5), "fuel dam"),
    "compare_procurement": (studies.compare_procurement, "held crossing"),
    "self_scheduling": (lambda case: simultaneous.compare_self_scheduling(case, [1]), "fuel inertia"),
    "reserve_on_hand": (lambda case: realtime.reserve_on_hand(ml.clear(case), {}), "held crossing"),
}


@pytest.mark.parametrize(("job", "use"), [(job, use) for job, (_, uses) in JOBS.items() for use in uses.split()])
def test_a_job_refuses_by_name(job, use):
    tables, named = USES[use]
    with pytest.raises(ml.MarketError, match=f"cannot honour {named}"):
        JOBS[job][0](areas(**tables))


def test_splitting_follows_limits_by_period_and_margins():
    split = exchange.split_market(exchange.one_part_case(areas(ties=DATED)))
    assert split.flows["mw"].tolist() == pytest.approx([50, 20, 100])
    assert split.prices["price"].tolist() == [10, 30, 10, 30, 10, 10]
    assert split.steps.query("ties == 'AB'")["limit_mw"].tolist() == [50, 20]
    assert split.congestion_income == pytest.approx(70 * 20)


def test_one_part_offers_keep_a_fence():
    plain = exchange.one_part_case(areas(**USES["fence"][0]))
    assert ml.clear(plain).flows["mw"].tolist() == pytest.approx([40] * 3)


def test_reliability_uses_the_margin_and_says_so():
    found = capacity.adequacy(areas([270], ties=[tie("AB", 60, margin_mw=25)]))
    assert found.areas["eue_mwh"].sum() == pytest.approx(270 - 200 - 60)
    assert "A margin is held for emergencies, so these ties count in full: AB." in found.summary["notes"]


def test_transfer_and_imports_are_those_of_the_period():
    case = areas(ties=DATED)
    assert [ftr.transfer_capability(case, "A", "B", period=t).mw for t in (1, 2, 3)] == [50, 20, 110]
    assert ftr.transfer_capability(ml.clear(case), "A", "B", period=3).mw == pytest.approx(10)
    table = competition.concentration(case, by_area=True).table
    assert table.query("area == 'B'")["import_mw"].tolist() == [50, 20, 110]


def test_rights_leave_the_margin_and_are_paid_a_fences_rent():
    bids = [{"bid": "X", "source": "A", "sink": "B", "mw": 100, "price": 5}]
    auction = ftr.clear_ftr(areas(ties=DATED[:1], ftr_bids=bids))
    assert auction.awards["mw"].tolist() == pytest.approx([50])
    settled = auction.settle(ml.clear(areas(**USES["fence"][0]))).summary
    assert (settled["owed"], settled["funding"]) == pytest.approx((3 * 50 * 20, 40 / 50))


def test_mitigation_lifts_a_limit_in_every_period():
    case = areas(ties=DATED, default_offers=[{"unit": "Dear", "mw": 200, "price": 20}])
    prices = competition.mitigate(case, adder=0).prices
    assert prices.query("bus == 'B'")["after"].tolist() == pytest.approx([20, 20, 10])


def test_inflow_backs_the_reserve_on_hand():
    reserve = {"reserve_offers": [offer("Dam", "SR", 50)], "reserve_requirements": [need("SR", 10)]}
    case = market({"Dam": ("A", 100, 0)}, {"A": 15}, storage=dam(40), **reserve)
    assert realtime.reserve_on_hand(ml.clear(case), {"Dam": 22})["on_hand_mw"].tolist() == [40 - 22]


def test_a_fuel_limit_is_a_lost_opportunity():
    case = market({"Gas": ("A", 200, 10), "Oil": ("A", 200, 30)}, {"A": [100]}, **rule("output", "Gas", max=50))
    causes = realtime.energy_component(ml.clear(case))
    assert (causes["marginal"], causes["marginal_cost"], causes["lost_opportunity_cost"]) == ("Oil", 30, 0)
    # Gas alone can serve period 2, and each MWh of that takes one from period 1, where oil replaces it.
    case = case.replace(
        demand={"bus": "A", "mw": 100, "period": [1, 2]},
        availability=[{"unit": "Oil", "max_mw": 0, "period": 2}],
        **rule("output", "Gas", max=150, over="horizon"),
    )
    causes = realtime.energy_component(ml.clear(case), 2)
    assert (causes["marginal"], causes["marginal_cost"], causes["lost_opportunity_cost"]) == ("Gas", 10, 20)


def test_the_price_caps_reruns_keep_a_constraint():
    case = ml.example_case("shortage_subzone")
    unit = case.units["unit"][0]
    capped = realtime.cap_prices(ml.clear(case.replace(**rule("output", unit, min=0))))
    assert [run.constraints["constraint"].tolist() for run in capped.runs] == [["Rule"]] * 3


def test_the_map_names_what_its_lines_do_not_show(monkeypatch):
    keys = []
    monkeypatch.setattr(network_map, "show", lambda *shown: keys.append(shown[3]))
    for use in ("fence", "crossing", "dated"):
        network_map.network(ml.clear(areas(**USES[use][0])), "Title", 2)
    endings = [key.partition("is full.")[2] for key in keys]
    assert endings == [" Constraints that bind on flows: Rule.", " Ties that also carry reserve: AB.", ""]


def total(case):
    summary = ml.clear(case).summary
    return summary["cost"] + summary["penalty_cost"]


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        (rule("output", "Cheap", max=90, over="day"), 90 * 10 + 310 * 30),
        (rule("output", "Cheap", max=90, over="day", period=4), 90 * 10 + 310 * 30),
        (rule("flow", "AB", max=40, penalty=5), 4 * (60 * 10 + 40 * 30 + 20 * 5)),
        (rule("flow", "AB", max=40, period=1), 4 * (60 * 10 + 40 * 30)),  # not at a middle
        ({"ties": [tie("AB", 60), tie("AB", 20, period=4)]}, 160 * 10 + 240 * 30),
    ],
)
def test_longer_periods_keep_the_rules(tables, cost):
    assert total(simultaneous.coarsen(areas([100] * 4, **tables), 120)) == pytest.approx(cost)


def test_a_sum_over_some_hours_covers_as_many_in_longer_periods():
    tables = rule("output", "Cheap", max=20, over="horizon")
    tables["constraint_terms"][0]["period"] = 1
    assert total(simultaneous.coarsen(areas([100] * 4, **tables), 120)) == pytest.approx(160 * 10 + 240 * 30)


@pytest.mark.parametrize(
    ("tables", "minutes"), [(rule("start", "Dear", max=1), 120), (rule("flow", "AB", max=1, over="day"), 960)]
)
def test_what_longer_periods_cannot_state_is_refused(tables, minutes):
    with pytest.raises(ml.MarketError, match=r"coarsen cannot honour .*: Rule"):
        simultaneous.coarsen(areas([100] * 48, **tables), minutes)


THREE = {"Gas": ("A", 200, 10), "Coal": ("A", 100, 20), "Oil": ("A", 200, 50)}


def by_hour(case):
    found = simultaneous.compare_horizons(case, day_hours=1, look_ahead_hours=1)
    assert set(found.table["audit"]) == {"passed"}
    return found


def test_a_run_that_stops_early_keeps_a_sum_on_course():
    found = by_hour(market(THREE, {"A": [20, 100, 190]}, **rule("output", "Gas", max=120, over="horizon")))
    gas = found.dispatch.query("unit == 'Gas'").groupby("horizon", sort=False)["mw"].agg(list)
    # The course is 40, 80, 120. Seeing the last hour, a run keeps 90 for it.
    assert gas["day by day"] == pytest.approx([20, 60, 40])
    best = 120 * 10 + 190 * 20
    assert found.table["total_cost"].tolist() == pytest.approx([best + 50 * 30, best, best])


def test_a_sums_penalty_is_paid_once():
    case = market(THREE, {"A": [100] * 3}, **rule("output", "Gas", max=120, over="day", penalty=4))
    table = by_hour(case).table
    assert table["penalty_cost"].tolist() == pytest.approx([180 * 4] * 3)
    assert table["total_cost"].tolist() == pytest.approx([300 * 10 + 180 * 4] * 3)


def test_a_start_is_counted_once_and_not_shared_out():
    units = THREE | {"Gas": ("A", 200, 10, {"min_mw": 50})}
    case = market(units, {"A": [60, 10, 90]}, **rule("start", "Gas", max=1, over="horizon"))
    early, late = 60 * 10 + 100 * 20, 70 * 20 + 90 * 10
    assert by_hour(case).table["total_cost"].tolist() == pytest.approx([early, early, late])


def test_horizons_follow_inflow_and_tie_limits():
    units = UNITS | {"Dam": ("B", 100, 0)}
    case = market(units, {"B": [100] * 3}, ties=DATED, storage=dam(60, 0, 0))
    found = by_hour(case)
    # Dear is needed for 50 and 80 MW. Hour by hour, 10 MWh of water replace Cheap instead.
    best = (50 + 20 + 100) * 10 + (130 - 60) * 30
    assert found.table["total_cost"].tolist() == pytest.approx([best + 10 * 20, best, best])
    assert found.storage["inflow_mw"].tolist() == [60, 0, 0] * 3


@pytest.mark.parametrize(("penalty", "cost"), [(None, 120 * 10 + 190 * 20), (4, 310 * 10 + 190 * 4)])
def test_reruns_have_only_what_is_left_of_a_sum(penalty, cost):
    case = market(
        THREE | {"Dam": ("A", 100, 0)},
        {"A": [190, 100, 30]},
        actual_demand=[{"bus": "A", "mw": 50, "period": 3}],
        storage=dam(0, 10, 20),
        **rule("output", "Gas", max=120, over="day", penalty=penalty),
    )
    table = simultaneous.compare_reruns(case, [-1, 0.5, 1, 2])
    assert table["total_cost"].tolist() == pytest.approx([cost] * 5)
    assert set(table["audit"]) == {"passed"}


def test_two_demands_and_bid_remedies_keep_a_fence():
    demand = {"bus": "B", "mw": 100, "period": [1, 2, 3]}
    case = areas(forecast_demand=demand, actual_demand=demand, **USES["fence"][0])
    cost = 3 * (40 * 10 + 60 * 30)
    table = simultaneous.compare_two_demands(case, pricing=["lmp"])
    assert table["total_cost"].tolist() == pytest.approx([cost] * 2)
    table = simultaneous.compare_bid_remedies(simultaneous.elastic_demand(case, 0.5, 1, [80]))
    assert table["welfare"].tolist() == pytest.approx([150 * 80 - cost] * 4)


def test_each_run_prices_a_sum_of_flows_for_itself():
    # The course is 50, 100, 150. The first hour leaves some of it, and so has no congestion.
    found = by_hour(areas([20, 100, 100], ties=[tie("AB", 200)], **rule("flow", "AB", max=150, over="day")))
    assert found.table["total_cost"].tolist() == pytest.approx([150 * 10 + 70 * 30] * 3)
