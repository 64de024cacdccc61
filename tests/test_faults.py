"""The small cases in tests/faults, from the command line. Their right values were worked out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from marketlib.cli import main

FAULTS = Path(__file__).parent / "faults"


def run(command, name, out):
    options = ["--step-minutes", "60"] * (command == "day")
    assert main([command, str(FAULTS / name), "--out", str(out), *options]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["audit"] == "passed"
    return summary


@pytest.mark.parametrize(
    ("command", "name", "cost"),
    [
        ("day", "store-trips-while-pumping", 3300),
        ("day", "load-shed-to-pump", 9200),
        ("clear", "pumping-is-reserve", 2400),
        ("clear", "blank-initial-state", 3000),
    ],
)
def test_the_cost_is_right_and_nothing_is_shed(tmp_path, command, name, cost):
    assert run(command, name, tmp_path)["cost"] == approx(cost)
    assert pd.read_csv(tmp_path / "withdrawals.csv")["unserved_mw"].sum() == approx(0)


def test_reserve_from_a_pump_is_free(tmp_path):
    run("clear", "pumping-is-reserve", tmp_path)
    assert set(pd.read_csv(tmp_path / "reserve_prices.csv")["price"]) == {0}


@pytest.mark.parametrize("command", ["clear", "day"])
@pytest.mark.parametrize(
    ("name", "rule"), [("outage-sooner-than-ramp", "ramp limit"), ("outage-shorter-than-min-down", "min_down_hours")]
)
def test_an_outage_wins_and_the_warning_names_the_rule(tmp_path, command, name, rule):
    assert any(f"{rule} gave way" in warning for warning in run(command, name, tmp_path)["warnings"])
