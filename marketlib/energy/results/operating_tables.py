"""The tables of the users' constraints, and of reserve that crosses ties."""

from functools import cache

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.prices import BINDS, Prices

_CONSTRAINTS = (
    *(("constraint", str), ("period", int), ("value", float), ("shadow_price", float)),
    *(("price", float), ("binding", int), ("min", float), ("max", float), ("last_period", int)),
)
_RESERVE_FLOWS = (
    *(("period", int), ("tie", str), ("product", str), ("from_area", str), ("to_area", str)),
    *(("mw", float), ("price_difference", float)),
)


@cache
def _empty(columns: tuple[tuple[str, type], ...]) -> pd.DataFrame:
    return pd.DataFrame({name: np.array([], kind) for name, kind in columns})


def constraints_table(run: Run, prices: Prices) -> pd.DataFrame:
    market, x = run.market, run.x
    if not market.constraints.count:
        return _empty(_CONSTRAINTS).copy()
    rows = market.constraints.rows
    dual = np.where(np.abs(prices.constraint) > BINDS, prices.constraint, 0.0)
    table = rows.assign(
        period=rows["first"],
        value=(x.within_limits.value + x.above_max.value - x.below_min.value).round(10) + 0.0,
        shadow_price=(np.abs(dual) * market.settings.money_per_mw).round(10),
        price=(np.abs(dual) * rows["hours"]).round(10),
        binding=-np.sign(dual).astype(int),
        min=rows["min"].where(np.isfinite(rows["min"])),
        max=rows["max"].where(np.isfinite(rows["max"])),
        last_period=rows["last"],
    )
    return table[[name for name, _ in _CONSTRAINTS]]


def constraints_passed(run: Run) -> list[tuple[int, str, str, str, float, float]]:
    """As rows of the violations table, each with its penalty as the objective has it."""
    amounts = run.x.above_max.value + run.x.below_min.value
    passed = np.flatnonzero(amounts > SMALL_MW)
    if not len(passed):
        return []
    rows = run.market.constraints.rows.take(passed)
    found = zip(
        rows["first"], rows["constraint"], amounts[passed], rows["penalty_price"], strict=True
    )
    return [
        (period, "constraint", name, "", amount, price) for period, name, amount, price in found
    ]


def reserve_flows_table(run: Run, prices: Prices) -> pd.DataFrame:
    if not run.market.reserve_flows.count:
        return _empty(_RESERVE_FLOWS).copy()
    crossing = run.market.reserve_flows
    table = crossing.rows.assign(
        mw=run.x.reserve_flow.value.round(10) + 0.0,
        price_difference=(prices.reserve @ crossing.imports).round(10) + 0.0,
    )
    return table[[name for name, _ in _RESERVE_FLOWS]]
