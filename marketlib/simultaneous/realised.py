"""A day as it turns out under a given commitment, and its audit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.audit import audit_realised, record_audit
from marketlib.audit.real_time import Realised
from marketlib.case import Case
from marketlib.case.case import with_tables
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.costs import total_costs
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import price
from marketlib.energy.results import tables
from marketlib.simultaneous.solving import Solved, by_period, solve_with
from marketlib.simultaneous.sums import as_whole_sums, still_standing

_FAILED = "Do not rely on the rows whose audit failed."
_WITH_PENALTIES = ["total_cost", "penalty_cost"]


def realise(case: Case, on: Array, what: str, quick_starts: bool, gap: float | None) -> Solved:
    """Dispatch a case from `with_conditions`.

    A unit that is held on yields to a derating that it cannot ramp to.
    """
    quick = np.tile(case.units["fast_start"].to_numpy() & quick_starts, case.periods)
    availability = case.availability.assign(planned_on=np.where(quick, np.nan, on))
    market = Market(with_tables(case, availability=availability))
    return solve_with(market, on, what, quick_starts, gap)


@dataclass(frozen=True)
class RealisedDay:
    """The tables of one run, or of several that each take over from the last.

    `costs` has a row for each period. It leaves out the constraints' penalties, which a later run
    may revise.
    """

    tables: dict[str, pd.DataFrame]
    costs: pd.DataFrame
    market: Market
    short_mwh: Array  # by which each store ends below its final level
    warnings: list[str]  # of the first run

    @classmethod
    def of(cls, solved: Solved, tie_rule: str = "next") -> Self:
        run, market = solved.run, solved.run.market
        prices = price(run, solved.cleared.duals, tie_rule, False)
        made = tables.operation_tables(run, prices, Components(run, prices))
        made["bid_awards"] = tables.bid_awards_table(run)
        costs = pd.DataFrame(by_period(run))
        costs["offered"] = market.by_period(total_costs(run.x)).sum(axis=1)
        passed = _constraints_passed(made)
        penalties = sums(passed["period"] - 1, passed["cost"], market.periods)
        costs[_WITH_PENALTIES] = costs[_WITH_PENALTIES].sub(penalties, axis=0)
        made |= as_whole_sums(made, market)
        short_mwh = run.x.below_target.value * market.settings.period_hours
        return cls(made, costs, market, short_mwh, solved.warnings)

    def then(self, first: int, later: "RealisedDay") -> "RealisedDay":
        """This day until period `first`, counted from 0, and the later run from there."""
        after = {
            name: rows.assign(period=rows["period"] + first) for name, rows in later.tables.items()
        }
        after["constraints"]["last_period"] += first
        violations = still_standing(self.tables["violations"], after["constraints"])
        before = self.tables | {"violations": violations}
        joined = {
            name: pd.concat([rows[rows["period"] <= first], after[name]], ignore_index=True)
            for name, rows in before.items()
        }
        costs = pd.concat([self.costs[:first], later.costs], ignore_index=True)
        return RealisedDay(joined, costs, self.market, later.short_mwh, self.warnings)

    def totals(self, case: Case, water_value: Array | float = 0.0) -> dict[str, float]:
        """The day's figures, and whether it `passed` its audit.

        `case` is the one that says, in its own tables, what happened. Any water that the day
        leaves short costs `water_value`.
        """
        has_factors = (self.market.network.given_delivery != 1).any()
        losses = "penalty factors" if has_factors else "none"
        how = {"pricing": "lmp", "n_1": False, "losses": losses}
        islands = tables.islands_table(self.market)
        realised = Realised(case, 1, how, self.tables | {"islands": islands})
        amounts = self.costs.sum().to_dict()
        for name in _WITH_PENALTIES:
            amounts[name] += _constraints_passed(self.tables)["cost"].sum()
        checks = audit_realised(realised, amounts.pop("offered"))
        record_audit({"warnings": []}, checks)
        water_cost = float(np.sum(self.short_mwh * water_value)) * case.settings.money_per_mwh
        amounts["total_cost"] += water_cost
        return {str(name): amount for name, amount in amounts.items()} | {
            "storage_short_mwh": float(self.short_mwh.sum()),
            "passed": float(checks["passed"].all()),
        }


def _constraints_passed(made: dict[str, pd.DataFrame]) -> pd.DataFrame:
    violations = made["violations"]
    return violations[violations["kind"] == "constraint"]


def with_verdict(table: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """The table with its warnings, and `audit` in place of the share of days that `passed`."""
    passed = table["passed"] == 1
    short = table["storage_short_mwh"]
    table = table.drop(columns=["passed", "storage_short_mwh"])
    table = table.assign(storage_short_mwh=short, audit=np.where(passed, "passed", "failed"))
    if not passed.all():
        warnings = [_FAILED, *warnings]
    table.attrs["warnings"] = list(dict.fromkeys(warnings))
    return table
