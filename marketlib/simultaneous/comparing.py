"""Results side by side, with each change in cost set against the gap of the solves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.energy.clearing import solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError
from marketlib.flagging import flagged
from marketlib.simultaneous.solving import by_period


def beyond_gap(change: Array | pd.Series, own_gap: Array | pd.Series, other_gap: Array | pd.Series | float) -> Array:
    """Each cost is above the best by at most its gap. So a change that is larger than both gaps is no accident."""
    return np.asarray(np.abs(change) > np.maximum(own_gap, other_gap) + 0.005)


def against_first(table: pd.DataFrame, cost: str = "total_cost") -> pd.DataFrame:
    """The table with each row's change from the first row."""
    change, gaps = table[cost] - table[cost].iloc[0], table["gap_cost"]
    return table.assign(change=change, beyond_gap=beyond_gap(change, gaps, gaps.iloc[0])).round(6)


@flagged()
def compare_results(results: Mapping[str, Result], cost: str = "total_cost") -> pd.DataFrame:
    """A row for each result. `change` is that of `total_cost` or of `running_cost`, from the first result."""
    if not isinstance(results, Mapping) or not results:
        raise MarketError("Give the results by name, such as {'Before': clear(case), 'After': clear(changed)}.")
    if cost not in ("total_cost", "running_cost"):
        raise MarketError(f"cost is {cost!r}. It must be total_cost or running_cost.")
    rows = []
    for name, result in results.items():
        totals = {column: amounts.sum() for column, amounts in by_period(solution(result).run).items()}
        summary, charges = result.summary, result.charges
        energy = charges["mwh"].sum() * result.case.settings.money_per_mwh
        rows.append(
            {"name": name, **totals, "running_cost": totals["total_cost"] - result.settlement["reserve_cost"].sum()}
            | {"average_price": charges["energy"].sum() / energy if energy else np.nan}
            | {key: summary[key] for key in ("reserve_payment", "make_whole", "consumer_payment_with_uplift")}
            | {"gap_cost": np.inf if summary["bound"] is None else summary["cost"] - summary["bound"]}
        )
    return against_first(pd.DataFrame(rows), cost)
