"""Time the reliability of nine areas over a year, beside an LP for each state, and time the three options.

    python benchmarks/capacity.py

Exits non-zero when a target is missed, or when the LP finds a different shortage.
"""

import sys
import time

import highspy
import numpy as np
from measuring import in_a_fresh_process, peak_gb, verdict

import marketlib as ml
from marketlib.capacity import adequacy, clear_capacity
from marketlib.capacity.assistance import Assistance
from marketlib.capacity.system import System

CASE, STANDARD, PRECISION = "japan_nine_area_year", 0.048, 0.05
DEAREST = 8100  # ¥/kW; without the units that ask more, the nation's EUE is near the standard
STATES, LP_STATES = 100_000, 2000
MOST_SECONDS, MOST_GB, LEAST_RATIO, MOST_AUCTION_SECONDS = 10, 2, 100, 60


def near_the_standard() -> ml.Case:
    case = ml.example_case(CASE)
    gone = case.capacity_offers["unit"][case.capacity_offers["price"] > DEAREST]
    return case.replace(units=case.units[~case.units["unit"].isin(gone)], capacity_offers=None)


def assessed() -> tuple[float, float, dict]:
    """Includes reading the case, and finding what each short area must add."""
    start = time.perf_counter()
    summary = adequacy(near_the_standard(), precision=PRECISION).summary
    return time.perf_counter() - start, peak_gb(), summary


def by_lp(system: System, demand: np.ndarray, supply: np.ndarray, ties_up: np.ndarray) -> np.ndarray:
    """The least total shortage, from one HiGHS model whose bounds are changed and whose basis is kept."""
    ties, areas = system.leaves.shape
    lp, links, rows = highspy.Highs(), np.arange(ties, dtype=np.int32), np.arange(areas, dtype=np.int32)
    lp.silent()
    columns = [lp.addVariable(obj=float(column >= ties)) for column in range(ties + areas)]
    for weights in np.hstack([-system.leaves.T, np.eye(areas)]):
        lp.addConstr(sum(weight * column for weight, column in zip(weights, columns, strict=True) if weight) >= 0)
    totals = []
    for lack, up in zip(demand - supply, ties_up, strict=True):
        lp.changeColsBounds(ties, links, -system.reverse_limit * up, system.limit * up)
        lp.changeRowsBounds(areas, rows, lack, np.full(areas, np.inf))
        lp.run()
        totals.append(lp.getObjectiveValue())
    return np.array(totals)


def seconds_per_state() -> tuple[float, float, float]:
    """Ours with no screening, and the LP's, on random states of the ten tightest hours. Then the worst difference."""
    system, rng = System(near_the_standard()), np.random.default_rng(0)
    full = system.supply(np.ones(len(system.units)))
    hour = rng.choice(np.argsort((full - system.demand).sum(axis=1))[:10], STATES)
    out = rng.random((STATES, len(system.units))) < system.outage_rate
    supply = full[hour] - out @ (np.eye(len(system.areas))[system.unit_area] * system.size[:, None])
    states = (system.demand[hour] * system.levels[-2], supply, 1.0 * (rng.random((STATES, len(system.ties))) > 0.01))
    assistance, start = Assistance(system, "own-area-first"), time.perf_counter()
    ours = [assistance.unserved(*(part[first : first + 1250] for part in states)) for first in range(0, STATES, 1250)]
    middle = time.perf_counter()
    theirs = by_lp(system, *(part[:LP_STATES] for part in states))
    end, totals = time.perf_counter(), np.vstack(ours).sum(axis=1)
    print(f"{(totals > 0).mean():.0%} of the states in the tightest hours are short.")
    return (middle - start) / STATES, (end - middle) / LP_STATES, np.abs(totals[:LP_STATES] - theirs).max()


def auctioned(*forms: dict) -> float:
    start, case = time.perf_counter(), ml.example_case(CASE)
    for form in forms:
        clear_capacity(case, **form)
    return time.perf_counter() - start


def main() -> int:
    seconds, gb, found = in_a_fresh_process(assessed)
    error, states = found["eue_stderr"] / found["eue_mwh"], found["samples"] * 8760 * 7
    print(
        f"EUE {found['eue_kwh_per_kw']:.4f} kWh/kW ± {error:.1%} from {states:,} states: {seconds:.1f} s, {gb:.2f} GB"
    )
    ours, theirs, worst = seconds_per_state()
    ratio = theirs / (seconds / states)
    print(f"Per state: {1e6 * seconds / states:.3f} µs, against {1e6 * theirs:.0f} µs for an LP: {ratio:,.0f}x")
    print(f"Per tight state, unscreened: {1e6 * ours:.2f} µs, {theirs / ours:.0f}x; worst difference {worst:.1e} MW")
    forms = [{"option": "1"}, {"option": "2-1"}, {"option": "2-1", "criterion": "reliability"}, {"option": "2-2"}]
    auctions = in_a_fresh_process(auctioned, *forms)
    print(f"Options 1, 2-1 by floors, 2-1 by reliability and 2-2: {auctions:.1f} s")
    off = abs(found["eue_kwh_per_kw"] / STANDARD - 1) > 0.25 or error > PRECISION or worst > 1e-3
    slow = seconds > MOST_SECONDS or gb > MOST_GB or ratio < LEAST_RATIO or auctions > MOST_AUCTION_SECONDS
    return verdict(off or slow)


if __name__ == "__main__":
    sys.exit(main())
