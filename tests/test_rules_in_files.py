"""The operating rules in workbooks and folders, and the warnings about their series."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from markets import line, market, offer, tie

import marketlib as ml
from marketlib.case import japanese
from marketlib.case.schema import TABLES
from marketlib.case.warnings import case_warnings
from marketlib.provenance import case_hash

# The release of format version 1 saved the workbook there, and gave this hash for both cases.
VERSION_1 = Path(__file__).parent / "version_1"
RELEASED_HASH = "aa5a737a357f00aa7659527dfffd94bf2441ac1ee2f998a1271bfe8e459c0240"


@pytest.mark.parametrize("name", ["folder", "workbook.xlsx"])
def test_a_case_of_the_release_opens_unchanged(name):
    summary = ml.clear(ml.read_case(VERSION_1 / name)).summary
    assert (summary["input_hash"], summary["warnings"]) == (RELEASED_HASH, [])
    # Coal sends 10 MW for the load and 10 to pump, then 30. The store returns 8, and gas gives 22.
    assert summary["cost"] == pytest.approx(((20 + 30) * 10 + 22 * 30) / 2)


def with_every_rule():
    return market(
        {"石炭": ("A", 100, 10), "Dam": ("C", 50, 0)},
        {"C": [20, 30]},
        buses={"bus": ["A", "B", "C"], "area": ["East", "East", "West"]},
        lines=[line("AB", 80), line("AB", 60, period=2)],
        ties=[tie("BC", 50, margin_mw=5, reverse_margin_mw=0, carries_reserve=True), tie("BC", 40, period=2)],
        storage=[{"unit": "Dam", "max_mwh": 90, "efficiency": 1, "inflow_mw": t, "period": t} for t in (1, 2)],
        reserve_offers=[offer("石炭", "SR", 10)],
        constraints=[
            {"constraint": "燃料", "max": 90, "over": "day", "penalty": 7},
            {"constraint": "Fence", "min": 0, "max": 30, "period": 2},
        ],
        constraint_terms=[
            {"constraint": "燃料", "kind": "output", "name": "石炭", "factor": 1.5},
            {"constraint": "Fence", "kind": "flow", "name": "BC", "factor": 1, "period": 2},
            {"constraint": "Fence", "kind": "reserve", "name": "石炭", "factor": 1, "product": "SR"},
        ],
    )


def put_in_japanese(path):
    book = openpyxl.load_workbook(path)
    for name in ("lines", "ties", "storage", "constraints", "constraint_terms"):
        sheet = book[name]
        sheet.title = japanese.TABLES[name].split()[0]
        for heading, *cells in sheet.columns:
            if heading.value in ("over", "kind"):
                for cell in cells:
                    cell.value = japanese.CHOICES[cell.value].split()[0]
            heading.value = japanese.COLUMNS[heading.value].split()[0]
    book.save(path)


@pytest.mark.parametrize("in_japanese", [False, True])
def test_the_rules_read_back_from_a_workbook(tmp_path, in_japanese):
    case, path = with_every_rule(), tmp_path / "case.xlsx"
    ml.write_case(case, path)
    if in_japanese:
        put_in_japanese(path)
    again = ml.read_case(path)
    for table in TABLES.keys() - {"settings"}:
        pd.testing.assert_frame_equal(getattr(again, table), getattr(case, table), check_exact=True)
    assert case_hash(again) == case_hash(case)


def test_a_workbook_offers_every_table_with_the_rare_ones_last(tmp_path):
    ml.write_case(ml.example_case("three_bus"), tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    assert set(book.sheetnames) == {"#about", *TABLES}
    grey = [sheet.title for sheet in book if sheet.sheet_properties.tabColor]
    assert grey == book.sheetnames[-len(grey) :]
    assert "constraints" in grey
    assert not {"units", "offers", "demand", "ties"} & set(grey)
    assert [cell.value for cell in book["constraints"][1]][:3] == ["constraint", "min", "max"]
    assert book["constraints"]["A1"].comment


def folder(path, **files):
    usual = {
        "units": "unit,bus,max_mw\nG,A,100",
        "offers": "unit,mw,price\nG,100,10",
        "demand": "bus,1,2\nB,10,20",
        "ties": "tie,from_bus,to_bus,limit_mw\nAB,A,B,50",
    }
    for name, text in (usual | files).items():
        (path / f"{name}.csv").write_text(text + "\n", "utf-8")
    return ml.read_case(path)


@pytest.mark.parametrize(
    "ties",
    [
        "tie,from_bus,to_bus,1,2\nAB,A,B,50,40",
        "tie,from_bus,to_bus,limit_mw,0:00,1:00\nAB,A,B,50,50,40",
        "period,AB\n1,50\n2,40",
    ],
)
def test_tie_limits_across_the_columns_are_refused(tmp_path, ties):
    with pytest.raises(ml.CaseError, match=r"ties.csv, row 1: .* a row for each tie and period"):
        folder(tmp_path, ties=ties)


def test_the_unit_in_a_title_covers_margins(tmp_path):
    case = folder(
        tmp_path, ties="単位：万kW\n連系線,from_bus,to_bus,運用容量,マージン,コマ\nAB,A,B,5,1,1\nAB,A,B,4,2,2"
    )
    assert case.ties[["limit_mw", "margin_mw", "period"]].to_numpy().tolist() == [[50, 10, 1], [40, 20, 2]]


@pytest.mark.parametrize("top", ["単位：万kW\nconstraint,max", "constraint,max (万kW)"])
def test_a_unit_on_a_constraint_is_not_passed_over(tmp_path, top):
    terms = "constraint,kind,name,factor\nFence,flow,AB,1"
    with pytest.raises(ml.CaseError, match=r"(?i)万kW"):
        folder(tmp_path, constraints=f"{top}\nFence,3", constraint_terms=terms)


def warned(limits=(None,), terms=(None,), over="period", periods=24):
    case = market(
        {"G": ("A", 100, 10)},
        {"A": [50] * periods},
        constraints=[{"constraint": "Cap", "max": 90, "over": over, "period": period} for period in limits],
        constraint_terms=[
            {"constraint": "Cap", "kind": "output", "name": "G", "factor": 1, "period": period} for period in terms
        ],
    )
    return [text.partition(". ")[0] for text in case_warnings(case)]


HOLED = [period for period in range(1, 25) if period != 9]


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"limits": HOLED}, "In constraints, there is no row for constraint Cap in period 9"),
        ({"limits": HOLED, "terms": HOLED}, "In constraints, there is no row for constraint Cap in period 9"),
        ({"terms": HOLED}, "In constraint_terms, there is no row for constraint Cap (output G) in period 9"),
        (
            {"terms": HOLED, "over": "day"},
            "In constraint_terms, there is no row for constraint Cap (output G) in period 9",
        ),
        (
            {"limits": [1, 25, 73], "over": "day", "periods": 96},
            "In constraints, there is no row for constraint Cap in periods 49 to 72",
        ),
    ],
)
def test_a_hole_in_a_series_warns(given, text):
    assert warned(**given) == [text]


@pytest.mark.parametrize(
    "given",
    [
        {"limits": [17, 18, 19]},
        {"terms": [17, 18, 19]},
        {"limits": [None, *HOLED], "terms": [None, *HOLED]},
        {"terms": range(1, 21), "over": "horizon"},
        {"limits": [1, 25, 49], "over": "day", "periods": 72},
    ],
)
def test_what_is_plainly_meant_stays_quiet(given):
    assert warned(**given) == []


def test_a_stray_period_in_ties_warns():
    case = market({"G": ("A", 100, 10)}, {"B": [5, 6]}, ties=[tie("AB", 50), tie("AB", 40, period=20)])
    assert "Period 20 is named in ties (AB)" in case_warnings(case)[0]
