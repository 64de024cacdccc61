"""The case as the operator forecasts it, as it turns out, and as it might turn out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_numbers, check_whole
from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.energy.market import Market
from marketlib.energy.reordering import ordered_for_solving
from marketlib.errors import MarketError
from marketlib.realtime.outlook import Outlook

_ERRORS_LAST_HOURS = 8.0


def outlook_of(case: Case) -> Outlook:
    check_case(case)
    return Outlook(Market(case), max(int(case.settings.period_minutes), 1))


def outlooks_of(case: Case, days: Sequence[Case] | None) -> list[Outlook]:
    """The case with each day's `actual` tables and outages; or with its own.

    All are in one order, that of the data, so that a commitment passes from one to another.
    """
    tables = ("actual_demand", "actual_availability", "forced_outages")
    if days is None:
        if all(getattr(case, name).empty for name in tables):
            raise MarketError("The case has no actual_demand table. Add one, or pass days=possible_days(case).")
        return [outlook_of(ordered_for_solving(case))]
    if not isinstance(days, Sequence) or not days:
        raise MarketError("days must be a list of cases, such as possible_days(case).")
    for day in days:
        check_case(day)
        if (day.periods, day.settings.period_minutes) != (case.periods, case.settings.period_minutes):
            raise MarketError("Each of the days must have the case's periods. Make them from the same case.")
    checked = [case.replace(**{name: getattr(day, name) for name in tables}) for day in days]
    ordered = ordered_for_solving(case, checked)
    actuals = [{name: getattr(day, name) for name in tables} for day in checked]
    return [outlook_of(unchecked(ordered, case.periods, case.settings, **rows)) for rows in actuals]


def with_conditions(outlook: Outlook, demand: Array, most: Array) -> Case:
    """The case with this demand and availability. A unit that trips may stop at once, and keeps no minimum times."""
    market = outlook.market
    case, units = market.case, market.case.units.copy()
    least, out, must_run = (market.by_period(market.by_slot(name)) for name in ("min_mw", "out", "must_run"))
    stopped, planned = ((mw < least) | (mw == 0) for mw in (most, outlook.forecast.most))
    tripped, least = (stopped & ~planned).any(axis=0), np.where(out | stopped, np.nan, least)
    units.loc[tripped, ["ramp_down_mw_per_hour", "shutdown_mw"]] = np.inf
    units.loc[tripped, ["min_up_hours", "min_down_hours"]] = 0.0
    limits = {"max_mw": np.where(np.isinf(most), np.nan, most), "min_mw": least, "must_run": must_run}
    tables = {"demand": long_table(case.buses, mw=demand), "availability": long_table(units, **limits)}
    return unchecked(case, case.periods, case.settings, units=units, **tables)


def as_forecast(outlook: Outlook) -> Case:
    return with_conditions(outlook, outlook.forecast.demand, outlook.forecast.most)


def as_it_turns_out(outlook: Outlook) -> Case:
    return within_reach(with_conditions(outlook, outlook.actual.demand, outlook.actual.most))


def within_reach(case: Case) -> Case:
    """For a case from `with_conditions`: a unit that could not ramp down in time for a derating begins low enough."""
    units, most = case.units, case.availability["max_mw"].to_numpy().reshape(case.periods, -1)
    fall = units["ramp_down_mw_per_hour"].fillna(units["ramp_mw_per_hour"]).to_numpy() * case.settings.period_hours
    reach = np.where(most > 0, most, np.inf) + np.arange(1, case.periods + 1)[:, None] * fall
    return unchecked(
        case,
        case.periods,
        case.settings,
        units=units.assign(initial_mw=np.minimum(units["initial_mw"], reach.min(axis=0))),
    )


def long_table(things: pd.DataFrame, **columns: Array) -> pd.DataFrame:
    """Matrices with a row for each period as a table, named by the first column of `things`."""
    periods, names = len(next(iter(columns.values()))), things.iloc[:, 0]
    labels = {names.name: np.tile(names, periods), "period": np.repeat(np.arange(1.0, periods + 1), len(names))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def possible_days(
    case: Case, pairs: int = 2, *, demand_error: float = 0.02, renewable_error: float = 0.15, seed: int = 0
) -> list[Case]:
    """Cases whose actual demand, sun and wind miss the forecast. The second of each pair mirrors the first.

    The errors are standard deviations, as shares of the forecast. Each is the same everywhere, and lasts for hours.
    """
    outlook = outlook_of(case)
    check_whole(1, pairs=pairs)
    check_whole(0, seed=seed)
    check_numbers(0, 0.3, demand_error=demand_error)
    check_numbers(0, 1, renewable_error=renewable_error)
    rng, forecast, green = np.random.default_rng(seed), outlook.forecast, case.units["renewable"].to_numpy()
    green = green & np.isfinite(forecast.most).all(axis=0)
    kept, days = np.exp(-case.settings.period_hours / _ERRORS_LAST_HOURS), []
    expected = forecast.most[:, green]
    room = np.minimum(expected, case.units["max_mw"].to_numpy()[green] - expected)  # the same each way, to avoid bias
    for errors in rng.normal(size=(pairs, case.periods, 2)):
        for t in range(1, case.periods):
            errors[t] = kept * errors[t - 1] + np.sqrt(1 - kept**2) * errors[t]
        for way in (errors, -errors):
            demand = forecast.demand * (1 + demand_error * way[:, :1])
            most = expected + (expected * renewable_error * way[:, 1:]).clip(-room, room)
            days.append(
                case.replace(
                    actual_demand=long_table(case.buses, mw=demand.round(3)),
                    actual_availability=long_table(case.units[green], max_mw=most),
                )
            )
    return days
