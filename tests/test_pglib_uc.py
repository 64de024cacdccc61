"""PGLib-UC files: the library's own model, equation by equation, and its public cases."""

import json
from itertools import pairwise

import numpy as np
import pytest
from every_schedule import Model, times
from pytest import approx

import marketlib as ml

# Lower bound and cost, as found by Egret 0.6.2 with HiGHS 1.16.1.
LISTED = {
    "rts_gmlc_2020-07-06": (3728646.8, 3732808.2),
    "rts_gmlc_2020-01-27": (1228240.5, 1233725.2),
    "rts_gmlc_2020-04-03": (2040323.6, 2044595.1),
    "rts_gmlc_2020-10-27": (1788778.0, 1792499.7),
    "ca_2014-09-01_reserves_3": (48404.5, 48408.9),
    "ca_Scenario400_reserves_1": (33587.3, 33591.1),
    "ferc_2015-01-01_lw": (84786200.1, np.inf),
}


def random_file(seed, periods=8):
    rng = np.random.default_rng(seed)

    def draw(low, high, step=1):
        return step * int(rng.integers(low, high + 1))

    def thermal(least, most, price, on):
        down = draw(1, 2)
        lags = np.cumsum([down, draw(1, 3), draw(1, 4)])[: draw(1, 3)].tolist()
        outputs = np.linspace(least, most, draw(2, 4))
        costs = 100 + price * outputs + 0.1 * (outputs - least) ** 2 + rng.integers(0, 40, len(outputs))
        return {
            "must_run": int(on and rng.random() < 0.1),
            "power_output_minimum": least,
            "power_output_maximum": most,
            **{f"ramp_{way}_limit": draw(2, 8, 10) for way in ("up", "down")},
            **{f"ramp_{way}_limit": least + draw(0, 5, 10) for way in ("startup", "shutdown")},
            "time_up_minimum": int(rng.choice([1, 1, 2, 3, 12])),
            "time_down_minimum": down,
            "power_output_t0": draw(least, most) * on,
            "unit_on_t0": on,
            "time_up_t0": draw(1, 3) * on,
            "time_down_t0": draw(1, 6) * (1 - on),
            "startup": [{"lag": lag, "cost": 30 + 90 * rank} for rank, lag in enumerate(lags)],
            "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in zip(outputs, costs, strict=True)],
        }

    fleet = {f"G{n}": thermal(draw(1, 2, 10), draw(4, 7, 10), draw(10, 40), draw(0, 1)) for n in range(3)}
    ramps = {f"ramp_{way}_limit": 200 for way in ("up", "down", "startup", "shutdown")}
    fleet["Backup"] = thermal(0, 200, 90, 1) | ramps | {"power_output_t0": 0}
    wind = rng.integers(0, 30, periods)
    return {
        "time_periods": periods,
        "demand": [draw(80, 120), *rng.choice([40, 60, 150], periods - 1).tolist()],
        "reserves": rng.integers(0, 20, periods).tolist(),
        "thermal_generators": fleet,
        "renewable_generators": {
            "W": {"power_output_minimum": (wind // 4).tolist(), "power_output_maximum": wind.tolist()}
        },
    }


def add_thermal(model, g, hours):
    """Equations (4) to (23) of the library's MODEL.pdf. Returns the terms of output and of reserve in each hour."""
    least, was_on, points = g["power_output_minimum"], g["unit_on_t0"], g["piecewise_production"]
    span, last = g["power_output_maximum"] - least, hours[-1]
    leap_up, leap_down = (max(least + span - g[f"ramp_{way}_limit"], 0) for way in ("startup", "shutdown"))
    u, v, w = ({t: model.column(cost, 1, True) for t in hours} for cost in (points[0]["cost"], 0, 0))
    p, r = ({t: model.column() for t in hours} for _ in range(2))
    up, down = (min(g[f"time_{way}_minimum"], last) for way in ("up", "down"))
    held = g["time_up_minimum"] - g["time_up_t0"] if was_on else g["time_down_minimum"] - g["time_down_t0"]
    p0 = was_on * (g["power_output_t0"] - least)
    model.row([(leap_down, w[1])], high=span * was_on - p0)  # 10
    for t in hours:
        u_before, p_before = ([(1, x[t - 1])] if t > 1 else [] for x in (u, p))
        u_start, p_start = (was_on, p0) if t == 1 else (0, 0)
        model.row([(1, u[t])], g["must_run"], 1)  # 11
        if t <= held:
            model.row([(1, u[t])], was_on, was_on)  # 4, 5
        model.row([(1, u[t]), *times(-1, u_before), (-1, v[t]), (1, w[t])], u_start, u_start)  # 6, 12
        if t >= up:
            model.row([*((1, v[i]) for i in range(t - up + 1, t + 1)), (-1, u[t])])  # 13
        if t >= down:
            model.row([*((1, w[i]) for i in range(t - down + 1, t + 1)), (1, u[t])], high=1)  # 14
        delta = [model.column(start["cost"], 1, True) for start in g["startup"]]
        model.row([*((1, d) for d in delta), (-1, v[t])], 0, 0)  # 16
        for d, (lag, colder) in zip(delta, pairwise(start["lag"] for start in g["startup"]), strict=False):
            if t >= colder:
                model.row([(1, d), *((-1, w[t - i]) for i in range(lag, colder))])  # 15
            elif t >= colder - g["time_down_t0"] + 1:
                model.row([(1, d)])  # 7
        model.row([(1, p[t]), (1, r[t]), (-span, u[t]), (leap_up, v[t])])  # 17
        if t < last:
            model.row([(1, p[t]), (1, r[t]), (-span, u[t]), (leap_down, w[t + 1])])  # 18
        model.row([(1, p[t]), (1, r[t]), *times(-1, p_before)], high=g["ramp_up_limit"] + p_start)  # 8, 19
        model.row([*p_before, (-1, p[t])], high=g["ramp_down_limit"] - p_start)  # 9, 20
        mix = [(point["mw"] - least, model.column(point["cost"] - points[0]["cost"], 1)) for point in points]  # 22
        model.row([*mix, (-1, p[t])], 0, 0)  # 21
        model.row([*((1, share) for _, share in mix), (-1, u[t])], 0, 0)  # 23
    return {t: [(1, p[t]), (least, u[t])] for t in hours}, {t: (1, r[t]) for t in hours}


def cost_by_the_published_model(data):
    model, hours, wind = Model(), range(1, data["time_periods"] + 1), data["renewable_generators"]["W"]
    added = [add_thermal(model, unit, hours) for unit in data["thermal_generators"].values()]
    for t, demand, reserve in zip(hours, data["demand"], data["reserves"], strict=True):
        used = (1, model.column(high=wind["power_output_maximum"][t - 1]))
        model.row([used], wind["power_output_minimum"][t - 1], np.inf)  # 24
        model.row([used, *(term for outputs, _ in added for term in outputs[t])], demand, demand)  # 2
        model.row([reserves[t] for _, reserves in added], reserve, np.inf)  # 3
    return model.minimum(whole=True)


def read(tmp_path, data):
    (tmp_path / "case.json").write_text(data if isinstance(data, str) else json.dumps(data))
    return ml.read_case(tmp_path / "case.json")


@pytest.mark.parametrize("seed", range(25))
def test_cost_equals_that_of_the_published_model(tmp_path, seed):
    data = random_file(seed)
    expected, case = cost_by_the_published_model(data), read(tmp_path, data)
    if expected is None:
        with pytest.raises(ml.InfeasibleError):
            ml.clear(case)
    else:
        assert ml.clear(case).summary["cost"] == approx(expected)


@pytest.mark.parametrize("name", LISTED)
def test_a_public_case_is_proven_within_half_a_percent(public_data, name):
    summary = ml.clear(ml.read_case(public_data / "pglib-uc" / f"{name}.json"), progress=False).summary
    bound, cost = LISTED[name]
    assert (summary["status"], summary["audit"]) == ("optimal", "passed")
    assert summary["bound"] <= cost
    assert bound <= summary["cost"] <= summary["bound"] / 0.995


def test_an_infeasible_public_case_names_the_hour(public_data):
    case = ml.read_case(public_data / "pglib-uc" / "rts_gmlc_2020-01-27.json")
    demand = case.demand.assign(mw=case.demand["mw"].where(case.demand["period"] != 20, 30_000))
    with pytest.raises(ml.InfeasibleError, match=r"period 20: supply is [\d.]+ MW short"):
        ml.clear(case.replace(demand=demand), progress=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_output_minimum": 900}, "'G1': power_output_minimum is above"),
        ({"ramp_up_limit": "fast"}, "'G1': ramp_up_limit holds \"fast\""),
        ({"ramp_up_limit": float("nan")}, "'G1': ramp_up_limit holds NaN"),
        ({"unit_on_t0": 2}, "'G1': unit_on_t0 holds 2"),
        ({"startup": []}, "'G1': startup must list"),
        ({"startup": [{"lag": 1, "cost": 9}, {"lag": 4, "cost": 5}]}, "falls as the lag grows"),
        ({"piecewise_production": [{"mw": 1, "cost": 9}]}, "must run from power_output_minimum"),
    ],
)
def test_a_bad_unit_is_named(tmp_path, change, message):
    data = random_file(0)
    data["thermal_generators"]["G1"] |= change
    with pytest.raises(ml.CaseError, match=message):
        read(tmp_path, data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(random_file(0))[:500], "not JSON"),
        ("[]", "no 'time_periods'"),
        (json.dumps(random_file(0) | {"time_periods": 10**9}), "whole number from 1 to"),
        (json.dumps(random_file(0) | {"demand": [1]}), "demand must list one number for each of the 8"),
        (json.dumps(random_file(0)).replace('"G1"', '"G0"'), "'G0' stands twice"),
    ],
    ids=["cut off", "not a case", "too long", "short series", "one name twice"],
)
def test_a_bad_file_says_what_is_wrong(tmp_path, text, message):
    with pytest.raises(ml.CaseError, match=message):
        read(tmp_path, text)
