"""The case as the operator forecasts it, as it turns out, and as it might turn out."""

from collections.abc import Sequence

import numpy as np

from marketlib.arguments import check_case, check_numbers, check_whole
from marketlib.case import Case
from marketlib.case.case import with_tables
from marketlib.case.periods import long_table
from marketlib.energy.inputs.market import Market
from marketlib.energy.scheduling.data_order import ordered_for_solving
from marketlib.errors import MarketError
from marketlib.realtime.operating_day import Conditions, OperatingDay
from marketlib.realtime.water import final_level_yields

_ERRORS_LAST_HOURS = 8.0


def operating_day_of(case: Case) -> OperatingDay:
    check_case(case)
    return OperatingDay(Market(case), max(int(case.settings.period_minutes), 1))


def operating_days_of(case: Case, days: Sequence[Case] | None) -> list[OperatingDay]:
    """The case with each day's `actual` tables and outages; or with its own.

    All are in one order, that of the data, so that a commitment passes from one to another.
    """
    tables = ("actual_demand", "actual_availability", "forced_outages")
    if days is None:
        if all(getattr(case, name).empty for name in tables):
            raise MarketError("The case has no actual_demand table. Add one, or pass days=possible_days(case).")
        return [operating_day_of(ordered_for_solving(case))]
    if not isinstance(days, Sequence) or not days:
        raise MarketError("days must be a list of cases, such as possible_days(case).")
    for day in days:
        check_case(day)
        if (day.periods, day.settings.period_minutes) != (case.periods, case.settings.period_minutes):
            raise MarketError("Each of the days must have the case's periods. Make them from the same case.")
    checked = [case.replace(**{name: getattr(day, name) for name in tables}) for day in days]
    ordered = ordered_for_solving(case, checked)
    actuals = [{name: getattr(day, name) for name in tables} for day in checked]
    return [operating_day_of(with_tables(ordered, **rows)) for rows in actuals]


def with_conditions(operating_day: OperatingDay, given: Conditions) -> Case:
    """The case with this demand and availability. A unit that trips stops at once, and is back as soon as it can be."""
    market, periods = operating_day.market, np.arange(operating_day.market.periods)
    case = operating_day.case(periods, market.settings.period_minutes, given)
    stopped, foreseen = (
        (mw.most < mw.least) | (mw.most == 0) & (mw.least == 0) for mw in (given, operating_day.forecast)
    )
    availability = case.availability
    if (tripped := stopped & ~foreseen).any():
        returning = np.vstack([np.zeros_like(tripped[:1]), tripped[:-1]]) & ~tripped
        availability = availability.assign(tripped=1.0 * tripped.ravel(), returning=1.0 * returning.ravel())
    return with_tables(
        case, availability=availability, bids=market.case.bids, reserve_offers=market.case.reserve_offers
    )


def as_forecast(operating_day: OperatingDay) -> Case:
    return with_conditions(operating_day, operating_day.forecast)


def under_way(operating_day: OperatingDay, given: Conditions) -> Case:
    """As `with_conditions`, once the day-ahead run is over: a store misses its final level before demand is shed."""
    return with_tables(with_conditions(operating_day, given), storage=final_level_yields(operating_day.market))


def possible_days(
    case: Case, pairs: int = 2, *, demand_error: float = 0.02, renewable_error: float = 0.15, seed: int = 0
) -> list[Case]:
    """Cases whose actual demand, sun and wind miss the forecast. The second of each pair mirrors the first.

    The errors are standard deviations, as shares of the forecast. Each is the same everywhere, and lasts for hours.
    """
    operating_day = operating_day_of(case)
    check_whole(1, pairs=pairs)
    check_whole(0, seed=seed)
    check_numbers(0, 0.3, demand_error=demand_error)
    check_numbers(0, 1, renewable_error=renewable_error)
    rng, forecast, green = np.random.default_rng(seed), operating_day.forecast, case.units["renewable"].to_numpy()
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
                    actual_demand=long_table("bus", case.buses["bus"], mw=demand.round(3)),
                    actual_availability=long_table("unit", case.units["unit"][green], max_mw=most),
                )
            )
    return days
