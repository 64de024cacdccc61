"""The grid operators' demand downloads. Expected values are the files' own first figures, in 万kW."""

import shutil

import pytest

import marketlib as ml

DAY = "UPDATE|DATE,TIME,実績(万kW)|" + "|".join(f"2024/7/1,{hour}:00,{100 + hour}" for hour in range(24))


@pytest.mark.parametrize(
    ("name", "options", "periods", "first"),
    [
        ("juyo_2024_tohoku.csv", {}, 8784, [747, 752]),
        ("juyo_2024_tohoku.csv", {"day": "2024/1/3", "period_minutes": 30}, 48, [747, 747, 755]),
        ("20240729_power_usage.csv", {}, 24, [3231, 3006]),
        ("20240729_power_usage.csv", {"period_minutes": 120}, 12, [(3231 + 3006) / 2]),
        ("juyo-hourly-20240729.csv", {}, 24, [944, 876]),
        ("juyo-hourly-20240729.csv", {"period_minutes": 30}, 48, [(991 + 972 + 968 + 966 + 959 + 944) / 6]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_the_three_downloads(public_data, tmp_path, name, options, periods, first, encoding):
    (tmp_path / name).write_bytes((public_data / "area-demand" / name).read_text(encoding="utf-8").encode(encoding))
    demand = ml.read_area_demand(tmp_path / name, "Area", **options)
    assert demand["period"].tolist() == list(range(1, periods + 1))
    assert demand["mw"][: len(first)].tolist() == pytest.approx([10 * value for value in first])


def test_downloads_in_a_case(public_data, tmp_path):
    (tmp_path / "units.csv").write_text("unit,bus,max_mw\nG,Tokyo,60000")
    shutil.copy(public_data / "area-demand" / "20240729_power_usage.csv", tmp_path)
    assert ml.read_case(tmp_path).demand.iloc[0].tolist()[:3] == ["Tokyo", 32310, 1]
    shutil.copy(public_data / "area-demand" / "juyo-hourly-20240729.csv", tmp_path / "需要_九州.csv")
    assert ml.read_case(tmp_path).demand.query("period == 1")["mw"].tolist() == [32310, 9440]
    shutil.copy(public_data / "area-demand" / "juyo_2024_tohoku.csv", tmp_path / "demand_Tohoku.csv")
    with pytest.raises(ml.CaseError, match="the same days"):
        ml.read_case(tmp_path)


def test_days_joined_end_to_end(tmp_path):
    (tmp_path / "two.csv").write_text(f"{DAY}|{DAY.replace('7/1', '7/2')}".replace("|", "\n"), encoding="utf-8")
    assert ml.read_area_demand(tmp_path / "two.csv", "A")["mw"].tolist() == list(range(1000, 1240, 10)) * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("|2024/7/1,5:00,105", "", "row 8: this is not 60 minutes after"),
        ("|2024/7/1,23:00,123", "", "whole days"),
        (",123", ",0", "If the day was not over"),
        (",123", ",1,230", "more cells"),
        ("(万kW)", "", "its unit"),
        ("2024/7/1,", "7/1/2024,", "ambiguous"),
        ("|2024/7/1,5:00,", "|,5:00,", "not a date"),
    ],
)
def test_a_damaged_download_is_refused(tmp_path, old, new, message):
    (tmp_path / "day.csv").write_text(DAY.replace(old, new).replace("|", "\n"), encoding="utf-8")
    with pytest.raises(ml.MarketError, match=message):
        ml.read_area_demand(tmp_path / "day.csv", "A")
