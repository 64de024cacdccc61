"""Find each day's curves, split groups and published prices among the reader's downloads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import pandas as pd

from marketlib.bundled import DATA
from marketlib.errors import MarketError, some
from marketlib.exchange.boundaries import boundary_splits
from marketlib.formats.jepx import SYSTEM, Curve, Key, curve_name, read_curves, read_groups, read_summary
from marketlib.formats.long_table import refuse

_CURVES, _GROUPS, _SUMMARY = "spot_bid_curves", "spot_splitting_areas", "spot_summary"


@dataclass(frozen=True)
class Day:
    """`groups` and `published` are None where their file is not at hand."""

    path: Path
    date: str
    curves: dict[Key, Curve]
    groups: dict[Key, list[str]] | None
    published: pd.DataFrame | None


class Downloads:
    """`groups` and `summary` name those files; without them, they are looked for beside the curves."""

    def __init__(self, groups: Path | None, summary: Path | None) -> None:
        self._groups, self._summary = groups, summary
        self._read_groups, self._read_summary = lru_cache(2)(read_groups), lru_cache(2)(read_summary)
        self.used: dict[Path, None] = {}  # every file that was read, in order
        self.boundaries: dict[Path, pd.DataFrame] = {}
        self.lacking: dict[str, list[str]] = {}  # each note, with the days that it is about

    def days(self, paths: Iterable[Path]) -> Iterator[Day]:
        seen: dict[str, Path] = {}
        for path in [file for given in paths for file in _curve_files(given)]:
            for date, curves in read_curves(path):
                if date in seen:
                    refuse(path, f"{date} was already read from {seen[date].name}. Remove one of the two.")
                seen[date], self.used[path] = path, None
                yield Day(path, date, curves, self._groups_of(path, date, curves), self._published(path, date))

    def _groups_of(self, path: Path, date: str, curves: dict[Key, Curve]) -> dict[Key, list[str]] | None:
        wanted, twin = f"{_GROUPS}_{date.replace('-', '')}", path.with_name(path.name.replace(_CURVES, _GROUPS))
        beside = [twin] * (twin != path and twin.exists()) + _named(path.parent, wanted)
        files = [self._groups] if self._groups else beside
        if not files:
            others = " The files of split groups there are for different days." * bool(_named(path.parent, _GROUPS))
            note = f"No {_GROUPS}_YYYYMMDD.csv is beside the curves, so the groups' areas are not known.{others}"
            self.lacking.setdefault(note, []).append(date)
            return None
        file = next((file for file in files if date in self._read_groups(file)), None)
        if file is None:
            fault = (
                f"these groups are for {some(self._read_groups(files[0]), 3)}, but {path.name} has curves for {date}"
            )
            refuse(files[0], f"{fault}. They are from different days. Download {wanted}.csv.")
        groups, self.used[file] = self._read_groups(file)[date], None
        if odd := sorted({key for key in curves if key[1] != SYSTEM} ^ groups.keys()):
            lacks, has = (path, file) if odd[0] in groups else (file, path)
            fault = f"nothing stands for {curve_name(date, odd[0])}, which is in {has.name}"
            refuse(lacks, f"{fault}. It is cut off, or the two files are from different days. Download both again.")
        return groups

    def _published(self, path: Path, date: str) -> pd.DataFrame | None:
        wanted = f"{_SUMMARY}_{int(date[:4]) - (date[5:7] < '04')}"  # by fiscal year, from April
        files = [self._summary] if self._summary else _named(path.parent, wanted)
        for file in files:
            summary, self.used[file] = self._read_summary(file), None
            if file not in self.boundaries:
                self.boundaries[file] = boundary_splits(summary)
            if date in summary.index:
                return pd.DataFrame(summary.loc[date])
        cause = f"{files[-1].name} does not reach the day" if files else f"No {wanted}.csv is beside the curves"
        self.lacking.setdefault(f"{cause}, so the prices were not checked against the published ones.", []).append(date)
        return None


def example_day() -> Path:
    """The bid curves of the book's made-up day, with its groups and its summary beside them."""
    return _curve_files(DATA / "jepx_synthetic")[0]


def _curve_files(path: Path) -> list[Path]:
    """Windows leaves it to the program to expand a pattern."""
    files = _named(path, _CURVES) if path.is_dir() else [path] if path.exists() else sorted(path.parent.glob(path.name))
    if not files:
        fault = "holds no bid curves" if path.exists() else "does not exist"
        raise MarketError(f"{path} {fault}. Give a {_CURVES}_YYYYMMDD.csv file from JEPX, or a folder of them.")
    return files


def _named(folder: Path, start: str) -> list[Path]:
    """A browser may add " (1)" to a name."""
    return sorted(folder.glob(f"{start}*.[cC][sS][vV]"))
