"""What happened in each interval, read from the case's forecast, actual and outage tables."""

from dataclasses import replace
from types import SimpleNamespace
from typing import cast

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.limits import Limits, overlaid
from marketlib.case import Case
from marketlib.case.schema import TABLES

_CONDITIONS = ("settings", "demand", "availability", "forced_outages")
_OFFERS_AND_RULES = [name for name in TABLES if not name.endswith(_CONDITIONS)]


def actual_case(case: Case, steps: int, bought: Array | None = None) -> Case:
    """The case with `steps` intervals in place of each period.

    `bought` is what bids bought day-ahead. It comes on top of the demand, in place of the bids.
    """
    period = np.repeat(np.arange(case.periods), steps)
    units, planned = case.units, Limits(case)
    buses, names = pd.Index(case.buses["bus"]), pd.Index(units["unit"])
    demand = np.zeros((case.periods, len(buses)))
    for when, bus, mw in case.demand[["period", "bus", "mw"]].to_numpy():
        demand[slice(None) if np.isnan(when) else int(when) - 1, buses.get_loc(bus)] += mw
    demand = _actual(case, "demand", "mw", demand, buses, np.ones(len(buses), dtype=bool), steps)

    least = np.where(planned.out, units["min_mw"], planned.least)
    cannot_idle = planned.tied_down | (planned.out | (planned.most < 0)).any(axis=0)
    has_choice = cannot_idle & ~planned.must_run.all(axis=0)
    glides = ~has_choice & ~least.any(axis=0)
    most = _actual(case, "availability", "max_mw", planned.most, names, glides, steps)
    tripped = trips(case, steps)
    stopped = tripped | (most == 0) & ((planned.most != 0) | planned.out)[period]
    limits = {
        "max_mw": np.where(tripped, 0, np.where(np.isinf(most), np.nan, most)),
        "min_mw": np.where(stopped, least[period].clip(min=0), least[period]),
        "must_run": planned.must_run[period],
    }
    began_running = units[["initial_hours", "initial_mw"]].isna().all(axis=1) & planned.must_run[0]
    tables = {name: _by_interval(getattr(case, name), steps) for name in _OFFERS_AND_RULES}
    tables |= {
        "units": units.assign(initial_hours=units["initial_hours"].mask(began_running, 1e6)),
        "demand": _listed("bus", buses, mw=demand if bought is None else demand + bought),
        "availability": _listed("unit", names, **limits),
        "bids": tables["bids"] if bought is None else tables["bids"][:0],
    }
    settings = replace(case.settings, period_minutes=case.settings.period_minutes / steps)
    return cast(Case, SimpleNamespace(periods=len(period), settings=settings, **tables))


def _by_interval(table: pd.DataFrame, steps: int) -> pd.DataFrame:
    """Each row for one period, repeated for each of that period's intervals."""
    if "period" not in table:
        return table
    count = np.where(table["period"].isna(), 1, steps)
    rows = table.take(np.repeat(np.arange(len(table)), count)).reset_index(drop=True)
    step = np.arange(len(rows)) - np.repeat(np.cumsum(count) - count, count)
    return rows.assign(period=(rows["period"] - 1) * steps + step + 1)


def _listed(key: str, names: pd.Index, **matrices: Array) -> pd.DataFrame:
    """Matrices by interval and name, as a table."""
    intervals = np.arange(1.0, len(next(iter(matrices.values()))) + 1)
    labels = {key: np.tile(names, len(intervals)), "period": np.repeat(intervals, len(names))}
    return pd.DataFrame(labels | {column: cells.ravel() for column, cells in matrices.items()})


def trips(case: Case, steps: int) -> Array:
    """The intervals that each unit's forced outages touch."""
    minutes, names = case.settings.period_minutes, pd.Index(case.units["unit"])
    edges = np.arange(case.periods * steps + 1) * minutes / steps
    out = np.zeros((len(edges) - 1, len(names)), dtype=bool)
    outages = case.forced_outages[["unit", "period", "minute", "hours"]]
    for unit, period, minute, hours in outages.to_numpy():
        start = (period - 1) * minutes + minute
        end = start + 60 * hours
        out[:, names.get_loc(unit)] |= (edges[1:] > start + 1e-7) & (edges[:-1] < end - 1e-7)
    return out


def glide(values: Array, steps: int) -> Array:
    """Each interval's value on the straight line between the middles of the periods around it."""
    time = ((np.arange(len(values) * steps) + 0.5) / steps - 0.5).clip(0, len(values) - 1)
    before, after = np.floor(time).astype(int), np.ceil(time).astype(int)
    return np.asarray(values[before] + (time - before)[:, None] * (values[after] - values[before]))


def _actual(
    case: Case, kind: str, column: str, offered: Array, names: pd.Index, glides: Array, steps: int
) -> Array:
    forecast, table = getattr(case, f"forecast_{kind}"), getattr(case, f"actual_{kind}")
    by_minute = table.iloc[:, 0].isin(table.iloc[:, 0][table["minute"].notna()])
    coarse = overlaid(overlaid(offered, forecast, names, column), table[~by_minute], names, column)
    fine, glides = np.repeat(coarse, steps, axis=0), glides & np.isfinite(coarse).all(axis=0)
    stays_zero = (fine[:, glides] == 0) & (kind == "availability")
    fine[:, glides] = np.where(stays_zero, 0, glide(coarse[:, glides], steps))

    # A row holds from its minute to the period's end, until a later row takes over. One for this
    # period goes last.
    length = max(int(case.settings.period_minutes), 1)
    for name, rows in table[by_minute].groupby(table.columns[0]):
        by_interval = fine[:, names.get_loc(name)]
        minutes = np.repeat(by_interval, length // steps).reshape(case.periods, length)
        rows = rows.fillna({"period": 0, "minute": 0}).sort_values(["period", "minute"])
        for period, minute, mw in rows[["period", "minute", column]].to_numpy():
            minutes[int(period) - 1 if period else slice(None), int(minute) :] = mw
        fine[:, names.get_loc(name)] = minutes.reshape(len(fine), -1).mean(axis=1)
    return fine
