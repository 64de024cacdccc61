"""The shortcuts for large programs, tried on small ones against the program stated whole."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from markets import line, market, outputs
from plain_operation import random_tables as tables_with_rules
from pytest import approx
from random_cases import random_case

import marketlib as ml
from marketlib import arrays
from marketlib.energy.model import run
from marketlib.solver import Program, alternatives, guided, optimal_set, program, rolling, working_set


def take_every_shortcut(monkeypatch):
    for module, name, value in (
        (working_set, "_SMALL", 0),
        (working_set, "_NEAREST_IN_A_ROW", 1),
        (working_set, "_NEAREST_OVERALL", 0),
        (working_set, "_HUGE", 0),
        (working_set, "_ROWS_AT_ONCE", 7),
        (alternatives, "_FEW", 0),
        (optimal_set, "_COLUMNS_TOGETHER", 1),
        (arrays, "_LONG", 0),
        (rolling, "_SEASON", 2),
        (rolling, "_STRIDE", 1),
        (rolling, "_LOOK_AHEAD", 0),
        (run, "_MANY_RAMPS", 0),
        (run, "_MANY_PERIODS", 2),
    ):
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "case_of",
    [
        lambda seed: random_case(seed, periods=2, ramps=True, reserves=True),
        lambda seed: random_case(seed, periods=5, ramps=True, reserves=True),
        lambda seed: ml.Case(**tables_with_rules(seed, periods=4)),
    ],
    ids=["rehearsed", "rolled", "with stores and rules"],
)
def test_shortcuts_change_no_dispatch_and_no_price(monkeypatch, case_of, seed):
    case = case_of(seed)
    whole = ml.clear(case, ranges=True)
    take_every_shortcut(monkeypatch)
    quick = ml.clear(case, ranges=True)
    assert quick.summary["audit"] == "passed"
    for table in ("dispatch", "prices", "reserves", "reserve_prices", "storage"):
        pd.testing.assert_frame_equal(getattr(quick, table), getattr(whole, table), atol=1e-5)


def test_a_store_keeps_its_energy_for_a_peak_that_the_first_guess_cannot_see():
    """The store's 10 MWh displace the dear unit in the last hour, and are worth its 50 throughout."""
    demand = [60] * 499 + [120]
    case = ml.Case(
        buses=pd.DataFrame({"bus": ["A"]}),
        units=pd.DataFrame({"unit": ["Cheap", "Dear", "Store"], "bus": "A", "max_mw": [100, 100, 30]}),
        offers=pd.DataFrame({"unit": ["Cheap", "Dear"], "mw": 100, "price": [10, 50]}),
        storage=pd.DataFrame([{"unit": "Store", "max_mwh": 40, "efficiency": 1, "initial_mwh": 10, "final_mwh": 0}]),
        demand=pd.DataFrame({"bus": "A", "mw": demand, "period": range(1, 501)}),
    )
    result = ml.clear(case)
    assert result.summary["cost"] == approx(10 * (499 * 60 + 100) + 50 * 10)
    assert result.prices["lmp"].tolist() == approx([10] * 499 + [50])
    assert result.dispatch.query("unit == 'Store'")["mw"].tolist() == approx([0] * 499 + [10])


def test_equal_offers_share_pro_rata_when_each_period_is_shared_out_apart(monkeypatch):
    take_every_shortcut(monkeypatch)
    case = ml.Case(
        buses=pd.DataFrame({"bus": ["A"]}),
        units=pd.DataFrame({"unit": ["Small", "Large"], "bus": "A", "max_mw": [100, 300]}),
        offers=pd.DataFrame({"unit": ["Small", "Large"], "mw": [100, 300], "price": 10}),
        demand=pd.DataFrame({"bus": "A", "mw": [40, 200, 360], "period": [1, 2, 3]}),
    )
    assert ml.clear(case).dispatch["mw"].tolist() == approx([10, 30, 50, 150, 90, 270])


def test_a_program_goes_on_after_its_solver_was_let_go(monkeypatch):
    take_every_shortcut(monkeypatch)
    x = cp.Variable(3, bounds=[0, 10])
    demand = cp.sum(x) == 15
    program = Program(np.array([1, 2, 3]) @ x, [demand])
    assert program.solve()
    program.optimal_sets()
    assert program.duals[program.rows(demand)] == approx([2])
    program.add([x[0] + x[1] <= 12])
    assert program.solve()
    assert x.value == approx([10, 2, 3])
    assert program.duals[program.rows(demand)] == approx([3])


@pytest.mark.parametrize(("last_demand", "outputs"), [(30, [10, 20, 30]), (99, None)])
def test_a_guess_that_runs_into_a_dead_end_decides_nothing(monkeypatch, last_demand, outputs):
    """Output rises by at most 10 a period from at most 50, so 30 needs an early start, and 99 is too much."""
    take_every_shortcut(monkeypatch)
    x = cp.Variable(3, bounds=[np.zeros(3), np.array([50.0, 100, 100])])
    demand = x >= np.array([0, 0, last_demand])
    program = Program(cp.sum(x), [demand, x[1:] - x[:-1] <= 10])
    program.roll_through(demand, np.arange(3))
    assert program.solve() == (outputs is not None)
    assert outputs is None or x.value == approx(outputs)


def among_marginal_offers(monkeypatch):
    """Treat any network with losses as a large one. The list says of each solve whether that found the optimum."""
    found = []

    def minimise_guided(*arguments):
        answer = guided.minimise_guided(*arguments)
        found.append(answer is not None)
        return answer

    monkeypatch.setattr(guided, "_FEW_TIED", 0)
    monkeypatch.setattr(guided, "_DENSEST", 1000)
    monkeypatch.setattr(program, "minimise_guided", minimise_guided)
    return found


@pytest.mark.parametrize(
    "case_of",
    [
        lambda: random_case(0, ramps=True, reserves=True, resistance=True),
        lambda: random_case(1, quadratic=True, resistance=True),
        lambda: ml.Case(**tables_with_rules(0)),
    ],
    ids=["ramps and reserves", "sloped offers", "stores and rules"],
)
def test_losses_settle_among_the_marginal_offers_as_in_the_whole_program(monkeypatch, case_of):
    whole = ml.clear(case_of(), losses=True)
    found = among_marginal_offers(monkeypatch)
    quick = ml.clear(case_of(), losses=True)
    assert found and all(found)
    for table in ("dispatch", "prices", "reserves", "reserve_prices", "storage"):
        pd.testing.assert_frame_equal(getattr(quick, table), getattr(whole, table), atol=1e-5)


@pytest.mark.parametrize("densest", [1000, 0], ids=["among the marginal offers", "too dense for that"])
def test_twins_behind_lossless_lines_share_the_load_and_its_losses(monkeypatch, densest):
    # 100 MW mid-line on CD loses 2 MW, so 101 MW are made for the 99 MW at D.
    found = among_marginal_offers(monkeypatch)
    monkeypatch.setattr(guided, "_DENSEST", densest)
    lines = [line("AC"), line("BC"), line("CD", resistance=0.02)]
    result = ml.clear(market({"G": ("A", 200, 49), "H": ("B", 200, 49)}, {"D": 99}, lines=lines), losses=True)
    assert outputs(result) == approx([50.5, 50.5], abs=1e-3)
    assert set(found) == {densest > 0}
