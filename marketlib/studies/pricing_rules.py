"""One schedule under every pricing rule."""

from collections.abc import Mapping

import pandas as pd

from marketlib.case import Case
from marketlib.energy.clearing import clear_by_rules
from marketlib.energy.pricing.rules import PRICING_RULES
from marketlib.energy.results.result import Result
from marketlib.flagging import flagged

_TOTALS = (
    "consumer_payment",
    "make_whole",
    "consumer_payment_with_uplift",
    "congestion_rent",
    "lost_opportunity",
    "total_lost_opportunity",
)


def clear_by_each_rule(
    case: Case,
    *,
    ranges: bool = False,
    tie_rule: str = "next",
    losses: bool = False,
    n_1: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> dict[str, Result]:
    """The result under each pricing rule, by its name. The commitment is chosen once, so only the prices differ."""
    results = clear_by_rules(case, PRICING_RULES, ranges, tie_rule, losses, n_1, gap, time_limit, progress)
    return dict(zip(PRICING_RULES, results, strict=True))


@flagged()
def compare_pricing(results: Mapping[str, Result]) -> pd.DataFrame:
    """A row for each result: what is paid for energy on average, by whom in all, and what is left to uplift."""
    rows = []
    for rule, result in results.items():
        summary, charges = result.summary, result.charges
        energy = charges["mwh"].sum() * result.case.settings.money_per_mwh
        rows.append(
            {"rule": rule, "average_price": charges["energy"].sum() / energy if energy else float("nan")}
            | {name: summary[name] for name in _TOTALS}
            | {"producer_surplus_with_uplift": summary["producer_surplus"] + summary["make_whole"]}
            | {"units_made_whole": int((result.settlement["make_whole"] >= 0.005).sum())}
        )
    return pd.DataFrame(rows)
