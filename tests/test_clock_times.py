"""Periods written as clock times. Every expected period and time is worked out by hand."""

import json
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import marketlib as ml
from marketlib import competition
from marketlib.audit import audit
from marketlib.capacity import adequacy
from marketlib.cli import main
from marketlib.exchange import split_market
from marketlib.provenance import case_hash
from marketlib.realtime import run_day
from marketlib.report import charts
from marketlib.simultaneous import coarsen, compare_horizons
from marketlib.simultaneous.periods import stretch

GAS = {
    "units": [{"unit": "gas", "bus": "n", "max_mw": 300}],
    "offers": [{"unit": "gas", "mw": 300, "price": 40}],
}
NOON = ["12:00", "12:30", "13:00"]


def timed(periods, settings=None, **tables):
    demand = {"bus": "n", "period": periods, "mw": [80 + place for place in range(len(periods))]}
    return ml.Case(**GAS | {"demand": demand, "settings": settings} | tables)


def limited(*periods):
    return {"availability": {"unit": "gas", "period": list(periods), "max_mw": 200}}


def hours(first, last):
    return [f"{hour}:00" for hour in range(first, last + 1)]


def folder(path, demand, **files):
    files |= {"units": "unit,bus,max_mw|gas,n,300", "offers": "unit,mw,price|gas,300,40", "demand": demand}
    for name, text in files.items():
        (path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return ml.read_case(path)


def workbook(path, cells, shown_as=None, start=None, across=False):
    book = openpyxl.Workbook()
    for name, rows in GAS.items():
        sheet = book.create_sheet(name)
        sheet.append(list(rows[0]))
        sheet.append(list(rows[0].values()))
    sheet = book.create_sheet("需要")
    down = [["時刻", "bus", "mw"], *([cell, "n", 80] for cell in cells)]
    for row in [["bus", *cells], ["n", *[80] * len(cells)]] if across else down:
        sheet.append(row)
    for cell in (sheet[1] if across else sheet["A"])[1:]:
        cell.number_format = shown_as or cell.number_format
    if start:
        sheet = book.create_sheet("settings")
        sheet.append(["項目", "値"])
        sheet.append(["開始日時", start])
    book.save(path / "case.xlsx")
    return ml.read_case(path / "case.xlsx")


def reading(case):
    return case.settings.start, case.settings.period_minutes, case.demand["period"].tolist()


@pytest.mark.parametrize(("name", "day"), [("periods-as-clock-times", ""), ("periods-as-timestamps", "2024-07-29 ")])
def test_the_command_keeps_the_times(tmp_path, name, day):
    assert main(["clear", str(Path(__file__).parent / "faults" / name), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["cost"], summary["periods"], summary["audit"]) == (approx(270 * 0.5 * 40), 3, "passed")
    rows = pd.read_csv(tmp_path / "dispatch.csv")[["period", "time", "mw"]].to_numpy().tolist()
    assert rows == [[1, f"{day}12:00", 80], [2, f"{day}12:30", 90], [3, f"{day}13:00", 100]]


@pytest.mark.parametrize(
    ("cells", "start"),
    [
        (["0:00", "23:30", "0:30"], "23:30"),
        (["24:00", "23:30", "24:30"], "23:30"),
        (["24:00:00", "23:30:00", "00:30:00"], "23:30"),
        (["翌0時", "２３時半", "翌０：３０"], "23:30"),
        (["12:00 AM", "11:30 PM", "12:30 am"], "23:30"),
        (["午前0時", "午後11時30分", "午前0:30"], "23:30"),
        (["0:00～0:30", "23:30〜24:00", "0:30 - 1:00"], "23:30"),
        (["0:00~0:29", "23:30~23:59", "0:30~0:59"], "23:30"),
        ([time(0), time(23, 30), time(0, 29, 59, 999000)], "23:30"),
        (pd.to_timedelta([24, 23.5, 24.5], unit="h"), "23:30"),
        (["2024/8/1 0:00", "2024/7/31 23:30", "2024/8/1 0:30"], "2024-07-31 23:30"),
        (["2024/7/31 24:00", "2024-07-31T23:30", "2024年8月1日(木) 0時30分"], "2024-07-31 23:30"),
        (["2024/8/1", "2024/7/31 23:30", "令和6年8月1日0時30分"], "2024-07-31 23:30"),
        (["2024-08-01 0:00-0:30", "2024/7/31 23:30～2024/8/1 0:00", "2024/8/1 0:30～1:00"], "2024-07-31 23:30"),
        *(
            (pd.date_range("2024-07-31 23:30", periods=3, freq="30min", tz=zone)[[1, 0, 2]], "2024-07-31 23:30")
            for zone in (None, "+09:00", "-05:00")
        ),
    ],
)
def test_each_spelling_across_midnight_and_out_of_order(cells, start):
    assert reading(timed(cells)) == (start, 30, [2, 1, 3])


@pytest.mark.parametrize(
    ("cells", "settings", "expected"),
    [
        (hours(0, 23)[::-1], None, ("00:00", 60, list(range(24, 0, -1)))),
        (hours(0, 23), {"start": "6:00"}, ("06:00", 60, [*range(19, 25), *range(1, 19)])),
        (hours(6, 29), None, ("06:00", 60, list(range(1, 25)))),
        (hours(0, 47), None, ("00:00", 60, list(range(1, 49)))),
        (hours(1, 24), {"start": "1:00"}, ("01:00", 60, list(range(1, 25)))),
        (NOON, {"開始日時": "2024/7/29 12:00"}, ("2024-07-29 12:00", 30, [1, 2, 3])),
        (["12:00～12:15"], None, ("12:00", 15, [1])),
        (["30 Jul 2024", "29 Jul 2024"], None, ("2024-07-29 00:00", 1440, [2, 1])),
        ([1, 2], {"start": date(2024, 7, 29)}, ("2024-07-29 00:00", 60, [1, 2])),
        ([1, 2], None, ("", 60, [1, 2])),
    ],
)
def test_where_period_1_begins(cells, settings, expected):
    assert reading(timed(cells, settings)) == expected


@pytest.mark.parametrize(
    ("demand", "settings", "later", "start"),
    [
        (["23:00", "23:30", "0:00"], None, "0:00", "23:00"),
        (["23:00", "23:30", "0:00"], None, "2024/7/30 0:00", "2024-07-29 23:00"),
        (["2024/7/29 23:00", "2024/7/29 23:30", "2024/7/30 0:00"], None, "0:00", "2024-07-29 23:00"),
        ([1, 2, 3], {"start": "23:00"}, "1:00", "23:00"),
    ],
)
def test_one_table_may_begin_later(demand, settings, later, start):
    case = timed(demand, settings, **limited(later, None))
    assert (case.settings.start, case.availability["period"].fillna(0).tolist()) == (start, [3, 0])


@pytest.mark.parametrize(
    ("cells", "settings", "tables", "message"),
    [
        (["12:00", "12:30", "13:30"], None, {}, r"row 4, column period: '13:30' .* after '12:30' \(demand, row 3\)"),
        ([*NOON, "13:40"], None, {}, "row 5, column period: '13:40' is out of step"),
        (NOON, {"period_minutes": 60}, {}, "row 3, column period: '12:30' .* 60 minutes, as period_minutes says"),
        (NOON, {"period_minutes": 15}, {}, "row 3, column period: '12:30' .* 15, as period_minutes says"),
        (NOON, {"start": "11:00"}, {}, "row 2, column period: '12:00' is the first time, but start is 11:00"),
        (NOON, {"start": "12:30"}, {}, "row 2, column period: '12:00'"),
        (["2024/7/29 0:00"], {"start": "2024/7/30"}, {}, "row 2, column period: .* is before period 1"),
        (["2024/7/29 0:00", "2024/7/29 1:00", "2042/7/29 2:00"], None, {}, "row 4, .* more than 20,000 periods"),
        (["0:00～1:00", "1:00～3:00"], None, {}, "row 3, column period: .* lasts 120 minutes"),
        (hours(1, 24), None, {}, "may be the ends"),
        (hours(1, 24)[::-1], {"start": "0:00"}, {}, "may be the ends"),
        ([*hours(1, 23), "0:00"], {"start": "0:00"}, {}, "may be the ends"),
        (pd.date_range("2024-07-29 01:00", periods=48, freq="h"), None, {}, "may be the ends"),
        (hours(0, 23), None, limited(*hours(1, 24)), "availability, row 2, .* may be the ends"),
        (hours(6, 23) + hours(0, 5), None, {}, "may begin there or at 0:00"),
        (hours(0, 23) * 2, None, {}, "row 26, column period: bus 'n' already has a row for '0:00'"),
        (pd.date_range("2024-07-29", periods=48, freq="h"), None, limited("12:00"), "more than one day"),
        (pd.date_range("2024-07-29", periods=24, freq="h"), None, limited("2024/7/29"), "lasts 1440 minutes"),
        ([*NOON, "13:30", "14:00"], None, limited(*hours(12, 14)), "availability, row 3, .* out of step"),
        ([1, 2, 3], None, limited("12:00"), "Set start"),
        ([1, 2, 3], None, limited("0:00"), "Set start"),
        (NOON, None, limited(2), "Set start"),
        ([1, 2, 3], {"start": "12:00"}, limited(*NOON), "60 minutes, as period_minutes is not set"),
        (NOON, None, {"forced_outages": [{"unit": "gas", "period": "12:40"}]}, "the rest in the column minute"),
        (["12:00", 2], None, {}, "row 3, column period: '2' is a number"),
        (["2024-07-29T12:00Z", "2024-07-29T13:00+09:00"], None, {}, "row 3, .* time zone"),
        *(
            ([cell], None, {}, "row 2, column period: .* is not a time")
            for cell in ("01/02/2024 0:30", "7/29 0:30", "12:60", "12:00:20", "午前12時", "2024/2/30 0:00", "1-2")
        ),
        ([1], {"start": "noon"}, {}, "settings, row 2, column value: start: 'noon' is not a time"),
    ],
)
def test_what_is_uneven_or_ambiguous_is_refused(cells, settings, tables, message):
    with pytest.raises(ml.CaseError, match=message):
        timed(cells, settings, **tables)


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(
    ("cells", "shown_as", "start"),
    [
        ([time(23, 30), time(0), time(0, 30)], None, "23:30"),
        ([47 / 48, 1, 49 / 48], "h:mm", "23:30"),
        ([47 / 48, 1, 49 / 48], "[h]:mm", "23:30"),
        ([47 / 48, 1, 49 / 48], 'h"時"mm"分"', "23:30"),
        ([datetime(2024, 7, 29, 23, 30) + timedelta(minutes=m) for m in (0, 30, 60)], None, "2024-07-29 23:30"),
    ],
)
def test_excels_own_times(tmp_path, cells, shown_as, start, across):
    assert reading(workbook(tmp_path, cells, shown_as, across=across)) == (start, 30, [1, 2, 3])


def test_excels_dates_as_a_start_and_as_a_slip(tmp_path):
    assert workbook(tmp_path, [1, 2], start=datetime(2024, 7, 29, 6)).settings.start == "2024-07-29 06:00"
    for shown_as in ("yyyy/m/d", "h:mm"):
        with pytest.raises(ml.CaseError, match="sheet 需要, row 2, column period"):
            workbook(tmp_path, [1, 2, 3], shown_as)


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        ("bus,0:00,23:30,0:30|n,1,2,3", ("23:30", 30, [2, 1, 3])),
        ("日時,n|2024/7/29 12:30,1|2024/7/29 12:00,2", ("2024-07-29 12:00", 30, [2, 1])),
        ("bus,8:00,16:00,24:00|n,1,2,3", ("00:00", 480, [1, 2, 3])),
        ("bus,0:00,12:00,0:00,12:00|n,1,2,3,4", ("00:00", 720, [1, 2, 3, 4])),
        ("bus,0:00～0:30,0:30～1:00|n,1,2", ("00:00", 30, [1, 2])),
    ],
)
def test_demand_across_the_columns(tmp_path, demand, expected):
    assert reading(folder(tmp_path, demand)) == expected


