"""Clear a case: schedule, price, settle, audit."""

import time
import warnings
from dataclasses import replace
from math import inf
from numbers import Real
from typing import Any

import pandas as pd

from marketlib.audit import audit
from marketlib.case import Case
from marketlib.case.schema import FORMAT_VERSION
from marketlib.energy import tables
from marketlib.energy.components import Components
from marketlib.energy.infeasibility import check_units_can_comply, explain_or_recover
from marketlib.energy.losses import losses_pay
from marketlib.energy.market import Market
from marketlib.energy.notes import notes_on_case, notes_on_result
from marketlib.energy.pricing import TIE_RULES, price
from marketlib.energy.result import Result
from marketlib.energy.run import Run
from marketlib.energy.scheduling import Options, schedule
from marketlib.energy.settlement import market_totals, settle_units
from marketlib.errors import MarketError, some, suggest
from marketlib.solver import within_gap

PRICING_RULES = ("lmp",)
_DEFAULT_GAP = 0.005
_FEW_CHOICES = 300


def clear(
    case: Case,
    pricing: str = "lmp",
    *,
    ranges: bool = False,
    tie_rule: str = "next",
    losses: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
) -> Result:
    """Find the least-cost schedule of energy and reserves, and its prices.

    pricing: `lmp` prices the dispatch with the commitment fixed.
    ranges: add `lmp_low` and `lmp_high`, the range of each price that supports the dispatch.
    tie_rule: where prices are not unique, `next` takes the cost of one MW more and `last` the saving from one less.
    losses: compute losses from the lines' resistances. A case's penalty factors apply without it.
    gap: how near to the best commitment is near enough. By default 0.005, or 0 when there are few choices.
    time_limit: seconds allowed for choosing the commitment.
    """
    _check_arguments(
        case, pricing, tie_rule, {"ranges": ranges, "losses": losses}, {"gap": gap, "time_limit": time_limit}
    )
    market = Market(case)
    if gap is None:
        gap = _DEFAULT_GAP if market.by_slot("switchable").sum() > _FEW_CHOICES else 0.0
    deadline = time.monotonic() + (inf if time_limit is None else time_limit)
    options = Options(bool(losses and market.network.loss_per_square_mw.any()), gap, deadline)
    check_units_can_comply(market)
    commitment, cleared = schedule(market, options) or explain_or_recover(market, options)

    run = cleared.run
    prices = price(run, cleared.duals, tie_rule, ranges)
    parts = Components(run, prices)
    settlement, violations = settle_units(run.x, prices), tables.violations_table(run)
    given = "penalty factors" if (market.network.given_delivery != 1).any() else "none"
    local = options.losses and losses_pay(market.network, prices.lmp)
    summary: dict[str, Any] = {
        **_status(run, float(settlement["cost"].sum()), -inf if local else commitment.bound, options),
        "penalty_cost": float(violations["cost"].sum()),
        **market_totals(run, prices, parts, settlement),
        "currency": case.settings.currency,
        "price_unit": case.settings.price_unit,
        "periods": case.periods,
        "islands": len(market.network.island_reference),
        "pricing": pricing,
        "tie_rule": tie_rule,
        "losses": "resistances" if options.losses else given,
        "notes": [*notes_on_case(market, losses), *notes_on_result(market, prices, tie_rule, violations)],
        "format_version": FORMAT_VERSION,
    }
    if local:
        summary["notes"].append(
            "A negative price or resistance makes some losses lower the cost. The prices fit this dispatch, but a very "
            "different dispatch might cost less, so no bound is given."
        )
    result = Result(
        case=case,
        summary=summary,
        prices=tables.prices_table(market, prices, parts),
        dispatch=tables.dispatch_table(run),
        flows=tables.flows_table(run, prices, parts),
        reserves=tables.reserves_table(run, prices),
        reserve_prices=tables.reserve_prices_table(market, prices),
        requirements=tables.requirements_table(run, prices),
        bid_awards=tables.bid_awards_table(run),
        withdrawals=tables.withdrawals_table(run),
        islands=tables.islands_table(market),
        violations=violations,
        settlement=settlement,
        audit=pd.DataFrame(),
        _solution=(cleared, prices, parts),
    )
    checks = audit(result)
    summary["audit"] = "passed" if checks["passed"].all() else "failed"
    if summary["audit"] == "failed":
        failed = some(checks["check"][~checks["passed"]])
        summary["notes"].append(f"Do not rely on this result: it failed the audit of {failed}. See the audit table.")
        warnings.warn(summary["notes"][-1], stacklevel=2)
    return replace(result, audit=checks)


def _status(run: Run, cost: float, bound: float, options: Options) -> dict[str, object]:
    """`bound` is on the objective. The published one is the cost less the most that a better schedule could gain."""
    objective = run.program.cost
    open_gap = 0.0 if within_gap(objective, bound, 0.0) else objective - bound
    unproven = "time_limit" if time.monotonic() > options.deadline else "feasible"
    return {
        "status": "optimal" if within_gap(objective, bound, options.gap) else unproven,
        "cost": cost,
        "bound": cost - open_gap * run.market.settings.money_per_mw if open_gap < inf else None,
        "gap": open_gap / max(abs(objective), 1e-9) if open_gap < inf else None,
    }


def _check_arguments(
    case: object, pricing: str, tie_rule: str, flags: dict[str, object], numbers: dict[str, float | None]
) -> None:
    if not isinstance(case, Case):
        raise MarketError("clear needs a Case. Read one first: clear(read_case(path)).")
    if case.buses.empty:
        raise MarketError("The case has no buses. Give it at least units, offers and demand.")
    for kind, given, known in (("pricing rule", pricing, PRICING_RULES), ("tie rule", tie_rule, TIE_RULES)):
        if given not in known:
            raise MarketError(f"There is no {kind} '{given}'. {suggest(str(given), known)}")
    for name, flag in flags.items():
        if flag not in (True, False):
            raise MarketError(f"{name} must be True or False, not {flag!r}.")
    for name, number in numbers.items():
        if number is not None and not (isinstance(number, Real) and number >= 0):
            raise MarketError(f"{name} must be a number of 0 or more, not {number!r}.")
