"""The audit of limits by period, margins, users' constraints, reserve across ties and reservoirs."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from markets import line, market, need, offer, tie

import marketlib as ml
from marketlib.audit import audit, audit_realised
from marketlib.audit.real_time import Realised
from marketlib.realtime import run_day

HALF_HOURS = {"period_minutes": 30}
TWO = {"Cheap": ("A", 200, 10), "Dear": ("B", 200, 30)}
AREAS = [{"bus": "A", "area": "West"}, {"bus": "B", "area": "East"}]


def rule(name="C", **more):
    return {"constraint": name, **more}


def term(kind, name, factor=1, constraint="C", **more):
    return {"constraint": constraint, "kind": kind, "name": name, "factor": factor, **more}


def dated_tie():
    """The market has 100 − 10, then 60 − 10, then 100 − 30."""
    ties = [tie("AB", 100, margin_mw=10), tie("AB", 60, period=2), tie("AB", 100, margin_mw=30, period=3)]
    return market(TWO, {"B": [150, 150, 150]}, ties=ties)


def dated_lines():
    """Each of two lines must be able to take the whole flow: 80, then 50."""
    lines = [
        line("AB", 70, emergency_limit_mw=80),
        line("AB", 50, period=2),
        line("AB2", 200),
    ]
    return market(TWO, {"B": [150, 150]}, lines=lines)


def gate():
    """The flowgate carries what A sends: 40 by its own limit, then 60 by the constraint."""
    return market(
        TWO,
        {"B": [150, 150]},
        flowgates=[{"flowgate": "F", "limit_mw": 100}, {"flowgate": "F", "limit_mw": 40, "period": 1}],
        shift_factors=[{"flowgate": "F", "bus": "A", "factor": 1}, {"flowgate": "F", "bus": "B", "factor": 0}],
        constraints=[rule(max=60)],
        constraint_terms=[term("flow", "F")],
        settings={"reference_bus": "B"},
    )


def fence():
    """A line and a tie carry 80 between them, then 50. The price difference is 20."""
    return market(
        TWO | {"Far": ("D", 30, 5)},
        {"B": [150, 150]},
        lines=[line("AB")],
        ties=[tie("DB", 100)],
        constraints=[rule(max=80), rule(max=50, period=2)],
        constraint_terms=[term("flow", "AB"), term("flow", "DB")],
        settings=HALF_HOURS,
    )


def fuel(**more):
    """Four periods of 12 hours. Cheap has 1,500 MWh on the first day, and 1,800 on the second."""
    return market(
        {"Cheap": ("A", 200, 10), "Dear": ("A", 200, 30)},
        {"A": [100, 100, 100, 100]},
        constraints=[rule(max=1500, over="day", **more), rule(max=1800, over="day", period=4, **more)],
        constraint_terms=[term("output", "Cheap")],
        settings={"period_minutes": 720},
    )


def soft():
    """Passing the cap of 60 costs 4 a half hour, or 8 a MWh, which is less than Dear's extra 20."""
    return market(
        {"Cheap": ("A", 200, 10), "Dear": ("A", 200, 30)},
        {"A": [100, 50]},
        constraints=[rule(max=60, penalty=4)],
        constraint_terms=[term("output", "Cheap")],
        settings=HALF_HOURS,
    )


def inertia():
    """Heavy must be on, at a loss of 20 × 40 a period. Twin may not start."""
    units = {
        "Cheap": ("A", 200, 10),
        "Heavy": ("A", 100, 50, {"min_mw": 20}),
        "Twin": ("A", 100, 5, {"initial_hours": -5}),
    }
    return market(
        units,
        {"A": [100, 100]},
        constraints=[rule(min=300), rule("Starts", max=0, over="horizon")],
        constraint_terms=[term("on", "Heavy", 500), term("start", "Twin", constraint="Starts")],
    )


def capped_reserve():
    """Cheap may hold 15 of the 20 MW, then, with its dated term, 7.5."""
    return market(
        {"Cheap": ("A", 200, 10), "Dear": ("A", 200, 30)},
        {"A": [100, 100]},
        reserve_offers=[offer("Cheap", "SR", 50, 1), offer("Dear", "SR", 50, 4)],
        reserve_requirements=[need("SR", 20)],
        constraints=[rule(max=15)],
        constraint_terms=[term("reserve", "Cheap"), term("reserve", "Cheap", 2, period=2)],
    )


def shared(direction="up", **more):
    """The East needs 30 MW. The West has 40 at 1, and the East's own costs 50."""
    return market(
        TWO,
        {"A": 50, "B": [150, 150]},
        buses=AREAS,
        ties=[tie("AB", 100, carries_reserve=True, **more)],
        reserve_products=[{"product": "R", "direction": direction, "response_minutes": 10}],
        reserve_offers=[offer("Cheap", "R", 40, 1), offer("Dear", "R", 40, 50)],
        reserve_requirements=[need("R", 30, area="East")],
    )


