"""Time a day of the nine-area case from day-ahead to real time, in 288 intervals of five minutes.

The case's storage and reserves are left out.

    python benchmarks/real_time.py

Exits non-zero when the target is missed.
"""

import sys
import time

import numpy as np
from measuring import peak_gb, verdict

import marketlib as ml
from marketlib.realtime import day, run_day

MOST_SECONDS = 30


def surprising_day() -> ml.Case:
    """The forecast is 1% above the bids. Demand wanders around it, sun and wind are 10% weaker, and a unit trips."""
    case, rng = ml.example_case("japan_nine_area"), np.random.default_rng(0)
    case = case.without_units(case.storage["unit"]).replace(reserve_offers=None, reserve_requirements=None)
    demand, sun = case.demand, case.availability
    error = np.convolve(rng.normal(0, 0.003, case.periods + 7), np.ones(8), "valid")[demand["period"].astype(int) - 1]
    largest = case.units.query("bus == 'Tokyo' and min_mw > 0").nlargest(1, "max_mw")["unit"]
    return case.replace(
        forecast_demand=demand.assign(mw=1.01 * demand["mw"]),
        actual_demand=demand.assign(mw=(1.01 + error) * demand["mw"]),
        actual_availability=sun[["unit", "period"]].assign(max_mw=0.9 * sun["max_mw"]),
        forced_outages={"unit": largest, "period": 21, "minute": 10, "hours": 4},
    )


def main() -> int:
    case, rolling, marks = surprising_day(), day.roll_through_the_day, []

    def marked(*arguments):
        marks.append(time.perf_counter())
        return rolling(*arguments)

    day.roll_through_the_day = marked
    start = time.perf_counter()
    result = run_day(case, progress=False)
    end = time.perf_counter()
    print(result)
    print(f"Day-ahead market and reliability commitment: {marks[0] - start:.1f} s")
    print(f"{result.summary['intervals']} intervals, with look-ahead, pricing and settlement: {end - marks[0]:.1f} s")
    print(f"Peak memory: {peak_gb():.2f} GB")
    return verdict(end - marks[0] > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