def test_an_operators_download_must_agree_with_the_start(tmp_path):
    download = "|".join(["DATE,TIME,実績(万kW)", *(f"2024/7/29,{hour},10" for hour in hours(0, 23))])
    assert folder(tmp_path, download, settings="key,value|start,0:00").settings.start == "2024-07-29 00:00"
    with pytest.raises(ml.CaseError, match="before period 1"):
        folder(tmp_path, download, settings="key,value|start,2024/7/30")


@pytest.mark.parametrize("day", ["", "2024-07-29 "])
def test_what_ifs_and_an_export_keep_the_times(tmp_path, day):
    case = timed([day + cell for cell in NOON]).change("units", "gas", max_mw=310).with_settings(shortage_price=99)
    case = case.replace(**limited("13:00"))
    ml.write_case(case, tmp_path / "case.xlsx")
    again = ml.read_case(tmp_path / "case.xlsx")
    assert reading(again) == (f"{day}12:00", 30, [1, 2, 3])
    assert again.availability["period"].tolist() == [3]
    assert case_hash(again) == case_hash(case) != case_hash(case.with_settings(start=None))


@pytest.mark.parametrize(("start", "gas_mwh"), [("2024-07-29 23:00", 80 + 100), ("23:00", 80 + 100), (None, 100)])
def test_a_day_is_a_calendar_day(start, gas_mwh):
    """Gas may give 100 MWh a day. From 23:00, the first hour's 80 MWh are a day of their own."""
    case = timed(
        [1, 2, 3],
        {"start": start, "shortage_price": 500},
        constraints=[{"constraint": "fuel", "max": 100, "over": "day"}],
        constraint_terms=[{"constraint": "fuel", "kind": "output", "name": "gas", "factor": 1}],
    )
    assert ml.clear(case).dispatch["mw"].sum() == approx(gas_mwh)
    if start and len(start) > 5:
        second_day = [{"constraint": "fuel", "max": 100, "over": "day", "period": "2024/7/30"}]
        assert case.replace(constraints=second_day).constraints["period"].tolist() == [2]


