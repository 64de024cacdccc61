"""The three-pivotal-supplier test: could a binding constraint be relieved without its largest suppliers?"""

from numbers import Integral

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array
from marketlib.competition.owners import Owners, Screen, available_mw
from marketlib.competition.structure import residual_supply_index
from marketlib.energy.clearing import components, solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError


def counterflow(factors: Array, output: Array, island: Array) -> Array:
    """The MW that each unit (column) takes off each constraint (row) when it rises by 1 MW.

    The running units of its island all fall in proportion to make room, so no reference bus comes into it. The
    result is scaled to a MW less from the others, which makes it exactly 1 behind a single line.
    """
    member = 1.0 * (island[:, None] == np.unique(island))
    share = output.clip(min=0)[:, None] * member
    share /= np.maximum(share.sum(axis=0), SMALL_MW)
    relief = factors @ share @ member.T - factors
    others = ((relief <= 1e-7) @ share @ member.T).clip(min=1e-9)
    return np.where(relief > 1e-7, relief / others, 0.0)


def binding_counterflow(result: Result) -> tuple[pd.DataFrame, Array]:
    """The binding constraints, and the `counterflow` of each unit on them."""
    market, parts = solution(result).run.market, components(result)
    output, bus = market.by_period(result.dispatch["mw"].to_numpy()), market.units["bus_number"].to_numpy()
    tables, reliefs = [], []
    for period in range(market.periods):
        limits, shadow_prices, factors = parts.factors(period, by_cut=True)
        names = market.security.names(limits)
        tables.append(pd.DataFrame({"period": limits[:, 0] + 1} | names | {"shadow_price": shadow_prices.round(7)}))
        reliefs.append(counterflow(factors[:, bus], output[period], market.network.island[bus]))
    return pd.concat(tables, ignore_index=True).astype({"line": str, "outage": str}), np.vstack(reliefs)


def pivotal_test(result: Result, suppliers: int = 3) -> Screen:
    """A row for each binding constraint in each period. It is `competitive` if its `rsi` is 1 or more."""
    if not (isinstance(suppliers, Integral) and suppliers >= 1):
        raise MarketError(f"suppliers must be a whole number of 1 or more, not {suppliers!r}.")
    (table, relief), market = binding_counterflow(result), solution(result).run.market
    owners, period = Owners(market.case), table["period"].to_numpy() - 1
    needed = (relief * market.by_period(result.dispatch["mw"].to_numpy()).clip(min=0)[period]).sum(axis=1)
    supply = owners.total(relief * available_mw(market)[period])
    largest = np.argsort(-supply.round(9), axis=1, kind="stable")[:, :suppliers]
    theirs = np.take_along_axis(supply, largest, 1)
    index, names = residual_supply_index(supply.sum(axis=1), theirs.sum(axis=1), needed), owners.names.to_numpy()
    index[(supply > 0).any(axis=1) & ((supply > 0).sum(axis=1) <= suppliers)] = 0.0  # even if none is dispatched
    table = table.assign(
        needed_mw=needed.round(6),
        supply_mw=supply.sum(axis=1).round(6),
        suppliers=(supply > 0).sum(axis=1),
        largest=pd.array([", ".join(names[row[mw > 0]]) for row, mw in zip(largest, theirs, strict=True)], dtype=str),
        largest_mw=theirs.sum(axis=1).round(6),
        rsi=index,
        competitive=index >= 1,
    )
    notes = {
        "No line, tie or flowgate binds, so there is nothing to test.": table.empty,
        "Where no running unit relieves a constraint, its rsi is infinite and it passes.": np.isinf(index).any(),
    }
    applying = tuple(note for note, applies in notes.items() if applies)
    return Screen(table, owners.notes + applying, tuple(result.summary["warnings"]))
