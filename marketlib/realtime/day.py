"""From the day-ahead market to real time, in one call."""

from dataclasses import dataclass, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.audit import audit, record_audit
from marketlib.base_result import BaseResult, aligned
from marketlib.case import Case
from marketlib.case.derived import with_levels
from marketlib.case.schema import FORMAT_VERSION, MOST_PERIODS
from marketlib.energy.clearing import clear, solution
from marketlib.energy.progress import Progress
from marketlib.energy.results.result import Result
from marketlib.energy.scheduling.schedule import default_gap
from marketlib.errors import MarketError, some
from marketlib.formats.output import write_results
from marketlib.provenance import recorded
from marketlib.realtime.intervals import assignable
from marketlib.realtime.operating_day import OperatingDay
from marketlib.realtime.planning import Plan, look_ahead, reliability_commitment
from marketlib.realtime.rolling import RealTime
from marketlib.realtime.statements import Books
from marketlib.solver import StopRule

_MUCH_WATER = 0.005  # as a share of the day's cost


@dataclass(frozen=True, repr=False, eq=False)
class Day(BaseResult):
    """The day-ahead result, the real-time tables that docs/real-time.md describes, and the `summary` dict."""

    day_ahead: Result
    summary: dict[str, Any]
    statements: pd.DataFrame
    participants: pd.DataFrame
    assignments: pd.DataFrame
    dispatch: pd.DataFrame
    prices: pd.DataFrame
    flows: pd.DataFrame
    reserves: pd.DataFrame
    reserve_prices: pd.DataFrame
    requirements: pd.DataFrame
    withdrawals: pd.DataFrame
    violations: pd.DataFrame
    storage: pd.DataFrame
    contingencies: pd.DataFrame
    audit: pd.DataFrame

    def write(self, folder: str | PathLike[str]) -> None:
        """Save each table as a CSV file, and the day-ahead result in the subfolder `day_ahead`."""
        ahead = self.day_ahead.tables, self.day_ahead.summary
        write_results(Path(folder), self.tables, self.summary, day_ahead=ahead)

    def _lines(self) -> list[str]:
        s, money = self.summary, self.summary["currency"]
        lmps = {"Day-ahead LMP": self.day_ahead.prices["lmp"], "Real-time LMP": self.prices["lmp"]}
        lines = {
            "Real time": f"{s['intervals']:,} intervals of {s['step_minutes']} minutes",
            **{name: f"{lmp.min():,.3f} to {lmp.max():,.3f} {s['price_unit']}" for name, lmp in lmps.items()},
            "Added for forecast": some(s["added_for_reliability"]) or "none",
            "Added on the day": some(s["added_by_look_ahead"]) or "none",
            "Cost": f"{s['cost']:,.2f} {money}, against {s['day_ahead_cost']:,.2f} day-ahead",
            "Consumers pay": f"{s['consumer_payment']:,.2f} {money}, with {s['make_whole']:,.2f} of make-whole",
            "Audit": s["audit"],
        }
        return aligned(lines, 19)


@recorded()
def run_day(
    case: Case,
    *,
    step_minutes: int = 5,
    pricing: str = "fast-start",
    tie_rule: str = "next",
    n_1: bool = False,
    gap: float | None = None,
    progress: bool = True,
) -> Day:
    """Clear day-ahead, commit for the forecast, dispatch in real time, and settle both markets.

    step_minutes: the length of a real-time interval. A period must hold a whole number of them.
    pricing: `fast-start` or `lmp`, in both markets. The other arguments are those of `clear`.
    """
    _check_arguments(case, step_minutes, pricing)
    day_ahead = clear(case, pricing, tie_rule=tie_rule, n_1=n_1, gap=gap, progress=progress)
    run, shown = solution(day_ahead).run, Progress(case.settings, progress)
    operating_day, gap = (
        OperatingDay(run.market, int(step_minutes), run.x),
        default_gap(run.market) if gap is None else gap,
    )
    plan = Plan(operating_day, run.market.by_period(run.x.status.on) > 0)
    shown.stage("Committing for the forecast")
    reliability_commitment(plan, run.x, StopRule(gap))
    real_time = RealTime(operating_day, plan, pricing == "fast-start", tie_rule)
    shown.stage("Dispatching in real time")
    day = _day(day_ahead, real_time, roll_through_the_day(real_time, gap))
    checks = audit(day)
    record_audit(day.summary, checks)
    if day_ahead.summary["audit"] != "passed":
        day.summary["audit"] = "failed"
    return replace(day, audit=checks)


