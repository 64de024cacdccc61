import json
import shutil

import pandas as pd
import pytest
from markets import market
from pytest import approx

import marketlib as ml
from marketlib.bundled import DATA
from marketlib.cli import main
from marketlib.energy.results import tables

THREE_BUS = str(DATA / "three_bus")


def test_clear_writes_the_contracts_files(tmp_path, capsys):
    assert main(["clear", THREE_BUS, "--out", str(tmp_path), "--ranges", "--tie-rule", "last", "--gap", "0.01"]) == 0
    contract = {
        "prices": "period bus lmp energy congestion loss lmp_low lmp_high",
        "dispatch": "period unit on mw",
        "flows": "period line mw shadow_price",
        "reserve_prices": "period product area price",
        "settlement": "unit revenue cost make_whole lost_opportunity",
    }
    for name, columns in contract.items():
        assert set(columns.split()) <= set(pd.read_csv(tmp_path / f"{name}.csv"))
    assert pd.read_csv(tmp_path / "prices.csv")["lmp"].tolist() == [20, 40, 60]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[key] for key in ("status", "cost", "bound", "gap")] == ["optimal", approx(2400), approx(2400), 0]
    assert "2,400.00 USD" in capsys.readouterr().out


def test_a_pricing_rule_is_chosen_by_its_flag(tmp_path, capsys):
    assert main(["clear", str(DATA / "hb1"), "--out", str(tmp_path), "--pricing", "convex-hull"]) == 0
    assert pd.read_csv(tmp_path / "prices.csv")["lmp"].tolist() == [12]
    assert pd.read_csv(tmp_path / "settlement.csv")["make_whole"].tolist() == [35 * (50 - 12) + 100, 0]
    assert "1,430.00 USD of make-whole" in capsys.readouterr().out


def test_explain(capsys):
    assert main(["explain", THREE_BUS, "3"]) == 0
    assert "Gen2, energy: +2.000 MW" in capsys.readouterr().out


@pytest.mark.parametrize(("demand", "message"), [("3,500", "MW short"), ("3,many", "demand.csv, row 2, column mw")])
def test_a_failure_prints_a_message_and_keeps_earlier_results(tmp_path, capsys, demand, message):
    case, out = shutil.copytree(THREE_BUS, tmp_path / "case"), tmp_path / "out"
    assert main(["clear", str(case), "--out", str(out)]) == 0
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    (case / "demand.csv").write_text(f"bus,mw\n{demand}\n")
    assert main(["clear", str(case), "--out", str(out)]) == 1
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_bad_paths(tmp_path, capsys):
    (tmp_path / "file").touch()
    for case, out, message in (
        (tmp_path / "none", tmp_path, "does not exist"),
        (tmp_path, tmp_path / "out", "holds no CSV files"),
        (f"{THREE_BUS}/units.csv", tmp_path, "Give the folder"),
        (THREE_BUS, tmp_path / "file", "Cannot write"),
        (THREE_BUS, shutil.copytree(THREE_BUS, tmp_path / "case"), "holds a case"),
    ):
        assert main(["clear", str(case), "--out", str(out)]) == 1
        assert message in capsys.readouterr().err


def test_a_result_that_fails_its_audit_is_not_passed_off(tmp_path, capsys, monkeypatch):
    right = tables.dispatch_table
    monkeypatch.setattr(tables, "dispatch_table", lambda run: right(run).assign(mw=50.0))
    assert main(["clear", THREE_BUS, "--out", str(tmp_path)]) == 1
    assert "failed its audit" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="Do not rely"):
        ml.clear(ml.read_case(THREE_BUS))


def test_names_stay_text_in_excel(tmp_path):
    ml.clear(market({"=1+1": ("-5", 10, -3), "東京": ("-5", 10, 9)}, {"-5": 4})).write(tmp_path)
    assert (tmp_path / "dispatch.csv").read_bytes() == "period,unit,on,mw\n1,'=1+1,1,4.0\n1,東京,0,0.0\n".encode(
        "utf-8-sig"
    )
    assert (tmp_path / "prices.csv").read_text().splitlines()[1] == "1,-5,-3.0,-3.0,0.0,0.0"