def reservoir():
    """The dam can neither use nor keep the first period's 100 MW, and spills 30."""
    store = {"unit": "Dam", "max_mwh": 20, "initial_mwh": 0, "efficiency": 1}
    return market(
        {"Dam": ("A", 50, 0), "Dear": ("A", 200, 30)},
        {"A": [100, 100, 100]},
        storage=[store | {"inflow_mw": 10}, store | {"inflow_mw": 100, "period": 1}, store | {"period": 3}],
        reserve_offers=[offer("Dam", "SR", 50), offer("Dear", "SR", 50, 4)],
        reserve_requirements=[need("SR", 20)],
    )


def forced_store():
    """The store must discharge 10 MW when energy is cheap, and buy it back when it is dear."""
    return market(
        {"Cheap": ("A", 100, 10), "Dear": ("A", 200, 30), "Store": ("A", 20, 0, {"min_mw": -20})},
        {"A": [50, 150]},
        storage=[{"unit": "Store", "max_mwh": 40, "efficiency": 1}],
        constraints=[rule(min=10, period=1)],
        constraint_terms=[term("output", "Store")],
    )


CASES = {
    make.__name__: make
    for make in (dated_tie, dated_lines, gate, fence, fuel, soft, inertia, capped_reserve, shared, reservoir)
} | {
    "forced_store": forced_store,
    "soft_fuel": lambda: fuel(penalty=5),
    "shared_down": lambda: shared("down"),
    "shared_both": lambda: shared("both", reverse_limit_mw=-40),
}


@cache
def cleared(name, pricing="lmp"):
    return ml.clear(CASES[name](), pricing, n_1=name == "dated_lines")


def failures(result):
    return set(audit(result).query("not passed")["check"])


@pytest.mark.parametrize("pricing", ["lmp", "fast-start", "relaxed", "convex-hull"])
@pytest.mark.parametrize("name", CASES)
def test_a_right_result_passes(name, pricing):
    assert failures(cleared(name, pricing)) == set()


def changed(result, table, where, **changes):
    """The result, with these amounts added to the cells of the rows that the query finds."""
    rows = getattr(result, table).copy()
    found = rows.query(where).index
    assert len(found)
    for column, change in changes.items():
        rows.loc[found, column] += change
    return replace(result, **{table: rows})


VALUES, LIMITS = "values of constraints", "limits of constraints"
LISTED, PRICES = "constraints passed are listed", "shadow prices of constraints"
UNITS, LINES = "units' prices fit their dispatch", "shadow prices of lines"
FITS, ACROSS = "reserve fits its ties", "reserve prices across ties"
STORED = "stored energy, one direction at a time"
FIRST, SECOND, EASTWARD = "period == 1", "period == 2", "period == 1 and from_area == 'West'"
WEST, EAST = "period == 1 and area == 'West'", "period == 1 and area == 'East'"


