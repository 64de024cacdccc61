"""Time the nine-area day and week with reserves and storage, and commitment with buy bids at every node.

    python benchmarks/simultaneous.py [day] [week] [bids]

`bids` rewrites data/measured/bid_remedies.csv, which a chapter plots. Exits non-zero when a target is missed.
"""

import sys
import time

import pandas as pd
from measuring import in_a_fresh_process, peak_gb, verdict

import marketlib as ml
from marketlib.bundled import DATA
from marketlib.simultaneous import compare_bid_remedies, generated_network

GAP = 0.005
CASES = {"day": ("japan_nine_area", 60), "week": ("japan_nine_area_week", 600)}  # and the most seconds
MOST_GB, LEAST_SPEED_UP = 4, 5
BUSES, STEPS = 300, [2, 5, 10, 20]


def cleared(name: str, most_seconds: float) -> bool:
    """From the files to audited prices and settlement."""
    start = time.perf_counter()
    summary = ml.clear(ml.example_case(name), gap=GAP, progress=False).summary
    seconds = time.perf_counter() - start
    print(
        f"{name}: {seconds:.0f} s, {peak_gb():.2f} GB, gap {summary['gap']:.2%}, audit {summary['audit']}", flush=True
    )
    return (
        seconds < most_seconds and not peak_gb() >= MOST_GB and summary["gap"] <= GAP and summary["audit"] == "passed"
    )


def remedied() -> bool:
    tables = []
    for steps in STEPS:
        table = compare_bid_remedies(generated_network(BUSES, bid_steps=steps), gap=GAP)
        tables.append(table.assign(steps_at_each_node=steps))
        print(tables[-1].to_string(index=False), flush=True)
    measured = pd.concat(tables).round(2)
    (DATA / "measured").mkdir(exist_ok=True)
    measured.to_csv(DATA / "measured" / "bid_remedies.csv", index=False, lineterminator="\n")
    exact = measured.query("remedy == 'set aside'")
    return bool((tables[-1]["speed_up"][1:] >= LEAST_SPEED_UP).all() and not exact["beyond_gap"].any())


def main(chosen: list[str]) -> int:
    met = [remedied() if name == "bids" else in_a_fresh_process(cleared, *CASES[name]) for name in chosen]
    return verdict(not all(met))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [*CASES, "bids"]))