def roll_through_the_day(real_time: RealTime, gap: float) -> list[int]:
    """Look ahead at the start of each hour, and of the interval after a trip. Returns the periods where that failed.

    While every interval is as its period was forecast, the plan stands: it was made with the whole day in view.
    """
    operating_day, failed = real_time.operating_day, []
    periods, intervals, hour = (
        operating_day.market.periods,
        len(operating_day.period),
        max(60 // operating_day.minutes, 1),
    )
    trips = np.flatnonzero((np.diff(1 * (operating_day.tripped_until > 0), axis=0, prepend=0) > 0).any(axis=1))
    starts = sorted({*range(0, intervals, hour * operating_day.steps), *(trips + 1).tolist()} - {intervals})
    planned = operating_day.forecast[operating_day.period]
    for now, end in zip(starts, [*starts[1:], intervals], strict=True):
        period = int(operating_day.period[now])
        next_hour, horizon = (min((period // hour + ahead) * hour, periods) for ahead in (1, 2))
        past, future = slice(now + 1), slice(now, horizon * operating_day.steps)
        news = operating_day.actual[past].differ(planned[past]) or operating_day.expected[future].differ(
            planned[future]
        )
        if news and not look_ahead(real_time.plan, now, next_hour, horizon, real_time.state(now), gap / 20):
            failed.append(period + 1)
        real_time.dispatch(now, end)
    return failed


def _day(day_ahead: Result, real_time: RealTime, failed: list[int]) -> Day:
    operating_day, plan, market = real_time.operating_day, real_time.plan, real_time.operating_day.market
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in real_time.tables.items()}
    statements = Books(day_ahead, real_time, tables).statements()
    units, intervals = market.units["unit"], len(operating_day.period)
    # A unit that is late in stopping is still on the run that it was last committed for.
    stage = pd.DataFrame(plan.stage).mask(plan.stage == "").ffill().fillna("day-ahead").to_numpy()
    tables["dispatch"]["committed_by"] = np.where(tables["dispatch"]["on"], stage[operating_day.period].ravel(), "")
    tables["storage"] = tables["storage"].drop(columns="held_to")
    for name, table in tables.items():
        table.insert(0, "interval", table["period"])
        tables[name] = table.assign(period=operating_day.period[table["interval"] - 1] + 1)

    offers = real_time.day.reserves.offers[assignable(real_time.day)]
    offers = offers.assign(period=operating_day.period[offers["period"] - 1] + 1).drop_duplicates(["period", "row"])
    offers["mw"] = plan.assigned[offers["period"] - 1, offers["row"]].round(9)
    assignments = offers.groupby(["period", "unit", "product"], as_index=False)[["mw"]].sum().query("mw > 0")

    buyers, virtual = (statements["kind"].isin(kinds) for kinds in (["demand", "load"], ["inc", "dec"]))
    amounts = {
        "day_ahead_cost": day_ahead.summary["cost"],
        "cost": statements["cost"].sum(),
        "consumer_payment": -statements["total"][buyers].sum(),
        "make_whole": statements["make_whole"].sum(),
        "virtual_profit": statements["total"][virtual].sum(),
        "day_ahead_surplus": -statements["day_ahead_energy"].sum(),
        "real_time_surplus": -statements["real_time_energy"].sum(),
    }
    stores, settings = with_levels(market.case.storage), market.settings
    short = (stores["final_mwh"] - real_time.level).clip(lower=0).round(4)
    amounts["storage_short_mwh"] = short.sum()
    amounts["storage_short_cost"] = short @ plan.water.below_price[-1].round(5) * settings.money_per_mwh
    on_water = [
        f"These stores end {short.sum():,.6g} MWh below their final_mwh: {some(stores['unit'][short > 0])}. The cost "
        f"leaves that energy out. At the plan's water value it is worth {amounts['storage_short_cost']:,.2f} "
        f"{settings.currency}."
    ] * bool(short.any())
    much_water = bool(amounts["storage_short_cost"] > _MUCH_WATER * abs(amounts["cost"]))
    summary: dict[str, Any] = {
        "warnings": [*day_ahead.summary["warnings"], *on_water * much_water],
        **{name: round(float(amount), 6) + 0.0 for name, amount in amounts.items()},
        "added_for_reliability": units[(plan.stage == "reliability").any(axis=0)].tolist(),
        "added_by_look_ahead": units[(plan.stage == "look-ahead").any(axis=0)].tolist(),
        "intervals": intervals,
        "step_minutes": operating_day.step_minutes,
        **{name: day_ahead.summary[name] for name in ("currency", "price_unit", "pricing", "tie_rule", "n_1")},
        "notes": [
            *(f"Day-ahead: {note}" for note in day_ahead.summary["notes"]),
            *_notes(tables["violations"], failed),
            *on_water * (not much_water),
        ],
        "format_version": FORMAT_VERSION,
    }
    participants = statements.drop(columns=["name", "kind"]).groupby("participant", sort=False, as_index=False).sum()
    tables |= {"assignments": assignments.reset_index(drop=True), "audit": pd.DataFrame()}
    return Day(day_ahead, summary, statements, participants, **tables)


def _notes(violations: pd.DataFrame, failed: list[int]) -> list[str]:
    notes = [
        f"Real time used a penalty ({kind}) in {used['interval'].nunique()} of its intervals, in period "
        f"{some(used['period'].unique())}, by up to {used['mw'].max():,.6g} MW."
        for kind, used in violations.groupby("kind", sort=False)
    ]
    return notes + [f"The look-ahead found no schedule in period {some(failed)}, so the earlier plan stood."] * bool(
        failed
    )


def _check_arguments(case: Case, step_minutes: object, pricing: str) -> None:
    check_case(case, "run_day")
    if pricing not in ("lmp", "fast-start"):
        raise MarketError(f"Real time is priced by lmp or fast-start, not by '{pricing}'.")
    minutes = case.settings.period_minutes
    if not (isinstance(step_minutes, Integral) and int(step_minutes) > 0 and minutes % int(step_minutes) == 0):
        raise MarketError(f"step_minutes is {step_minutes!r}. It must be a whole number that divides {minutes:g}.")
    if (intervals := case.periods * minutes // int(step_minutes)) > MOST_PERIODS:
        raise MarketError(
            f"That makes {intervals:,.0f} intervals, and the most is {MOST_PERIODS:,}. Lengthen the step."
        )
