"""Find each day's curves, split groups and published prices among the reader's downloads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import pandas as pd

from marketlib.bundled import DATA
from marketlib.errors import MarketError, some
from marketlib.exchange.boundaries import boundary_splits
from marketlib.formats.jepx import (
    SYSTEM,
    Curve,
    Key,
    curve_name,
    read_curves,
    read_groups,
    read_summary,
)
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
    """`groups` and `summary` name those files. Otherwise they are looked for beside the curves."""

    def __init__(self, groups: Path | None, summary: Path | None) -> None:
        self._groups, self._summary = groups, summary
        self._read_groups = lru_cache(2)(read_groups)
        self._read_summary = lru_cache(2)(read_summary)
        self.used: dict[Path, None] = {}  # every file that was read, in order
        self.boundaries: dict[Path, pd.DataFrame] = {}
        self.lacking: dict[str, list[str]] = {}  # each note, with the days that it is about

    def days(self, paths: Iterable[Path]) -> Iterator[Day]:
        seen: dict[str, Path] = {}
        for path in [file for given in paths for file in _curve_files(given)]:
            for date, curves in read_curves(path):
                if date in seen:
                    earlier = seen[date].name
                    refuse(path, f"{date} was already read from {earlier}. Remove one of the two.")
                seen[date] = path
                self.used[path] = None
                groups = self._groups_of(path, date, curves)
                yield Day(path, date, curves, groups, self._published(path, date))

    def _groups_of(
        self, path: Path, date: str, curves: dict[Key, Curve]
    ) -> dict[Key, list[str]] | None:
        wanted = f"{_GROUPS}_{date.replace('-', '')}"
        twin = path.with_name(path.name.replace(_CURVES, _GROUPS))
        beside = _named(path.parent, wanted)
        if twin != path and twin.exists():
            beside.insert(0, twin)
        files = [self._groups] if self._groups else beside
        if not files:
            note = (
                f"No {_GROUPS}_YYYYMMDD.csv is beside the curves, "
                "so the groups' areas are not known."
            )
            if _named(path.parent, _GROUPS):
                note += " The files of split groups there are for different days."
            self.lacking.setdefault(note, []).append(date)
            return None
        file = next((file for file in files if date in self._read_groups(file)), None)
        if file is None:
            their_days = some(self._read_groups(files[0]), 3)
            fault = f"these groups are for {their_days}, but {path.name} has curves for {date}"
            refuse(files[0], f"{fault}. They are from different days. Download {wanted}.csv.")
        groups = self._read_groups(file)[date]
        self.used[file] = None
        if unmatched := sorted({key for key in curves if key[1] != SYSTEM} ^ groups.keys()):
            lacks, has = (path, file) if unmatched[0] in groups else (file, path)
            refuse(
                lacks,
                f"nothing stands for {curve_name(date, unmatched[0])}, which is in {has.name}. "
                "It is cut off, or the two files are from different days. Download both again.",
            )
        return groups

    def _published(self, path: Path, date: str) -> pd.DataFrame | None:
        fiscal_year = int(date[:4]) - (date[5:7] < "04")  # from April
        wanted = f"{_SUMMARY}_{fiscal_year}"
        files = [self._summary] if self._summary else _named(path.parent, wanted)
        for file in files:
            summary = self._read_summary(file)
            self.used[file] = None
            if file not in self.boundaries:
                self.boundaries[file] = boundary_splits(summary)
            if date in summary.index:
                return pd.DataFrame(summary.loc[date])
        if files:
            cause = f"{files[-1].name} does not reach the day"
        else:
            cause = f"No {wanted}.csv is beside the curves"
        note = f"{cause}, so the prices were not checked against the published ones."
        self.lacking.setdefault(note, []).append(date)
        return None


def example_day() -> Path:
    """The book's made-up day, in the formats of JEPX's downloads.

    Returns:
        The path of its bid curves. Its split groups and its summary are beside them.

    Example:
        >>> from marketlib.exchange import example_day
        >>> example_day().name
        'spot_bid_curves_2099...csv'
    """
    return _curve_files(DATA / "jepx_synthetic")[0]


def _curve_files(path: Path) -> list[Path]:
    """Windows leaves it to the program to expand a pattern."""
    if path.is_dir():
        files = _named(path, _CURVES)
    elif path.exists():
        files = [path]
    else:
        files = sorted(path.parent.glob(path.name))
    if not files:
        fault = "holds no bid curves" if path.exists() else "does not exist"
        raise MarketError(
            f"{path} {fault}. Give a {_CURVES}_YYYYMMDD.csv file from JEPX, or a folder of them."
        )
    return files


def _named(folder: Path, start: str) -> list[Path]:
    """A browser may add " (1)" to a name."""
    return sorted(folder.glob(f"{start}*.[cC][sS][vV]"))