@pytest.mark.parametrize(
    ("name", "job"),
    [
        ("load_pocket", ml.clear),
        ("coopt", ml.clear),
        ("jepx_example", split_market),
        ("load_pocket", adequacy),
        ("load_pocket", competition.concentration),
        ("load_pocket", competition.mitigate),
        ("load_pocket", competition.conduct_and_impact),
        ("load_pocket", lambda case: competition.pivotal_test(ml.clear(case))),
        ("load_pocket", lambda case: compare_horizons(case, day_hours=2, look_ahead_hours=1)),
        ("load_pocket", lambda case: run_day(case, step_minutes=60)),
    ],
)
def test_a_start_adds_the_time_and_changes_nothing_else(name, job):
    case = ml.example_case(name)
    plain, dated = job(case), job(case.with_settings(start="2024/12/31 23:00"))
    times = {1: "2024-12-31 23:00", 2: "2025-01-01 00:00", 3: "2025-01-01 01:00"}
    assert any("period" in rows for rows in plain.tables.values())
    for table, rows in dated.tables.items():
        if "period" in rows:
            assert list(rows).index("time") == list(rows).index("period") + 1
            assert rows["time"].tolist() == rows["period"].map(times).tolist()
            rows = rows.drop(columns="time")
        pd.testing.assert_frame_equal(rows, plain.tables[table])


