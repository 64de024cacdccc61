"""The small day here is made up. Its system curve sells 100 MW at 5 and 100 at 10, and buys 150 at 999 and 20 at 8."""

import json
import re

import pandas as pd
import pytest

import marketlib as ml
from marketlib.cli import main
from marketlib.exchange import WhatIf, example_day, replay_jepx
from marketlib.formats import long_table

CURVES, GROUPS, SUMMARY = "spot_bid_curves_20990331.csv", "spot_splitting_areas_20990331.csv", "spot_summary_2098.csv"
AREAS = ["北海道", "東北", "東京", "中部", "北陸", "関西", "中国", "四国", "九州"]
ROWS = {
    "": [(0, 0, 170), (0, 0, 170), (5, 100, 170), (8, 100, 170), (10, 200, 150), (999, 200, 150), (999.99, 200, 0)],
    "0": [(0, 0, 90), (0, 30, 90), (12, 130, 90), (999, 130, 90), (999.99, 130, 0)],
    "2": [(0, 0, 60), (0, 70, 60), (4, 100, 60), (999, 100, 60), (999.99, 100, 0)],
}


def texts(day="20990331"):
    slots = range(1, 49)
    named = {"": "システムプライス", "0": "・".join(AREAS[:3]), "2": "・".join(AREAS[4:])}
    headings = ",".join(f"エリアプライス{area}(円/kWh)" for area in AREAS)
    dated = f"{day[:4]}/{day[4:6]}/{day[6:]}"
    return {
        CURVES: "電力受渡日,商品コード,入札価格(円/kWh),売入札量累積(MW),買入札量累積(MW),分断エリア連番\n"
        + "".join(f"{day},{n},{p:.2f},{s:.1f},{b:.1f},{g}\n" for g in ROWS for n in slots for p, s, b in ROWS[g]),
        GROUPS: "電力受渡日,商品コード,エリアグループ,分断エリア連番\n"
        + "".join(f"{day},{n},{names},{group}\n" for n in slots for group, names in named.items()),
        SUMMARY: f"受渡日,時刻コード,システムプライス(円/kWh),{headings},売りブロック入札総量(kWh)\n"
        + "".join(f"{dated},{n},10.00,12.00,12.00,12.00,{11 if n % 4 else 12}{',0.01' * 5},7\n" for n in slots),
    }


def saved(folder, encoding="utf-8", newline="\n", **edits):
    """`curves`, `groups` and `summary` each edit that file's text. None leaves the file out."""
    for (name, text), key in zip(texts().items(), ("curves", "groups", "summary"), strict=True):
        if (edit := edits.get(key, str)) is not None:
            (folder / name).write_text(edit(text), encoding=encoding, newline=newline)
    return folder / CURVES


def swap(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.MULTILINE)


def test_all_414_published_prices_match_to_the_sen(public_data):
    folder = public_data / "jepx"
    prices = replay_jepx(folder).prices
    summary = pd.concat(pd.read_csv(folder / f"spot_summary_{year}.csv", index_col=[0, 1]) for year in (2023, 2024))
    groups = pd.concat(pd.read_csv(path) for path in sorted(folder.glob("spot_splitting_areas_*")))
    computed = prices.fillna({"group": -1}).set_index(["date", "slot", "group"])["price"]
    assert len(computed) == len(groups) == 414
    for day, slot, names, group in groups.fillna(-1).to_numpy():
        day = pd.Timestamp(str(day))
        for name in names.split("・"):
            column = f"{'エリアプライス' * (group >= 0)}{name}(円/kWh)"
            assert computed[f"{day:%Y-%m-%d}", slot, group] == summary.loc[(f"{day:%Y/%m/%d}", slot), column]
    assert prices["price"].equals(prices["published"])


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp932", "\r\n")])
def test_the_command_writes_each_price_beside_the_published_one(tmp_path, capsys, encoding, newline):
    assert main(["jepx", str(saved(tmp_path, encoding, newline)), "--out", str(tmp_path / "out")]) == 0
    assert "144 of 144 match" in capsys.readouterr().out
    assert (tmp_path / "out" / "prices.csv").read_text().splitlines()[:4] == [
        "date,slot,group,price,areas,published",
        "2099-03-31,1,,10.0,System,10.0",
        '2099-03-31,1,0,12.0,"Hokkaido, Tohoku, Tokyo",12.0',
        '2099-03-31,1,2,0.01,"Hokuriku, Kansai, Chugoku, Shikoku, Kyushu",0.01',
    ]
    assert "2099-03-31,1,Chubu,,,11.0" in (tmp_path / "out" / "area_prices.csv").read_text()


