"""Which units run, when a unit has the choice."""

from itertools import groupby, product

import numpy as np
import pytest
from markets import line, lmps, market, outputs
from pytest import approx

import marketlib as ml
from marketlib.solver import Program, TimeLimitError


def test_hua_and_baldick_example_1():
    units = {
        "U1": ("A", 50, 50, {"min_mw": 10, "start_cost": 100}),
        "U2": ("A", 50, 10, {"min_mw": 50, "start_cost": 100}),
    }
    result = ml.clear(market(units, {"A": 35}))
    assert lmps(result) == approx([50])
    assert result.settlement["make_whole"].tolist() == approx([100, 0])
    assert result.settlement["lost_opportunity"].sum() == approx(2000)


def test_hua_and_baldick_example_2():
    units = {
        "U1": ("A", 100, 60, {"ramp_mw_per_hour": 120}),
        "U2": ("A", 100, 56, {"ramp_mw_per_hour": 60, "no_load_cost": 600}),
    }
    result = ml.clear(market(units, {"A": [70, 100, 170]}))
    assert lmps(result)[2] == approx(60)
    assert result.settlement["lost_opportunity"].sum() == approx(560)


def test_a_quadratic_unit_can_be_left_off():
    curves = {"unit": ["G", "H"], "mw": 100, "price": [10, 30], "slope": [0.2, 0]}
    case = market({"G": ("A", 100, 0, {"no_load_cost": 500}), "H": ("A", 100, 0)}, {"A": [20, 50]}, offers=curves)
    result = ml.clear(case)  # G would cost 740 against 600, then 1,250 against 1,500
    assert outputs(result) == approx([0, 20, 50, 0], abs=1e-7)
    assert result.summary["bound"] <= result.summary["cost"] == approx(1850)


def test_quadratic_commitment_is_exact_however_wide_the_offers():
    curves = {"unit": ["G", "H"], "mw": 1e5, "price": 20, "slope": [0.1, 0.3]}
    result = ml.clear(market({name: ("A", 1e5, 0, {"start_cost": 10}) for name in "GH"}, {"A": 100}, offers=curves))
    assert outputs(result) == approx([75, 25])
    assert (result.summary["status"], result.summary["gap"]) == ("optimal", 0)


def test_a_unit_that_idles_for_free_stays_in_the_price():
    units = {"G": ("A", 100, 20), "H": ("A", 100, 30, {"start_cost": 100, "initial_hours": 10})}
    assert lmps(ml.clear(market(units, {"A": [150, 100]}, settings={"shortage_price": 9000}))) == approx([30, 30])


def test_equal_commitments_do_not_depend_on_row_order():
    units = {name: ("A", 100, 20, {"min_mw": 10, "start_cost": 50}) for name in "PQR"}
    running = [
        ml.clear(market(dict(order), {"A": 60})).dispatch.query("on == 1")["unit"].tolist()
        for order in (units.items(), reversed(units.items()))
    ]
    assert running[0] == running[1]
    assert len(running[0]) == 1


def cheapest_by_trying_every_schedule(units, demand, hours):
    def keeps_minimum_times(terms, on):
        spells = [[state, hours * len(list(run))] for state, run in groupby(on)]
        before = [terms["initial_hours"] > 0, abs(terms["initial_hours"])]
        if spells[0][0] == before[0]:
            before[1] += spells.pop(0)[1]
        return all(
            length >= terms["min_up_hours" if state else "min_down_hours"] for state, length in [before, *spells][:-1]
        )

    def cost(schedules):
        total = 0
        for t, load in enumerate(demand):
            running = sorted(
                (unit for unit, on in zip(units, schedules, strict=True) if on[t]), key=lambda unit: unit[2]
            )
            left = load - sum(terms["min_mw"] for *_, terms in running)
            if left < 0:
                return np.inf
            for _, most, price, terms in running:
                extra = min(left, most - terms["min_mw"])
                left -= extra
                total += hours * (price * (terms["min_mw"] + extra) + terms["no_load_cost"])
            total += hours * 200 * left
        for (*_, terms), on in zip(units, schedules, strict=True):
            total += terms["start_cost"] * (np.diff([terms["initial_hours"] > 0, *on], n=1).astype(bool) & on).sum()
        return total

    options = [
        [on for on in product([False, True], repeat=len(demand)) if keeps_minimum_times(u[3], on)] for u in units
    ]
    return min(map(cost, product(*options)))


@pytest.mark.parametrize("seed", range(8))
def test_cost_equals_trying_every_schedule(seed):
    rng = np.random.default_rng(seed)
    minutes, demand = [60, 30][seed % 2], rng.integers(45, 150, 4).tolist()

    def unit():
        terms = {"min_mw": rng.integers(5, 15), "no_load_cost": rng.integers(300), "start_cost": rng.integers(400)}
        times = {"min_up_hours": rng.integers(6) / 2, "min_down_hours": rng.integers(6) / 2}
        return (
            "A",
            rng.integers(40, 80),
            rng.integers(10, 50),
            terms | times | {"initial_hours": rng.choice([-2, -0.5, 0.5, 2])},
        )

    units = {name: unit() for name in "PQR"}
    result = ml.clear(market(units | {"Backup": ("A", 500, 200)}, {"A": demand}, settings={"period_minutes": minutes}))
    assert result.summary["cost"] == approx(
        cheapest_by_trying_every_schedule(list(units.values()), demand, minutes / 60)
    )


def test_a_time_limit_with_no_schedule_is_an_error_and_not_zeros():
    rng = np.random.default_rng(0)
    units = {f"G{i}": ("A", 100, 20 + i, {"min_mw": 60 + i, "start_cost": 900, "min_up_hours": 3}) for i in range(30)}
    with pytest.raises(ml.MarketError, match="time limit passed"):
        ml.clear(market(units, {"A": rng.uniform(500, 2500, 48).tolist()}), time_limit=0)


def test_time_running_out_keeps_the_schedule_already_found(monkeypatch):
    # The relaxation runs part of Block. Whole units leave it off and overload the line, which needs a second solve.
    units = {
        "Block": ("B", 80, 5, {"min_mw": 80}),
        "Base": ("B", 50, 1, {"min_mw": 50, "must_run": True}),
        "Far": ("A", 200, 20),
        "Dear": ("B", 200, 90),
    }
    case = market(units, {"B": 120}, lines=[line("AB", 60)])
    solve, calls = Program.solve_integer, []

    def out_of_time_on_the_second_call(*arguments, **options):
        calls.append(1)
        if len(calls) == 2:
            raise TimeLimitError
        return solve(*arguments, **options)

    monkeypatch.setattr(Program, "solve_integer", out_of_time_on_the_second_call)
    result = ml.clear(case)
    assert outputs(result) == approx([0, 50, 60, 10])
    assert (result.summary["cost"], result.summary["bound"]) == approx((2150, 1450))
    assert result.summary["status"] != "optimal"
