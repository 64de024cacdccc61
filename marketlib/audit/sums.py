"""The users' constraints: where each holds, what it adds up, and what its prices charge."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.records import Records, positions


class Sums:
    """Matrices by period and constraint. A *sum* runs from period `first` to `last`, from 0.

    `terms` has a row for each term in each period, with its `constraint` as a position.
    """

    def __init__(self, records: Records) -> None:
        self.records, table = records, records.case.constraints
        self.names = pd.Index(table["constraint"].unique())
        self.shape = (records.periods, len(self.names))
        self.over = table.drop_duplicates("constraint")["over"].to_numpy()
        self.spans = self.over != "period"
        self.hours = np.where(self.spans, records.case.settings.period_hours, 1.0)
        self.first, self.last = self._ends()

        row = self._row_in_force(table)
        self.holds = row >= 0
        self.min, self.max, self.penalty = (
            np.append(table[column].to_numpy(dtype=float), np.nan)[row]
            for column in ("min", "max", "penalty")
        )
        self.terms = self._terms()
        self.published = self._published()

    def _ends(self) -> tuple[Array, Array]:
        period, day = np.arange(self.shape[0]), _days(self.records)
        stretch = {"period": period, "day": day, "horizon": 0 * period}
        first, after = (
            np.column_stack([stretch[over].searchsorted(stretch[over], side) for over in self.over])
            for side in ("left", "right")
        )
        return first, after - 1

    def _row_in_force(self, table: pd.DataFrame) -> Array:
        """The position of the case's row, or −1. A dated row holds for the whole of its sum."""
        place, period = positions(self.names, table["constraint"]), table["period"].to_numpy()
        always, dated = np.flatnonzero(np.isnan(period)), np.flatnonzero(~np.isnan(period))
        row = np.full(self.shape, -1)
        row[:, place[always]] = always
        row[self.first[period[dated].astype(int) - 1, place[dated]], place[dated]] = dated
        return np.take_along_axis(row, self.first, axis=0)

    def _terms(self) -> pd.DataFrame:
        table = self.records.case.constraint_terms
        rows, period = self.records.rows_by_period(table)  # with the dated rows first
        terms = table.take(rows).assign(period=period)
        terms = terms.drop_duplicates(["constraint", "kind", "name", "product", "period"])
        return terms.assign(constraint=positions(self.names, terms["constraint"]))

    def _published(self) -> dict[str, Array]:
        """The result's table, each row in its own period, and the number of `rows` there."""
        table = self.records.table("constraints").assign(rows=1)
        columns = ("value", "shadow_price", "price", "binding", "min", "max", "last_period", "rows")
        return self.records.matrices(table, "constraint", self.names, *columns)

    def signed(self, column: str) -> Array:
        """A published price: below 0 at a max. It stands until its sum ends, or has a later row."""
        own_period = np.where(self.published["rows"] > 0, np.arange(self.shape[0])[:, None], 0)
        latest = np.maximum(np.maximum.accumulate(own_period), self.first)
        price = -self.published["binding"] * self.published[column]
        return np.take_along_axis(price, latest, axis=0)

    def of_kind(self, kind: str, names: pd.Index, product: str = "") -> tuple[Array, ...]:
        """The period, constraint, place among `names` and factor of each such term."""
        terms = self.terms
        counts = terms["name"].isin(names) & terms["product"].isin(["", product])
        terms = terms[counts & (terms["kind"] == kind)]
        period, constraint = terms["period"].to_numpy(), terms["constraint"].to_numpy()
        return period, constraint, positions(names, terms["name"]), terms["factor"].to_numpy()

    def pays(self, kind: str, names: pd.Index, product: str = "") -> Array:
        """By period and name: what the constraints' prices would pay for one MW more."""
        period, constraint, place, factor = self.of_kind(kind, names, product)
        paid = np.zeros((self.shape[0], len(names)))
        np.add.at(paid, (period, place), factor * self.signed("price")[period, constraint])
        return paid

    def totals(self, added: Array) -> Array:
        """The whole sum to which each period belongs."""
        cell = (self.first, np.arange(self.shape[1]))
        total = np.zeros(self.shape)
        np.add.at(total, cell, added)
        return total[cell]


def _days(records: Records) -> Array:
    """The day in which each period begins. An interval belongs to the day of its period."""
    settings = records.case.settings
    clock = getattr(settings, "start", "") or "00:00"
    hour, minute = clock.split()[-1].split(":")
    period = np.arange(records.periods) // records.steps
    minutes = 60 * int(hour) + int(minute) + period * records.steps * settings.period_minutes
    return np.asarray(np.floor(minutes / (24 * 60) + 1e-9))
