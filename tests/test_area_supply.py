"""The operators' supply and demand files, and the trade statistics."""

import numpy as np
import pandas as pd
import pytest

from marketlib import MarketError
from marketlib.formats.area_supply import INPUTS, read_area_supply
from marketlib.formats.trade_statistics import read_fuel_prices

JULY = pd.Period("2024-07")
HEADINGS = (
    "DATE,TIME,エリア需要,原子力,火力(LNG),火力(石炭),火力(石油),火力(その他),水力,地熱,バイオマス,太陽光発電実績,"
    "太陽光出力制御量,風力発電実績,風力出力制御量,揚水,蓄電池,連系線,その他,合計"
)


def day(when=lambda slot: f"2024/7/1,{slot // 2}:{slot % 2 * 30:02}", imports=200):
    """Demand is 3,000 MW plus the number of the half hour, and LNG follows it."""
    rows = [
        f"{when(slot)},{3000 + slot},900,{700 + slot},600,10,20,300,0,50,250,40,60,5,-100,0,{imports},10,{3000 + slot}"
        for slot in range(48)
    ]
    return "\n".join(["単位[MW平均],,,供給力", HEADINGS, *rows, ""])


def read(tmp_path, text, encoding="cp932"):
    (path := tmp_path / "eria_jukyu_202407_01.csv").write_text(text, encoding=encoding)
    return read_area_supply(path, JULY)


def by_its_end(slot):
    return f"20240701,{(slot + 1) // 2}:{(slot + 1) % 2 * 30:02}"


VARIANTS = {
    "plain": day(),
    "Kyushu": day(by_its_end, -200).replace("(LNG)", "（ＬＮＧ）").replace("(石炭)", "（石炭）"),
    "ending on the next day": day(by_its_end).replace("20240701,24:00", "20240702,0:00"),
    "24:00 shown as 0:00": day(by_its_end).replace("24:00", "0:00"),
    "other headings": day()
    .replace("発電実績", "実績")
    .replace("出力制御量", "抑制量")
    .replace("DATE", "年月日")
    .replace("原子力", "原子力[MW]"),
    "spare rows": day() + "".join(f"{when}{',0' * 18}\n" for when in ("2024/7/32,0:00", "2024/8/1,0:00", "2024/7/2,")),
    "a footnote": day() + "注1 速報値です" + "," * 19 + "\n",
    "only demand so far": day() + "2024/7/2,0:00,3000" + "," * 17 + "\n",
    "quoted thousands": day().replace(",3001,", ',"3,001",'),
    "blank columns": day().replace(",300,0,", ",300,,").replace(",-100,0,", ",-100,-,"),
    "22 columns": day()
    .replace(",水力,地熱,バイオマス,", ",火力出力制御量,水力,地熱,バイオマス,バイオマス出力制御量,")
    .replace(",300,0,50,", ",7,300,0,50,8,"),
    "days to come": day() + "2024/7/2,0:00" + "," * 18 + "\n※2024年度の速報値です\n",
    "cut off": day() + "2024/7/2,0:00,30",
    "tabs": day().replace(",", "\t"),
}


