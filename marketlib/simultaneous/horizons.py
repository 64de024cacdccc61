"""Several days committed one at a time, one at a time with a look ahead, and all at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_choices
from marketlib.arrays import positions
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.case.derived import with_levels
from marketlib.energy.market import Market
from marketlib.energy.pricing import TIE_RULES, price
from marketlib.energy.reordering import ordered_for_solving
from marketlib.energy.tables import dispatch_table, storage_table
from marketlib.errors import InfeasibleError
from marketlib.simultaneous.comparing import against_first
from marketlib.simultaneous.periods import periods_in, stretch
from marketlib.simultaneous.solving import by_period, solve


@dataclass(frozen=True, repr=False, eq=False)
class Horizons:
    """`table` has a row for each horizon. `dispatch` and `storage` are those of `clear`, with a `horizon` column."""

    table: pd.DataFrame
    dispatch: pd.DataFrame
    storage: pd.DataFrame

    def __repr__(self) -> str:
        return self.table.to_string(index=False)


def compare_horizons(
    case: Case, *, day_hours: float = 24, look_ahead_hours: float = 24, tie_rule: str = "next", gap: float | None = None
) -> Horizons:
    """Every run knows its own periods exactly, so the differences come from the horizon alone."""
    check_case(case)
    check_choices("tie_rule", [tie_rule], list(TIE_RULES))
    day = periods_in(case, "day_hours", day_hours, 60)
    ahead = periods_in(case, "look_ahead_hours", look_ahead_hours, 60)
    horizons = {"day by day": (day, 0), "look-ahead": (day, ahead)}
    ordered = ordered_for_solving(case)  # each day begins as the solver left the one before
    found = dict.fromkeys([*horizons, "all at once"], roll(ordered, case.periods, 0, tie_rule, gap))
    for name, lengths in horizons.items():
        try:
            found[name] = roll(ordered, *lengths, tie_rule, gap)
        except InfeasibleError as error:
            cause = f"The case clears all at once, but the {name} runs see too little, and reach a dead end."
            raise InfeasibleError(f"{cause} Lengthen day_hours, or set a shortage_price.\n{error}") from None
    totals, dispatch, storage = (
        pd.concat({name: parts[place] for name, parts in found.items()}, names=["horizon"]).reset_index(level=0)
        for place in range(3)
    )
    table = against_first(totals.groupby("horizon", sort=False, as_index=False).sum())
    return Horizons(table, _as_listed(dispatch, case.units), _as_listed(storage, case.storage))


def _as_listed(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """With each period's rows in the order of these units."""
    period = np.arange(len(rows)) // max(len(units), 1)
    order = np.lexsort((positions(units["unit"], rows["unit"]), period))
    return rows.take(order).reset_index(drop=True)


def roll(case: Case, day: int, ahead: int, tie_rule: str, gap: float | None) -> list[pd.DataFrame]:
    """Commit a day and some periods after it, keep the day, and go on from the state in which it ends."""
    before, totals, dispatch, storage = None, [], list[pd.DataFrame](), list[pd.DataFrame]()
    for first in range(0, case.periods, day):
        end = min(first + day + ahead, case.periods)
        window = _ending_on_course(stretch(case, first, end, before, day), case, end)
        solved = solve(Market(window), gap, f"the run that counts period {first + 1} as its period 1")
        before, prices = solved.run, price(solved.run, solved.cleared.duals, tie_rule, False)
        totals.append(pd.DataFrame(by_period(before))[:day].sum().to_dict() | {"gap_cost": solved.gap_cost})
        for kept, rows in ((dispatch, dispatch_table(before)), (storage, storage_table(before, prices))):
            kept.append(rows.assign(period=rows["period"] + first)[rows["period"] <= day])
    return [pd.DataFrame(totals), pd.concat(dispatch), pd.concat(storage)]


def _ending_on_course(window: Case, case: Case, end: int) -> Case:
    """A run that stops early leaves each store on the straight line from its first level to its last, or as near
    as it can charge.
    """
    stores = with_levels(case.storage)
    level = np.average([stores["initial_mwh"], stores["final_mwh"]], 0, [case.periods - end, end])
    if len(stores) and end < case.periods:
        market = Market(window)
        drawn = market.by_period(-market.by_slot("min_mw")[market.stores["slot"]]).sum(axis=0)
        most = with_levels(window.storage)["initial_mwh"] + stores["efficiency"] * drawn * case.settings.period_hours
        level = np.minimum(level, most)
    return unchecked(window, window.periods, window.settings, storage=window.storage.assign(final_mwh=level))
