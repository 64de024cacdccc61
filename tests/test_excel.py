"""Cases and results as workbooks, and what results record of how they were made."""

import datetime
import json
from importlib.metadata import version

import openpyxl
import pandas as pd
import pytest
from markets import market

import marketlib as ml
from marketlib.case.schema import TABLES
from marketlib.cli import main
from marketlib.provenance import case_hash

NAMES = ["=1+1", "<b>髙①</b>", "001", "NA", "#N/A", "1-2", "TRUE", "1,200"]


def awkward():
    units = {name: ("@bus", 0.1 + 0.2, 1 / 3 + place, {"#note": "=A1"}) for place, name in enumerate(NAMES)}
    return market(units, {"@bus": 1}, settings={"shortage_price": 1000 / 7})


@pytest.mark.parametrize("name", ["", "three_bus", "japan_nine_area", "pjm5", "ftr", "capacity_floors", "load_pocket"])
def test_a_case_reads_back_unchanged(tmp_path, name):
    case = ml.example_case(name) if name else awkward()
    ml.write_case(case, tmp_path / "case.xlsx")
    again = ml.read_case(tmp_path / "case.xlsx")
    for table in TABLES.keys() - {"settings"}:
        pd.testing.assert_frame_equal(getattr(again, table), getattr(case, table), check_exact=True)
    assert (repr(again.settings), case_hash(again)) == (repr(case.settings), case_hash(case))


def edited(tmp_path, edit):
    assert main(["export", "three_bus", "--out", str(tmp_path / "case.xlsx")]) == 0
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    edit(book)
    book.save(tmp_path / "case.xlsx")
    return ml.read_case(tmp_path / "case.xlsx")


def test_an_export_is_commented_and_can_be_edited(tmp_path):
    def edit(book):
        assert "最大出力" in book["units"]["C1"].comment.text
        book["demand"]["B2"] = 50

    assert ml.clear(edited(tmp_path, edit)).summary["cost"] == pytest.approx(50 * 20)
    assert main(["export", "coopt", "--out", str(tmp_path / "case.xlsx")]) == 1
    assert main(["clear", "coopt", "--out", str(tmp_path / "case.xlsx")]) == 1
    assert ml.read_case(tmp_path / "case.xlsx").demand["mw"].item() == 50


def test_a_workbook_made_by_hand(tmp_path):
    book = openpyxl.Workbook()
    units, demand = book.create_sheet("電源"), book.create_sheet(" Demand")
    for row in (
        ["電源一覧"],
        [],
        ["電源", "母線", "最大出力(万kW)", "計画外停止率(%)", "事業者"],
        [1, "東", 1.125, 0.05, "甲"],
        [2, "東", "２", 5],
    ):
        units.append(row)
    units["A4"].number_format, units["D4"].number_format = "000", "0%"
    units.merge_cells("E4:E5")
    units["XFD900"].number_format = "0.0"
    for row in (["bus", datetime.time(0), datetime.time(1)], ["東", 5, "1,200"]):
        demand.append(row)
    book.save(tmp_path / "book.XLSX")
    case = ml.read_case(tmp_path / "book.XLSX")
    found = case.units[["unit", "max_mw", "outage_rate", "owner"]].to_numpy().tolist()
    assert found == [["001", 11.25, 0.05, "甲"], ["2", 20, 0.05, "甲"]]
    assert case.demand["mw"].tolist() == [5, 1200]


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("D2", "=5*2", "sheet units: the formula in D2 has no value"),
        ("E2", "#REF!", "sheet units, row 2, column owner: the formula gives #REF!"),
        ("E2", datetime.date(2026, 1, 2), "turned this into a date"),
        ("C3", "many", "case.xlsx, sheet units, row 3, column max_mw"),
    ],
)
def test_a_cell_that_cannot_be_trusted_is_named(tmp_path, cell, value, message):
    with pytest.raises(ml.CaseError, match=message):
        edited(tmp_path, lambda book: book["units"].__setitem__(cell, value))


@pytest.mark.parametrize("shown_as", ['#,##0"万kW"', "#,##0,", ""])
def test_a_cell_that_shows_something_else_is_refused(tmp_path, shown_as):
    def edit(book):
        book["units"]["C2"].number_format = shown_as or "#,##0"
        book["units"].merge_cells("C2:C2" if shown_as else "C2:D2")

    with pytest.raises(ml.CaseError, match="a unit or a scale" if shown_as else "C2:D2 are merged"):
        edited(tmp_path, edit)


def test_another_kind_of_result_leaves_no_stale_table(tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    for command in ("clear three_bus", "adequacy twin_areas"):
        assert main([*command.split(), "--out", str(tmp_path)]) == 0
    assert {path.stem for path in tmp_path.glob("*.csv")} == {"mine", "areas", "periods"}


def test_a_file_that_is_no_workbook(tmp_path):
    (tmp_path / "case.xlsx").write_text("unit,bus")
    with pytest.raises(ml.MarketError, match="Save it from Excel"):
        ml.read_case(tmp_path / "case.xlsx")


def test_names_stay_text_in_results(tmp_path):
    result = ml.clear(awkward())
    for target in ("results.xlsx", "results.xlsx", "results"):
        result.write(tmp_path / target)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["dispatch"]["B"][1:]] == [(name, "s") for name in NAMES]
    assert book["prices"]["C2"].value == pytest.approx(3 + 1 / 3)
    assert dict(book["summary"].values)["options.tie_rule"] == "next"
    saved = (tmp_path / "results" / "dispatch.csv").read_bytes()
    assert saved.startswith(b"\xef\xbb\xbf")
    assert b",'=1+1," in saved


def test_a_day_is_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "day_ahead" / "prices.csv").mkdir(parents=True)
    (tmp_path / "prices.csv").write_text("earlier")
    assert main(["day", "two_settlement_load", "--out", str(tmp_path), "--step-minutes", "60"]) == 1
    assert (tmp_path / "prices.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("command", "option", "value"),
    [
        ("clear three_bus --tie-rule last", "tie_rule", "last"),
        ("adequacy twin_areas --seed 3", "seed", 3),
        ("capacity capacity_option1 --option 1", "option", "1"),
        ("ftr ftr --share 0.9", "share", 0.9),
        ("day two_settlement_load --step-minutes 60", "step_minutes", 60),
        ("market-power load_pocket", "pricing", "lmp"),
        ("market-power load_pocket --mitigate local", "adder", 0.1),
    ],
)
def test_results_record_how_they_were_made(tmp_path, command, option, value):
    assert main([*command.split(), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["marketlib_version"], summary["options"][option]) == (version("marketlib"), value)
    assert summary["input_hash"] == case_hash(ml.example_case(command.split()[1]))
    assert (version("highspy") in summary["solver"]) != command.startswith("adequacy")


def test_the_hash_follows_the_values_alone():
    case = ml.example_case("three_bus")
    assert case_hash(case.replace(units=case.units.assign(note="x"))) == case_hash(case)
    changed = [
        case.change("demand", 3, mw=100.001),
        case.with_settings(base_mva=10),
        case.change("units", "Gen1", owner="X"),
    ]
    assert len({case_hash(each) for each in (case, *changed)}) == 4
