import runpy

import pandas as pd
import pytest

import marketlib as ml
from marketlib.bundled import DATA
from marketlib.exchange import one_part_case, split_market

DAYS = ["japan_nine_area", "japan_nine_area_spring"]


@pytest.mark.parametrize("day", [*DAYS, "japan_nine_area_week"])
def test_the_script_makes_the_committed_tables(day):
    for name, table in runpy.run_path(DATA / "japan_nine_area" / "make.py")["tables"](day).items():
        text = table.round(2).to_csv(index=False, lineterminator="\n", float_format="%.10g")
        assert text == (DATA / day / f"{name}.csv").read_text(encoding="utf-8"), name


def test_the_summer_day_has_the_quoted_peaks_and_ties():
    case = ml.example_case("japan_nine_area")
    peaks = case.demand.groupby("bus", sort=False)["mw"].max()
    assert peaks.tolist() == [4494, 13696, 56126, 25832, 4818, 28616, 10733, 4983, 16961]
    assert case.ties.set_index("tie").loc["Chugoku-Kyushu", ["limit_mw", "reverse_limit_mw"]].tolist() == [370, 2010]
    assert (len(case.ties), case.periods, case.settings.period_minutes) == (10, 48, 30)
    assert (case.units["start_cost"] > 0).sum() >= 300


@pytest.mark.parametrize("day", DAYS)
def test_splitting_and_lmps_agree_on_prices_and_flows(day):
    case = one_part_case(ml.example_case(day))
    split, lmps = split_market(case), ml.clear(case, tie_rule="last")
    pd.testing.assert_series_equal(split.prices["price"], lmps.prices["lmp"], check_names=False)
    pd.testing.assert_series_equal(split.flows["mw"], lmps.flows["mw"], atol=1e-3)


def test_in_spring_kyushu_reaches_the_floor_with_three_part_offers_too():
    result = ml.clear(ml.example_case("japan_nine_area_spring"), progress=False)
    assert (result.summary["status"], result.summary["audit"], len(result.violations)) == ("optimal", "passed", 0)
    noon = result.prices.query("period == 25").set_index("bus")["lmp"]
    assert noon["Kyushu"] == pytest.approx(0.01)
    assert noon["Tokyo"] > 5
