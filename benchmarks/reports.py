"""Time `marketlib report` with one parameter changed, and `marketlib book` after one chapter has changed.

    python benchmarks/reports.py [--book DIR] [--only reports|book] [--chapters N...]

The book is built from a copy of the project, so no file of yours changes. The first build takes minutes. To skip it,
give `--book` a folder that `marketlib book` has written since the library last changed.

Times are by the clock, so use an idle machine. CPU time includes the kernels, and is not known on Windows.
Exits non-zero when a target is missed.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import verdict

PROJECT = Path(__file__).resolve().parent.parent
MOST_SECONDS = 10  # for a report, and for a book beyond its changed chapter
CHANGES = {
    1: ("load_mw", "150"),
    2: ("limit_mw", "50"),
    3: ("b_start_cost", "900000"),
    4: ("b_start_cost", "1100000"),
    5: ("tie_mw", "14"),
    6: ("supply_mw", "500"),
    9: ("held_mw", "50"),
    10: ("penalty", "500"),
    11: ("forecast_miss", "0.02"),
    12: ("cost_b", "50"),
    13: ("adder", "0.2"),
}
EDITED = "02_lmp"


def command(project: Path, folder: Path, *words: str) -> tuple[float, float, str]:
    """Its seconds by the clock, its seconds of CPU, and what it printed."""
    path = os.pathsep.join(filter(None, [str(project), os.environ.get("PYTHONPATH")]))
    start, before = time.perf_counter(), os.times()
    printed = subprocess.check_output(
        [sys.executable, "-m", "marketlib", *words], cwd=folder, env=os.environ | {"PYTHONPATH": path}, text=True
    )
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu or float("nan"), printed


def reports_miss(folder: Path, chapters: list[int]) -> bool:
    print(f"{'chapter':>7}  {'change':<22}{'seconds':>8}{'CPU':>7}")
    slowest = 0.0
    for chapter in chapters:
        change = CHANGES[chapter]
        seconds, cpu, _ = command(PROJECT, folder, "report", str(chapter), "-p", *change, "--out", "report.html")
        print(f"{chapter:>7}  {' '.join(change):<22}{seconds:>8.1f}{cpu:>7.1f}", flush=True)
        slowest = max(slowest, seconds)
    return slowest > MOST_SECONDS


def book_misses(folder: Path, built: Path | None) -> bool:
    copy = folder / "project"
    for part in ("marketlib", "notebooks", "data"):
        shutil.copytree(PROJECT / part, copy / part)
    if built and (cache := built.parent / f".{built.name}-cache").is_dir():
        shutil.copytree(cache, folder / ".book-cache")
    seconds, cpu, printed = command(copy, folder, "book")
    print(f"First build: {seconds:.1f} s, {cpu:.1f} s of CPU. Chapters run: {printed.count(' done after ')}")

    remark = f"Edited at {time.time_ns()}."
    with (copy / "notebooks" / f"{EDITED}.py").open("a", encoding="utf-8") as source:
        source.write(f"\n# %% [markdown]\n# {remark}\n")
    seconds, cpu, printed = command(copy, folder, "book")
    runs = dict(re.findall(r"(\w+) done after (\d+) s", printed))
    if list(runs) != [EDITED] or remark not in (folder / "book" / f"{EDITED}.html").read_text("utf-8"):
        print(f"The build should have run {EDITED} alone, and shown the edit:\n{printed}")
        return True
    beyond = seconds - float(runs[EDITED])
    print(f"After an edit to {EDITED}: {seconds:.1f} s, {cpu:.1f} s of CPU")
    print(f"The chapter and its kernel took {runs[EDITED]} s, and the rest {beyond:.0f} s")
    return beyond > MOST_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--book", type=lambda name: Path(name).resolve(), metavar="DIR")
    parser.add_argument("--only", choices=["reports", "book"])
    parser.add_argument("--chapters", type=int, nargs="+", choices=CHANGES, default=list(CHANGES), metavar="N")
    arguments = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        if arguments.only != "book":
            missed |= reports_miss(Path(folder), arguments.chapters)
        if arguments.only != "reports":
            missed |= book_misses(Path(folder), arguments.book)
    return verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
