"""Warnings of what a MATPOWER file holds that could change the answer and is not used."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import positions
from marketlib.case import Case
from marketlib.errors import some
from marketlib.formats.matlab import Unread

# What each known extension holds, and the tables of a case that can say the same.
_EXTENSIONS = {
    "if": ("limits on interfaces", "flowgates and shift_factors"),
    "reserves": ("reserve requirements", "reserve_requirements and reserve_offers"),
    "softlims": ("limits that may be passed at a cost", "lines (its penalty column)"),
    "storage": ("stores of energy", "units and storage"),
    "switch": ("switches between buses", "lines (with a reactance of 0)"),
}
# Labels, the results of an earlier solve, and what has a meaning only beside mpc.A or mpc.N.
_HARMLESS = re.compile(
    r"areas|gentype|genfuel|\w*(name|label|coord|geo)\w*"
    r"|order|om|x|mu|var|lin|nle|nln|nli|qdc|nlc|cost|raw|g|dg|df|d2f"
    r"|l|u|H|Cw|fparm|z0|zl|zu"
)


def unused_sections(unread: list[Unread], file: str) -> Iterator[str]:
    """One warning for each extension that is known, and for any other table of numbers."""
    first_lines: dict[str, int] = {}
    for field in unread:
        section = field.name.partition(".")[0]
        if section in _EXTENSIONS or (field.is_table and not _HARMLESS.fullmatch(section)):
            first_lines.setdefault(section, field.line)
    for section, line in first_lines.items():
        start = f"{file}, row {line}: mpc.{section} is not used"
        if section in _EXTENSIONS:
            meaning, tables = _EXTENSIONS[section]
            yield (
                f"{start}, so the results leave out its {meaning}. To include them, save the case "
                f"as a workbook with `marketlib export`, and fill in {tables}."
            )
        else:
            yield (
                f"{start}, so the results leave out any equipment, limit or cost that it holds. "
                "If it holds none, remove it."
            )


def spare_costs(units: int, costs: pd.DataFrame, file: str) -> Iterator[str]:
    """A second row for every unit is its cost of reactive power, which plays no part."""
    if len(costs) not in (units, 2 * units):
        yield (
            f"{file}, row {costs.index[units]}: mpc.gencost has {len(costs)} rows for {units} "
            f"generators, and only the first {units} are used. Check that each generator has its "
            "own cost, and remove the rest."
        )


def joined_references(case: Case, references: pd.Series, file: str) -> Iterator[str]:
    """MATPOWER fixes the angle of every reference bus, which fixes a flow between any two."""
    if len(references) < 2:
        return
    buses, lines = case.buses["bus"], case.lines
    ends = tuple(positions(buses, lines[end]) for end in ("from_bus", "to_bus"))
    joined = sp.csr_array((np.ones(len(lines)), ends), shape=(len(buses), len(buses)))
    grid = pd.Series(connected_components(joined, directed=False)[1][positions(buses, references)])
    if (shared := grid.duplicated(keep=False).to_numpy()).any():
        yield (
            f"{file}: lines join the reference buses {some(references[shared])} of mpc.bus. "
            "MATPOWER would hold each at its angle VA, and these results do not. Leave one bus of "
            "type 3 in each grid."
        )
