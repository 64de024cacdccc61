import itertools
import json

import numpy as np
import pandas as pd
import pytest
from markets import line, tie
from scipy.optimize import linprog

import marketlib as ml
from marketlib.capacity import adequacy
from marketlib.capacity.assistance import Assistance
from marketlib.capacity.system import System
from marketlib.choices import ASSISTANCE_RULES
from marketlib.cli import main

STEPS = dict(zip(range(-3, 4), [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006], strict=True))


def system(units, demand, **tables):
    """`units` is a list of (bus, MW, outage rate), and `demand` maps a bus to its MW in each period."""
    rows = [{"unit": f"G{n}", "bus": bus, "max_mw": mw, "outage_rate": rate} for n, (bus, mw, rate) in enumerate(units)]
    loads = [{"bus": bus, "mw": mw, "period": t} for bus, values in demand.items() for t, mw in enumerate(values, 1)]
    return ml.Case(units=rows, demand=loads, **tables)


def pras(**terms):
    return system([("A", 15, 0.1), ("B", 15, 0.1)], {"A": [8], "B": [9]}, ties=[tie("AB", 8, outage_rate=0.1, **terms)])


def unserved_by_lp(demand, supply, ties, weight):
    """Flows on each (start, end, limit, reverse limit). Minimise the worst rate, fix the areas held to it, repeat."""
    count, fixed = len(demand), dict.fromkeys(np.flatnonzero(weight <= 0), 0.0)
    sent = np.zeros((count, len(ties)))
    for number, (start, end, *_) in enumerate(ties):
        sent[start, number], sent[end, number] = 1, -1

    def least(cost, rate=None):
        free = [area for area in range(count) if area not in fixed]
        balance = np.hstack([sent, -np.eye(count), np.zeros((count, 1))])
        rates = np.hstack([0 * sent, np.eye(count), -weight[:, None]])[free]
        bounds = [(-back, forth) for *_, forth, back in ties] + [(0, fixed.get(a)) for a in range(count)] + [(0, rate)]
        answer = linprog(cost, np.vstack([balance, rates]), [*(supply - demand), *[0] * len(free)], bounds=bounds)
        return answer.fun

    choose = np.eye(len(ties) + count + 1)[len(ties) :]
    while len(fixed) < count:
        rate = least(choose[-1])
        free = [area for area in range(count) if area not in fixed]
        held = [area for area in free if least(choose[area], rate + 1e-10) > rate * weight[area] - 1e-5]
        fixed |= {area: rate * weight[area] + 1e-8 for area in held}
    return np.array([fixed[area] for area in range(count)])


def test_rts_79(public_data):
    units, load = (pd.read_csv(public_data / "rts79" / name) for name in ("units.csv", "load_per_unit.csv"))
    case = system([("RTS", *unit) for unit in units.to_numpy()], {"RTS": 2850 * load.iloc[:, 0]})
    exact, sampled = adequacy(case).summary, adequacy(case, sample=True, precision=0.05).summary
    assert exact["lole_hours"] == pytest.approx(9.39418, abs=5e-6)
    assert (exact["eue_mwh"], exact["eue_stderr"]) == (pytest.approx(1176.298, abs=5e-4), 0)
    assert 0 < sampled["eue_stderr"] <= 0.05 * sampled["eue_mwh"]
    assert abs(sampled["eue_mwh"] - 1176.298) < 3 * sampled["eue_stderr"]
    assert abs(sampled["lole_hours"] - 9.39418) < 3 * sampled["lole_stderr"]


