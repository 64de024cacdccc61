"""What a replay returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.base_result import BaseResult, aligned
from marketlib.case.schema import FORMAT_VERSION
from marketlib.errors import MarketError, some
from marketlib.exchange.boundaries import BOUNDARIES, HALF_A_SEN
from marketlib.exchange.crossing import WhatIf
from marketlib.formats.dates import iso_date
from marketlib.formats.jepx import AREAS, SYSTEM, read_curves


@dataclass(frozen=True, repr=False, eq=False)
class Replay(BaseResult):
    """The exchange's prices as recomputed, in ¥/kWh.

    Attributes:
        prices: By date, slot and group: the `price`, its `areas`, the `published` price and any
            `what_if_price`. The system's group is blank.
        area_prices: The same prices by date, slot and area.
        boundaries: How often the published prices differ across each boundary, and by how much.
        summary: The days, and how many prices were `compared` and `matched`.
    """

    prices: pd.DataFrame
    area_prices: pd.DataFrame
    boundaries: pd.DataFrame
    summary: dict[str, Any]
    _files: dict[str, Path]

    def curves(self, slot: int, group: int | None = None, date: str | None = None) -> pd.DataFrame:
        """One of the exchange's pairs of curves, read again from its file.

        Args:
            slot: The half-hour, from 1 to 48.
            group: The exchange's number for a split group. By default, the whole system.
            date: The day, such as `"2024-06-19"`. By default, the first.

        Returns:
            The cumulative `sell_mw` and `buy_mw` at each `price` in ¥/kWh.

        Example:
            >>> from marketlib.exchange import example_day, replay_jepx
            >>> list(replay_jepx(example_day()).curves(slot=25))
            ['price', 'sell_mw', 'buy_mw']
        """
        day = iso_date(str(date or min(self._files)))
        key = (slot, SYSTEM if pd.isna(group) else group)
        days = read_curves(self._files[day]) if day in self._files else ()
        for found, curves in days:
            if found == day and key in curves:
                price, sell, buy = curves[key]
                return pd.DataFrame({"price": price, "sell_mw": sell, "buy_mw": buy})
        raise MarketError(
            f"There is no curve for slot {slot!r} and group {group!r} on {date or day}. "
            "See the prices table."
        )

    def _lines(self) -> list[str]:
        summary = self.summary
        system = self.prices[self.prices["group"].isna()]
        of_groups = len(self.prices) - len(system)
        first, last = summary["first_date"], summary["last_date"]
        lines = {
            "Days": first if first == last else f"{summary['days']}, from {first} to {last}",
            "Prices": f"{len(system):,} for the system and {of_groups:,} for groups of areas",
            "System price": f"{system['price'].min():.2f} to {system['price'].max():.2f} JPY/kWh",
        }
        if compared := summary["compared"]:
            lines["Published"] = f"{summary['matched']:,} of {compared:,} match to the sen"
        if summary["what_if"]:
            lines["What if"] = "; ".join(summary["what_if"])
            lines["Effect"] = _effect(system["what_if_price"] - system["price"])
        if self.boundaries["split_slots"].any():
            top = self.boundaries.sort_values("split_share", ascending=False).iloc[0]
            lines["Boundaries"] = (
                f"Prices differed most often across {top['from_area']}-{top['to_area']}: "
                f"in {top['split_share']:.1%} of slots, on the {_count(int(top['days']), 'day')} "
                f"from {top['first_date']} to {top['last_date']}"
            )
        return aligned(lines, 13)


def _effect(change: pd.Series) -> str:
    """In words, from each slot's change in the system price."""
    if change.hasnans:
        return (
            f"No system price is found in {change.isna().sum():,} of {len(change):,} slots, "
            "so there is no mean"
        )
    moved = change[change.abs() > HALF_A_SEN]
    text = f"The system price moves in {len(moved):,} of {len(change):,} slots"
    if len(moved):
        text += f", by {moved.mean():+.2f} on average in those and {change.mean():+.2f} over all"
    return text


