"""What the tables imply without stating it: periods, buses, reserve products, initial states."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import Array
from marketlib.case.by_period import one_each
from marketlib.case.schema import STANDARD_PRODUCTS, TABLES

Frames = Mapping[str, pd.DataFrame]
# What tells one financial transmission right from another.
RIGHT = ["source", "sink", "kind", "time_of_use"]


def count_periods(frames: Frames) -> int:
    periods = (
        frame["period"]
        for name, frame in frames.items()
        if len(frame.index) and "period" in frame and name != "forced_outages"
    )
    return int(max((np.fmax.reduce(each.to_numpy(), initial=1) for each in periods), default=1))


def each_period(frame: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The rows, with each one that has a blank period repeated for every period."""
    rows, period = rows_in_periods(frame, periods)
    return frame.take(rows).assign(period=period)


def rows_in_periods(frame: pd.DataFrame, periods: int) -> tuple[Array, Array]:
    """The same as positions in the table, and their periods."""
    period = frame["period"].to_numpy()
    blank = np.isnan(period)
    rows = np.repeat(np.arange(len(frame)), np.where(blank, periods, 1))
    period = period[rows]
    period[blank[rows]] = np.tile(np.arange(1, periods + 1), blank.sum())
    return rows, period.astype(int)


def named_buses(frames: Frames) -> list[str]:
    """Every bus that a table other than `buses` names."""
    names = (
        name
        for table, frame in frames.items()
        for column in TABLES[table].columns
        if column.refers_to == "bus"
        for name in frame[column.name].unique()
    )
    return [name for name in dict.fromkeys(names) if name]


def link_names(frames: Frames) -> pd.Series:
    """The names of the lines, flowgates and ties."""
    names = [frames[table].iloc[:, 0] for table in ("lines", "flowgates", "ties")]
    return pd.concat(names, ignore_index=True).drop_duplicates()


def areas_of_buses(buses: pd.DataFrame, lines: pd.DataFrame) -> dict[str, str]:
    """For reliability, buses with no area that lines join are one area, named after the first."""
    names = pd.Index(sorted(set(buses["bus"][buses["area"] == ""])), dtype=object)
    end_buses = [pd.Index(lines[end], dtype=object) for end in ("from_bus", "to_bus")]
    ends = np.array([names.get_indexer(end) for end in end_buses])
    ends = ends[:, (ends >= 0).all(axis=0)]
    joined = sp.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(names), len(names)))
    _, group = connected_components(joined)
    _, first_of_group = np.unique(group, return_index=True)
    implied = dict(zip(names, names[first_of_group[group]], strict=True))
    stated = zip(buses["bus"], buses["area"], strict=True)
    return {bus: area or implied[bus] for bus, area in stated}


def all_products(defined: pd.DataFrame) -> dict[str, tuple[str, float, bool]]:
    """The standard products and the case's own, each as (direction, response_minutes, offline)."""
    terms = zip(defined["direction"], defined["response_minutes"], defined["offline"], strict=True)
    return STANDARD_PRODUCTS | dict(zip(defined["product"], terms, strict=True))


def split_products(text: str) -> list[str]:
    return [name.strip() for name in text.replace("＋", "+").split("+")]


def with_holders(bids: pd.DataFrame) -> pd.DataFrame:
    return bids.assign(holder=bids["holder"].mask(bids["holder"] == "", bids["bid"]))


def signed_mw(rights: pd.DataFrame) -> pd.Series:
    """The MW of rights bought, or less the MW sold."""
    return rights["mw"].mask(rights["side"] == "sell", -rights["mw"])


def with_levels(storage: pd.DataFrame) -> pd.DataFrame:
    """A row for each store, with its blank levels filled in."""
    storage = one_each(storage)
    initial = storage["initial_mwh"].fillna((storage["min_mwh"] + storage["max_mwh"]) / 2)
    return storage.assign(initial_mwh=initial, final_mwh=storage["final_mwh"].fillna(initial))


def initially_on(units: pd.DataFrame, must_run_first: Array) -> Array:
    """A unit with no initial state is off, unless it must run in the first period."""
    hours, mw = units["initial_hours"].to_numpy(), units["initial_mw"].to_numpy()
    return np.where(np.isnan(hours), np.where(np.isnan(mw), must_run_first, mw != 0), hours > 0)
