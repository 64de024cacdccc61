"""Two ways to decide whose offers are held down to default bids, and what that does to the market."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_numbers
from marketlib.arrays import Array
from marketlib.base_result import BaseResult
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.schema import FORMAT_VERSION
from marketlib.competition.capping import Offers
from marketlib.competition.costs import default_steps
from marketlib.competition.owners import Owners, market_of
from marketlib.competition.paths import binding_counterflow, pivotal_test
from marketlib.energy.clearing import clear, repriced, solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, some
from marketlib.flagging import warnings_of
from marketlib.network.security import limit_name
from marketlib.provenance import recorded


@dataclass(frozen=True, repr=False, eq=False)
class Mitigation(BaseResult):
    """The tables that docs/market-power.md describes. `runs` has the whole result of each run, by name."""

    summary: dict[str, Any]
    runs: dict[str, Result]
    tests: pd.DataFrame
    mitigated: pd.DataFrame
    offers: pd.DataFrame
    prices: pd.DataFrame
    payments: pd.DataFrame

    def _lines(self) -> list[str]:
        s = self.summary
        before, after = s["consumer_payment_before"], s["consumer_payment_after"]
        return [
            f"Mitigated        {some(s['mitigated']) or 'nobody'}",
            f"Highest LMP      {self.prices['before'].max():,.3f}, then {self.prices['after'].max():,.3f}",
            f"Consumers pay    {before:,.2f}, then {after:,.2f} {s['currency']}",
        ]


@recorded()
def mitigate(case: Case, *, adder: float = 0.1, suppliers: int = 3, **options: Any) -> Mitigation:
    """Local mitigation: a unit that is dispatched up to relieve a non-competitive constraint gets its default bid.

    `adder` is that of `default_bids`, `suppliers` that of `pivotal_test`, and the other options those of `clear`.
    """
    offers = _offers(case, adder)
    market, units = offers.market, len(case.units)
    runs = {"all constraints": clear(case, **options)}
    runs["competitive constraints"], tests, relieves = competitive_run(runs["all constraints"], suppliers, options)
    needed, wanted = (run.dispatch["mw"].to_numpy() for run in runs.values())
    lmp = runs["competitive constraints"].prices["lmp"].to_numpy()[market.unit_nodes]
    floors, reasons = {}, {}
    for slot in np.flatnonzero(needed > wanted + 1e-4).tolist():
        failed = tests[~tests["competitive"] & (tests["period"] == slot // units + 1) & (relieves[:, slot % units] > 0)]
        if len(failed):
            # What the competitive run accepted on its merits keeps its price, so the curve never falls.
            floors[slot] = min(offers.price_at(slot, wanted[slot]), lmp[slot]) if wanted[slot] > 1e-4 else -inf
            names = some(dict.fromkeys(map(limit_name, failed["line"], failed["outage"])))
            reasons[slot] = f"Dispatched up from {wanted[slot]:,.6g} to {needed[slot]:,.6g} MW to relieve {names}"
    return _mitigated(offers, runs, tests, floors, reasons, options)


def competitive_run(full: Result, suppliers: int, options: dict[str, Any]) -> tuple[Result, pd.DataFrame, Array]:
    """Lift the limits that fail the test, until only competitive ones bind. Returns the tests and their counterflow."""
    tests: list[pd.DataFrame] = []
    result, relieves, lifted = full, [], set[str]()
    while True:
        # A unit that is started for a line may leave it slack. With commitment relaxed, that line has a price again.
        views = (
            [result, repriced(result, "relaxed")] if solution(result).run.market.units["switchable"].any() else [result]
        )
        found = pd.concat([pivotal_test(view, suppliers).table for view in views])
        new = ~found.duplicated(["period", "line", "outage"]).to_numpy()
        tests.append(found[new].assign(run=len(tests) + 1))
        relieves.append(np.vstack([binding_counterflow(view)[1] for view in views])[new])
        if not (failed := set(tests[-1]["line"][~tests[-1]["competitive"]]) - lifted):
            return result, pd.concat(tests, ignore_index=True), np.vstack(relieves)
        lifted |= failed
        tables = {name: getattr(full.case, name).copy() for name in ("lines", "ties", "flowgates")}
        for table in tables.values():
            limits = table.filter(regex="limit_mw|_angle_degrees").columns
            table.loc[table.iloc[:, 0].isin(lifted), limits] = np.nan
        result = clear(derived_from(full.case, full.case.replace(**tables)), **options)


@recorded()
def conduct_and_impact(
    case: Case,
    *,
    conduct: float = 3.0,
    impact: float = 2.0,
    conduct_amount: float = inf,
    impact_amount: float = inf,
    adder: float = 0.1,
    **options: Any,
) -> Mitigation:
    """A unit is mitigated if it offers far above its default bid, and such offers raise the price at its bus by a lot.

    conduct, impact: those rises as multiples, so that 3 means 300% above. The amounts give them in the price unit, and
    the lower of the two thresholds counts. The other options are as for `mitigate`.
    """
    offers = _offers(case, adder)
    check_numbers(0, conduct=conduct, impact=impact, conduct_amount=conduct_amount, impact_amount=impact_amount)
    market, rows = offers.market, []
    for slot in np.flatnonzero(offers.has_default).tolist():
        pieces, room = [], market.offered_mw[slot]
        for mw, price, slope, default in offers.pieces(slot):
            pieces += [(price + slope * min(mw, room), default)] * bool(min(mw, room) > 1e-9)
            room -= mw
        if over := [(offer, bid) for offer, bid in pieces if offer - bid > _threshold(bid, conduct, conduct_amount)]:
            rows.append((slot, *over[-1]))
    tests = pd.DataFrame(rows, columns=["slot", "offer", "default_bid"], dtype=float)
    slots = tests.pop("slot").to_numpy(dtype=int)
    runs = {"as offered": clear(case, **options)}
    runs["at default bids"] = (
        clear(offers.capped(dict.fromkeys(slots.tolist(), -inf))[0], **options) if rows else runs["as offered"]
    )
    before, after = (_price_with_uplift(run)[slots] for run in runs.values())
    fails = np.array(
        [high - low > _threshold(low, impact, impact_amount) for high, low in zip(before, after, strict=True)], bool
    )
    tests = _named(offers, slots).join(tests.assign(price=before, price_at_default_bids=after, fails_impact=fails))
    reasons = {
        slot: f"Offers {row.offer:,.6g} against a default bid of {row.default_bid:,.6g}; "
        f"such offers raise its price from {row.price_at_default_bids:,.6g} to {row.price:,.6g}"
        for slot, row in zip(slots[fails].tolist(), tests[fails].itertuples(), strict=True)
    }
    return _mitigated(offers, runs, tests, dict.fromkeys(reasons, -inf), reasons, options)


def _price_with_uplift(result: Result) -> Array:
    """For each slot, the unit's LMP plus its make-whole spread over its output."""
    market, units = solution(result).run.market, result.settlement
    uplift = (units["make_whole"] / (units["mwh"] * market.settings.money_per_mwh)).where(units["mwh"] > 1e-6, 0)
    return np.asarray(result.prices["lmp"].to_numpy()[market.unit_nodes] + np.tile(uplift, market.periods))


