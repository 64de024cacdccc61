"""The quick ways with whole columns must give what the plain ways give, cell by cell."""

import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from markets import market

import marketlib as ml
from marketlib.audit import audit, curves, units
from marketlib.formats import csv_text, excel
from marketlib.formats.csv_text import csv_bytes


def by_pandas(table):
    return table.to_csv(index=False, lineterminator="\n").encode()


@pytest.mark.parametrize("distinct", [50, 6000])
def test_numbers_of_every_size_are_written_as_pandas_writes_them(distinct, monkeypatch):
    monkeypatch.setattr(csv_text, "_BYTES_AT_ONCE", 50_000)
    random = np.random.default_rng(0)
    values = random.normal(size=distinct) * 10.0 ** random.integers(-12, 19, distinct)
    edges = [0, -0.0, 1e-4, 9.9999e-5, 1e6, 999999.999999999, 1000, -1000.001, 1.000000001, -4e-10, 1e16]
    values = np.resize([*edges, np.nan, np.inf, -np.inf, -1.2345678901234567e100, *values], 6000)
    table = pd.DataFrame({name: values.round(places) for name, places in zip("abcd", (0, 3, 6, 12), strict=True)})
    assert csv_bytes(table) == by_pandas(table.round(9) + 0.0)


def test_other_kinds_of_column_are_written_as_pandas_writes_them():
    table = pd.DataFrame(
        {
            "a,b": ['say "no"', "two\nlines", "", None],
            "whole": [-1, 0, 2**62, 7],
            "truth": [True, False, True, True],
            "mixed": [1.5, "x y", None, 7],
            "nullable": pd.array([1, None, -3, 4], dtype="Int64"),
            "day": pd.to_datetime(["2024-06-19", None, "2024-06-20", "2024-06-21"]),
        }
    )
    for part in (table, table[:0], table[["a,b"]], table[["nullable"]]):
        assert csv_bytes(part) == by_pandas(part)


def test_japanese_in_only_the_last_row_still_gets_a_byte_order_mark(monkeypatch):
    monkeypatch.setattr(csv_text, "_BYTES_AT_ONCE", 100)
    table = pd.DataFrame({"unit": [f"G{number}" for number in range(300)] + ["東京"], "mw": 1.0})
    written = csv_bytes(table)
    assert written.startswith(b"\xef\xbb\xbf") and pd.read_csv(io.BytesIO(written)).equals(table)


def test_each_cell_of_a_long_sheet_keeps_its_place_its_kind_and_its_digits(monkeypatch):
    monkeypatch.setattr(excel, "_ROWS_AT_ONCE", 2)
    columns = {
        "period": [1, 2, 3, 1, -5],
        "mw": [0.1 + 0.2, None, 1e22, 1e-7, 40.0],
        "unit": [" a<&>b ", "001", None, "=1+1", "東京"],
        "on": [True, False, True, True, False],
        "mixed": [True, 1, 1.5, "1", None],
    }
    saved = excel.workbook_bytes({"first": pd.DataFrame(columns)[:0], "second": pd.DataFrame(columns)}, {})
    first, second = openpyxl.load_workbook(io.BytesIO(saved))
    assert list(first.values) == [tuple(columns)]
    assert {name: cells for name, *cells in second.iter_cols(values_only=True)} == columns
    assert ["".join(cell.data_type for cell in second[row]) for row in (2, 5)] == ["nnsbb", "nnsbs"]


@pytest.mark.parametrize(("cell", "mw"), [("1e3", 1000), (" 7 ", 7), ("１２", 12), ("1,200", 1200), ("▲5", -5)])
def test_one_unusual_number_among_plain_ones_is_read(cell, mw):
    case = market({"G": ("A", 100, 20)}, {"A": [1]}).replace(demand={"bus": "A", "mw": ["0.5", cell]})
    assert case.demand["mw"].tolist() == [0.5, mw]


@pytest.mark.parametrize("cell", ["1_0", "nan", True])
def test_what_only_python_takes_for_a_number_is_refused(cell):
    with pytest.raises(ml.CaseError, match=f"row 3, column mw: '{cell}' is not a number"):
        market({"G": ("A", 100, 20)}, {"A": [1]}).replace(demand={"bus": "A", "mw": ["0.5", cell]})


@pytest.fixture(scope="module")
def result():
    """Two stores that buy at 20 and sell at 50, beside a unit with a ramp and two without."""
    fleet = {
        "Base": ("A", 100, 20),
        "Slow": ("A", 30, 30, {"ramp_mw_per_hour": 10, "initial_hours": 1, "initial_mw": 0}),
        "Peak": ("A", 100, 50),
        "S1": ("A", 10, 0, {"min_mw": -10}),
        "S2": ("A", 5, 0, {"min_mw": -5}),
    }
    storage = {"unit": ["S1", "S2"], "max_mwh": [100, 100], "efficiency": [0.8, 0.8]}
    return ml.clear(market(fleet, {"A": [40, 40, 170, 170]}, storage=storage))


def with_lmp(result, period, change):
    prices = result.prices
    return replace(result, prices=prices.assign(lmp=prices["lmp"] + change * (prices["period"] == period)))


@pytest.mark.parametrize("change", [0, -40, 40])
def test_the_audit_finds_the_same_a_unit_and_a_period_at_a_time(result, change, monkeypatch):
    changed = with_lmp(result, 3, change)
    at_once = audit(changed)
    assert at_once["passed"].all() == (change == 0)
    monkeypatch.setattr(units, "_CELLS", 1)
    monkeypatch.setattr(units, "_LONG", 1)
    monkeypatch.setattr(curves, "_STEPS_AT_ONCE", 1)
    pd.testing.assert_frame_equal(audit(changed), at_once, atol=1e-8)


def test_wrong_water_values_neither_fail_right_prices_nor_pass_wrong_ones(monkeypatch):
    monkeypatch.setattr(units, "_LONG", 1)
    fleet = {"Base": ("A", 100, 20), "Peak": ("A", 100, 50), "S": ("A", 10, 0, {"min_mw": -10})}
    storage = {"unit": ["S"], "max_mwh": [100], "efficiency": [1.0]}
    result = ml.clear(market(fleet, {"A": [40, 150]}, storage=storage))
    result = replace(result, storage=result.storage.assign(water_value=[20.0, 50.0]))
    assert audit(result)["passed"].all()

    # Left idle, the store forgoes 50 - 20 on a MW, though each water value is its period's price.
    idle = replace(
        result,
        dispatch=result.dispatch.assign(mw=[40.0, 0, 0, 100, 50, 0]),
        storage=result.storage.assign(charge_mw=0.0, discharge_mw=0.0, level_mwh=50.0, held_to=""),
    )
    found = audit(idle).set_index("check").loc["units' prices fit their dispatch"]
    assert (found["where"], found["worst_error"]) == ("S", pytest.approx(30 / np.sqrt(2)))
