"""What one owner gains by raising its offers or holding capacity back, found by clearing the market again."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import listed
from marketlib.arrays import Array
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.competition.owners import Owners, Screen, market_of
from marketlib.energy.clearing import clear
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.costs import energy_costs
from marketlib.energy.results.result import Result
from marketlib.errors import InfeasibleError, MarketError, suggest


def best_strategy(
    case: Case,
    owner: str,
    markups: Sequence[float] = (0, 0.1, 0.25, 0.5, 1, 2),
    withholding: Sequence[float] = (0,),
    **options: Any,
) -> Screen:
    """A row for each markup and each share withheld, with the most profitable marked `best`. Others' offers stand.

    The case's offers are taken as true costs. A markup of 0.5 raises the owner's energy offers by half. Withholding
    0.2 takes a fifth off what each of its units offers above its minimum. The options are those of `clear`.
    """
    market, owners = market_of(case), Owners(case)
    if owner not in owners.names:
        raise MarketError(f"The case has no owner '{owner}'. {suggest(str(owner), owners.names)}")
    markups, withholding = listed(0, markups=markups), listed(0, withholding=withholding)
    if max(withholding, default=0) > 1:
        raise MarketError("withholding is a share from 0 to 1: write 0.2 for 20%.")
    own, notes = owners.names[owners.of_unit] == owner, list(owners.notes)
    rows: list[tuple[float, ...]] = []
    warnings: list[str] = []
    options.setdefault("progress", False)
    for markup, share in product(sorted({0, *markups}), sorted({0, *withholding})):
        try:
            result = clear(derived_from(case, _strategic(market, own, markup, share)), **options)
        except InfeasibleError:
            if not rows:
                raise
            notes.append(
                f"Withholding {share:.0%} leaves no feasible market. Set shortage_price to put a price on that."
            )
            continue
        mine, charges, summary = result.settlement[own], result.charges, result.summary
        energy = charges["mwh"].sum() * case.settings.money_per_mwh
        price = charges["energy"].sum() / energy if energy else np.nan
        profit = (mine["profit"] + mine["make_whole"] + mine["energy_cost"]).sum() - _true_cost(market, result)[
            own
        ].sum()
        rows.append((markup, share, mine["mwh"].sum(), profit, price, summary["consumer_payment_with_uplift"]))
        warnings += summary["warnings"]
        if summary["gap"]:
            notes.append("Commitments were solved to a gap, so small differences in profit may be accidents.")
    table = pd.DataFrame(rows, columns=["markup", "withholding", "mwh", "profit", "average_price", "consumer_payment"])
    best = table["profit"].round(4).argmax()
    if 0 < table["markup"].iloc[int(best)] == table["markup"].max():
        notes.append("The best markup is the largest tried, so a larger one may pay more.")
    table.insert(4, "gain", table["profit"] - table["profit"][0])
    table = table.round(6).assign(best=table.index == best)
    return Screen(table, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)))


def _strategic(market: Market, own: Array, markup: float, share: float) -> Case:
    case, offers = market.case, market.case.offers
    marked = markup * (offers["unit"].isin(case.units["unit"][own]) & (offers["price"] >= 0))
    case = case.replace(
        offers=offers.assign(price=offers["price"] * (1 + marked), slope=offers["slope"] * (1 + marked))
    )
    if not share:
        return case
    least, out = market.by_slot("min_mw"), market.by_slot("out")
    most = market.offered_mw - share * (market.offered_mw - least.clip(min=0)).clip(min=0)
    limits = {
        "max_mw": most,
        "min_mw": np.where(out | (least > most), np.nan, least),
        "must_run": market.by_slot("must_run"),
    }
    periods = np.repeat(np.arange(1, case.periods + 1), len(own))
    rows = pd.DataFrame({"unit": np.tile(case.units["unit"], case.periods), "period": periods} | limits)
    others = case.availability[~case.availability["unit"].isin(case.units["unit"][own])]
    return case.replace(availability=pd.concat([others, rows[np.tile(own, case.periods)]]))


def _true_cost(market: Market, result: Result) -> Array:
    """What each unit's energy cost it, by the case's own offers."""
    steps = market.steps
    output = result.dispatch["mw"].to_numpy()[steps["slot"]]
    sold = np.clip(output - steps["start"], np.minimum(steps["low"], 0), steps["mw"])
    cost = energy_costs(market, sold)
    return np.asarray(market.settings.money_per_mw * market.by_period(cost).sum(axis=0))
