"""The audit of limits by period, margins, users' constraints, reserve across ties and reservoirs."""

from dataclasses import replace
from functools import cache

import pytest
from markets import line, market, need, offer, tie

import marketlib as ml
from marketlib.audit import audit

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
