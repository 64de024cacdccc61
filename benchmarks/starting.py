"""Time how soon the command answers, beside Python importing pandas.

    python benchmarks/starting.py

Exits non-zero when help or a mistyped command takes more than half as long as that import.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time

from measuring import verdict

MOST_SHARE = 0.5
# Each with the exit status that it should have.
AT_ONCE = {"--help": 0, "clear --help": 0, "claer three_bus": 2}


def seconds(arguments: list[str], status: int, repeats: int) -> float:
    """The median, after one run that brings the files into memory."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        times.append(time.perf_counter() - start)
        if run.returncode != status:
            raise SystemExit(f"{' '.join(arguments)} ended with status {run.returncode}.\n{run.stderr}")
    return statistics.median(times[1:])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    pandas = seconds(["-c", "import pandas"], 0, repeats)
    print(f"import pandas: {pandas:.2f} s")
    missed = False
    for command, status in AT_ONCE.items():
        taken = seconds(["-m", "marketlib", *command.split()], status, repeats)
        print(f"marketlib {command}: {taken:.2f} s, {taken / pandas:.0%} of that")
        missed |= taken > MOST_SHARE * pandas
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(["-m", "marketlib", "clear", "three_bus", "--out", folder], 0, repeats)
    print(f"marketlib clear three_bus: {taken:.2f} s")
    return verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
