"""Time the three-pivotal-supplier test on every binding constraint of a day on 1,354 buses, with 50 owners.

    pip install ".[benchmark]"
    python benchmarks/market_power.py

Exits non-zero when the target is missed.
"""

import sys
import time

import numpy as np
from dispatch import day_of
from measuring import verdict

import marketlib as ml
from marketlib.competition import pivotal_test

OWNERS, MOST_SECONDS = 50, 2


def main() -> int:
    tables = day_of("1354")
    owner = np.random.default_rng(0).permutation(len(tables["units"])) % OWNERS
    case = ml.Case(**tables | {"units": tables["units"].assign(owner=[f"Owner {number}" for number in owner])})
    start = time.perf_counter()
    result = ml.clear(case)
    cleared = time.perf_counter()
    table = pivotal_test(result).table
    seconds = time.perf_counter() - cleared
    print(f"{len(table)} binding constraints over the periods, {(~table['competitive']).sum()} of them non-competitive")
    print(f"Screened in {seconds:.3f} s, after {cleared - start:.2f} s to clear the day")
    return verdict(seconds > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