def _threshold(base: float, multiple: float, amount: float) -> float:
    return (amount if multiple == inf else min(multiple * abs(base), amount)) + 1e-6


def _offers(case: Case, adder: float) -> Offers:
    if (defaults := default_steps(case, adder)).empty:
        raise MarketError("The case has no default bids. Give it default_offers, or running_costs and heat_rates.")
    return Offers(market_of(case), defaults)


def _named(offers: Offers, slots: Array) -> pd.DataFrame:
    period, unit = np.divmod(slots, len(offers.names))
    owners = Owners(offers.market.case)
    return pd.DataFrame({"period": period + 1, "unit": offers.names[unit], "owner": owners.names[owners.of_unit[unit]]})


def _mitigated(
    offers: Offers,
    runs: dict[str, Result],
    tests: pd.DataFrame,
    floors: dict[int, float],
    reasons: dict[int, str],
    options: dict[str, Any],
) -> Mitigation:
    owners, first = Owners(offers.market.case), next(iter(runs.values()))
    unknown = offers.names[~offers.has_default[: len(offers.names)]]
    lowered = {
        slot: floor
        for slot, floor in floors.items()
        if offers.has_default[slot]
        and any(price + slope * mw > max(bid, floor) + 1e-9 for mw, price, slope, bid in offers.pieces(slot))
    }
    case, pieces = offers.capped(lowered)
    runs["final"] = final = clear(case, **options) if lowered else first
    mitigated = _named(offers, np.array(list(lowered), dtype=int)).assign(reason=[reasons[slot] for slot in lowered])
    prices = first.prices[["period", "bus"]].assign(before=first.prices["lmp"], after=final.prices["lmp"])
    paid = {
        when: owners.total((run.settlement["revenue"] + run.settlement["make_whole"]).to_numpy())
        for when, run in (("before", first), ("after", final))
    }
    notes = [*owners.notes, *dict.fromkeys(note for run in (first, final) for note in run.summary["notes"])]
    if len(unknown):
        notes.append(f"These units have no default bid, so they cannot be mitigated: {some(unknown)}.")
    summary = {
        "warnings": warnings_of(runs),
        "mitigated": mitigated["unit"].unique().tolist(),
        "consumer_payment_before": first.summary["consumer_payment_with_uplift"],
        "consumer_payment_after": final.summary["consumer_payment_with_uplift"],
        **{name: first.summary[name] for name in ("currency", "price_unit")},
        "notes": notes,
        "format_version": FORMAT_VERSION,
    }
    return Mitigation(summary, runs, tests, mitigated, pieces, prices, pd.DataFrame({"owner": owners.names} | paid))