def test_the_two_areas_of_nrels_pras_tests(tmp_path, capsys):
    for name in ("units", "demand", "ties"):
        getattr(pras(), name).to_csv(tmp_path / f"{name}.csv", index=False)
    assert main(["adequacy", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [summary[key] for key in ("lole_hours", "eue_mwh", "eue_stderr")] == pytest.approx([0.19, 0.647, 0])
    areas = pd.read_csv(tmp_path / "out" / "areas.csv")
    assert areas["eue_mwh"].tolist() == pytest.approx([0.314, 0.333])
    assert areas["eue_kwh_per_kw"].tolist() == pytest.approx([0.314 / 8, 0.333 / 9])
    assert "0.647" in capsys.readouterr().out


def test_equal_rate_shares_what_the_tie_allows():
    # With one unit out and the tie up, 2 MW of 17 are short. Sharing them takes at most 7.94 of the tie's 8 MW.
    shared = 0.09 * 0.9 * 2 * 2
    eue = adequacy(pras(), assistance="equal-rate").areas["eue_mwh"]
    assert eue.tolist() == pytest.approx([(shared / 17 + 0.009 + 0.01) * mw for mw in (8, 9)])


def test_a_scheduled_flow_moves_eue_and_leaves_the_sum():
    # With B's unit out A must send 8 MW and is 1 short itself, and B is 1 short. With A's out it has nothing to send.
    eue = adequacy(pras(scheduled_mw=8)).areas["eue_mwh"]
    assert eue.tolist() == pytest.approx([0.314 + 0.081, 0.333 - 0.081])


@pytest.mark.parametrize("rule", ASSISTANCE_RULES)
@pytest.mark.parametrize("seed", range(6))
def test_assistance_agrees_with_an_lp_over_flows(seed, rule):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 7))
    ties = [(*rng.choice(count, 2, replace=False), *rng.integers(0, 30, 2)) for _ in range(count + 1)]
    rows = [
        {"tie": n, "from_bus": a, "to_bus": b, "limit_mw": forth, "reverse_limit_mw": back}
        for n, (a, b, forth, back) in enumerate(ties)
    ]
    case = system([], dict.fromkeys(range(count), (100,)), ties=rows, buses={"bus": range(count)})
    demand, supply = (1.0 * rng.integers(0, 100, (12, count)) for _ in range(2))
    up = 1.0 * (rng.random((12, len(ties))) < 0.85)
    found = Assistance(System(case), rule).unserved(demand, supply, up)
    for state in range(12):
        weight = demand[state] if rule == "equal-rate" else (demand - supply)[state].clip(min=0)
        working = [link for link, is_up in zip(ties, up[state], strict=True) if is_up]
        assert found[state] == pytest.approx(unserved_by_lp(demand[state], supply[state], working, weight), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_exact_and_sampled_agree_with_listing_every_state(seed):
    """One area or two, with demand uncertainty, half-hours, a unit that varies and fails, and some long horizons."""
    rng, areas = np.random.default_rng(seed), "AB"[: 1 + seed % 2]
    periods = 3 if seed < 3 else 700 * seed
    units = [(areas[n % len(areas)], rng.integers(200, 500) / 10, rng.uniform(0.05, 0.2)) for n in range(6)]
    demand = {area: rng.uniform(60, 150, periods) / len(areas) for area in areas}
    sun = rng.choice([0, 0.5, 1], periods) * units[0][1]
    case = system(
        units,
        demand,
        availability={"unit": "G0", "max_mw": sun, "period": range(1, periods + 1)},
        ties=[tie("AB", 20, reverse_limit_mw=10, outage_rate=0.1)] * (len(areas) - 1),
        settings={"demand_uncertainty": 0.05, "period_minutes": 30},
    )
    eue, lole, rates = np.zeros(2), 0, [rate for *_, rate in units] + [0.1]
    for up, (error, chance) in itertools.product(itertools.product((0, 1), repeat=7), STEPS.items()):
        chance *= np.prod([1 - rate if is_up else rate for rate, is_up in zip(rates, up, strict=True)])
        a, b = (
            demand.get(area, np.zeros(periods)) * (1 + 0.05 * error)
            - sum((mw if n else sun) * up[n] for n, (bus, mw, _) in enumerate(units) if bus == area)
            for area in "AB"
        )
        short = np.array([a - (-b).clip(0, 10 * up[6]), b - (-a).clip(0, 20 * up[6])]).clip(min=0)
        eue, lole = eue + chance * short.sum(axis=1) / 2, lole + chance * short.any(axis=0).sum() / 2
    exact, sampled = adequacy(case), adequacy(case, sample=True, seed=seed)
    if exact.summary["method"] == "exact":
        assert exact.areas["eue_mwh"].tolist() == pytest.approx(eue[: len(areas)])
        assert exact.summary["lole_hours"] == pytest.approx(lole)
    else:
        assert (len(areas), periods > 3) == (2, True)
    assert (abs(sampled.areas["eue_mwh"] - eue[: len(areas)]) < 4 * sampled.areas["eue_stderr"]).all()
    assert abs(sampled.summary["lole_hours"] - lole) < 4 * sampled.summary["lole_stderr"]
    assert 0 < sampled.summary["eue_stderr"] <= 0.02 * sampled.summary["eue_mwh"]
    for result in (exact, sampled):
        assert result.periods["eue_mwh"].sum() == pytest.approx(result.summary["eue_mwh"])
        assert result.periods["lolp"].sum() / 2 == pytest.approx(result.summary["lole_hours"])


def test_a_tie_that_seldom_fails_is_sampled_without_bias():
    case = system([("A", 15, 0)], {"B": [9]}, ties=[tie("AB", 9, outage_rate=0.001)])
    found = adequacy(case, sample=True).summary
    assert abs(found["eue_mwh"] - 0.009) < 3 * found["eue_stderr"] < 0.0006


def test_supply_equal_to_demand_is_not_a_shortage():
    case = system([("A", 0.1, 0.5), ("A", 0.2, 0)], {"A": [0.3]})
    assert [adequacy(case, sample=sample).summary["lole_hours"] for sample in (False, True)] == pytest.approx(
        [0.5, 0.5], abs=0.03
    )


def test_the_capacity_that_an_area_must_add():
    # 10% of the time 80 − x MW are short, and 0.02 kWh/kW of 80 MW allows 1.6 MWh.
    result = adequacy(system([("A", 100, 0.1)], {"A": [80]}, settings={"eue_standard": 0.02}))
    assert result.areas["shortfall_mw"].item() == pytest.approx(64)
    assert "A by 64.0 MW" in str(result)


def test_draws_follow_names_and_not_rows():
    case = pras()
    other = case.replace(
        units=pd.concat([pd.DataFrame([{"unit": "X", "bus": "A", "max_mw": 0, "outage_rate": 0.5}]), case.units[::-1]])
    )
    first, second, reseeded = (adequacy(c, sample=True, seed=s).summary for c, s in ((case, 0), (other, 0), (case, 1)))
    assert first["eue_mwh"] == pytest.approx(second["eue_mwh"], rel=1e-12)
    assert first["eue_mwh"] != reseeded["eue_mwh"]


def test_buses_that_lines_join_are_one_area():
    result = adequacy(system([("A", 100, 0.1)], {"B": [80]}, lines=[line("AB", 10)]))
    assert result.areas[["area", "eue_mwh"]].to_numpy().tolist() == [["A", pytest.approx(8)]]
    assert "Nothing limits flow inside an area" in str(result)


def test_no_shortage_seen_is_not_called_zero_risk():
    summary = adequacy(system([("A", 100, 1e-4)] * 3, {"A": [80]}), sample=True).summary
    assert (summary["eue_mwh"], summary["precision_met"]) == (0, False)
    assert "too small to measure" in "".join(summary["notes"])


def test_rounding_is_no_loss_of_load():
    case = system([("B", 100.1, 0), ("B", 200.2, 0)], {"A": [50], "B": [300.3]}, ties=[tie("AB", 100)])
    assert adequacy(case).areas.set_index("area")["lole_hours"].to_dict() == {"A": 1, "B": 0}


def test_a_case_for_reliability_needs_no_offers():
    case = system([("A", 100, 0.1)], {"A": [80]}).change("units", "G0", min_mw=60)
    assert adequacy(case).summary["eue_mwh"] == pytest.approx(8)
    with pytest.raises(ml.MarketError, match="no offers table"):
        ml.clear(case)
