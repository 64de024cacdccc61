"""Market splitting: clear all areas as one, split where ties overload, and repeat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.choices import TIE_RULES
from marketlib.errors import InfeasibleError, infeasible, some
from marketlib.exchange.orders import cross
from marketlib.network.ties import Ties


@dataclass(frozen=True)
class Step:
    """One clearing of a group of `areas`, with `imports` folded in at each.

    It splits if it has `exporters`.
    """

    areas: Array
    imports: Array
    orders: pd.DataFrame  # the group's own, with the `mw` that each puts in
    exports: Array  # what each area would send to the rest of the group
    exporters: Array


def split_period(orders: pd.DataFrame, ties: Ties, names: Array) -> list[Step]:
    """The first step is the whole country, and gives the system price."""
    count = len(names)
    steps = []
    waiting = [(np.ones(count, dtype=bool), np.zeros(count))]
    while waiting:
        areas, imports = waiting.pop(0)
        own = orders[areas[orders["area"]]]
        own = own.assign(mw=cross(own, imports.sum()))
        exports = sums(own["area"], own["mw"], count) + imports
        if abs(exports.sum()) > SMALL_MW:
            raise _unbalanced(some(names[areas], 9), own["period"].iloc[0], exports.sum())
        exporters = ties.bottleneck(exports, areas)
        steps.append(Step(areas, imports, own, exports, exporters))
        if exporters.any():
            waiting += ties.split(areas, exporters, imports)
    return steps


def area_prices(orders: pd.DataFrame, can_send: Array, tie_rule: str) -> Array:
    """Each area's price, from the orders that are in use and those that have MW left.

    Wherever ties allow a trade, a price is at least that of the first and at most that of the
    second. Usually one order is partly used, and the two meet. Otherwise the tie rule chooses, as
    it does in `clear`.
    """
    floor, ceiling = np.full(len(can_send), -np.inf), np.full(len(can_send), np.inf)
    used = orders["mw"] > orders["low"] + SMALL_MW
    left = orders["mw"] < orders["high"] - SMALL_MW
    np.maximum.at(floor, orders["area"][used], orders["price"][used])
    np.minimum.at(ceiling, orders["area"][left], orders["price"][left])
    all_shed = np.isin(np.arange(len(can_send)), orders["area"][orders["sheds"] & ~left])
    # Where the rule's end of a range does not exist, the other end is taken.
    sign = TIE_RULES[tie_rule]
    for way, which in [(-1, all_shed), *[(sign, True), (-sign, True)] * 2]:
        highest = np.where(can_send, ceiling[:, None], np.inf).min(axis=0)
        lowest = np.where(can_send, floor, -np.inf).max(axis=1)
        end = highest if way > 0 else lowest
        settled = which & np.isfinite(end)
        floor[settled] = ceiling[settled] = end[settled]
    return np.where(np.isfinite(floor), floor, 0.0)


def _unbalanced(names: str, period: int, excess: float) -> InfeasibleError:
    if excess > 0:
        fault = f"output cannot be turned down by {excess:,.6g} MW"
        remedy = "Lower minimum outputs, or set surplus_price."
    else:
        fault = f"supply is {-excess:,.6g} MW short"
        remedy = "Add offers, or set shortage_price."
    cause = f"in period {period}, {fault} in {names}, with all that any ties can carry"
    return infeasible([cause], [remedy])
