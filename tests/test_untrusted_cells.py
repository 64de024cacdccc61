"""Workbook cells whose saved number is not what was meant: local dates, and placeholders."""

import re
import zipfile
from pathlib import Path

import pytest

import marketlib as ml

FAULTS = Path(__file__).parent / "faults"
DATE = FAULTS / "price-turned-into-a-japanese-date.xlsx"
FORMULA = FAULTS / "formula-never-calculated.xlsx"
CALCULATION = "<calcPr[^>]*>"
CALCULATED = {CALCULATION: '<calcPr calcId="191029"/>'}


def rewritten(tmp_path, source, changes):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "case.xlsx", "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()}
        for pattern, text in changes.items():
            assert any(re.search(pattern, part) for part in parts.values())
            parts = {name: re.sub(pattern, text, part) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return ml.read_case(tmp_path / "case.xlsx")


def shown_as(tmp_path, code):
    changes = {'numFmtId="56"': f'numFmtId="{code if isinstance(code, int) else 176}"'}
    if isinstance(code, str):
        own = f"<numFmts><numFmt numFmtId='176' formatCode='{code}'/></numFmts><fonts "
        changes["<fonts "] = own.replace("\\", "\\\\")
    return rewritten(tmp_path, DATE, changes)


@pytest.mark.parametrize(
    "code",
    [
        *[14, *range(27, 37), *range(50, 59), 71, 81],
        *['m"月"d"日"', '[$-411]ggge"年"', "[$-411]ge", "ggge年", "aaa", r"\(aaaa\);@"],
    ],
)
def test_a_price_shown_as_a_date_is_refused(tmp_path, code):
    with pytest.raises(ml.CaseError, match=r"sheet offers, row \d, column price: Excel has turned"):
        shown_as(tmp_path, code)


@pytest.mark.parametrize(
    "code",
    [0, 3, 11, 37, 38, 48, 49, "G/標準", 'General"円"', "0.0E+00", '#,##0"e"', "@"],
)
def test_a_price_shown_as_a_number_is_read(tmp_path, code):
    assert 46305 in shown_as(tmp_path, code).offers["price"].tolist()


def test_a_placeholder_is_refused():
    with pytest.raises(ml.CaseError, match="sheet offers: the formula in C3 has no value"):
        ml.read_case(FORMULA)


@pytest.mark.parametrize(
    "changes",
    [
        {"<v>0</v></c></row></sheetData>": "<v>99</v></c></row></sheetData>"},
        {'<c r="C3"><f>C2.2.5</f><v>0</v>': '<c r="C3" t="str"><f>C2*2.5</f><v></v>'},
        {CALCULATION: '<calcPr fullCalcOnLoad="true"/>'},
        {CALCULATION: '<calcPr calcId="0"/>'},
        {CALCULATION: '<calcPr calcId="191029" calcCompleted="0"/>'},
        {CALCULATION: '<calcPr calcId="191029" calcMode="manual" calcOnSave="0"/>'},
        CALCULATED | {"</sheetData>": '</sheetData><sheetCalcPr fullCalcOnLoad="1"/>'},
    ],
)
def test_a_value_that_awaits_calculation_is_refused(tmp_path, changes):
    with pytest.raises(ml.CaseError, match="the formula in C3 has no value that can be trusted"):
        rewritten(tmp_path, FORMULA, changes)


@pytest.mark.parametrize("value", [0, 25])
@pytest.mark.parametrize(
    "options",
    ['calcId="191029"', "", 'fullCalcOnLoad="0"', 'calcMode="manual"', 'forceFullCalc="1"'],
)
def test_a_calculated_value_is_read(tmp_path, options, value):
    changes = {CALCULATION: f"<calcPr {options}/>", "</f><v>0</v>": f"</f><v>{value}</v>"}
    assert rewritten(tmp_path, FORMULA, changes).offers["price"].tolist() == [20, value]


def test_the_mark_matters_only_to_formulas(tmp_path):
    case = rewritten(tmp_path, FORMULA, {"<f>[^<]*</f><v>0</v>": "<v>25</v>"})
    assert case.offers["price"].tolist() == [20, 25]
