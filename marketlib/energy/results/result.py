"""What clearing returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.base_result import BaseResult, aligned
from marketlib.case import Case
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.rules import Priced
from marketlib.energy.results.explanation import Explanation, explain
from marketlib.energy.scheduling.dispatch import Dispatch
from marketlib.errors import MarketError, period_index, some, suggest
from marketlib.network.security import limit_name


@dataclass(frozen=True, repr=False, eq=False)
class Result(BaseResult):
    """The tables that docs/results.md describes, and the `summary` dict."""

    case: Case
    summary: dict[str, Any]
    prices: pd.DataFrame
    dispatch: pd.DataFrame
    storage: pd.DataFrame
    flows: pd.DataFrame
    contingencies: pd.DataFrame
    reserves: pd.DataFrame
    reserve_prices: pd.DataFrame
    requirements: pd.DataFrame
    bid_awards: pd.DataFrame
    withdrawals: pd.DataFrame
    islands: pd.DataFrame
    violations: pd.DataFrame
    waivers: pd.DataFrame
    settlement: pd.DataFrame
    charges: pd.DataFrame
    pricing_run: pd.DataFrame
    audit: pd.DataFrame
    _solution: tuple[Dispatch, Priced, Components]

    def congestion(self, bus: object = None, period: int | None = None) -> pd.DataFrame:
        """Each binding constraint's part in the congestion component, at one bus or all, in one period or all."""
        periods = np.arange(self.case.periods) if period is None else np.array([self._period(period)])
        buses: Array = np.arange(len(self.islands)) if bus is None else np.array([self._bus(bus)])
        return self._solution[2].by_constraint(periods, buses)

    def explain(self, bus: object, period: int = 1) -> Explanation:
        """Why this price at this bus: binding constraints, marginal units and opportunity costs."""
        place = self._period(period), self._bus(bus)
        answer = explain(*self._solution, *place, self.summary["tie_rule"])
        return replace(answer, warnings=tuple(self.summary["warnings"]))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self._solution[2].fits_in_a_sheet():
            return super().tables | {"congestion": self.congestion()}
        headings = self.congestion(self.islands["bus"][0], 1).iloc[:0]
        return super().tables | {"congestion": headings}

    def _lines(self) -> list[str]:
        summary, lmp = self.summary, self.prices["lmp"]
        money = summary["currency"]
        sizes = {"period": self.case.periods, "bus": len(self.islands), "unit": len(self.settlement)}
        counts = ", ".join(
            f"{n:,} {noun}{'' if n == 1 else 'es' if noun == 'bus' else 's'}" for noun, n in sizes.items()
        )
        tolerance = summary["pricing_tolerance"]
        certified = "" if tolerance is None else f", within {tolerance:,.2f} {money} of the least lost opportunity"
        priced = self.contingencies.query("binding != 0")
        binding = dict.fromkeys(map(limit_name, priced["line"], priced["outage"]))
        lines = {
            "Status": summary["status"] + (f", within {summary['gap']:.3%} of the best" if summary["gap"] else ""),
            "Size": counts,
            "Cost": f"{summary['cost']:,.2f} {money}",
            "Pricing": summary["pricing"] != "lmp" and summary["pricing"] + certified,
            "LMP": f"{lmp.min():,.3f} to {lmp.max():,.3f} {summary['price_unit']} (tie rule: {summary['tie_rule']})",
            "Consumers pay": f"{summary['consumer_payment']:,.2f} {money}",
            "Plus uplift": summary["make_whole"] >= 0.005 and f"{summary['make_whole']:,.2f} {money} of make-whole",
            "Lost opportunity": summary["total_lost_opportunity"] >= 0.005
            and f"{summary['total_lost_opportunity']:,.2f} {money}",
            "Congestion rent": f"{summary['congestion_rent']:,.2f} {money}",
            "Losses": summary["losses"] != "none" and f"{summary['losses_mwh']:,.2f} MWh, from {summary['losses']}",
            "N-1": summary["n_1"]
            and f"{summary['outages_studied']:,} outages studied; binding: {some(binding) or 'none'}",
            "Audit": summary["audit"],
        }
        return aligned(lines, 16)

    def _bus(self, bus: object) -> int:
        names = self.islands["bus"].tolist()
        if str(bus) not in names:
            raise MarketError(f"The case has no bus '{bus}'. {suggest(str(bus), names)}")
        return names.index(str(bus))

    def _period(self, period: int) -> int:
        return period_index(period, self.case.periods)
