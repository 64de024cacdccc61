"""Recompute the exchange's prices from its published curves."""

from collections.abc import Sequence
from math import isnan, nan
from os import PathLike
from pathlib import Path

import pandas as pd

from marketlib.errors import MarketError
from marketlib.exchange.boundaries import COLUMNS
from marketlib.exchange.crossing import WhatIf, clearing_price
from marketlib.exchange.downloads import Day, Downloads
from marketlib.exchange.replay_result import Replay, summarise
from marketlib.formats.jepx import AREAS, SLOTS, SYSTEM, Curve, Key, curve_name
from marketlib.formats.long_table import AGAIN, refuse
from marketlib.provenance import files_hash, provenance

File = str | PathLike[str]
_NOTHING = pd.DataFrame(nan, index=range(1, SLOTS + 1), columns=["System", *AREAS.values()])


def replay_jepx(
    curves: File | Sequence[File],
    *,
    what_if: WhatIf | Sequence[WhatIf] = (),
    groups: File | None = None,
    summary: File | None = None,
) -> Replay:
    """Recompute every system and group price of some days from JEPX's published curves.

    Args:
        curves: A file of bid curves, a folder of them, or several.
        what_if: Changes to the curves, made in order. Each slot's split groups and tie flows are
            held as they were.
        groups: The file of split groups, if it is not beside the curves.
        summary: The file of published prices, if it is not beside the curves.

    Returns:
        A result with the tables `prices`, `area_prices` and `boundaries`, in ¥/kWh. Its
        `curves(slot, group, date)` gives one pair of curves.

    Example:
        >>> from marketlib.exchange import example_day, replay_jepx
        >>> list(replay_jepx(example_day()).prices)
        ['date', 'slot', 'group', 'price', 'areas', 'published']
    """
    changes = list(what_if) if isinstance(what_if, Sequence) else [what_if]
    if not all(isinstance(change, WhatIf) for change in changes):
        raise MarketError(
            'what_if takes a WhatIf, such as WhatIf("supply", -1000, 0.01, "Kyushu"), '
            "or a list of them."
        )
    paths = [Path(path) for path in ([curves] if isinstance(curves, str | PathLike) else curves)]
    if not paths:
        raise MarketError("Give at least one file of bid curves.")
    downloads = Downloads(*(Path(file) if file else None for file in (groups, summary)))
    tables, files = [], {}
    for day in downloads.days(paths):
        tables.append(_replay_day(day, changes))
        files[day.date] = day.path.resolve()
    prices, areas = (_joined(days, changes) for days in zip(*tables, strict=True))
    splits = list(downloads.boundaries.values()) or [pd.DataFrame(columns=COLUMNS)]
    boundaries = pd.concat(splits, ignore_index=True)
    made = provenance(files_hash(downloads.used), {"what_if": changes}, solved=False)
    totals = summarise(prices, areas, changes, downloads.lacking)
    return Replay(prices, areas, boundaries, totals | made, files)


def _joined(days: Sequence[pd.DataFrame], changes: list[WhatIf]) -> pd.DataFrame:
    table = pd.concat(days).sort_values("date", kind="stable", ignore_index=True)
    return table if changes else table.drop(columns="what_if_price")


def _replay_day(day: Day, changes: list[WhatIf]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The prices by curve, and by area."""
    if day.groups is None and any(change.area for change in changes):
        refuse(
            day.path,
            f"a what-if in an area needs the split groups of {day.date}. "
            "Put their file beside this one.",
        )
    groups = day.groups or {}
    published = (_NOTHING if day.published is None else day.published).to_dict("index")
    by_curve = []
    of_area: dict[tuple[int, str], tuple[float, float, float]] = {}
    for (slot, group), curve in day.curves.items():
        if isnan(price := clearing_price(curve)):
            name = curve_name(day.date, (slot, group))
            refuse(day.path, f"selling and buying never cross on {name}. {AGAIN}")
        members = ["System"] if group == SYSTEM else groups.get((slot, group), [])
        changed = _price_if(day, (slot, group), curve, changes) if changes else nan
        official = _furthest(price, [published[slot][area] for area in members])
        number = nan if group == SYSTEM else group
        by_curve.append((day.date, slot, number, price, ", ".join(members), official, changed))
        of_area |= {(slot, area): (group, price, changed) for area in members}
    by_area = [
        (day.date, slot, area, *of_area.get((slot, area), (nan, nan, nan)), published[slot][area])
        for slot in range(1, SLOTS + 1)
        for area in AREAS.values()
    ]
    curve_columns = ["date", "slot", "group", "price", "areas", "published", "what_if_price"]
    area_columns = ["date", "slot", "area", "group", "price", "what_if_price", "published"]
    curves = pd.DataFrame(by_curve, columns=curve_columns)
    areas = pd.DataFrame(by_area, columns=area_columns)
    areas["what_if_price"] = areas.pop("what_if_price")
    return curves.astype({"group": "Int64"}), areas.astype({"group": "Int64"})


def _furthest(price: float, published: list[float]) -> float:
    """A group's areas share one published price. If they do not, one that disagrees is shown."""
    known = [value for value in published if not isnan(value)]
    return max(known, key=lambda value: abs(value - price), default=nan)


def _price_if(day: Day, key: Key, curve: Curve, changes: list[WhatIf]) -> float:
    slot, group = key
    for change in changes:
        if change.slots is not None and slot not in change.slots:
            continue
        if group != SYSTEM and change.area is None:
            return nan
        if group == SYSTEM or change.area in (day.groups or {})[key]:
            if (changed := change.changed(curve)) is None:
                raise MarketError(
                    f"Cannot try {change}: {curve_name(day.date, key)} does not have that much. "
                    "Take away less, move the price, or choose fewer slots."
                )
            curve = changed
    return clearing_price(curve)