@pytest.mark.parametrize("encoding", ["cp932", "utf-8-sig"])
@pytest.mark.parametrize("name", VARIANTS)
def test_every_way_of_writing_a_day_reads_alike(tmp_path, name, encoding):
    mw, warnings = read(tmp_path, VARIANTS[name], encoding)
    assert not warnings
    assert list(mw.index) == list(pd.date_range("2024-07-01", periods=48, freq="30min"))
    assert mw["demand"].tolist() == list(range(3000, 3048))
    expected = {"lng": 701, "hydro": 300, "geothermal": 0, "solar_curtailed": 40, "pumped": -100, "imports": 200}
    assert mw.iloc[1][list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",3001,900,", ",3001,停止,", "row 4.*原子力 is '停止'"),
        ("2024/7/1,0:30", "2024/7/1,0:00", "00:00 stands twice"),
        ("2024/7/1,0:30", "2024/7/1,0:20", "not a half hour"),
        ("2024/7/1", "2024/8/1", "not in 2024-07"),
        ("太陽光出力制御量", "太陽光", "one column each for 太陽光出力制御量"),
        ("MW平均", "万kW", "unit"),
        ("DATE", "日", "not エリア需給実績"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(MarketError, match=message):
        read(tmp_path, day().replace(old, new))


def test_kyushus_unfinished_day_is_labelled_by_its_ends(tmp_path):
    (path := tmp_path / "eria_jukyu_202407_09.csv").write_text(VARIANTS["ending on the next day"][:-200], "utf-8")
    assert read_area_supply(path, JULY)[0]["demand"]["2024-07-01 00:00"] == 3000


def test_a_renamed_outcome_is_named(tmp_path):
    (warning,) = read(tmp_path, day().replace("蓄電池", "蓄電設備"))[1]
    assert "no column for 蓄電池" in warning


def test_a_stray_blank_and_an_imbalance_are_named(tmp_path):
    blank, imbalance = read(tmp_path, day().replace(",3001,900,", ",3001,,"))[1]
    assert "原子力 blank at 2024-07-01 00:30," in blank
    assert "does not add up to demand at 2024-07-01 00:30." in imbalance


@pytest.mark.parametrize("coal", ["0", "", "99999", "n/a"])
def test_no_outcome_changes_an_input(tmp_path, coal):
    spoilt = read(tmp_path, day(imports=0).replace(",600,", f",{coal},"))[0]
    assert spoilt[list(INPUTS)].equals(read(tmp_path, day())[0][list(INPUTS)])


def test_the_nine_real_files_balance_and_their_ties_cancel(public_data):
    folder, month = public_data / "japan" / "supply-demand", pd.Period("2025-02")
    files = [read_area_supply(folder / f"eria_jukyu_202502_0{n}.csv", month) for n in range(1, 10)]
    assert [(len(mw), warnings) for mw, warnings in files] == [(28 * 48, [])] * 9
    # One area's import is another's export. Kyushu's wrong sign would leave about 4,000 MW.
    imports = [mw["imports"] for mw, _ in files]
    assert sum(imports).abs().mean() < 200
    assert sum(imports).diff().abs().mean() < (sum(imports[:8]) + imports[8].shift()).diff().abs().mean()


TRADE = """《世界》  【月別】  （輸入）
報道発表品目名,総額,原油及び粗油,,液化天然ガス,,石炭,,(一般炭),,化学製品
,金額,数量,金額,数量,金額,数量,金額,数量,金額,金額
2024/06,1 ,100 ,8000 ,50 ,4500 ,9 ,9 ,200 ,5000 ,1
2024/07,-,-,-,-,-,-,-,-,-,-
"""


def test_a_fuel_price_is_value_over_quantity(tmp_path):
    (path := tmp_path / "d61ma.csv").write_text(TRADE, encoding="cp932")
    assert read_fuel_prices(path).to_dict("index") == {
        pd.Period("2024-06"): {"coal": 25000, "lng": 90000, "oil": 80000}
    }
    for old, new, message in (("4500 ", "4.5", "no credible price"), ("2024/06", "Jun-24", "months such as")):
        path.write_text(TRADE.replace(old, new), encoding="cp932")
        with pytest.raises(MarketError, match=message):
            read_fuel_prices(path)


def test_a_provisional_month_is_used_and_one_of_zeros_is_not(tmp_path):
    (path := tmp_path / "d61ma.csv").write_text(TRADE.replace("2024/06", "2024/06 (P)").replace("-", "0"), "cp932")
    assert read_fuel_prices(path)["lng"].to_dict() == {pd.Period("2024-06"): 90000}


def test_the_real_trade_statistics_reach_from_1988_to_june_2025(public_data):
    prices = read_fuel_prices(public_data / "japan" / "d61ma.csv")
    assert list(prices.index) == list(pd.period_range("1988-01", "2025-06", freq="M"))
    assert np.isclose(prices["lng"].iloc[0], 1000 * 65249807 / 2804719, atol=0.5)
