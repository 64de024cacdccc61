"""Outage factors, N-1 dispatch and commitment, and transfer capability."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dense_network import ends, grids, line_flows, line_limits, outages
from markets import line, lmps, market, outputs, tie
from pytest import approx
from random_cases import objective, random_tables, shuffled, with_emergency_limits
from scipy.optimize import linprog

import marketlib as ml
from marketlib.audit import audit
from marketlib.cli import main
from marketlib.ftr import transfer_capability
from marketlib.network import security


def twin_lines(emergency=None, demand=150, dear=("B", 200, 50), **tables):
    lines = [line("AB1", 100, emergency_limit_mw=emergency), line("AB2", 100, emergency_limit_mw=emergency)]
    return market({"Cheap": ("A", 200, 10), "Dear": dear}, {"B": demand}, lines=lines, **tables)


def triangle(**tables):
    """Without AC, all that A sends goes over AB, whose emergency limit is 70. D hangs on one line."""
    lines = [line("AB", 60, emergency_limit_mw=70), line("BC", 200), line("AC", 200), line("CD", 50)]
    return market({"Cheap": ("A", 200, 10), "Dear": ("C", 200, 50)}, {"C": 110, "D": 10}, lines=lines, **tables)


@pytest.mark.parametrize("seed", range(20))
def test_outage_factors_equal_solving_again_without_the_line(seed):
    case = ml.Case(**random_tables(seed))
    injection = np.random.default_rng(seed).normal(size=len(case.buses)) * 50
    injection -= grids(case).T @ (grids(case) @ injection / grids(case).sum(axis=1))
    factors, idle = line_flows(case)
    before, table = factors @ injection + idle, ml.outage_factors(case, case.lines["line"])
    assert table.dropna(axis=1).columns.tolist() == outages(case)
    for name in outages(case):
        factors, idle = line_flows(case, name)
        moved = table[name].to_numpy() * before[table.index.get_loc(name)]
        assert before + moved == approx(factors @ injection + idle, abs=1e-7)


def test_outage_factors_of_a_real_network(public_data):
    """It has a phase shifter, taps and a negative reactance."""
    case = ml.read_case(public_data / "pglib-opf" / "pglib_opf_case300_ieee.m")
    table, before = ml.outage_factors(case, case.lines["line"]), ml.clear(case).flows["mw"].to_numpy()
    survivable = outages(case)
    assert table.dropna(axis=1).columns.tolist() == survivable
    for name in survivable[::25]:
        factors, idle = line_flows(case, name)
        after = factors @ (before @ ends(case, case.lines)) + idle
        assert before + table[name].to_numpy() * before[table.index.get_loc(name)] == approx(after, abs=1e-4)


def test_prices_name_the_line_and_the_outage():
    assert lmps(ml.clear(triangle())) == approx([10] * 4)
    result = ml.clear(triangle(), n_1=True)
    assert outputs(result) == approx([70, 50])
    assert lmps(result) == approx([10, 50, 50, 50])
    assert result.contingencies.to_numpy().tolist() == [[1, "AB", "AC", 70, 70, -40, 1]]
    assert result.congestion("C")[["constraint", "outage", "congestion"]].to_numpy().tolist() == [["AB", "AC", 40]]
    assert "AB after the loss of AC: shadow price -40.00" in str(result.explain("C"))
    assert "One MW more there costs 50.00" in str(result.explain("C"))
    assert result.summary["outages_skipped"] == ["CD"]
    assert "would island part of the network: CD" in str(result)


def test_an_outage_can_be_left_out():
    assert outputs(ml.clear(triangle().change("lines", "AC", contingency=False), n_1=True)) == approx([120, 0])


@pytest.mark.parametrize(("emergency", "sent"), [(None, 100), (120, 120), (80, 80), (500, 150)])
def test_the_emergency_limit_holds_after_an_outage(emergency, sent):
    assert outputs(ml.clear(twin_lines(emergency), n_1=True)) == approx([sent, 150 - sent])


def test_commitment_starts_a_unit_for_security():
    case = twin_lines(120, [100, 150], ("B", 200, 50, {"min_mw": 40, "start_cost": 700}))
    assert outputs(ml.clear(case)) == approx([100, 0, 150, 0])
    for rule in ("lmp", "fast-start", "relaxed", "convex-hull"):
        result = ml.clear(case, rule, n_1=True)
        assert outputs(result) == approx([100, 0, 110, 40])
        assert result.summary["audit"] == "passed"
    # Partly on, the dear unit gives 30 MW at 50 + 700/200. It is 40 × 50 + 700 + 1,100 against 30 × 53.5 + 1,200.
    assert lmps(result)[2:] == approx([10, 53.5])
    assert result.summary["total_lost_opportunity"] == approx(3800 - 2805)


def test_a_line_pays_its_penalty_once_on_its_worst_overload():
    case = twin_lines(120, 260, ("B", 10, 50), settings={"line_penalty": 1000}).change("units", "Cheap", max_mw=400)
    result = ml.clear(case.change("offers", "Cheap", mw=400), n_1=True)
    assert result.violations[["place", "outage", "mw"]].to_numpy().tolist() == [
        ["AB1", "AB2", 130],
        ["AB2", "AB1", 130],
    ]
    assert lmps(result) == approx([10, 2010])


def test_an_insecure_market_names_the_outage():
    with pytest.raises(ml.InfeasibleError, match=r"40 MW short .*full: AB1 after the loss of AB2"):
        ml.clear(twin_lines(dear=("B", 10, 50)), n_1=True)


def dense_cost(case):
    """One period in which every unit runs: steps, bids, shedding, spill, ties and overloads, in that order."""
    buses, steps, bids, ties = case.buses["bus"].to_numpy(), case.offers.merge(case.units), case.bids, case.ties
    at = [1.0 * (buses[:, None] == rows["bus"].to_numpy()) for rows in (steps, bids)]
    demand = (buses[:, None] == case.demand["bus"].to_numpy()) @ case.demand["mw"].to_numpy()
    least = steps["min_mw"].where(~steps["unit"].duplicated(), 0)
    eye, lines = np.eye(len(buses)), len(case.lines)
    inject = np.hstack([at[0], -at[1], eye, -eye, -ends(case, ties).T, np.zeros((len(buses), lines))])
    cost = [*steps["price"], *-bids["price"], *[500] * len(eye), *[100] * len(eye), *[0] * len(ties), *[2000] * lines]
    low = [*least, *[0] * (len(bids) + 2 * len(eye)), *-ties["reverse_limit_mw"], *[0] * lines]
    high = [*steps["mw"], *bids["mw"], *demand, *at[0] @ least, *ties["limit_mw"], *[None] * lines]
    rows, room = [np.zeros(len(cost))], [0]
    for number, factors, limit in line_limits(case, True):
        rows.append(factors @ inject - np.eye(1, len(cost), len(cost) - lines + number)[0])
        room.append(limit + factors @ demand)
    return linprog(cost, rows, room, grids(case) @ inject, grids(case) @ demand, list(zip(low, high, strict=True))).fun


@pytest.mark.parametrize("seed", range(25))
def test_adding_only_violated_limits_costs_the_same_as_stating_all(seed, monkeypatch):
    monkeypatch.setattr(security, "_BLOCK_CELLS", 12)  # as in a network too large to take all at once
    monkeypatch.setattr(security, "_KEPT_CELLS", 12)
    tables = with_emergency_limits(random_tables(seed, periods=1), seed)
    result, mixed = (ml.clear(ml.Case(**given), n_1=True) for given in (tables, shuffled(tables, seed)))
    assert result.summary["audit"] == "passed"
    assert objective(result) == approx(dense_cost(result.case))
    assert lmps(result) == approx(mixed.prices.set_index("bus")["lmp"][result.prices["bus"]].tolist(), abs=1e-5)
    parts = result.congestion().groupby("bus")["congestion"].sum().reindex(result.prices["bus"], fill_value=0)
    assert parts.tolist() == approx(result.prices["congestion"].tolist(), abs=1e-5)


def test_the_audit_finds_an_insecure_dispatch_and_a_wrong_flow():
    secure, insecure = ml.clear(triangle(), n_1=True), ml.clear(triangle())
    forgeries = {
        "flow limits": replace(insecure, summary=insecure.summary | {"n_1": True, "outages_skipped": ["CD"]}),
        "skipped outages island the network": replace(secure, summary=secure.summary | {"outages_skipped": ["AB"]}),
        "flows after outages": replace(secure, contingencies=secure.contingencies.assign(mw=69.0)),
        "shadow prices after outages": replace(secure, contingencies=secure.contingencies.assign(line="BC")),
        "price differences": replace(secure, contingencies=secure.contingencies.assign(shadow_price=-39.0)),
    }
    for check, forged in forgeries.items():
        with np.errstate(all="ignore"):
            assert check in audit(forged).query("not passed")["check"].tolist()


def test_the_command_line_and_matpower_ratings(tmp_path, capsys):
    (tmp_path / "twins.m").write_text(
        "mpc.version = '2'; mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 1 150 0 0 0 1 1 0 1 1 1 1];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];\n"
        "mpc.branch = [1 2 0 0.1 0 100 110 120 0 0 1 0 0; 1 2 0 0.1 0 130 0 0 0 0 1 0 0];\n"
        "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];\n"
    )
    assert main(["clear", str(tmp_path / "twins.m"), "--n-1", "--out", str(tmp_path / "out")]) == 0
    assert "binding: L1 after the loss of L2" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out" / "dispatch.csv")["mw"].tolist() == approx([120, 30])


def test_transfer_capability_between_buses():
    """A third of a transfer from A to C takes AB. The dispatch already sends 120 MW."""
    case = triangle()
    total, secure = transfer_capability(case, "A", "C"), transfer_capability(case, "A", "C", n_1=True)
    assert (total.mw, total.limited_by) == (approx(180), ("AB",))
    assert (secure.mw, secure.limited_by) == (approx(70), ("AB after the loss of AC",))
    result = ml.clear(case)
    assert transfer_capability(result, "A", "C").mw == approx(60)
    assert transfer_capability(result, "C", "A").mw == approx(300)
    assert transfer_capability(result, "A", "C", n_1=True).mw == 0
    assert transfer_capability(result, "C", "A", n_1=True).mw == approx(190)
    assert "Already overloaded" in transfer_capability(result, "C", "A", n_1=True).notes[-1]
    assert transfer_capability(ml.clear(case, n_1=True), "A", "C").mw == 0


def test_transfer_capability_between_areas_and_over_ties():
    buses = {"bus": list("ABCD"), "area": ["West", "West", "East", "East"]}
    # East takes 11 parts at C to 1 at D, so CD allows 600 MW. West's only unit is at A.
    assert transfer_capability(triangle(buses=buses), "West", "East").mw == approx(180)
    ring = ml.Case(ties=[tie("AB", 30), tie("BC", 50), tie("AC", 100, reverse_limit_mw=10), tie("DE", None)])
    assert transfer_capability(ring, "A", "C").mw == approx(130)
    assert transfer_capability(ring, "C", "A").mw == approx(40)
    assert transfer_capability(ring, "D", "E").mw == np.inf
    assert transfer_capability(ring, "A", "D").mw == 0
    with pytest.raises(ml.MarketError, match="no bus, hub or area 'Z'"):
        transfer_capability(ring, "A", "Z")