def test_each_interval_has_its_own_time_and_the_audit_passes():
    day = run_day(timed(["23:30", "0:00"]), step_minutes=15)
    assert day.prices["time"].tolist() == ["23:30", "23:45", "00:00", "00:15"]
    assert day.day_ahead.prices["time"].tolist() == ["23:30", "00:00"]
    assert day.day_ahead.explain("n", 2).redispatch["time"].tolist() == ["00:00"]
    assert audit(day)["passed"].all()


def test_a_cut_or_coarsened_case_keeps_true_times():
    case = timed([1, 2, 3, 4], {"start": "2024/7/29 23:00", "period_minutes": 30})
    assert ml.clear(coarsen(case, 60)).prices["time"].tolist() == ["2024-07-29 23:00", "2024-07-30 00:00"]
    assert stretch(case, 3, 4).settings.start == "2024-07-30 00:30"


@pytest.mark.parametrize("day", ["", "2024-07-29 "])
@pytest.mark.parametrize("draw", [charts.lines, charts.stacked, lambda *given: charts.heat_map(*given, "MW")])
def test_a_chart_shows_the_times_in_order(monkeypatch, draw, day):
    shown = []
    monkeypatch.setattr(charts.style, "emit", shown.append)
    dispatch = ml.clear(timed([1, 2, 3], {"start": f"{day}23:00"})).dispatch
    draw(dispatch.pivot(index=["period", "time"], columns="unit", values="mw"), "Title", "Time", "MW")
    svg = shown[0]["image/svg+xml"]
    assert svg.index(">23:00<") < svg.index(">00:00<") < svg.index(">01:00<")
    assert (">2024-07-30<" in svg) == bool(day)
