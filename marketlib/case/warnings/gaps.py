"""Series that start late, have a hole or end early. A table's rows come with their `series`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case.case import Case
from marketlib.case.clock import day_numbers
from marketlib.case.constraints import periods_of, spelt_out
from marketlib.case.derived import each_period
from marketlib.case.warnings.findings import Doubt
from marketlib.case.warnings.profiles import Profile, partial_profiles

NO_ROW = "there is no row for"
_NOTHING = {
    "demand": "Demand there is taken as 0",
    "offers": "No energy is offered there",
    "bids": "Nothing is bid there",
    "reserve_offers": "No such reserve is offered there",
    "reserve_requirements": "No such reserve is required there",
}
_STANDS = {
    "start_costs": "The unit's own start_cost is used there",
    "forecast_demand": "The demand table is taken as the forecast there",
    "forecast_availability": "What is available day-ahead is taken as the forecast there",
    "actual_demand": "The forecast is taken to come true there",
    "actual_availability": "The forecast is taken to come true there",
}
_AT_RATING = "The unit may run at its full max_mw there"


def gaps(case: Case, table: str, rows: pd.DataFrame) -> Iterator[Doubt]:
    if table in _NOTHING:
        yield from _in_rows_that_add_up(case, table, rows)
    elif table in _STANDS:
        yield from _in_rows_that_replace(case, table, rows)
    elif table == "availability":
        yield from _in_maximums(case, rows)
        yield from _in_minimums(case, rows)
    elif table == "constraints":
        yield from _in_constraints(case, rows)
    elif table == "constraint_terms":
        yield from _in_terms(case, rows)
    if "minute" in rows:
        yield from _within_periods(case, rows)


def _in_rows_that_add_up(case: Case, table: str, rows: pd.DataFrame) -> Iterator[Doubt]:
    """Demand and offers are needed in every period. A bid or a reserve may be for one event."""
    standing_mw = rows[rows["period"].isna()].groupby("series")["mw"].sum().to_dict()
    is_needed = table in ("demand", "offers")
    outages = _outages(case) if table == "offers" else {}
    for profile in partial_profiles(rows, "mw", case.periods):
        if profile.name in standing_mw:
            if standing_mw[profile.name] and profile.is_nearly_whole():
                advice = "Only the row for every period counts there. "
                advice += "Add the rows, with 0 MW if that is meant."
                yield Doubt(NO_ROW, profile.name, profile.missing, advice)
        elif profile.values.any() and (is_needed or profile.is_more_than_an_event()):
            missing = profile.missing
            if table in ("offers", "reserve_offers"):
                missing = profile.missing_by_day(case.settings.period_hours)
                missing = np.setdiff1d(missing, outages.get(profile.name, []))
            if len(missing):
                remedy = "Add the rows, or if that is meant, one of 0 MW with a blank period."
                advice = f"{_NOTHING[table]}. {remedy}"
                yield Doubt(NO_ROW, profile.name, missing, advice)


def _outages(case: Case) -> dict[object, Array]:
    """The periods in which a unit can give nothing, and so needs no offer."""
    limits = case.availability
    out = limits[(limits["max_mw"] == 0) & limits["period"].notna()]
    return {unit: periods.to_numpy() for unit, periods in out.groupby("unit")["period"]}


def _in_rows_that_replace(case: Case, table: str, rows: pd.DataFrame) -> Iterator[Doubt]:
    column = next(name for name in ("mw", "max_mw", "cost") if name in rows)
    standing = set(rows["series"][rows["period"].isna()])
    if "minute" in rows:  # one value for each period
        rows = rows.drop_duplicates(["series", "period"])
    units = _units(case)
    for profile in partial_profiles(rows, column, case.periods):
        if profile.name in standing or not profile.is_more_than_an_event():
            continue
        if column != "max_mw" or _is_a_profile(profile, units):
            advice = f"{_STANDS[table]}. Add the missing rows."
            yield Doubt(NO_ROW, profile.name, profile.missing, advice)


def _in_maximums(case: Case, rows: pd.DataFrame) -> Iterator[Doubt]:
    always = rows["period"].isna()
    standing = set(rows["series"][always & rows["max_mw"].notna()])
    blank = rows[~always & rows["max_mw"].isna()]
    blank_cells = {u: cells.to_numpy(dtype=int) for u, cells in blank.groupby("series")["period"]}
    units = _units(case)
    for profile in partial_profiles(rows, "max_mw", case.periods):
        if not _is_a_profile(profile, units):
            continue
        blanks = np.sort(blank_cells.get(profile.name, profile.listed[:0]))
        if len(blanks):
            advice = f"{_AT_RATING}. Fill in the cells, with 0 where it gives nothing."
            yield Doubt("max_mw is blank for", profile.name, blanks, advice)
        absent = np.setdiff1d(profile.missing, blanks)
        if len(absent) and profile.name not in standing:
            advice = f"{_AT_RATING}. Add the rows, or one with a blank period for all the others."
            yield Doubt(NO_ROW, profile.name, absent, advice)

    # Where other sun and wind have profiles, one without any has probably lost its own.
    renewable = units.index[units["renewable"]]
    limited = rows[rows["max_mw"].notna()]
    if case.periods > 1 and limited["series"][limited["period"].notna()].isin(renewable).any():
        shaped = [
            *limited["series"].unique(),
            *case.offers.dropna(subset="period")["unit"].unique(),
        ]
        remedy = "Add its profile, or a row with a blank period."
        advice = f"{_AT_RATING}, though it is renewable. {remedy}"
        for unit in renewable.difference(pd.Index(shaped), sort=False):
            yield Doubt("there is no max_mw for", unit, np.arange(1, case.periods + 1), advice)


def _units(case: Case) -> pd.DataFrame:
    """The units by name. One that is `free` offers as sun and wind do, though not marked so."""
    units = case.units.set_index("unit")
    dearest = case.offers.groupby("unit")["price"].max().reindex(units.index)
    return units.assign(free=(dearest <= 0) & (units["min_mw"] == 0))


def _is_a_profile(profile: Profile, units: pd.DataFrame) -> bool:
    """Whether a unit's maximums are a profile. Nobody lists maintenance at the full rating."""
    unit = units.loc[profile.name]
    return bool(
        unit["renewable"]
        or (unit["free"] and len(profile.listed) > 1 and profile.values.any())
        or (profile.share > 0.5 and (profile.values == unit["max_mw"]).any())
        or profile.moves_like_weather()
        or profile.is_broken(),
    )


