"""The three downloads of JEPX's spot market: bid curves, split groups and summary."""

import unicodedata
from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.schema import Column
from marketlib.errors import some
from marketlib.formats.dates import HOW, iso_date
from marketlib.formats.long_table import AGAIN, CUT_OFF, read_blocks, refuse

SLOTS, SYSTEM, TOP_PRICE = 48, -1, 999.99  # SYSTEM stands for the blank group number
AREAS = {
    "北海道": "Hokkaido",
    "東北": "Tohoku",
    "東京": "Tokyo",
    "中部": "Chubu",
    "北陸": "Hokuriku",
    "関西": "Kansai",
    "中国": "Chugoku",
    "四国": "Shikoku",
    "九州": "Kyushu",
}


def _when(day: str, slot: str) -> dict[str, Column]:
    return {
        "date": Column(day, "text", ""),
        "slot": Column(slot, "whole number", "", least=1, most=SLOTS),
    }


_GROUP = Column("分断エリア連番", "whole number", "", blank=SYSTEM, least=0)
CURVES = _when("電力受渡日", "商品コード") | {
    "price": Column("入札価格(円/kWh)", "number", "", least=0),
    "sell": Column("売入札量累積(MW)", "number", "", least=0),
    "buy": Column("買入札量累積(MW)", "number", "", least=0),
    "group": _GROUP,
}
GROUPS = _when("電力受渡日", "商品コード") | {
    "areas": Column("エリアグループ", "text", ""),
    "group": _GROUP,
}
SUMMARY = (
    _when("受渡日", "時刻コード")
    | {"System": Column("システムプライス(円/kWh)", "number", "", blank=nan)}
    | {
        area: Column(f"エリアプライス{name}(円/kWh)", "number", "", blank=nan)
        for name, area in AREAS.items()
    }
)

Key = tuple[int, int]  # slot and group


class Curve(NamedTuple):
    """At each price, rising: the MW offered at or below it, and the MW bid at or above it."""

    price: Array
    sell: Array
    buy: Array


def curve_name(day: str, key: Key) -> str:
    slot, group = key
    curve = "the system curve" if group == SYSTEM else f"the curve of group {group}"
    return f"{curve} in slot {slot} of {day}"


def read_curves(path: Path) -> Iterator[tuple[str, dict[Key, Curve]]]:
    """Each day in the file, as an ISO date with its curves. Only one day is held at a time."""
    held: list[pd.DataFrame] = []
    for block in _dated(path, CURVES, "a JEPX file of bid curves (spot_bid_curves_YYYYMMDD.csv)"):
        new_day = np.diff(pd.factorize(block["date"])[0], prepend=0) != 0
        for _, rows in block.groupby(np.cumsum(new_day)):
            if held and held[0]["date"].iloc[0] != rows["date"].iloc[0]:
                after = (
                    f"Row {rows.index[0]} begins {rows['date'].iloc[0]}. "
                    "Keep each day's rows whole and together."
                )
                yield _day(path, pd.concat(held), after)
                held = []
            held.append(rows)
    by_excel = (
        "It ends at the last row that Excel can hold. "
        "Download it again, and keep each day in its own file."
    )
    yield _day(path, pd.concat(held), by_excel if held[-1].index[-1] == 1 << 20 else CUT_OFF)


def _day(path: Path, rows: pd.DataFrame, if_it_ends_early: str) -> tuple[str, dict[Key, Curve]]:
    day = rows["date"].iloc[0]
    final = (int(rows["slot"].iloc[-1]), int(rows["group"].iloc[-1]))
    curves = _curves(path, day, rows)
    for key, curve in curves.items():
        name = curve_name(day, key)
        if curve.buy[-1] > 0 and curve.price[-1] < TOP_PRICE:
            fault = f"{name} stops at {curve.price[-1]:.2f} yen, before its buying ends."
            others_end = all(other.buy[-1] == 0 for other in curves.values() if other is not curve)
            if key == final and others_end:
                refuse(path, f"{fault} {if_it_ends_early}")
            refuse(path, f"{fault} Rows are missing. {AGAIN}")
        starts_selling = curve.price[0] > 0 and curve.sell[0] > 0
        if starts_selling and curve.sell[0] >= curve.buy[1:].max(initial=0):
            refuse(path, f"{name} begins at or beyond its crossing. Rows are missing. {AGAIN}")
        if curve.price[-1] > TOP_PRICE:
            refuse(path, f"{name} passes {TOP_PRICE} yen, so its prices may be rounded. {AGAIN}")
    if missing := [slot for slot in range(1, SLOTS + 1) if (slot, SYSTEM) not in curves]:
        remedy = if_it_ends_early if missing[0] > final[0] else f"A day needs all {SLOTS}. {AGAIN}"
        refuse(path, f"slot {some(missing)} of {day} is missing its system curve. {remedy}")
    split_slots = {slot for slot, group in curves if group != SYSTEM}
    if split_slots == set(range(1, SLOTS)) and final[0] == SLOTS:
        refuse(path, f"slot {SLOTS} of {day} alone has no curve for any group. {if_it_ends_early}")
    return day, curves


