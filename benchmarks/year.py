"""Time a year of nine areas in half hours, with stores and no commitment, from files to files.

    python benchmarks/year.py [--weeks N] [--with ramps reserves]

Exits non-zero when the audit fails, or a target is missed. A part of a year gets that part of the time.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import in_a_fresh_process, peak_gb, verdict

import marketlib as ml

YEAR, WEEK, DAY = 17_520, 336, 48  # half hours
MOST_SECONDS, MOST_GB = 60, 2


def write_case(folder: Path, periods: int, extras: Collection[str]) -> None:
    """The bundled week over and over. Demand peaks in winter and summer, and no two days agree."""
    week, random = ml.example_case("japan_nine_area_week"), np.random.default_rng(0)
    day = np.arange(YEAR) // DAY

    def repeated(table: pd.DataFrame, column: str, factor: np.ndarray) -> pd.DataFrame:
        copies = pd.concat(table.assign(period=table["period"] + start) for start in range(0, periods, WEEK))
        copies = copies[copies["period"] <= periods].astype({"period": int})
        return copies.assign(**{column: (copies[column] * factor[copies["period"] - 1]).round()})

    demand = 1 + 0.08 * np.cos(4 * np.pi * (day - 25) / 365) + random.normal(0, 0.02, 365)[day]
    weather = (0.85 - 0.15 * np.cos(2 * np.pi * day / 365)) * random.uniform(0.7, 1, 365)[day]
    is_store = week.units["unit"].isin(week.storage["unit"])
    units = week.units[["unit", "bus", "owner", "max_mw", "renewable"]]
    units = units.assign(min_mw=week.units["min_mw"].where(is_store, 0), initial_hours=24)
    available = week.availability[["unit", "max_mw", "period"]]
    away, varying = available[available["period"].isna()], available.dropna(subset="period")
    tables = {name: getattr(week, name) for name in ("buses", "ties", "offers", "storage")}
    tables["demand"] = repeated(week.demand, "mw", demand)
    tables["availability"] = pd.concat([away, repeated(varying, "max_mw", weather)])
    if "ramps" in extras:
        units["ramp_mw_per_hour"] = week.units["ramp_mw_per_hour"]
    if "reserves" in extras:
        tables |= {name: getattr(week, name) for name in ("reserve_products", "reserve_offers")}
        tables["reserve_requirements"] = repeated(week.reserve_requirements, "mw", demand)
    settings = {"key": ["price_unit", "period_minutes", "reference_bus"], "value": ["JPY/kWh", 30, "Tokyo"]}
    folder.mkdir()
    for name, table in (tables | {"units": units, "settings": pd.DataFrame(settings)}).items():
        table.replace(np.inf, np.nan).to_csv(folder / f"{name}.csv", index=False)


def files_to_files(folder: Path) -> tuple[np.ndarray, float, str]:
    """The seconds to read, clear and write, the peak memory, and the audit's verdict."""
    times = [time.perf_counter()]
    case = ml.read_case(folder / "case")
    times.append(time.perf_counter())
    result = ml.clear(case, progress=False)
    times.append(time.perf_counter())
    result.write(folder / "result")
    times.append(time.perf_counter())
    return np.diff(times), peak_gb(), result.summary["audit"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weeks", type=int, help="by default the whole year")
    parser.add_argument("--with", dest="extras", nargs="+", choices=("ramps", "reserves"), default=[])
    given = parser.parse_args()
    periods = min(given.weeks * WEEK, YEAR) if given.weeks else YEAR
    with tempfile.TemporaryDirectory() as folder:
        in_a_fresh_process(write_case, Path(folder, "case"), periods, given.extras)
        seconds, memory, audit = in_a_fresh_process(files_to_files, Path(folder))
    read, clear, write = seconds
    print(
        f"{periods:,} periods: read {read:.1f} s, clear {clear:.1f} s, write {write:.1f} s, "
        f"in all {seconds.sum():.1f} s, {memory:.2f} GB; audit {audit}"
    )
    return verdict(audit != "passed" or seconds.sum() > MOST_SECONDS * periods / YEAR or memory > MOST_GB)


if __name__ == "__main__":
    sys.exit(main())
