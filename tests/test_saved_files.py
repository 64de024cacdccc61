"""Files as people really save them give the same case, or a message that names the cause."""

import tracemalloc

import pandas as pd
import pytest

import marketlib as ml
from marketlib.case import japanese
from marketlib.case.schema import SETTINGS, TABLES
from marketlib.case.spelling import split_heading, table_named
from marketlib.formats.dates import iso_date

PLAIN = {
    "settings": "key,value|price_unit,JPY/kWh|period_minutes,30",
    "units": "unit,bus,max_mw,start_cost,must_run,outage_rate|髙砂①,NA,1200,1500000,true,0.05|001,NA,7,0,false,0",
    "offers": "unit,mw,price|髙砂①,1200,-2.5|001,7,10",
    "demand": "bus,mw,period|NA,1000,1|NA,700.5,2",
}


def read(folder, encoding="utf-8", **files):
    folder.mkdir(exist_ok=True)
    for name, text in (PLAIN | files).items():
        if text:
            (folder / f"{name}.csv").write_bytes(text.replace("|", "\r\n").encode(encoding))
    return ml.read_case(folder)


@pytest.mark.parametrize(
    "files",
    [
        {"encoding": "cp932"},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"encoding": "utf-16-le"},
        {"offers": "unit\tmw\tprice|髙砂①\t1,200\t▲2.5|001\t７\t１０"},
        {"offers": 'unit,mw,price|髙砂①,"1,200",−2.5|001,7,¥10'},
        {"offers": "unit,mw,price|髙砂①,１，２００,(2.5)|001,7,10"},
        {"offers": "sep=;|unit;mw;price|髙砂①;1.200;-2,5|001;7;10,0"},
        {"offers": "unit;mw;price|髙砂①;1 200,0;-2,5|001;7;10"},
        {"offers": 'unit,mw,price|髙砂①,1200,"-2,5"|001,7,10'},
        {"offers": '"December" offers, final||,, Unit ,,MW,Price\u3000|,,,,,|,, 髙砂1 ,,1200,-2.5|,,001,,7,10'},
        {"offers": "", "売り入札": "電源名,量（万kW）,価格(円/MWh)|髙砂①,120,-2500|001,0.7,10000"},
        {"offers": "unit,mw [kW],price|髙砂①,1200000,-2.5|001,7000,10"},
        {"offers": "unit,mw,price|,万kW,円/kWh|髙砂①,120,-2.5|001,0.7,10"},
        {"offers": "売り入札（単位：万kW）|unit,mw,price|髙砂①,120,-2.5|001,0.7,10"},
        {"settings": "項目,値|コマの長さ(時間),0.5", "offers": "unit,mw,price (円/kWh)|髙砂①,1200,-2.5|001,7,10"},
        {"units": "電源,エリア,容量,起動費(万円),マストラン,事故率(%)|髙砂①,NA,1200,150,○,5|001,NA,7,0,なし,0"},
        {"units": "unit,bus,Max MW,start_cost,must_run,outage_rate|髙砂①,NA,1200,1.5E+06,Yes,5%|001,NA,7,,N,"},
        {"offers": "単位：円/kWh・万kW|unit,mw,price|髙砂①,120,-2.5|001,0.7,10|※ 速報値"},
        {"offers": "号機単位の一覧 10万kW以上|unit,mw,price|髙砂①,1200,-2.5|001,7,10"},
        {"offers": ",(万kW),(円/kWh)|unit,mw,price|髙砂①,120,-2.5|001,0.7,10"},
        {"offers": '"電源|名","量|(単位：10MW)",価格|髙砂①,120,-2.5|001,0.7,10'},
        {"offers": 'unit,mw,price|髙砂①,1200,"-2,5"|001,7,10', "demand": 'bus,1,2|NA,"1,000",700.5'},
        {"demand": ",,(万kW)|bus,1,2|NA,100,70.05"},
        {"demand": "bus,1,2|NA,1000,700.5"},
        {"demand": "エリア(万kW);1コマ;2コマ|NA;100;70,05"},
        {"demand": "コマ,NA (万kW)|1,100|2,70.05"},
    ],
)
def test_each_way_of_saving_gives_the_same_case(tmp_path, files):
    plain, other = read(tmp_path / "plain"), read(tmp_path / "other", **files)
    assert plain.offers.to_numpy()[:, :3].tolist() == [["髙砂①", 1200, -2.5], ["001", 7, 10]]
    for name in ("units", "offers", "demand"):
        pd.testing.assert_frame_equal(getattr(other, name), getattr(plain, name), check_exact=True)
    assert repr(other.settings) == repr(plain.settings)