def summarise(
    prices: pd.DataFrame, areas: pd.DataFrame, changes: list[WhatIf], lacking: dict[str, list[str]]
) -> dict[str, Any]:
    compared = prices.dropna(subset="published")
    wrong = compared[(compared["price"] - compared["published"]).abs() > HALF_A_SEN]
    notes = [f"{note} ({some(days, 3)})" for note, days in lacking.items()]
    if (blank := int(areas["published"].isna().sum())) and not lacking:
        notes.append(
            f"The summary leaves {_count(blank, 'area price')} blank. They are not compared."
        )
    warnings = []
    if len(wrong):
        warnings.append(
            f"The replay misses {_count(len(wrong), 'published price')}, first in {_first(wrong)}. "
            "Do not quote those: the files may be damaged, "
            "or the exchange may have applied a rule that is not known here."
        )
    return {
        "warnings": warnings,
        "days": prices["date"].nunique(),
        "first_date": prices["date"].min(),
        "last_date": prices["date"].max(),
        "prices": len(prices),
        "compared": len(compared),
        "matched": len(compared) - len(wrong),
        "what_if": [str(change) for change in changes],
        "notes": notes + (_notes_on_what_if(prices, areas, changes) if changes else []),
        "price_unit": "JPY/kWh",
        "format_version": FORMAT_VERSION,
    }


def _notes_on_what_if(
    prices: pd.DataFrame, areas: pd.DataFrame, changes: list[WhatIf]
) -> list[str]:
    notes = [
        "The what-if holds each slot's split groups fixed, with their tie flows and all other "
        "orders. The real market could have split differently, and prices could have moved more "
        "or less."
    ]
    located = all(change.area for change in changes)
    if not located:
        notes.append(
            "A what-if with no area gives system prices only. "
            "Groups need an area, and the file of groups."
        )
    expected = located | prices["group"].isna()
    if len(short := prices[prices["what_if_price"].isna() & expected]):
        notes.append(
            f"The change leaves {_count(len(short), 'curve')} with no crossing and no price, "
            f"first in {_first(short)}."
        )
    alone = np.zeros(len(areas), dtype=bool)
    for change in changes:
        in_slots = True if change.slots is None else areas["slot"].isin(list(change.slots))
        alone |= ((areas["area"] == change.area) & areas["group"].isna() & in_slots).to_numpy()
    if alone.any():
        notes.append(
            f"In {_count(int(alone.sum()), 'slot')} the area stood alone, "
            "and the exchange publishes no curve for it. "
            f"Its price there is not found, first in {_first(areas[alone])}."
        )
    if len(doubtful := _doubtful_splits(areas, alone)):
        notes.append(
            f"In {_count(len(doubtful), 'slot')} a group's price passes or leaves a neighbour's, "
            f"first in {_first(doubtful)}. The split may not have held there, "
            "and that price would then have moved less."
        )
    return notes


def _doubtful_splits(areas: pd.DataFrame, alone: Array) -> pd.DataFrame:
    """The dates and slots in which a changed price passes or leaves that of a neighbour."""
    before = areas["price"].fillna(areas["published"])
    both = areas.assign(
        group=areas["group"].astype(float),
        before=before,
        after=areas["what_if_price"].where(areas["group"].notna() | alone, before),
    )
    wide = both.pivot(index=["date", "slot"], columns="area", values=["before", "after", "group"])
    wide = wide.astype(float)
    old_gap, new_gap = (
        np.array([wide[when, one] - wide[when, other] for one, other in BOUNDARIES])
        for when in ("before", "after")
    )
    # An area that stands alone is given a negative group number of its own.
    group = wide["group"].fillna(-1 - pd.Series(range(len(AREAS)), list(AREAS.values())))
    split = np.array([group[one] != group[other] for one, other in BOUNDARIES])
    passes = old_gap * new_gap < -1e-9
    leaves = split & (np.abs(old_gap) < HALF_A_SEN) & (np.abs(new_gap) > HALF_A_SEN)
    return pd.DataFrame(wide[(passes | leaves).any(axis=0)].index.to_frame())


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def _first(rows: pd.DataFrame) -> str:
    return f"slot {rows['slot'].iloc[0]} of {rows['date'].iloc[0]}"
