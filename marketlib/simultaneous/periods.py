"""A case cut down to every few periods, or to a stretch that goes on from a solved run."""

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_numbers
from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.by_period import with_each
from marketlib.case.case import derived_from, unchecked
from marketlib.case.clock import begun_later
from marketlib.case.derived import with_levels
from marketlib.case.periods import tables_in_periods
from marketlib.energy.model.run import Run
from marketlib.errors import MarketError
from marketlib.simultaneous.sums import coarse_constraints, what_is_left


def coarsen(case: Case, period_minutes: float) -> Case:
    """The case with longer periods, so that it clears sooner.

    Each period is as the case has it at that period's middle. A constraint over a day or the
    horizon keeps its limits.

    Args:
        case: The case.
        period_minutes: The new length of a period: a whole number of the case's own.

    Returns:
        A `Case`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.simultaneous import coarsen
        >>> coarsen(ml.example_case("load_pocket"), 180).periods  # it has three of an hour
        1
    """
    check_case(case)
    step = periods_in(case, "period_minutes", period_minutes, 1)
    if step == 1:
        return case
    if case.periods % step:
        raise MarketError(
            f"The case's {case.periods} periods do not fall into groups of {step}. "
            "Set period_minutes to another length, "
            f"such as its own {case.settings.period_minutes:g}."
        )
    trips = case.forced_outages
    group, into = divmod(trips["period"] - 1, step)
    tables = _in_periods(case, np.arange(step // 2, case.periods, step))
    if len(case.constraints):
        tables |= coarse_constraints(case, step)
    tables["forced_outages"] = trips.assign(
        period=group + 1, minute=trips["minute"] + into * case.settings.period_minutes
    )
    for name in ("actual_demand", "actual_availability"):
        tables[name] = tables[name].assign(minute=tables[name]["minute"] * step)
    # The settings go first, as minutes in the tables are checked against the length of a period.
    return derived_from(case, case.with_settings(period_minutes=period_minutes).replace(**tables))


def periods_in(case: Case, name: str, length: float, minutes_each: float) -> int:
    """A length of time as a number of the case's periods, which has to be whole."""
    check_numbers(0, **{name: length})
    count = length * minutes_each / case.settings.period_minutes
    if not (0.5 < count < np.inf and abs(count - round(count)) < 1e-6):
        raise MarketError(
            f"{name} is {length:g}. It must be a whole number of the case's periods, "
            f"which last {case.settings.period_minutes:g} minutes."
        )
    return round(count)


def stretch(case: Case, first: int, end: int, before: Run | None = None, lasted: int = 0) -> Case:
    """The periods from `first` to `end`, counted from 0.

    They begin as the run `before` is after `lasted` periods, with what it leaves of each sum.
    """
    tables = _in_periods(case, np.arange(first, end))
    if before:
        tables["units"] = _units_after(case, before, lasted)
        tables["storage"] = with_each(tables["storage"], **_levels_after(case, before, lasted))
    if len(tables["constraints"]):
        tables["constraints"] = what_is_left(tables["constraints"], case, first, before, lasted)
    return unchecked(case, end - first, begun_later(case.settings, first), **tables)


def _units_after(case: Case, run: Run, lasted: int) -> pd.DataFrame:
    market, units = run.market, run.market.units
    if not lasted:
        mw = market.case.units["initial_mw"].to_numpy()
        return case.units.assign(initial_hours=units["initial_hours"], initial_mw=mw)
    on = np.vstack([units["was_on"], market.by_period(run.x.status.on)[:lasted] > 0])
    spell = np.cumprod(on[::-1] == on[-1], axis=0).sum(axis=0)
    earlier = np.abs(units["initial_hours"].to_numpy()) * (spell > lasted)
    hours = np.minimum(spell, lasted) * market.settings.period_hours + earlier
    mw = market.by_period(run.x.output.value)[lasted - 1] * on[-1]
    return case.units.assign(initial_hours=np.where(on[-1], hours, -hours), initial_mw=mw)


def _levels_after(case: Case, run: Run, lasted: int) -> dict[str, pd.Series]:
    stores = with_levels(case.storage)
    level = with_levels(run.market.case.storage)["initial_mwh"]
    if lasted:
        reached = pd.Series(run.market.by_period(run.x.level.value)[lasted - 1], stores.index)
        level = reached.clip(stores["min_mwh"], stores["max_mwh"])
    return {"initial_mwh": level, "final_mwh": stores["final_mwh"]}


def _in_periods(case: Case, periods: Array) -> dict[str, pd.DataFrame]:
    """The tables that have periods, with these alone, numbered from 1."""
    tables = tables_in_periods(case, periods)
    # A row for the last period keeps the case whole, even if every other row is for every period.
    if not (tables["demand"]["period"] == len(periods)).any():
        last = pd.DataFrame({"bus": case.buses["bus"][:1]})
        last = last.assign(mw=0.0, period=float(len(periods)))
        tables["demand"] = pd.concat([tables["demand"], last], ignore_index=True)
    return tables