def test_the_curves_alone_are_enough(tmp_path):
    replay = replay_jepx(saved(tmp_path, groups=None, summary=None))
    assert replay.prices["price"].tolist() == [10, 12, 0.01] * 48
    assert replay.prices["published"].isna().all()
    assert "areas are not known" in str(replay)
    assert "No spot_summary_2098.csv" in str(replay)


def test_boundaries_are_counted_and_a_blank_price_is_not_zero(tmp_path):
    replay = replay_jepx(saved(tmp_path, summary=swap(r"(/31,[12],10.00),12.00,12.00,12.00", r"\1,,,")))
    assert (replay.summary["compared"], replay.summary["matched"]) == (142, 142)
    rows = replay.boundaries.set_index(["from_area", "to_area"])
    columns = ["slots", "split_slots", "from_area_dearer", "to_area_dearer", "mean_difference"]
    assert rows.loc[("Tokyo", "Chubu"), columns].tolist() == [46, 34, 34, 0, 1]
    assert rows.loc[("Chubu", "Kansai"), "mean_difference"] == pytest.approx((36 * 10.99 + 12 * 11.99) / 48)
    assert rows.loc[("Hokkaido", "Tohoku"), "split_slots"] == 0


def test_a_price_that_differs_from_the_published_one_is_flagged(tmp_path):
    replay = replay_jepx(saved(tmp_path, summary=swap(r"(/31,7,10.00,12.00),12.00", r"\1,12.01")))
    assert "misses 1 published price, first in slot 7" in str(replay)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (WhatIf("supply", 55, 3, "Tokyo"), [8, 12, 0.01]),  # 155 MW cover the firm 150, and the bid at 8 is marginal
        (WhatIf("supply", 70, 3, "東京"), [5, 3, 0.01]),
        (WhatIf("supply", 60, 9.5, "tokyo"), [9.5, 9.5, 0.01]),
        (WhatIf("supply", -20, 5, "Kyushu"), [10, 12, 0.01]),  # takes the offers at 4 first
        (WhatIf("supply", -45, 5, "Kyushu"), [10, 12, None]),
        (WhatIf("demand", 20, 999, "Kyushu"), [10, 12, 4]),
        (WhatIf("demand", 60, 15, "Kyushu"), [15, 12, 15]),
        (WhatIf("demand", -60, 999, "Tokyo"), [8, 0.01, 0.01]),
        (WhatIf("demand", -60, 999), [8, None, None]),
        (WhatIf("demand", -60, 999, slots=[2]), [10, 12, 0.01]),
    ],
)
def test_a_what_if_moves_the_system_and_the_areas_group(tmp_path, change, expected):
    replay = replay_jepx(saved(tmp_path), what_if=change)
    assert replay.prices["what_if_price"][:3].fillna(-1).tolist() == [price or -1 for price in expected]
    assert replay.prices["price"][:3].tolist() == [10, 12, 0.01]
    assert "holds each slot's split groups fixed" in str(replay)


def test_no_mean_effect_is_given_when_some_slots_have_no_price(tmp_path):
    replay = replay_jepx(saved(tmp_path), what_if=WhatIf("demand", 60, 999, slots=[1, 2]))
    assert "No system price is found in 2 of 48 slots" in str(replay)


def test_a_second_area_is_refused_and_not_dropped(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["jepx", "x.csv", "--out", str(tmp_path), "--supply", "1", "1", "--area", "Tokyo", "--area", "Kansai"])
    assert "give --area once" in capsys.readouterr().err


