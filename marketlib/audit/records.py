"""The tables under audit, laid out as matrices with a row for each period."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case, Settings

MW = 1e-3  # the error allowed in a quantity


class Published(Protocol):
    """A result: its case, its summary, and its tables as attributes."""

    @property
    def case(self) -> Case: ...
    @property
    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Finding:
    """`error` has a column for each place, and a row for each period if it has two dimensions.

    Below 0 is no error.
    """

    check: str
    error: Array
    tolerance: float
    places: Any


class Records:
    BY_UNIT = ("units", "unit_bus", "on", "output")

    def __init__(self, result: Published) -> None:
        self.result, self.case = result, result.case
        self.periods = self.case.periods
        # Real time states the length of the day-ahead periods that it divides.
        self.in_real_time = "period_hours" in result.summary
        hours = self.case.settings.period_hours
        self.steps: int = round(result.summary["period_hours"] / hours) if self.in_real_time else 1
        # The other rules take their prices from a different run, so a price may bind where the
        # dispatch has room.
        self.prices_fit_dispatch = result.summary["pricing"] == "lmp" and not self.in_real_time
        self.buses, self.units = pd.Index(self.case.buses["bus"]), pd.Index(self.case.units["unit"])
        components = ("lmp", "energy", "congestion", "loss")
        self.price = self.matrices(self.table("prices"), "bus", self.buses, *components)
        self.lmp = self.price["lmp"]
        self.price_tolerance = 1e-5 * max(10.0, float(np.abs(self.lmp).max()))
        columns = ("demand_mw", "unserved_mw", "bid_mw", "spilled_mw", "loss_mw")
        self.taken = self.matrices(self.table("withdrawals"), "bus", self.buses, *columns)
        served = self.taken["demand_mw"] - self.taken["unserved_mw"]
        self.consumed = served + self.taken["bid_mw"] + self.taken["spilled_mw"]
        dispatch = self.matrices(self.table("dispatch"), "unit", self.units, "on", "mw")
        self.on, self.output = dispatch["on"] > 0, dispatch["mw"]
        kind, kinds = self.table("flows")["kind"].factorize()
        self.is_flow_of = {name: kind == number for number, name in enumerate(kinds)}
        self.unit_bus = self.bus_of(self.case.units["bus"])

    def table(self, name: str) -> pd.DataFrame:
        table: pd.DataFrame = getattr(self.result, name)
        return table

    def waived(self, rule: str) -> Array:
        """Where the result says that a rule gave way. In real time, outages need no such word."""
        if self.in_real_time:
            return np.ones(self.on.shape, dtype=bool)
        rows = self.table("waivers")
        if rows.empty:
            return np.zeros(self.on.shape, dtype=bool)
        return self.matrix(rows.assign(own=rows["rule"] == rule), "unit", self.units, "own") > 0

    def bus_of(self, names: pd.Series) -> Array:
        return positions(self.buses, names)

    def rows_by_period(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """For every period that each row applies to: the row's position, and the period from 0."""
        period = table["period"].to_numpy(dtype=float)
        always = np.isnan(period)
        rows = np.append(np.flatnonzero(~always), np.repeat(np.flatnonzero(always), self.periods))
        every_period = np.tile(np.arange(self.periods), always.sum())
        return rows, np.append(period[~always] - 1, every_period).astype(int)

    def matrix(self, table: pd.DataFrame, key: str, names: pd.Index, column: str) -> Array:
        """The column's sum by period and name."""
        return self.matrices(table, key, names, column)[column]

    def matrices(
        self, table: pd.DataFrame, key: str, names: pd.Index, *columns: str
    ) -> dict[str, Array]:
        """For each column, its sum by period and name."""
        shape = (self.periods, len(names))
        if table.empty:
            return {column: np.zeros(shape) for column in columns}
        rows: Array | slice = slice(None)
        if table["period"].hasnans:
            rows, periods = self.rows_by_period(table)
        else:
            periods = table["period"].to_numpy(dtype=int) - 1
        cell = periods * len(names) + positions(names, table[key])[rows]
        sums = {}
        for column in columns:
            values = table[column].to_numpy(dtype=float)[rows]
            sums[column] = np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)
        return sums


def positions(names: pd.Index, wanted: pd.Series) -> Array:
    """The audit's own copy: one shared with the formulation could misplace a name in both."""
    if wanted.empty:
        return np.zeros(0, dtype=int)
    cells = np.asarray(wanted.array)
    rounds, left = divmod(len(cells), max(len(names), 1))
    if len(names) and not left and (cells.reshape(rounds, -1) == np.asarray(names)).all():
        return np.tile(np.arange(len(names)), rounds)  # the names themselves, period after period
    codes, distinct = wanted.factorize()
    return np.asarray(names.get_indexer(pd.Index(distinct))[codes])


def in_order(table: pd.DataFrame, key: str, names: pd.Index) -> pd.DataFrame:
    """A row for each name, which is blank if the table lacks it."""
    if table[key].tolist() == names.tolist():
        return table
    return table.set_index(key).reindex(names)


def products_in(listed: str) -> set[str]:
    """The products that count towards a requirement."""
    return {product.strip() for product in listed.replace("＋", "+").split("+")}


def money_per_mw(settings: Settings) -> float:
    return settings.period_minutes / 60 * (1000 if settings.price_unit.endswith("kWh") else 1)


def worst(*errors: Array) -> Array:
    return np.asarray(reduce(np.maximum, errors))
