"""Which units run, when a unit has the choice."""

from itertools import groupby, product

import numpy as np
import pytest
from every_schedule import as_case, least_objective, random_fleet
from markets import line, lmps, market, need, offer, outputs
from pytest import approx
from random_cases import objective

import marketlib as ml
from marketlib.energy import infeasibility, progress
from marketlib.energy.scheduling import schedule as scheduling
from marketlib.solver import Program, TimeLimitError


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 100), (2, 300), (4, 300), (5, 900), (None, 900)])
def test_a_start_costs_more_after_longer_off(hours_off, cost):
    units = {"G": ("A", 100, 0, {"start_cost": 100, "initial_hours": hours_off and -hours_off})}
    tiers = {"unit": "G", "hours_off": [2, 5], "cost": [300, 900]}
    assert ml.clear(market(units, {"A": 10}, start_costs=tiers)).summary["cost"] == approx(cost)


def test_a_minimum_run_may_outlast_the_horizon():
    dear = ("A", 100, 90, {"min_mw": 30, "min_up_hours": 100, "initial_hours": 1})
    assert outputs(ml.clear(market({"Dear": dear, "Cheap": ("A", 100, 10)}, {"A": [50, 50]}))) == approx([30, 20] * 2)


def test_start_up_and_shut_down_ramps_around_an_outage():
    limits = {"min_mw": 20, "startup_mw": 30, "shutdown_mw": 25, "ramp_mw_per_hour": 40}
    units, outage = {"G": ("A", 100, 10, limits), "Dear": ("A", 100, 90)}, [{"unit": "G", "period": 4, "max_mw": 0}]
    result = ml.clear(market(units, {"A": [90] * 5}, availability=outage))
    assert outputs(result)[::2] == approx([30, 65, 25, 0, 30])


@pytest.mark.parametrize(("hours_off", "on", "cost"), [(5, 0, 20 * 2), (1, 1, 500 + 20 * 7)])
def test_a_unit_that_is_off_gives_nsr_once_it_is_free_to_start(hours_off, on, cost):
    units = {
        "Base": ("A", 50, 0),
        "CT": ("A", 50, 90, {"min_mw": 10, "min_down_hours": 2, "initial_hours": -hours_off}),
        "Steam": ("A", 50, 90, {"no_load_cost": 500}),
    }
    reserves = {"reserve_offers": [offer("CT", "NSR", 30, 2), offer("Steam", "SR", 30, 7)]}
    result = ml.clear(market(units, {"A": 40}, reserve_requirements=[need("SR+NSR", 20)], **reserves))
    assert result.dispatch["on"].tolist() == [1, 0, on]
    assert result.summary["cost"] == approx(cost)


@pytest.mark.parametrize(
    ("needs", "cost"),
    [
        ({"SR": 25, "REG": 15}, 0),
        ({"SR": 25, "REG": 16}, 500),
        ({"SR": 25, "SR+REG": 40}, 0),
        ({"SR": 25, "REG": 15, "SR+REG": 30}, 0),
    ],
)
def test_requirements_take_room_side_by_side_unless_one_mw_serves_both(needs, cost):
    # Base has 40 MW to spare.
    units = {"Base": ("A", 100, 0), "Steam": ("A", 50, 0, {"no_load_cost": 500})}
    offers = [offer(unit, product, 40) for unit in units for product in ("SR", "REG")]
    needs = [need(products, mw) for products, mw in needs.items()]
    result = ml.clear(market(units, {"A": 60}, reserve_offers=offers, reserve_requirements=needs))
    assert result.summary["cost"] == approx(cost)


@pytest.mark.parametrize("seed", range(24, 36))
def test_the_search_for_large_fleets_agrees_with_listing_every_schedule(monkeypatch, seed):
    for module in (scheduling, infeasibility):
        monkeypatch.setattr(module, "FEW_CHOICES", 0)
    fleet = random_fleet(seed, network=seed % 3 == 0, reserves=seed % 4 < 2)
    if (least := least_objective(fleet, whole=True)) is None:
        with pytest.raises(ml.InfeasibleError):
            ml.clear(as_case(fleet), gap=0.01)
        return
    result = ml.clear(as_case(fleet), gap=0.01)
    bound = objective(result) - (result.summary["cost"] - result.summary["bound"])
    assert bound - 1e-4 <= least <= objective(result) + 1e-4
    assert result.summary["gap"] <= 0.01


def test_a_long_solve_reports_its_gap_unless_told_not_to(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    ml.clear(ml.example_case("hb2"), progress=False)
    assert capsys.readouterr().err == ""
    ml.clear(ml.example_case("hb2"))
    # U1 makes 70, 40 and 70 MW at 60; U2 makes 60 and 100 at 56, and pays 600 twice.
    assert "best 20,960 USD, bound 20,960 USD, gap 0.000%" in capsys.readouterr().err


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
