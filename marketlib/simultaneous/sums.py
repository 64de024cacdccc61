"""The users' constraints when a case gets longer periods, or is solved a stretch at a time.

A *sum* is a constraint over a day or the horizon. In a stretch, its row also has what was `used` of
it before, and how many of its periods have `elapsed`.
"""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.case import Case
from marketlib.case.clock import day_numbers
from marketlib.case.constraints import TERM, less, spelt_out, terms_by_period
from marketlib.case.operating_rules import constraints_where, refuse_rules
from marketlib.case.periods import in_periods
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import value
from marketlib.energy.model.run import Run


def _are_over(case: Case, terms: pd.DataFrame, over: str) -> pd.Series:
    rows = case.constraints
    return terms["constraint"].isin(rows["constraint"][rows["over"] == over])


_STARTS_IN_A_PERIOD = constraints_where(
    "constraints on the starts in each period",
    lambda case, terms: (terms["kind"] == "start") & _are_over(case, terms, "period"),
)
_DAILY = constraints_where(
    "sums over a day, as one of its periods would run past midnight",
    lambda case, terms: _are_over(case, terms, "day"),
)


def coarse_constraints(case: Case, step: int) -> dict[str, pd.DataFrame]:
    """The two tables, with `step` periods joined into one.

    A constraint for each period is taken at the middle, and its penalty grows with the length. A
    sum keeps its limits, and its factors are averaged, so that it covers the same hours.
    """
    refuse_rules(case, "coarsen", _STARTS_IN_A_PERIOD)
    days = day_numbers(case.settings, case.periods).reshape(-1, step)
    if (days[:, 0] != days[:, -1]).any():
        refuse_rules(case, "coarsen", _DAILY)
    middles = np.arange(step // 2, case.periods, step)

    def joined(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(period=(rows["period"] - 1) // step + 1)

    rows, terms = case.constraints, case.constraint_terms
    each = in_periods(rows[rows["over"] == "period"], middles)
    each = each.assign(penalty=each["penalty"] * step)
    rows = pd.concat([each, joined(rows[rows["over"] != "period"])])

    dated_sums = terms["constraint"][terms["period"].notna() & ~_are_over(case, terms, "period")]
    spelt = joined(terms_by_period(case))
    spelt = spelt[spelt["constraint"].isin(dated_sums)]
    totals = spelt.groupby([*TERM, "period"], sort=False, as_index=False)["factor"].sum()
    sampled = in_periods(terms[~terms["constraint"].isin(dated_sums)], middles)
    terms = pd.concat([sampled, totals.assign(factor=totals["factor"] / step)])
    return {
        "constraints": rows[rows["constraint"].isin(terms["constraint"])],
        "constraint_terms": terms[terms["constraint"].isin(rows["constraint"])],
    }


def what_is_left(
    rows: pd.DataFrame, case: Case, first: int, before: Run | None, lasted: int
) -> pd.DataFrame:
    """The rows of a stretch from period `first`, after `lasted` periods of the run `before`."""
    whole = spelt_out(case).set_index("row")
    used = np.zeros(len(whole))
    if before and before.market.constraints.count:
        earlier = before.market.constraints.rows
        used[earlier["row"]] = earlier.get("used", 0.0) + _added(before, lasted)
    elapsed = (first + 1 - rows["row"].map(whole["first"])).clip(lower=0)
    return less(rows, used).assign(used=used[rows["row"]], elapsed=elapsed)


def _added(run: Run, periods: int) -> Array:
    """What the run's first periods add to each of its sums."""
    market, x = run.market, run.x

    def early(vector: Array) -> Array:
        so_far = np.arange(market.periods)[:, None] < periods
        return np.ravel(market.by_period(vector) * so_far)

    amounts = {
        "output": early(x.output.value),
        "on": early(value(x.status.on)),
        "start": early(value(x.status.start)),
        "flow": early(run.link_flows().ravel()),
        "reserve": x.reserve.value * (market.reserves.offers["period"].to_numpy() <= periods),
    }
    return np.asarray(sum(market.constraints.factors(kind) @ mw for kind, mw in amounts.items()))


def on_course(rows: pd.DataFrame, case: Case, end: int) -> pd.DataFrame:
    """The rows of a stretch that stops after period `end`, perhaps before some sums do.

    Such a sum has the share of its limits that its periods so far are of all in which it has terms.
    Starts cannot be shared out, so a sum of them keeps its whole max, and its min waits.
    """
    whole = Market(case).constraints
    counted = whole.terms.query("factor != 0")
    periods = counted.drop_duplicates(["sum", "period"])
    to_come = sums(periods["sum"], periods["period"] > end, whole.count)
    in_all = np.bincount(periods["sum"], minlength=whole.count).clip(min=1)
    later = (to_come / in_all)[rows["row"]]
    has_starts = rows["row"].isin(counted["sum"][counted["kind"] == "start"])
    least, most = (rows[limit] - later * (rows[limit] + rows["used"]) for limit in ("min", "max"))
    return rows.assign(
        min=least.mask(has_starts & (later > 0)), max=most.mask(has_starts, rows["max"])
    )


def as_whole_sums(tables: dict[str, pd.DataFrame], market: Market) -> dict[str, pd.DataFrame]:
    """A run's `constraints` with the periods `elapsed`, and its `violations` of whole sums.

    A violation stands in its sum's first period, which may be before the run's.
    """
    if not market.constraints.count:
        return {}
    table = tables["constraints"].assign(elapsed=market.constraints.rows.get("elapsed", 0))
    violations = tables["violations"].copy()
    under_way = table[table["elapsed"] > 0].set_index("constraint")["elapsed"]
    is_carried = (violations["kind"] == "constraint") & (violations["period"] == 1)
    elapsed = violations["place"].map(under_way).where(is_carried).fillna(0)
    violations["period"] -= elapsed.astype(int)
    return {"constraints": table, "violations": violations}


def still_standing(violations: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The violations, without those of sums that the `later` constraints table takes over."""
    if later.empty:
        return violations
    taken_over = list(zip(later["constraint"], later["period"] - later["elapsed"], strict=True))
    is_taken_over = pd.MultiIndex.from_frame(violations[["place", "period"]]).isin(taken_over)
    return violations[(violations["kind"] != "constraint") | ~is_taken_over]
