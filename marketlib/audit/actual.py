"""What happened in each interval, read from the case's forecast, actual and outage tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.limits import Limits, overlaid
from marketlib.audit.records import positions
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.case.derived import each_period
from marketlib.case.periods import CONDITIONS, long_table, tables_in_periods


def actual_case(case: Case, steps: int, bought: Array | float = 0.0) -> Case:
    """The case with `steps` intervals in place of each period.

    `bought` is physical demand on top of the tables'.
    """
    period = np.repeat(np.arange(case.periods), steps)
    units, planned = case.units, Limits(case)
    buses, names = pd.Index(case.buses["bus"]), pd.Index(units["unit"])
    rows = each_period(case.demand, case.periods)
    demand = np.zeros((case.periods, len(buses)))
    np.add.at(demand, (rows["period"] - 1, positions(buses, rows["bus"])), rows["mw"])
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
    return unchecked(
        case,
        len(period),
        replace(case.settings, period_minutes=case.settings.period_minutes / steps),
        units=units.assign(initial_hours=units["initial_hours"].mask(began_running, 1e6)),
        demand=long_table("bus", buses, mw=demand + bought),
        availability=long_table("unit", names, **limits),
        **tables_in_periods(case, period, besides=CONDITIONS),
    )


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