@pytest.mark.parametrize("demand", ["時刻,NA|,万kW|0:00,100|0:30,70.05", "Demand|bus,0:00,0:30,備考|NA,1000,700.5,x"])
def test_times_give_the_same_case_as_numbers_and_a_start(tmp_path, demand):
    plain, other = read(tmp_path / "plain").with_settings(start="0:00"), read(tmp_path / "other", demand=demand)
    for name in ("units", "offers", "demand"):
        pd.testing.assert_frame_equal(getattr(other, name), getattr(plain, name), check_exact=True)
    assert repr(other.settings) == repr(plain.settings)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"offers": "unit;mw;price|髙砂①;1.200;2|001;7;10"}, "row 2, column mw: '1.200' has a point"),
        ({"offers": "unit;mw;price|髙砂①;1200;2,5|001;7;10.5"}, "row 2, column price: '2,5' has a comma"),
        ({"offers": 'unit,mw,price|髙砂①,"12,00,0",2.5|001,7,10'}, "is not a number"),
        ({"offers": "unit,mw,price ($/MWh)|髙砂①,1200,2|001,7,10"}, "price_unit setting is JPY/kWh"),
        ({"offers": "unit,mw,price|髙砂①,1200,5%|001,7,10"}, "'5%' is not a number"),
        ({"demand": "bus,mw (kWh)|NA,1000"}, "'kwh' cannot be converted"),
        ({"demand": "単位：万kWh|bus,mw|NA,1000"}, "cannot be converted"),
        ({"demand": "需要 万kW|bus,mw|NA,100"}, "the title mentions 万kW"),
        ({"demand": "単位：万キロワット|bus,mw|NA,100"}, "the title mentions"),
        ({"demand": "需要 (×10MW)|bus,mw|NA,100"}, "the title mentions"),
        ({"ties": ",,,,(万kW)|tie,from_bus,to_bus,limit_mw,reverse_limit_mw|T,NA,B,100,5"}, "the title mentions"),
        ({"lines": "単位：%|line,from_bus,to_bus,reactance|L,NA,B,5"}, "'%' cannot be converted"),
        ({"offers": 'unit,mw,price|髙砂①,"1,200","2,5"|001,7,10'}, "'1,200' has a comma"),
        ({"demand": "bus,mw|NA,1||bus,mw|NA,2"}, "row 4: the headings stand here again"),
        ({"demand": "bus,1,2|NA,1,2|NA,1,2"}, "'NA' stands twice"),
        ({"demand": "コマ,NA,9エリア計|1,1,1"}, "looks like a total"),
        ({"demand": "bus,0:00,1:00|NA,1,2"}, "'1:00' is out of step"),
        ({"demand": "bus,0,1|NA,1,2"}, "Number the periods 1, 2, 3"),
        ({"demand": "bus,1,2,合計|NA,1,2,3"}, "'合計' is neither a period nor a time"),
        ({"demand": "bus,1,2|NA,1,"}, "row 2, column 2: this cell is blank"),
        ({"demand": "bus,1,2|NA,1,2|合計,1,2"}, "row 3, column bus: '合計' looks like a total"),
        ({"demand": "bus,mw|na,5"}, "'na' is written 'NA' elsewhere"),
        ({"需要": "bus,mw|NA,5"}, "is the same table"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, files, message):
    with pytest.raises(ml.CaseError) as error:
        read(tmp_path, **files)
    assert message in str(error.value)


def test_every_table_and_column_has_japanese_names_of_its_own():
    for name, table in TABLES.items():
        assert {table_named(word) for word in japanese.TABLES[name].split()} == {name}
        for columns in (table.columns, SETTINGS):
            names = [column.name for column in columns]
            for column in names:
                assert {split_heading(word, names)[0] for word in japanese.COLUMNS[column].split()} == {column}


@pytest.mark.parametrize(
    "text",
    [
        "2024/7/29",
        "20240729",
        "２０２４年７月２９日(月)",
        "令和6年7月29日",
        "R6.7.29",
        "29.07.2024",
        "7/29/2024",
        "29-Jul-2024",
    ],
)
def test_dates(text):
    assert (iso_date(text), iso_date("01/02/2024"), iso_date("2024/2/30")) == ("2024-07-29", "", "")


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ("bus,mw,period|NA,1,1000000000", "at most 20,000"),
        ("bus,1,1000000000|NA,1,1", "period 2 is missing"),
        ("bus,mw,period|NA,1,20000" + "|NA,1," * 3000, "pass the limit of 50,000,000"),
        ("bus,mw" + "|" * 2_100_000, "2,000,000 rows"),
    ],
    ids=["period", "across", "repeated", "rows"],
)
def test_a_case_past_a_limit_is_refused_before_it_is_built(tmp_path, demand, message):
    tracemalloc.start()
    with pytest.raises(ml.CaseError, match=message):
        read(tmp_path, demand=demand)
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert peak < 100e6


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "big.m").open("wb") as file:
        file.truncate(201_000_000)
    with pytest.raises(ml.MarketError, match="the limit is 200"):
        ml.read_case(tmp_path / "big.m")