def _curves(path: Path, day: str, rows: pd.DataFrame) -> dict[Key, Curve]:
    """Where a price stands twice, as 0.00 does, the row further along the curves holds."""
    order = np.lexsort([-rows["buy"], *(rows[name] for name in ("sell", "price", "group", "slot"))])
    names = ("slot", "group", "price", "sell", "buy")
    slot, group, price, sell, buy = (rows[name].to_numpy()[order] for name in names)
    same_curve = np.append((np.diff(slot) == 0) & (np.diff(group) == 0), False)
    kept = np.flatnonzero(~(same_curve & np.append(np.diff(price) == 0, False)))
    curves = {}
    for own in np.split(kept, np.flatnonzero(~same_curve[kept])[:-1] + 1):
        key = (int(slot[own[0]]), int(group[own[0]]))
        curves[key] = Curve(price[own], sell[own], buy[own])
        if len(wrong := own[1:][(np.diff(sell[own]) < -1e-6) | (np.diff(buy[own]) > 1e-6)]):
            fault = (
                f"{curve_name(day, key)} is not cumulative: "
                "selling falls or buying rises with the price."
            )
            refuse(path, f"{fault} {AGAIN}", rows.index[order[wrong[0]]])
    return curves


def read_groups(path: Path) -> dict[str, dict[Key, list[str]]]:
    """Each day's numbered groups, with their areas. A lone area is not listed, so numbers skip."""
    kind = "a JEPX file of split groups (spot_splitting_areas_YYYYMMDD.csv)"
    rows = pd.concat(_dated(path, GROUPS, kind))
    days: dict[str, dict[Key, list[str]]] = {}
    placed: set[tuple[object, ...]] = set()
    for row, day, slot, text, group in rows.itertuples():
        groups = days.setdefault(day, {})
        names = unicodedata.normalize("NFKC", text).replace(" ", "").split("・")
        if names == ["システムプライス"]:
            continue
        if group == SYSTEM or not AREAS.keys() >= set(names):
            refuse(path, f"'{text}' is not a list of areas with a group number. {AGAIN}", row)
        places = {(day, slot, name) for name in [*names, group]}
        if placed & places:
            fault = f"slot {slot:g} of {day} already has this group, or one of its areas."
            refuse(path, f"{fault} Remove one row.", row)
        placed |= places
        groups[int(slot), int(group)] = [AREAS[name] for name in names]
    return days


def read_summary(path: Path) -> pd.DataFrame:
    """The published prices of the system and each area, by `date` and `slot`. A blank is NaN."""
    kind = "a JEPX yearly summary (spot_summary_YYYY.csv)"
    rows = pd.concat(_dated(path, SUMMARY, kind)).astype({"slot": int})
    if len(twice := rows[rows.duplicated(["date", "slot"])]):
        slot, day = twice["slot"].iloc[0], twice["date"].iloc[0]
        refuse(path, f"slot {slot} of {day} stands twice. Remove one.", twice.index[0])
    if (counts := rows.groupby("date").size()).min() < SLOTS:
        day = counts.idxmin()
        missing = sorted(set(range(1, SLOTS + 1)) - set(rows["slot"][rows["date"] == day]))
        remedy = CUT_OFF if day == rows["date"].iloc[-1] else AGAIN
        refuse(path, f"slot {some(missing)} of {day} is missing. {remedy}")
    return rows.set_index(["date", "slot"]).sort_index()


def _dated(path: Path, columns: dict[str, Column], kind: str) -> Iterator[pd.DataFrame]:
    for block in read_blocks(path, columns, kind):
        codes, texts = pd.factorize(block["date"])
        days = np.array([iso_date(text) for text in texts], dtype=object)[codes]
        if len(wrong := block["date"][days == ""]):
            refuse(path, f"'{wrong.iloc[0]}' is not a date, or is ambiguous. {HOW}", wrong.index[0])
        yield block.assign(date=pd.Series(days, block.index, object))
