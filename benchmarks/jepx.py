"""Time the replay of one JEPX day and of 30, and compare their peak memory.

    python benchmarks/jepx.py FOLDER/spot_bid_curves_20240624.csv

The day's groups and its year's summary should be beside it. Without an argument, the book's much smaller made-up day is
used. The 30 days are copies under other dates, in a temporary folder. Exits non-zero when a target is missed.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measuring import in_a_fresh_process, peak_gb, verdict

from marketlib.exchange import example_day, replay_jepx

DAYS, RUNS = 30, 5
MOST_SECONDS, MOST_RATIO, MOST_GROWTH = 0.3, 30, 1.15


def replayed(path: Path, days: int) -> tuple[float, float]:
    """The seconds from the files to the written results, and the peak GB."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        replay = replay_jepx(path)
        replay.write(out)
        seconds = time.perf_counter() - start
    if replay.summary["days"] != days:
        raise RuntimeError(str(replay))
    return seconds, peak_gb()


def copy_days(curves: Path, folder: Path) -> Path:
    """Write a file for each day, and return one more that holds them all."""
    day, joined = curves.stem[-8:], folder / "joined.csv"
    for summary in curves.parent.glob("spot_summary_*.csv"):
        shutil.copy(summary, folder)
    with joined.open("wb") as whole:
        for other in pd.date_range(day, periods=DAYS).strftime("%Y%m%d"):
            for path in curves.parent.glob(f"spot_*_{day}.csv"):
                data = path.read_bytes().replace(day.encode(), other.encode())
                (folder / path.name.replace(day, other)).write_bytes(data)
                whole.write(data * (path == curves))
    return joined


def main() -> int:
    curves = Path(sys.argv[1]) if len(sys.argv) > 1 else example_day()
    seconds, gb = map(
        statistics.median, zip(*(in_a_fresh_process(replayed, curves, 1) for _ in range(RUNS)), strict=True)
    )
    print(f"One day: {seconds:.3f} s, {gb:.3f} GB")
    missed = seconds > MOST_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        for name, path in (("one file", copy_days(curves, Path(folder))), (f"{DAYS} files", Path(folder))):
            longer, more = in_a_fresh_process(replayed, path, DAYS)
            print(f"{DAYS} days in {name}: {longer:.2f} s ({longer / seconds:.1f}x), {more:.3f} GB ({more / gb:.2f}x)")
            missed |= longer > MOST_RATIO * seconds or more > MOST_GROWTH * gb
    return verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
