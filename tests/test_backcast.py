"""The fitted model of Japan: its cases, its command, its scores and its fit."""

import csv
import json
import shutil
import unicodedata
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import opened

import marketlib as ml
from marketlib.backcast import backcast, example_downloads, held_out_scores, japan_case
from marketlib.backcast.downloads import AREAS, days_between, files_in, net_load, published_prices, read_downloads
from marketlib.backcast.model import SHIPPED, read_model
from marketlib.backcast.scores import price_scores
from marketlib.backcast.supply import conditions, supply
from marketlib.backcast.three_part import PRODUCTS
from marketlib.cli import main
from marketlib.formats.area_supply import OUTCOMES
from marketlib.formats.jepx import SUMMARY
from marketlib.formats.text import read_text

DAY = "2099-10-01"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(example_downloads(), tmp_path / "downloads")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")
    return import_module


def command(folder, out, *more, first=DAY, last=DAY):
    return main(["backcast", str(folder), "--from", first, "--to", last, "--out", str(out), *map(str, more)])


def lmps(case):
    return ml.clear(case).prices.pivot(index="period", columns="bus", values="lmp")[AREAS].clip(lower=0.01)


def test_the_command_writes_its_files_and_a_workbook_that_clears_alike(folder, tmp_path, capsys):
    assert command(folder, tmp_path / "out", "--export", tmp_path / "day.xlsx") == 0
    names = {"prices.csv", "output.csv", "flows.csv", "summary.json", "report.html"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == names
    prices, output, flows = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("prices", "output", "flows"))
    assert prices.iloc[[0, -1], :2].to_numpy().tolist() == [[f"{DAY} 00:00", "Hokkaido"], [f"{DAY} 23:30", "Kyushu"]]
    assert prices["price"].to_numpy() == pytest.approx(
        lmps(ml.read_case(tmp_path / "day.xlsx")).stack().to_numpy(), abs=0.006
    )
    made = (
        output.query("area == 'Kyushu'")
        .drop(columns=["solar_curtailed", "wind_curtailed"])
        .sum(axis=1, numeric_only=True)
    )
    supplied = made.to_numpy() + flows.query("tie == 'Chugoku-Kyushu'")["mw"].to_numpy()
    assert supplied == pytest.approx(pd.read_csv(folder / "eria_jukyu_209910_09.csv")["エリア需要"], abs=0.1)
    printed = capsys.readouterr().out
    assert "no fuel prices for 2099-09, 2099-10. The last known ones were used" in printed
    assert "missing 2099-10-02 00:00 to 2099-10-31 23:30" in printed
    assert "not scored" in printed