def _in_minimums(case: Case, rows: pd.DataFrame) -> Iterator[Doubt]:
    if rows["min_mw"].isna().all():
        return
    standing, outages = set(rows["series"][rows["period"].isna()]), _outages(case)
    for profile in partial_profiles(rows, "min_mw", case.periods):
        if profile.name not in standing and profile.share > 0.5 and profile.moves_like_weather():
            missing = np.setdiff1d(profile.missing, outages.get(profile.name, []))
            if len(missing):
                advice = "The min_mw of the units table is used there. Give one for each period."
                yield Doubt("there is no min_mw for", profile.name, missing, advice)


def _without_standing(rows: pd.DataFrame) -> pd.DataFrame:
    """The series that have no row for every period."""
    return rows[~rows["series"].isin(rows["series"][rows["period"].isna()])]


def _in_constraints(case: Case, rows: pd.DataFrame) -> Iterator[Doubt]:
    """A sum over a day is a series of days."""
    rows = _without_standing(rows.assign(limit=rows["max"].fillna(rows["min"]).fillna(0)))
    advice = "It does not hold there. Add the rows, with min and max blank if that is meant."
    days = day_numbers(case.settings, case.periods) + 1
    for over, number in (("period", np.arange(1, case.periods + 1)), ("day", days)):
        own = rows[rows["over"] == over]
        own = own.assign(period=number[own["period"].to_numpy(dtype=int) - 1])
        for profile in partial_profiles(own, "limit", number[-1]):
            if profile.is_more_than_an_event():
                missing = np.flatnonzero(np.isin(number, profile.missing)) + 1
                yield Doubt(NO_ROW, profile.name, missing, advice)


def _in_terms(case: Case, rows: pd.DataFrame) -> Iterator[Doubt]:
    """A term is needed only where its constraint holds. A sum may be meant for some hours only."""
    rows, limits = _without_standing(rows), spelt_out(case)
    limits = limits[limits["min"].notna() | limits["max"].notna()]
    constraint_of = dict(zip(rows["series"], rows["constraint"], strict=True))
    advice = "The term counts as 0 there. "
    advice += "Add the rows, or if that is meant, one with a factor of 0 and a blank period."
    for profile in partial_profiles(rows, "factor", case.periods):
        own = limits[limits["constraint"] == constraint_of[profile.name]]
        is_sum = (own["over"] != "period").any()
        is_series = profile.is_broken() if is_sum else profile.is_more_than_an_event()
        if is_series and len(missing := np.intersect1d(profile.missing, periods_of(own)[1])):
            yield Doubt(NO_ROW, profile.name, missing, advice)


def _within_periods(case: Case, rows: pd.DataFrame) -> Iterator[Doubt]:
    """Readings at regular minutes, of which a few are absent."""
    length = int(case.settings.period_minutes)
    dated = rows.dropna(subset="period").fillna({"minute": 0})
    with_minutes = dated["series"][dated["minute"] > 0]
    for name, own in dated[dated["series"].isin(with_minutes)].groupby("series"):
        step = np.gcd.reduce([length, *own["minute"].astype(int).unique()])
        readings = own.groupby("period")["minute"].nunique()
        whole = readings == length // step
        is_enough = whole.sum() >= 2 or len(own) >= 6
        is_regular = is_enough and readings.mean() >= 0.75 * length / step
        if is_regular and not whole.all():
            advice = "The reading before it holds, or the forecast at the start of a period. "
            advice += "Add the missing rows."
            found = f"a reading of those {step} minutes apart is missing for"
            yield Doubt(found, str(name), readings.index[~whole].to_numpy(dtype=int), advice)


def periods_in_no_set(case: Case) -> Array:
    """Times of use that hold nearly every period between them were probably meant to hold all."""
    rows = each_period(case.time_of_use, case.periods)
    listed = np.unique(rows["period"])
    together = Profile("", listed, listed, case.periods)
    if rows["time_of_use"].nunique() > 1 and together.is_nearly_whole():
        return together.missing
    return listed[:0]
