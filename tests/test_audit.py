"""The audit must notice a wrong result, and must not lean on the code that it checks."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest
from markets import line, market, need, offer, tie

import marketlib as ml
from marketlib import audit as package
from marketlib.audit import audit


@pytest.fixture(scope="module")
def result():
    units = {
        "G1": ("A", 100, 20, {"ramp_mw_per_hour": 90, "initial_hours": 1}),
        "G2": ("B", 100, 40),
        "G3": ("D", 100, 10, {"min_mw": 5, "min_up_hours": 2}),
    }
    case = market(
        units,
        {"C": [100, 110]},
        lines=[line("AB"), line("AC", 60), line("BC")],
        ties=[tie("DC", 10)],
        bids=[{"bid": "X", "bus": "A", "mw": 5, "price": 90}],
        reserve_offers=[offer("G2", "SR", 30, 3)],
        reserve_requirements=[need("SR", 10)],
    )
    return ml.clear(case)


def failures(result):
    return set(audit(result).query("not passed")["check"])


def test_a_right_result_passes(result):
    assert failures(result) == set()


@pytest.mark.parametrize(
    ("table", "row", "column", "change", "check"),
    [
        ("dispatch", 0, "mw", 0.1, "power balance"),
        ("dispatch", 1, "mw", 200, "output limits"),
        ("dispatch", 3, "mw", -100, "ramp limits"),
        ("dispatch", 5, "on", -1, "must-run and minimum times"),
        ("flows", 0, "mw", 1, "flows follow the network"),
        ("flows", 1, "mw", 1, "flow limits"),
        ("flows", 0, "shadow_price", -1, "shadow prices of lines"),
        ("flows", 3, "shadow_price", -1, "shadow prices of lines"),
        ("flows", 1, "shadow_price", -1, "price differences"),
        ("prices", 0, "lmp", 0.1, "units' prices fit their dispatch"),
        ("prices", 0, "lmp", 100, "buyers' prices fit their awards"),
        ("prices", 1, "congestion", 0.1, "price components"),
        ("prices", 1, "lmp", float("nan"), "price components"),
        ("withdrawals", 0, "loss_mw", 1, "losses"),
        ("withdrawals", 0, "unserved_mw", 1, "demand and bids"),
        ("reserves", 0, "mw", -1, "reserve requirements"),
        ("reserves", 0, "mw", 1, "shadow prices of requirements"),
        ("reserve_prices", 0, "price", 1, "reserve prices"),
        ("reserve_prices", 0, "price", 1, "units' prices fit their dispatch"),
        ("settlement", 0, "revenue", 1, "settlement"),
        ("settlement", 2, "make_whole", 1, "settlement"),
        ("charges", 0, "uplift", 1, "charges to consumers"),
    ],
)
def test_a_changed_cell_fails(result, table, row, column, change, check):
    wrong = getattr(result, table).copy()
    wrong.loc[row, column] += change
    assert check in failures(replace(result, **{table: wrong}))


@pytest.mark.parametrize("total", ["cost", "consumer_payment", "congestion_rent", "loss_surplus"])
def test_a_changed_total_fails(result, total):
    assert failures(replace(result, summary=result.summary | {total: result.summary[total] + 1})) == {"money adds up"}


@pytest.mark.parametrize(
    ("table", "change", "check"),
    [
        ("units", {"min_up_hours": 3}, "must-run and minimum times"),
        ("units", {"min_down_hours": 6}, "must-run and minimum times"),
        ("units", {"startup_mw": 40}, "ramp limits"),
        ("units", {"shutdown_mw": 40}, "ramp limits"),
        ("start_costs", {"cost": 301}, "settlement"),
        ("availability", {"max_mw": 0}, "wholly on or off, and available"),
        ("availability", {"max_mw": 45}, "output limits"),
    ],
)
@pytest.mark.parametrize("rule", ["lmp", "convex-hull"])
def test_a_schedule_that_a_stricter_case_forbids_fails(rule, table, change, check):
    units = {"Base": ("A", 100, 20), "G": ("A", 60, 50, {"min_mw": 30, "start_cost": 100, "initial_hours": -4})}
    tables = {"start_costs": [{"unit": "G", "hours_off": 5, "cost": 300}]}
    case = market(units, {"A": [80, 150, 80]}, availability=[{"unit": "G", "period": 2, "max_mw": 55}], **tables)
    result = ml.clear(case, rule)
    assert check in failures(replace(result, case=case.change(table, "G", **change)))


def test_a_feasible_dispatch_that_is_not_the_cheapest_fails_and_names_the_place():
    result = ml.clear(market({"Cheap": ("A", 100, 20), "Dear": ("A", 100, 50)}, {"A": 120}))
    found = audit(replace(result, dispatch=result.dispatch.assign(mw=[90.0, 30.0]))).set_index("check")
    assert found.loc["power balance", "passed"]
    assert found.loc["units' prices fit their dispatch", "where"] == "period 1, Cheap"


def test_the_audit_imports_neither_the_formulation_nor_the_network():
    imported = {
        node.module
        for path in Path(package.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("marketlib")
    }
    outside = {module for module in imported if not module.startswith("marketlib.audit")}
    assert outside == {"marketlib.arrays", "marketlib.case", "marketlib.case.schema", "marketlib.solver"}