def test_what_is_missing_is_named(folder, tmp_path, capsys):
    tokyo = folder / "eria_jukyu_209910_03.csv"
    lines = tokyo.read_text("utf-8").splitlines()
    tokyo.write_text("\n".join(lines[:20] + lines[21:]), "utf-8")
    assert command(folder, tmp_path / "out") == 1
    assert "(Tokyo) is missing 2099-10-01 09:30." in capsys.readouterr().err
    tokyo.unlink()
    assert command(folder, tmp_path / "out", last="2099-11-01") == 1
    said = capsys.readouterr().err
    assert "2099-10 is missing for Tokyo (eria_jukyu_209910_03.csv)" in said
    assert "2099-11 is missing for all nine areas" in said
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("more", "days", "message"),
    [
        ([], {"last": "2099-09-30"}, "before the first"),
        ([], {"first": "01/10/2099"}, "ambiguous"),
        (["--three-part"], {}, "Add --export"),
        (["--export", "case.csv"], {}, "ends in .xlsx"),
        (["--export", "case.xlsx"], {"last": "2099-10-08"}, "at most 7 days"),
        (["--model", "nowhere"], {}, "no parameters.csv"),
        (["--strict"], {}, "--strict"),
    ],
)
def test_a_wrong_request_writes_nothing(tmp_path, monkeypatch, capsys, more, days, message):
    monkeypatch.chdir(tmp_path)
    assert command(example_downloads(), "out", *more, **days) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_blank_published_prices_are_named_and_left_out_of_the_report(folder, tmp_path, capsys):
    rows = [[column.name for column in SUMMARY.values()]]
    rows += [[DAY, slot, 10, 10, 10, "", 10, 10, 10 if slot > 1 else "", 10, 10, 10] for slot in range(1, 49)]
    (folder / "spot_summary_2099.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
    assert command(folder, tmp_path / "out") == 0
    assert "missing for Tokyo, Kansai at" in capsys.readouterr().out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "nan as published" not in page
    assert "10.0 as published, when both are known" in page


def test_another_areas_file_is_doubted(folder):
    shutil.copy(folder / "eria_jukyu_209910_08.csv", folder / "eria_jukyu_209910_03.csv")
    assert any("Tokyo's demand in 2099-10 is 0.1 times" in text for text in backcast(folder, DAY).summary["warnings"])


def test_an_offer_follows_fuel_by_hand(folder, tmp_path):
    rows = [
        "品目,原油及び粗油,,液化天然ガス,,(一般炭),,他",
        "2099/08,1,80,1,54.7,1,25,1",
        "2099/09,1,80,1,109.4,1,25,1",
    ]
    (folder / "d61ma.csv").write_text("\n".join(rows), "utf-8")
    table = pd.read_csv(SHIPPED / "parameters.csv", index_col="parameter")
    mine = {"fuel_lag": 1.25, "efficiency_lng_newer": 0.5, "other_cost_lng": 0.4, "cost_spread": 0.1}
    table.loc[list(mine), "value"] = list(mine.values())
    table.to_csv(tmp_path / "parameters.csv")
    downloads, model = read_downloads(files_in(folder), days_between(DAY, DAY)), read_model(tmp_path)
    offered = supply(model, conditions(downloads, downloads.days, model))
    # LNG has 54.7 GJ a tonne: ¥2/MJ in September and ¥1 in August, so 1.75 × 3.6 ÷ 0.5 + 0.4 = 13 ¥/kWh.
    assert offered.edges[0, 0, 2, 1:3] == pytest.approx([11.7, 14.3])
    offers = japan_case(folder, DAY, model=tmp_path).offers.query(
        "unit == 'Tokyo LNG newer CC' and 11.7 < price < 14.3"
    )
    assert np.average(offers["price"], weights=offers["mw"]) == pytest.approx(13, abs=0.01)

    table.loc["efficiency_oil", "value"] = 38
    table.to_csv(tmp_path / "parameters.csv")
    with pytest.raises(ml.MarketError, match=r"efficiency_oil is 38, and must be from 0\.2 to 0\.7"):
        read_model(tmp_path)


def test_scores_by_hand():
    times = pd.to_datetime(["2024-07-01 00:00", "2024-07-01 00:30", "2024-07-02 00:00", "2024-07-02 00:30"])
    published = pd.DataFrame(dict.fromkeys(AREAS, (0.01, 10, 20, np.nan)), times)
    model = pd.DataFrame(dict.fromkeys(AREAS, (1.01, 9, 23, 500)), times)
    model.loc[times[2], "Kyushu"] = 17
    tables = price_scores({"published": published, "model": model})
    scores = tables["scores"].iloc[0]
    expected = {
        "mean_absolute_error": 5 / 3,
        "bias": (8 * 3 - 3) / 27,
        "daily_mean_error": 1.5,
        "floor_share": 0,
        "published_floor_share": 1 / 3,
        "split_error": 100 / 3 / 10,  # one tie of ten, in one half hour of three
        "prices_scored": 27,
    }
    assert scores[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    assert tables["splits"].query("model > 0")["tie"].tolist() == ["Chugoku-Kyushu"]


def test_outcomes_and_the_window_have_no_effect_on_prices(public_data, tmp_path, browser):
    (blind := tmp_path / "blind").mkdir()
    shutil.copy(public_data / "japan" / "d61ma.csv", blind)
    for path in (public_data / "japan" / "supply-demand").glob("*_202503_*"):
        title, headings, *rows = csv.reader(read_text(path).splitlines())
        hidden = [unicodedata.normalize("NFKC", name) in (*OUTCOMES.values(), "火力出力制御量") for name in headings]
        assert sum(hidden) >= 7
        zeroed = [["0" if hide else cell for hide, cell in zip(hidden, row, strict=True)] for row in rows if row]
        with (blind / path.name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([title, headings, *zeroed])
    assert command(public_data, tmp_path / "told", "--strict", first="2025-03-22", last="2025-03-23") == 0
    assert command(blind, tmp_path / "not", "--strict", first="2025-03-23", last="2025-03-23") == 0
    told, untold = ((tmp_path / name / "prices.csv").read_text().splitlines() for name in ("told", "not"))
    assert untold[1:] == told[1 + 48 * 9 :]
    assert not (tmp_path / "not" / "by_fuel.csv").exists()

    summary = pd.read_csv(public_data / "jepx" / "spot_summary_2024.csv", index_col=0).iloc[:, 5:14]
    published = summary.loc[["2025/03/22", "2025/03/23"]].to_numpy().ravel()
    before = summary.loc[["2025/03/15", "2025/03/16"]].to_numpy().ravel()
    scores = pd.read_csv(tmp_path / "told" / "scores.csv", index_col="method")["mean_absolute_error"]
    assert scores["model"] == pytest.approx(
        abs(pd.read_csv(tmp_path / "told" / "prices.csv")["price"] - published).mean(), abs=1e-4
    )
    assert scores["week_before"] == pytest.approx(abs(before - published).mean(), abs=1e-4)
    assert "fitted to 2025-03" in json.loads((tmp_path / "told" / "summary.json").read_text())["notes"][0]
    assert opened(browser, tmp_path / "told" / "report.html").locator("figure svg").count() == 5


def test_a_week_may_cross_a_month(public_data):
    case = japan_case(public_data, "2024-09-28", "2024-10-04", three_part=True)
    assert (case.periods, case.settings.start) == (336, "2024-09-28 00:00")
    tokyo = pd.read_csv(public_data / "japan" / "supply-demand" / "eria_jukyu_202410_03.csv", skiprows=1)
    assert case.demand.query("bus == 'Tokyo'")["mw"].tolist()[144:] == tokyo["エリア需要"].tolist()[:192]


def test_the_record_is_of_the_published_prices_and_beats_the_regression():
    tables = held_out_scores().tables
    # The means and splits of JEPX's own file for fiscal 2024.
    assert tables["by_area"]["published"].tolist() == pytest.approx(
        [12.64, 12.69, 13.66, 12.83, 11.85, 11.70, 11.66, 10.66, 10.86], abs=0.005
    )
    assert tables["splits"]["published"].tolist() == pytest.approx([20, 25, 43, 42, 39, 4, 1, 27, 26, 24], abs=0.5)
    scores = tables["scores"].set_index("method")
    assert scores["mean_absolute_error"]["model"] < scores["mean_absolute_error"]["regression"]
    assert scores["split_error"]["model"] < 10


def test_a_bundled_day_commits_pumps_and_holds_its_reserve():
    result = ml.clear(ml.example_case("japan_spring_holiday"))
    assert (result.summary["audit"], result.summary["warnings"], len(result.violations)) == ("passed", [], 0)
    assert result.storage["charge_mw"].max() > 0
    assert result.reserves.groupby("period")["mw"].sum().min() >= PRODUCTS["mw"].sum() - 0.01
    assert result.dispatch.groupby("unit")["on"].nunique().max() == 2


def test_the_reserves_are_eprxs_mean_awards(public_data):
    for path, mw in zip(sorted((public_data / "japan" / "balancing").glob("*.csv")), PRODUCTS["mw"], strict=True):
        rows = pd.read_csv(path, skiprows=2)
        awards = rows[(rows["調達区分"] == "合計（確報値）") & (rows["取引情報"] == "約定量合計（TSO別）[MW]")]
        assert awards["合計"].astype(float).mean() == pytest.approx(mw, abs=0.5)


def test_the_fits_smooth_market_is_near_the_real_one(script):
    smooth, model = script("smooth_market"), read_model()
    downloads = read_downloads(files_in(example_downloads()), days_between(DAY, DAY))
    market = smooth.market(
        model, conditions(downloads, downloads.days, model), net_load(downloads.mw).to_numpy()[None] / 1000
    )
    state = smooth.solve(market, np.full((1, 48, 9), 5.0), np.full((1, 9), 5.0))
    assert np.abs(state.price[0] - lmps(japan_case(example_downloads(), DAY)).to_numpy()).mean() < 0.15


def test_a_fit_improves_on_its_start_and_sees_no_other_days_outcomes(public_data, script):
    fitting, files = script("fitting"), files_in(public_data)
    days = days_between("2024-05-01", "2024-05-14")
    downloads, published = read_downloads(files, days), published_prices(files, days_between(days[0], "2024-05-31"))
    rest = fitting.listed_mw(public_data / "japan" / "fleet"), downloads.fuel_prices
    model = fitting.fit(downloads, days, published, *rest, rounds=3)
    problem = fitting.Problem(model, downloads, days, published)
    before, after = (
        problem.tried(np.array(values)).errors[0][0] for values in (fitting.START, [*model.parameters.values()])
    )
    assert np.abs(after).mean() < 0.9 * np.abs(before).mean()

    spoilt = downloads.mw.copy()
    spoilt.loc["2024-05-15":, spoilt.columns.get_level_values(0).isin(OUTCOMES)] = 99_999
    published.loc["2024-05-15":] = 99
    again = fitting.fit(replace(downloads, mw=spoilt), days, published, *rest, rounds=3)
    assert again.parameters == model.parameters
    assert again.fleet.equals(model.fleet)
    assert again.regression.equals(model.regression)


def test_the_script_writes_a_model_that_runs(public_data, script, tmp_path):
    days = ["--from", "2024-05-01", "--to", "2024-05-07"]
    script("refit_japan").main([str(public_data), *days, "--out", str(tmp_path), "--steps", "fit"])
    assert read_model(tmp_path / "japan_model").months == {"2024-05": 7}
    mine = japan_case(example_downloads(), DAY, model=tmp_path / "japan_model")
    assert not mine.offers.equals(japan_case(example_downloads(), DAY).offers)