@pytest.mark.parametrize(
    ("name", "table", "where", "changes", "checks"),
    [
        ("dated_tie", "flows", SECOND, {"mw": 1}, {"flow limits"}),
        ("dated_tie", "flows", SECOND, {"mw": -1}, {LINES}),
        ("dated_tie", "flows", SECOND, {"limit_mw": 10}, {"flow limits"}),
        ("dated_lines", "flows", SECOND, {"mw": 1}, {"flow limits"}),
        ("dated_lines", "flows", FIRST, {"mw": -1}, {"shadow prices after outages"}),
        ("gate", "flows", FIRST, {"mw": 1}, {"flow limits"}),
        ("gate", "constraints", SECOND, {"price": 1, "shadow_price": 1}, {"price differences"}),
        ("gate", "constraints", FIRST, {"price": 1, "shadow_price": 1, "binding": 1}, {PRICES}),
        ("fence", "constraints", FIRST, {"value": 1}, {VALUES}),
        ("fence", "constraints", SECOND, {"max": 30}, {VALUES}),
        ("fence", "constraints", FIRST, {"shadow_price": 10}, {PRICES}),
        ("fence", "constraints", FIRST, {"binding": -2}, {PRICES}),
        ("fence", "constraints", FIRST, {"price": 2, "shadow_price": 1}, {"price differences", LINES}),
        ("fence", "flows", "period == 2 and line == 'DB'", {"mw": 1}, {LIMITS, VALUES}),
        ("fuel", "dispatch", "period == 2 and unit == 'Cheap'", {"mw": 1}, {LIMITS}),
        ("fuel", "dispatch", "period == 3 and unit == 'Cheap'", {"mw": -1}, {PRICES}),
        ("fuel", "constraints", FIRST, {"last_period": 2}, {VALUES}),
        ("fuel", "constraints", FIRST, {"period": 1}, {VALUES}),
        ("fuel", "constraints", "period == 3", {"price": 12, "shadow_price": 1}, {UNITS}),
        ("fuel", "settlement", "unit == 'Cheap'", {"constraint_value": 1}, {"settlement"}),
        ("soft", "violations", FIRST, {"mw": 1, "cost": 4}, {LISTED}),
        ("soft", "violations", FIRST, {"cost": 1}, {LISTED}),
        ("soft", "violations", FIRST, {"penalty": 4}, {LISTED}),
        ("soft", "violations", FIRST, {"period": 1}, {LISTED}),
        ("soft", "constraints", FIRST, {"price": -2, "shadow_price": -1}, {PRICES}),
        ("soft_fuel", "constraints", FIRST, {"price": 12, "shadow_price": 1}, {PRICES}),
        ("inertia", "dispatch", "period == 2 and unit == 'Heavy'", {"on": -1}, {LIMITS}),
        ("inertia", "dispatch", "period == 2 and unit == 'Twin'", {"on": 1}, {LIMITS}),
        ("inertia", "settlement", "unit == 'Heavy'", {"make_whole": -1}, {"settlement"}),
        ("capped_reserve", "reserves", "period == 2 and unit == 'Cheap'", {"mw": 1}, {LIMITS}),
        ("capped_reserve", "constraints", SECOND, {"price": 1, "shadow_price": 1}, {UNITS}),
        ("forced_store", "settlement", "unit == 'Store'", {"make_whole": -1}, {"settlement"}),
        ("shared", "reserve_flows", EASTWARD, {"mw": 1}, {FITS, "areas send only reserve that they have"}),
        ("shared", "reserve_flows", EASTWARD, {"mw": -1}, {"reserve requirements", LINES}),
        ("shared", "reserve_flows", "from_area == 'East'", {"mw": -1}, {FITS}),
        ("shared", "reserve_flows", EASTWARD, {"to_area": "ern"}, {FITS}),
        ("shared", "reserve_flows", EASTWARD, {"price_difference": 1}, {ACROSS}),
        ("shared", "flows", FIRST, {"shadow_price": -1}, {ACROSS}),
        ("shared", "flows", FIRST, {"shadow_price": 1}, {ACROSS}),
        ("shared", "reserve_prices", EAST, {"price": 1}, {ACROSS}),
        ("shared", "reserve_prices", WEST, {"price": -2}, {"reserve prices"}),
        ("shared_down", "flows", FIRST, {"mw": -171}, {FITS}),
        ("shared_both", "flows", FIRST, {"mw": -1}, {FITS}),
        ("shared_both", "flows", FIRST, {"mw": 1}, {FITS}),
        ("reservoir", "storage", FIRST, {"spill_mw": 1}, {STORED}),
        ("reservoir", "storage", "period == 3", {"inflow_mw": -10}, {STORED}),
        ("reservoir", "storage", "period == 3", {"spill_mw": -1, "level_mwh": 1}, {"storage limits"}),
    ],
)
def test_a_changed_cell_fails(name, table, where, changes, checks):
    result = cleared(name)
    if "on" in changes:
        result = replace(result, dispatch=result.dispatch.astype({"on": int}))
    assert checks <= failures(changed(result, table, where, **changes))


@pytest.mark.parametrize(
    ("name", "table", "change", "check"),
    [
        ("dated_tie", "ties", {"margin_mw": 31}, "flow limits"),
        ("dated_lines", "lines", {"emergency_limit_mw": 79}, "flow limits"),
        ("fuel", "constraints", {"over": "period"}, VALUES),
        ("soft", "constraints", {"penalty": float("nan")}, LIMITS),
        ("soft", "constraints", {"penalty": 3}, PRICES),
        ("shared", "ties", {"carries_reserve": False}, FITS),
        ("shared", "ties", {"margin_mw": 1}, FITS),
        ("reservoir", "storage", {"inflow_mw": 10}, "storage limits"),
    ],
)
@pytest.mark.parametrize("pricing", ["lmp", "convex-hull"])
def test_a_result_that_another_case_forbids_fails(pricing, name, table, change, check):
    result = cleared(name, pricing)
    other = result.case.replace(**{table: getattr(result.case, table).assign(**change)})
    assert check in failures(replace(result, case=other))


def test_a_missing_row_fails():
    result = cleared("soft")
    assert failures(replace(result, constraints=result.constraints[:1])) == {VALUES}
    assert failures(replace(result, violations=result.violations[:0])) == {LISTED}


def test_an_area_that_keeps_reserve_has_no_price_beyond_its_requirements():
    result = changed(cleared("shared"), "reserves", "unit == 'Cheap'", mw=1)
    assert "reserve prices" in failures(result)


