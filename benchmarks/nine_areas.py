"""Time the nine-area day and week, with reserves and storage, from the files to audited prices and settlement.

    python benchmarks/nine_areas.py [day] [week] [growth] [--alone]

The day and the week are set beside the release, unless `--alone`. `growth` sets the day beside ten times its periods,
and ten times its units. Exits non-zero when a target is missed.
"""

import statistics
import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import in_a_fresh_process, peak_gb, verdict, with_the_release

import marketlib as ml

GAP, TIMES, MOST_GB = 0.005, 10, 2
# The example, the speed-up that is aimed for, and the runs whose median is taken.
CASES = {"day": ("japan_nine_area", 3, 3), "week": ("japan_nine_area_week", 4, 1)}


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    gb: float
    gap: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.gb:.2f} GB, gap {self.gap:.2%}"


def more_periods(day: ml.Case) -> ml.Case:
    """The day over and over, with demand up to 4% lower, so that no two days agree."""
    level = np.random.default_rng(0).uniform(0.96, 1, TIMES)

    def repeated(table: pd.DataFrame, factors: np.ndarray, column: str) -> pd.DataFrame:
        dated = table.dropna(subset="period")
        copies = [
            dated.assign(period=dated["period"] + number * day.periods, **{column: dated[column] * factor})
            for number, factor in enumerate(factors)
        ]
        return pd.concat([table[table["period"].isna()], *copies])

    return day.replace(
        demand=repeated(day.demand, level, "mw"),
        reserve_requirements=repeated(day.reserve_requirements, level, "mw"),
        availability=repeated(day.availability, np.ones(TIMES), "max_mw"),
    )


def more_units(day: ml.Case) -> ml.Case:
    """Each unit ten times over, at prices up to 5% apart, with ten times the demand, reserve and ties."""
    random = np.random.default_rng(0)

    def copied(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(table.assign(unit=table["unit"] + f" #{number}") for number in range(TIMES))

    tables = {name: copied(getattr(day, name)) for name in ("units", "offers", "reserve_offers")}
    tables |= {name: copied(getattr(day, name)) for name in ("storage", "availability")}
    dearer = pd.Series(random.uniform(1, 1.05, len(tables["units"])), tables["units"]["unit"])
    for name in ("offers", "reserve_offers"):
        tables[name]["price"] *= dearer[tables[name]["unit"]].to_numpy()
    for name, columns in (
        ("demand", ["mw"]),
        ("reserve_requirements", ["mw"]),
        ("ties", ["limit_mw", "reverse_limit_mw"]),
    ):
        table = getattr(day, name)
        tables[name] = table.assign(**{column: TIMES * table[column] for column in columns})
    return day.replace(**tables)


GROWN = {"periods": more_periods, "units": more_units}


def cleared(example: str, more: str | None = None) -> Timing:
    clear = ml.clear  # imported before the clock starts
    grown = GROWN[more](ml.example_case(example)) if more else None
    start, cpu = time.perf_counter(), time.process_time()
    summary = clear(grown or ml.example_case(example), gap=GAP, progress=False).summary
    if (summary["status"], summary["audit"]) != ("optimal", "passed"):
        raise RuntimeError(f"{example}: {summary['status']}, audit {summary['audit']}")
    return Timing(time.perf_counter() - start, time.process_time() - cpu, peak_gb(), summary["gap"])


def beside_the_release(name: str, alone: bool) -> bool:
    example, speed_up, runs = CASES[name]
    ours = statistics.median_low(in_a_fresh_process(cleared, example) for _ in range(runs))
    print(f"{name}: {ours}", flush=True)
    if alone:
        return not ours.gb > MOST_GB
    released = statistics.median_low(with_the_release(cleared, example) for _ in range(runs))
    print(f"{name}, released: {released}; {released.seconds / ours.seconds:.1f}x", flush=True)
    return released.seconds / ours.seconds >= speed_up and not ours.gb > MOST_GB


def growth() -> bool:
    day, met = in_a_fresh_process(cleared, "japan_nine_area"), True
    print(f"day: {day}", flush=True)
    for more in GROWN:
        grown = in_a_fresh_process(cleared, "japan_nine_area", more)
        longer, larger = grown.seconds / day.seconds, grown.gb / day.gb
        print(f"{TIMES} times the {more}: {grown}; {longer:.1f}x the time, {larger:.1f}x the memory", flush=True)
        met &= longer <= TIMES and not larger > TIMES
    return met


if __name__ == "__main__":
    chosen = [name for name in sys.argv[1:] if name != "--alone"] or [*CASES, "growth"]
    met = [growth() if name == "growth" else beside_the_release(name, "--alone" in sys.argv) for name in chosen]
    sys.exit(verdict(not all(met)))
