"""Two solvers' own prices, with ECOS and without."""

import sys
from pathlib import Path

import jupytext
import pytest
from pytest import approx

import marketlib as ml
from marketlib.report.outputs import gathered
from marketlib.studies import prices_by_solver

CHAPTER = Path(__file__).parent.parent / "notebooks" / "02_lmp.py"


@pytest.fixture(params=["ECOS", "Clarabel"])
def interior(request, monkeypatch):
    if request.param == "ECOS":
        pytest.importorskip("ecos")
    else:
        monkeypatch.setitem(sys.modules, "ecos", None)
    return request.param


@pytest.mark.parametrize(("name", "expected"), [("three_bus", [20, 40, 60]), ("coopt", [50])])
def test_both_give_a_unique_price_as_the_source_prints_it(interior, name, expected):
    raw = prices_by_solver(ml.clear(ml.example_case(name)))
    assert list(raw) == ["period", "bus", "HiGHS", interior]
    assert raw["HiGHS"].tolist() == approx(expected)
    assert raw[interior].tolist() == approx(expected, abs=1e-4)


def test_each_price_of_a_day_is_in_its_own_range(interior):
    result = ml.clear(ml.example_case("regional_day"), ranges=True)
    low, high = result.prices["lmp_low"] - 1e-3, result.prices["lmp_high"] + 1e-3
    raw = prices_by_solver(result)
    assert raw["HiGHS"].between(low, high).all()
    assert raw[interior].between(low, high).all()


def test_on_a_step_one_takes_an_end_and_the_other_the_inside(interior):
    on_step = ml.example_case("three_bus").change("lines", "L13", limit_mw=None)
    raw = prices_by_solver(ml.clear(on_step))
    assert set(raw["HiGHS"].round(6)) in ({20}, {40})
    assert raw[interior].between(21, 39).all()


def test_the_chapter_says_which_solver_it_used(interior):
    cells = [cell.source for cell in jupytext.read(CHAPTER).cells if cell.cell_type == "code"]
    namespace = {"In": cells[:1], "example": ml.example_case("three_bus")}
    with gathered() as shown:
        for cell in [*cells[:2], *(cell for cell in cells if "on_step" in cell or "raw[" in cell)]:
            exec(cell, namespace)
    text = "".join(bundle["text/plain"] for bundle in shown)
    assert f"and {interior} returns" in text
    assert ("Clarabel stands in" in text) == (interior == "Clarabel")