def test_a_what_if_says_where_it_cannot_be_trusted(tmp_path):
    curves, out = str(saved(tmp_path)), tmp_path / "out"
    for flags, note in (
        (["--demand", "60", "15", "--area", "Kyushu", "--slots", "3-5"], "In 3 slots a group's price passes"),
        (["--supply", "-5", "5", "--area", "Chubu"], "In 48 slots the area stood alone"),
    ):
        assert main(["jepx", curves, "--out", str(out), *flags]) == 0
        assert note in "".join(json.loads((out / "summary.json").read_text())["notes"])
    with pytest.raises(ml.MarketError, match="system curve in slot 1 of 2099-03-31 does not have that much"):
        replay_jepx(curves, what_if=WhatIf("supply", -101, 5))


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"curves": lambda text: text[:-9]}, r"row 817: the last row is incomplete.*cut off"),
        ({"curves": lambda text: text[:-2]}, r"group 2 in slot 48.*stops at 999.00"),
        ({"curves": lambda text: "".join(text.splitlines(True)[:-2])}, r"group 2 in slot 48.*stops at 4.00.*cut off"),
        ({"curves": lambda text: "".join(text.splitlines(True)[:-5])}, r"curves.*group 2 in slot 48.*cut off"),
        ({"curves": lambda text: "".join(text.splitlines(True)[:71])}, r"slot 11, 12.*missing.*cut off"),
        ({"curves": lambda text: text.splitlines(True)[0]}, "nothing below the headings"),
        ({"curves": swap(r"^\d+,17,.*\n", "")}, "slot 17 of 2099-03-31 is missing"),
        ({"curves": swap(r"^(\d+,9,[\d.]+),[\d.]+,", r"\1,0.0,")}, "never cross on the system curve in slot 9"),
        ({"curves": swap(r"^(\d+,9,[\d.]+),[12]00.0,", r"\1,99.0,")}, "never cross on the system curve in slot 9"),
        ({"curves": swap(r"^(\d+,1,8.00),100.0", r"\1,90.0")}, "row 5: the system curve.*not cumulative"),
        ({"curves": swap(r"^(\d+,1,8.00),100.0", r"\1,x")}, r"row 5, column 売入札量累積\(MW\): 'x' is not a number"),
        ({"curves": swap(r"^(\d+,1,8.00),100.0", r"\1,1,000.0")}, "row 5: the row has more cells"),
        ({"curves": swap(r"^\d+(,1,8.00)", r"03/31\1")}, "row 5: '03/31' is not a date"),
        ({"curves": swap(r"^\d+,\d+,999.*\n", "")}, "system curve in slot 1.*stops at 10.00.*Rows are missing"),
        ({"curves": swap(r"^\d+,\d+,[0-8]\..*\n", "")}, "slot 1.*begins at or beyond its crossing"),
        ({"curves": swap(",999.99,", ",1000.0,")}, "may be rounded"),
        ({"curves": lambda _: texts()[GROUPS]}, "not a JEPX file of bid curves"),
        ({"groups": swap("20990331", "20990330")}, "groups are for 2099-03-30.*2099-03-31.*different days"),
        ({"groups": lambda text: "".join(text.splitlines(True)[:-1])}, r"areas.*group 2 in slot 48.*cut off"),
        ({"groups": swap("^(20990331,2,)北海道", r"\1九州")}, "row 7: slot 2 of 2099-03-31 already has"),
        ({"summary": lambda text: text[:-5]}, "summary_2098.csv, row 49: the last row is incomplete"),
        ({"summary": swap(r"^.*/31,5,.*\n", "")}, "summary_2098.csv: slot 5 of 2099-03-31 is missing"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, capsys, edits, message):
    assert main(["jepx", str(saved(tmp_path, **edits)), "--out", str(tmp_path / "out")]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_days_joined_into_one_file_are_read_a_block_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(long_table, "_BLOCK", 9000)
    later = texts("20990401")
    (tmp_path / "spot_splitting_areas_20990401 (1).csv").write_text(later[GROUPS], encoding="cp932")
    replay = replay_jepx(saved(tmp_path, curves=lambda text: text + later[CURVES].replace(",12.00,", ",13.00,")))
    assert replay.prices["price"].tolist() == [10, 12, 0.01] * 48 + [10, 13, 0.01] * 48
    assert (replay.prices["areas"] != "").all()
    assert replay.curves(48, 0, "2099-04-01")["price"].tolist() == [0, 13, 999, 999.99]
    with pytest.raises(ml.MarketError, match="2099-03-31 was already read"):
        replay_jepx([tmp_path, tmp_path / CURVES])


def test_the_books_made_up_day_replays_to_the_prices_of_market_splitting():
    summary = replay_jepx(example_day()).summary
    assert summary["matched"] == summary["prices"] > 100
