"""The gap is a share of the cost that can be changed, and no avoidable shortage is called optimal.

Most cases add to one fleet something that no schedule can change, so its least cost stays as it is.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from every_schedule import Model
from markets import line, market, tie
from pytest import approx

import marketlib as ml
from marketlib.cli import main
from marketlib.energy import progress
from marketlib.energy.inputs.market import Market
from marketlib.energy.scheduling import schedule as scheduling
from marketlib.energy.scheduling.schedule import Options, commit, schedule_around
from marketlib.solver import StopRule

FOLDER = Path(__file__).parent / "faults" / "penalty-hides-the-gap"
FAULT = ml.read_case(FOLDER)
FLEET = FAULT.replace(demand=FAULT.demand.query("bus == 'n'"))
LEAST_COST = 1_804_777  # of the fleet alone, as `test_the_least_cost...` finds without the library


def adding(case=FLEET, **tables):
    longer = {name: [getattr(case, name), pd.DataFrame(rows)] for name, rows in tables.items()}
    return case.replace(**{name: pd.concat(parts) for name, parts in longer.items()})


def with_unit(price, bus="n", mw=500, **terms):
    """A unit X, and as much demand again at its bus."""
    unit = {"unit": "X", "bus": bus, "max_mw": mw} | terms
    offer = {"unit": "X", "mw": mw, "price": price}
    return adding(units=[unit], offers=[offer], demand=[{"bus": bus, "mw": mw}])


def fleet_cost(result):
    return result.settlement["cost"][result.settlement["unit"].isin(FLEET.units["unit"])].sum()


def unserved(result, bus="n"):
    return result.violations.query("kind == 'unserved' and place == @bus")["mw"].sum()


def test_the_least_cost_of_the_fleet_is_that_of_a_textbook_model():
    model, supply = Model(), [[] for _ in range(24)]
    for unit, price in zip(FLEET.units.itertuples(), FLEET.offers["price"], strict=True):
        starts, stops, on_before = [], [], []
        for t in range(24):
            on, mw = model.column(unit.no_load_cost, 1, whole=True), model.column(price)
            starts.append((1, model.column(unit.start_cost, 1)))
            stops.append((1, model.column(0, 1)))
            model.row([(-1, on), *on_before, starts[-1], (-1, stops[-1][1])], 0, 0)
            model.row([*starts[-int(unit.min_up_hours) :], (-1, on)])
            model.row([*stops[-int(unit.min_down_hours) :], (1, on)], high=1)
            model.row([(1, mw), (-unit.max_mw, on)])
            model.row([(-1, mw), (unit.min_mw, on)])
            supply[t].append((1, mw))
            on_before = [(1, on)]
    for terms, mw in zip(supply, FLEET.demand["mw"], strict=True):
        model.row(terms, mw, mw)
    assert model.minimum(whole=True) == approx(LEAST_COST)


def with_many_that_must_run(count=40):
    """Each is free to produce less, and the fleet has room to replace any one of them."""
    units = pd.DataFrame({"unit": [f"X{number}" for number in range(count)]})
    return adding(
        units=units.assign(bus="n", max_mw=1000, must_run=True),
        offers=units.assign(mw=1000, price=10),
        demand=[{"bus": "n", "mw": 1000 * count}],
    )


STUCK = {"min_mw": 500, "initial_hours": 1, "initial_mw": 500}
FAR = [{"bus": "f", "mw": 500}]
UNCHANGEABLE = {
    "island short": lambda: FAULT,
    "short behind a tie": lambda: adding(demand=FAR, ties=[tie("nf", 0)]),
    "short behind a soft line": lambda: adding(demand=FAR, lines=[line("nf", 0, penalty=2e5)]),
    "island whose unit is too large": lambda: adding(
        units=[{"unit": "X", "bus": "f", "max_mw": 900, "min_mw": 800}],
        offers=[{"unit": "X", "mw": 900, "price": 30}],
        demand=FAR,
    ),
    "reserve short": lambda: adding(
        reserve_requirements=[{"requirement": "R", "products": "SR", "mw": 900, "penalty": 5e4}]
    ),
    "surplus": lambda: adding(demand=[{"bus": "f", "mw": -500}]).with_settings(surplus_price=1e5),
    "overload": lambda: adding(
        demand=[*FAR, {"bus": "g", "mw": -500}],
        lines=[line("gf", 10, penalty=5e4)],
    ),
    "bid never served": lambda: adding(bids=[{"bid": "B", "bus": "f", "mw": 500, "price": 1e6}]),
    "bid always served": lambda: adding(
        bids=[{"bid": "B", "bus": "n", "mw": 500, "price": 1e6}], demand=[{"bus": "n", "mw": -500}]
    ),
    "must run": lambda: with_unit(1e5, min_mw=500, must_run=True),
    "dear no-load cost": lambda: with_unit(0, min_mw=500, must_run=True, no_load_cost=1e8),
    "many must run": with_many_that_must_run,
    "held on": lambda: with_unit(1e5, min_up_hours=30, **STUCK),
    "cannot be switched": lambda: with_unit(9e4, bus="f"),
    "large and cheap": lambda: with_unit(10, mw=1e6),
    "can be switched but is needed": lambda: with_unit(9e4, bus="f", min_mw=100),
    "objective near 0": lambda: with_unit(-LEAST_COST / 12_000, min_mw=500, must_run=True),
    "large negative offer": lambda: with_unit(-1e5),
}


@pytest.mark.parametrize("kind", UNCHANGEABLE)
def test_what_no_schedule_changes_does_not_widen_the_gap(kind):
    result = ml.clear(UNCHANGEABLE[kind]())
    summary, cost = result.summary, fleet_cost(result)
    open_gap = summary["cost"] - summary["bound"]
    assert (summary["status"], summary["audit"], unserved(result)) == ("optimal", "passed", 0)
    assert cost - open_gap - 1 <= LEAST_COST <= cost + 1
    assert cost <= 1.005 * LEAST_COST
    assert summary["gap"] == approx(open_gap / cost, rel=0.1)
    assert summary["gap"] <= 0.005


def test_the_command_sheds_nothing_beside_an_island_that_is_short(tmp_path):
    assert main(["clear", str(FOLDER), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["cost"]) == ("optimal", approx(LEAST_COST, rel=0.005))
    assert "n" not in set(pd.read_csv(tmp_path / "violations.csv")["place"])
    assert pd.read_csv(tmp_path / "prices.csv").query("bus == 'n'")["lmp"].max() < 100_000


def test_a_shortage_at_the_peak_is_no_more_than_the_fleet_lacks():
    result = ml.clear(adding(demand=[{"bus": "n", "mw": 20_000, "period": 7}]))
    lacking = 20_000 + 3088 - FLEET.units["max_mw"].sum()
    assert result.violations[["period", "mw"]].to_numpy().tolist() == [[7, approx(lacking)]]
    assert result.summary["status"] == "optimal"
    assert result.summary["cost"] - result.summary["bound"] <= 0.005 * result.summary["cost"]


def test_losses_and_a_time_limit_do_not_hide_a_shortage():
    lossy = adding(FAULT, demand=[{"bus": "f", "mw": 1}], lines=[line("nf", resistance=0.01)])
    for result in (ml.clear(lossy, losses=True), ml.clear(FAULT, time_limit=600)):
        assert (result.summary["status"], unserved(result)) == ("optimal", 0)
        assert result.summary["cost"] <= 1.005 * LEAST_COST + 24 * 100  # for the MW at f


def nearly_enough(start_cost):
    """Base is 0.01 MW short in one period, which costs 10 to shed. Any other could serve it."""
    small = {f"S{n}": ("A", 10 + n, 50, {"start_cost": start_cost + n}) for n in range(3)}
    units = {"Base": ("A", 1000, 20, {"min_mw": 100})} | small
    return market(units, {"A": [900, 1000.01, 900]}, settings={"shortage_price": 1000})


@pytest.fixture
def lazy_first_search(monkeypatch):
    """The first search leaves the small units off, which is well within a gap of 0.5%."""
    choose, calls = scheduling.choose, []

    def lazy(ordered, *arguments):
        chosen = choose(ordered, *arguments)
        calls.append(1)
        only_base = np.tile(ordered.units["unit"] == "Base", ordered.periods) * 1.0
        if len(calls) > 1:
            return chosen
        return replace(chosen, on=only_base, bound=56_000, sheds=True)

    monkeypatch.setattr(scheduling, "choose", lazy)


def test_a_small_avoidable_shortage_is_served(lazy_first_search):
    result = ml.clear(nearly_enough(start_cost=1), gap=0.005)
    assert (result.summary["status"], unserved(result, "A")) == ("optimal", 0)
    assert result.summary["bound"] <= 56_001.5 <= result.summary["cost"] + 1e-6


@pytest.mark.parametrize("way", ["commit", "around"])
def test_the_later_commitments_serve_a_small_shortage_too(lazy_first_search, way):
    day, stop_rule = Market(nearly_enough(start_cost=1)), StopRule(0.005, most_nodes=50)
    if way == "commit":
        chosen = commit(day, Options(False, stop_rule))
    else:
        chosen = schedule_around(day, np.ones(12), np.array([False, True, True, True]), stop_rule)[0]
    assert day.by_period(chosen.on)[1, 1:].any()


def test_demand_is_shed_when_that_is_cheaper_than_serving_it(lazy_first_search):
    result = ml.clear(nearly_enough(start_cost=5000), gap=0.005)
    assert (result.summary["status"], result.summary["cost"]) == ("optimal", approx(56_000))
    assert unserved(result, "A") == approx(0.01)


def test_shedding_that_is_not_proven_right_is_not_optimal(lazy_first_search, monkeypatch):
    monkeypatch.setattr(scheduling, "_MOST_CHOICES_TO_PROVE", 0)
    summary = ml.clear(nearly_enough(start_cost=5000), gap=0.005).summary
    assert (summary["status"], summary["cost"]) == ("feasible", approx(56_000))
    assert any("may be avoidable" in note for note in summary["warnings"])


def test_progress_gives_the_gap_on_the_cost_that_can_be_changed(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    ml.clear(FAULT)
    said = capsys.readouterr().err.replace(",", "")
    lines = re.findall(r"best (\d+) USD bound (\d+) USD gap ([\d.]+)%", said)
    best, bound, percent = map(float, lines[-1])
    assert percent == approx(100 * (best - bound) / LEAST_COST, rel=0.05)
