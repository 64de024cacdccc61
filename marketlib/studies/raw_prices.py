"""The prices that a market would publish if it had no tie rule."""

import pandas as pd

from marketlib.energy.clearing import solution
from marketlib.energy.model.shadow_prices import lmps
from marketlib.energy.results.result import Result


def prices_by_solver(result: Result) -> pd.DataFrame:
    """The LMP in each period at each bus, from two solvers' duals with the commitment fixed.

    The columns are `period`, `bus`, `HiGHS` and `ECOS`, or `Clarabel` where ECOS is not installed.
    """
    run = solution(result).run
    prices = {name: lmps(run, duals).ravel() for name, duals in run.program.raw_duals().items()}
    return result.prices[["period", "bus"]].assign(**prices)
