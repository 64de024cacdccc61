"""One schedule under every pricing rule."""

from collections.abc import Mapping, Sequence

import pandas as pd

from marketlib.case import Case
from marketlib.choices import PRICING_RULES
from marketlib.energy.clearing import clear_by_rules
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
    rules: Sequence[str] = PRICING_RULES,
    ranges: bool = False,
    tie_rule: str = "next",
    losses: bool = False,
    n_1: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> dict[str, Result]:
    """Clear a case under every pricing rule. The commitment is chosen once, so only prices differ.

    Args:
        case: The market to clear.
        rules: The pricing rules, if only some are wanted.
        ranges: Also find the lowest and highest prices that clear, as in `clear`.
        tie_rule: Which price to publish where several clear, as in `clear`.
        losses: Model the losses on lines, as in `clear`.
        n_1: The flows must also fit after the loss of any one line.
        gap: How near to the best commitment is near enough, as a share, as in `clear`.
        time_limit: The seconds allowed for choosing the commitment.
        progress: Report on standard error how a long solve is going.

    Returns:
        Each rule's `Result`, by the rule's name.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.studies import clear_by_each_rule
        >>> results = clear_by_each_rule(ml.example_case("uplift"))
        >>> round(results["lmp"].summary["make_whole"])
        200000
    """
    rules = [rules] if isinstance(rules, str) else list(rules)
    results = clear_by_rules(case, rules, ranges, tie_rule, losses, n_1, gap, time_limit, progress)
    return dict(zip(rules, results, strict=True))


@flagged()
def compare_pricing(results: Mapping[str, Result]) -> pd.DataFrame:
    """What is paid for energy on average, by whom in all, and what is left to uplift.

    Args:
        results: Results by name, such as those of `clear_by_each_rule`.

    Returns:
        A row for each result. `average_price` is in the case's `price_unit`, `units_made_whole` is
        a count, and the other amounts are money.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.studies import compare_pricing
        >>> table = compare_pricing({"lmp": ml.clear(ml.example_case("uplift"))})
        >>> table["make_whole"].round().tolist()
        [200000.0]
    """
    rows = []
    for rule, result in results.items():
        summary, charges = result.summary, result.charges
        energy = charges["mwh"].sum() * result.case.settings.money_per_mwh
        average_price = charges["energy"].sum() / energy if energy else float("nan")
        surplus = summary["producer_surplus"] + summary["make_whole"]
        rows.append(
            {
                "rule": rule,
                "average_price": average_price,
                **{name: summary[name] for name in _TOTALS},
                "producer_surplus_with_uplift": surplus,
                "units_made_whole": int((result.settlement["make_whole"] >= 0.005).sum()),
            }
        )
    return pd.DataFrame(rows)