def test_spilling_water_that_could_be_sold_fails():
    """The dam spills 5 MW more in place of its output, and Dear makes up for it."""
    case = market(
        {"Dam": ("A", 50, 0), "Dear": ("A", 200, 30)},
        {"A": 100},
        storage=[{"unit": "Dam", "max_mwh": 20, "efficiency": 1, "inflow_mw": 10}],
    )
    result = changed(ml.clear(case), "storage", FIRST, discharge_mw=-5, spill_mw=5)
    result = replace(result, dispatch=result.dispatch.assign(mw=[5.0, 95.0]))
    assert failures(result) - {"settlement", "money adds up"} == {UNITS}


def test_a_case_without_these_rules_has_none_of_their_checks():
    checks = set(ml.clear(market(TWO, {"B": 150}, ties=[tie("AB", 100)])).audit["check"])
    assert not checks & {VALUES, LIMITS, LISTED, PRICES, FITS, ACROSS}


def tripped():
    """Heavy trips in the second period, and nothing else counts towards the floor."""
    case = inertia()
    return case.replace(
        constraints=case.constraints[:1],
        constraint_terms=case.constraint_terms[:1],
        forced_outages=[{"unit": "Heavy", "period": 2, "hours": 1}],
    )


def fence_by_day():
    """The two links may carry 65 MWh in all, and demand turns out higher."""
    actual = [{"bus": "B", "period": 1, "mw": 170}]
    return fence().replace(constraints=[rule(max=65, over="day")], actual_demand=actual)


def overdrawn():
    """Gas is the only unit. The forecast needs 200 MWh of its 210, and the day needs 230."""
    return market(
        {"Gas": ("A", 200, 10)},
        {"A": [100, 100]},
        actual_demand=[{"bus": "A", "period": 2, "mw": 130}],
        constraints=[rule(max=210, over="horizon")],
        constraint_terms=[term("output", "Gas")],
    )


DAYS = {name: make for name, make in CASES.items() if name != "inertia"}
DAYS |= {"tripped": tripped, "fence_by_day": fence_by_day, "overdrawn": overdrawn}


@cache
def operated(name):
    case = DAYS[name]()
    step_minutes = int(case.settings.period_minutes / 2)
    return run_day(case, step_minutes=step_minutes, n_1=name == "dated_lines", progress=False)


@pytest.mark.parametrize("name", DAYS)
def test_a_right_day_passes(name):
    assert failures(operated(name)) == set()


@pytest.mark.parametrize(
    ("name", "table", "where", "changes", "check"),
    [
        ("dated_tie", "flows", "interval == 4", {"mw": 1}, "flow limits"),
        ("fence", "flows", "interval == 4 and line == 'DB'", {"mw": 1}, LIMITS),
        ("fence_by_day", "constraints", "interval == 3", {"price": 1}, "price differences"),
        ("fuel", "constraints", "interval == 6", {"value": 1}, VALUES),
        ("fuel", "constraints", "interval == 6", {"price": 6, "shadow_price": 1}, UNITS),
        ("fuel", "dispatch", "interval == 1 and unit == 'Cheap'", {"mw": 1}, LISTED),
        ("soft", "violations", "interval == 2", {"cost": 80}, LISTED),
        ("overdrawn", "violations", "interval == 4", {"mw": -1}, LISTED),
        ("tripped", "violations", "interval == 3", {"mw": -1}, LISTED),
        ("shared", "reserve_flows", "interval == 2 and from_area == 'West'", {"mw": 1}, FITS),
        ("reservoir", "storage", "interval == 6", {"inflow_mw": 1}, STORED),
    ],
)
def test_a_changed_cell_of_real_time_fails(name, table, where, changes, check):
    assert check in failures(changed(operated(name), table, where, **changes))


def realised_failures(result, case):
    tables = {name: table for name, table in vars(result).items() if isinstance(table, pd.DataFrame)}
    checks = audit_realised(Realised(case, 1, result.summary, tables), result.summary["cost"])
    return set(checks.query("not passed")["check"])


def test_a_realised_day_is_held_to_its_longer_sums_by_its_dispatch_alone():
    result = ml.clear(fence_by_day().replace(actual_demand=[]))
    result = changed(result, "constraints", FIRST, value=-30, max=-30, price=5)
    assert realised_failures(result, result.case) == set()
    assert realised_failures(result, result.case.change("constraints", "C", max=64)) == {LIMITS}


def test_a_realised_day_reports_its_constraints_of_one_period():
    result = cleared("fence")
    assert realised_failures(result, result.case) == set()
    assert realised_failures(changed(result, "constraints", FIRST, value=1), result.case) == {VALUES}
