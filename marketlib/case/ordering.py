"""One order for a case's rows that follows from their data, so that names decide nothing.

Units, buses, areas and the like are *things*. They are ranked by their own rows, then by the rows
that name them, and then again and again by the ranks of the other things in those rows, until that
parts no more of them (colour refinement). Things that are still level have identical data, and
only they go by name.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from marketlib.arrays import Array, distinct
from marketlib.case.case import Case, has_rows, unchecked
from marketlib.case.derived import all_products, split_products
from marketlib.case.schema import TABLES

# The kinds of thing that each column may name.
_NAMES = {
    **{kind: [kind] for kind in ("unit", "owner", "bus", "flowgate", "product", "requirement")},
    **{kind: [kind] for kind in ("hub", "time_of_use", "constraint")},
    **{column: ["bus"] for column in ("from_bus", "to_bus")},
    **{column: ["bus", "hub"] for column in ("source", "sink")},
    **{column: ["area", "bus"] for column in ("area", "areas")},
    "products": ["product"],
    "name": ["unit"],
}
_LISTS = ("products", "areas")  # as in SR+NSR
_LABELS = ("line", "tie", "bid", "holder")  # names that no other table uses
_NOT_DATA = ("x", "y", "row")

# Owners and the other tables only part what these leave level. So adding a forecast does not change
# the day-ahead market.
_CLEARED = (
    *("buses", "lines", "ties", "flowgates", "shift_factors", "demand", "bids"),
    *("units", "storage", "start_costs", "availability", "offers"),
    *("reserve_products", "reserve_offers", "reserve_requirements"),
    *("constraints", "constraint_terms"),
)


def in_data_order(case: Case, variants: Sequence[Case] = ()) -> Case:
    """The same case with every table in an order that renaming and reordering do not change.

    Units come smallest first. Columns of numbers that the library has added are kept, and count as
    data. `variants` have the same names, and tell apart things that are identical in the case.
    """
    things = _Things(case)
    tables = _tables(case, things)
    ranks = _refined(things.first_ranks, [tables[name] for name in _CLEARED if name in tables])
    described = [*tables.values(), _Rows("units", case.units[["unit", "owner"]], things)]
    for number, variant in enumerate(variants, 1):
        described += _tables(variant, things, number).values()
    # Identical units that only these part are still next to each other, so the model is the same.
    ranks = _refined(ranks, described)
    # Of two buses that mirror each other, either may come first. Its units must then follow it.
    linking = [rows for rows in described if rows.links_things]
    while (level := (np.bincount(ranks)[ranks] > 1) & ~things.is_unit).any():
        first = np.where(level, ranks, len(ranks)).argmin()
        ranks = _refined(_ranked([ranks, np.arange(len(ranks)) != first]), linking)
    ranks = _ranked([ranks, np.arange(len(ranks))])
    ordered = {name: rows.in_order(ranks) for name, rows in tables.items()}
    return unchecked(case, case.periods, case.settings, **ordered)


class _Things:
    """Everything with a name, numbered by kind and name. `first_ranks` come from their own rows."""

    def __init__(self, case: Case) -> None:
        buses, units, products = case.buses, case.units, all_products(case.reserve_products)
        terms, gates = pd.DataFrame(products.values()), case.flowgates
        # A table with data, or else only a column of names.
        homes: dict[str, pd.DataFrame | pd.Series] = {
            "bus": buses.assign(is_reference=buses["bus"] == case.settings.reference_bus),
            "area": buses["area"],
            "flowgate": gates.sort_values("period") if "period" in gates else gates,
            "product": terms.assign(product=list(products)),
            "requirement": case.reserve_requirements["requirement"],
            "unit": units,
            "owner": units["owner"],
            "hub": case.hubs["hub"],
            "time_of_use": case.time_of_use["time_of_use"],
            "constraint": case.constraints["constraint"],
        }
        self._numbers: dict[str, dict[str, int]] = {}
        ranks: list[int] = []
        for kind, home in homes.items():
            if isinstance(home, pd.Series):
                names, data = sorted(set(home.tolist()) - {""}), {}
            else:
                own = home.drop_duplicates(kind).sort_values(kind) if len(home) > 1 else home
                names, data = own[kind].tolist(), _data(own)
            self._numbers[kind] = {name: len(ranks) + place for place, name in enumerate(names)}
            ranks += (len(ranks) + _ranked([np.zeros(len(names)), *data.values()])).tolist()
        self.first_ranks = _ranked([np.array(ranks)])
        self.is_unit = np.isin(np.arange(len(ranks)), list(self._numbers["unit"].values()))

    def named_in(self, cells: pd.Series) -> tuple[Array, Array]:
        """A row's position and a thing's number, for each thing that the column names."""
        kinds = [self._numbers[kind] for kind in _NAMES[str(cells.name)]]
        codes, texts = distinct(cells)

        def numbers(text: str) -> list[int]:
            is_list = cells.name in _LISTS and not any(text in known for known in kinds)
            names = set(split_products(text)) if is_list else {text}
            return [next((known[name] for known in kinds if name in known), -1) for name in names]

        named = [*(numbers(str(text)) for text in texts), []]  # the last is for empty cells
        width = max(1, *map(len, named))
        things = np.array([[*row, *[-1] * (width - len(row))] for row in named])[codes]
        return np.nonzero(things >= 0)[0], things[things >= 0]


class _Rows:
    """A table as its data and the things that it names."""

    def __init__(self, name: str, table: pd.DataFrame, things: _Things, variant: int = 0) -> None:
        self._name, self._table, self._data = name, table, _data(table)
        # Who owns a unit is no part of the market, so that stands in a table of its own.
        naming = [c for c in table if c in _NAMES and (c != "owner" or len(table.columns) == 2)]
        self._named = [things.named_in(table[column]) for column in naming]
        self.links_things = len(self._named) > 1 or any(column in table for column in _LISTS)
        title = _coded([np.array([f"{name} {variant}"], dtype=object)])
        self._code = _coded([np.repeat(title, len(table)), *self._data.values()])

    def describe(self, ranks: Array) -> Array:
        """For each thing, a code that stands for all its rows here, in whatever order they come."""
        rows_code = _coded([self._code, *self._cells(_coded([ranks]))])
        codes = np.zeros(len(ranks), dtype=np.uint64)
        for column, (rows, things) in enumerate(self._named):
            np.add.at(codes, things, _coded([rows_code[rows], np.full(len(rows), column)]))
        return codes

    def in_order(self, ranks: Array) -> pd.DataFrame:
        table = self._table
        period = [self._data["period"]] if "period" in self._data else []
        labels = [table[column].factorize(sort=True)[0] for column in _LABELS if column in table]
        stacking = _stacking(table) if self._name == "offers" else []
        named = [*self._cells(ranks.astype(np.uint64) + 1), *self._cells(_coded([ranks]))]
        keys = [*named, *stacking, *period, *self._data.values(), *labels]
        return table.take(np.lexsort(keys[::-1])).reset_index(drop=True)

    def _cells(self, values: Array) -> list[Array]:
        """For each column of names, the sum of the values of the things in each cell."""
        columns = [np.zeros(len(self._table), dtype=np.uint64) for _ in self._named]
        for cells, (rows, things) in zip(columns, self._named, strict=True):
            np.add.at(cells, rows, values[things])
        return columns


def _tables(case: Case, things: _Things, variant: int = 0) -> dict[str, _Rows]:
    given = [name for name in TABLES if name != "settings" and has_rows(case, name)]
    return {name: _Rows(name, getattr(case, name), things, variant) for name in given}


def _refined(ranks: Array, tables: Sequence[_Rows]) -> Array:
    """Part things of equal rank by their rows in these tables, until no more can be parted."""
    while tables:
        finer = _ranked([ranks, np.sum([rows.describe(ranks) for rows in tables], axis=0)])
        if finer.max() == ranks.max():
            break
        ranks, tables = finer, [rows for rows in tables if rows.links_things]
    return ranks


def _stacking(offers: pd.DataFrame) -> list[Array]:
    """Steps stack in the order of their rows, which is that of price. Falling ones keep theirs."""
    curves = offers.groupby(["unit", "period"], dropna=False, sort=False)["price"]
    falls = offers["unit"].isin(offers["unit"][curves.diff() < 0])
    kept = np.where(falls, np.arange(len(offers)), 0)
    return [kept, offers["price"].to_numpy(), offers["slope"].to_numpy()]


def _data(table: pd.DataFrame) -> dict[str, Array]:
    """The columns that are data, as numbers. A blank is −∞, and a word is its place by spelling.

    One that tells no row from another is left out, so a column that nobody uses moves nothing.
    """
    data = {}
    for column in table.columns if len(table) > 1 else ():
        if column in _NAMES or column in _LABELS or column in _NOT_DATA:
            continue
        cells = table[column]
        cells = cells.infer_objects() if cells.dtype == object else cells
        is_text = not pd.api.types.is_numeric_dtype(cells)
        numbers = cells.factorize(sort=True)[0] if is_text else cells.to_numpy(dtype=float)
        data[str(column)] = np.where(np.isnan(numbers), -np.inf, numbers + 0.0)
    return {column: numbers for column, numbers in data.items() if (numbers != numbers[:1]).any()}


def _ranked(keys: Sequence[Array]) -> Array:
    """Ranks from 0 by the first key, then the second, and so on. Equal items share a rank."""
    order = np.lexsort(keys[::-1])
    differs = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    ranks = np.zeros(len(order), dtype=int)
    ranks[order[1:]] = np.cumsum(differs)
    return ranks


def _coded(columns: Iterable[Array]) -> Array:
    """A hash of each row, which is the same on every machine."""
    code: Array = np.ones(1, dtype=np.uint64)
    for column in columns:
        code = pd.util.hash_array(code + pd.util.hash_array(column) + 1)
    return code
