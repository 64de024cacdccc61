"""The users' constraints as matrices: what each variable adds to each sum."""

from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, positions
from marketlib.case import Case
from marketlib.case.constraints import periods_of, spelt_out, terms_by_period


class UserConstraints:
    """`rows` has a row for each *sum*: a constraint in one period, one day or the horizon.

    `factors(kind)` has a row for each sum, and a column for each slot, for each reserve offer, or
    for each link in each period.
    """

    def __init__(self, case: Case, links: pd.Index, reserve_offers: pd.DataFrame) -> None:
        self._case, self._links, self._offers = case, links, reserve_offers
        self._factors: dict[str, Matrix] = {}
        self.count = len(self.rows) if len(case.constraints) else 0

    @cached_property
    def rows(self) -> pd.DataFrame:
        """With the `hours` by which a MW counts, and the `penalty_price` in the objective."""
        rows, settings = spelt_out(self._case), self._case.settings
        return rows.assign(
            min=rows["min"].fillna(-np.inf),
            max=rows["max"].fillna(np.inf),
            hours=np.where(rows["over"] == "period", 1.0, settings.period_hours),
            penalty_price=rows["penalty"] / settings.money_per_mw,
        )

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Each term in each period, with the position of its `sum` and its `weight` in it."""
        row, period = periods_of(self.rows)
        names = self.rows["constraint"].to_numpy()[row]
        spans = pd.DataFrame({"sum": row, "constraint": names, "period": period})
        terms = terms_by_period(self._case).merge(spans.astype({"constraint": str}))
        hours = np.where(terms["kind"] == "start", 1.0, self.rows["hours"].to_numpy()[terms["sum"]])
        return terms.assign(weight=terms["factor"] * hours)

    def factors(self, kind: str) -> Matrix:
        if kind not in self._factors:
            terms, column, columns = self._placed(self.terms[self.terms["kind"] == kind], kind)
            cells = (terms["weight"].to_numpy(), (terms["sum"].to_numpy(), column))
            self._factors[kind] = sp.csr_array(cells, shape=(self.count, columns))
        return self._factors[kind]

    def _placed(self, terms: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, Array, int]:
        if kind == "reserve":
            offers = self._offers[["period", "unit", "product"]]
            offers = offers.assign(offer=np.arange(len(offers)))
            pairs = terms.merge(offers, left_on=["period", "name"], right_on=["period", "unit"])
            counts = (pairs["product_x"] == "") | (pairs["product_x"] == pairs["product_y"])
            return pairs[counts], pairs["offer"][counts].to_numpy(), len(offers)
        names = self._links if kind == "flow" else pd.Index(self._case.units["unit"])
        column = (terms["period"].to_numpy() - 1) * len(names) + positions(names, terms["name"])
        return terms, column, self._case.periods * len(names)

    def could_keep_off(self) -> Array:
        """The units that some constraint may rather have off, or not have started."""
        terms, rows = self.terms, self.rows.take(self.terms["sum"].to_numpy())
        limit = np.where(terms["weight"] > 0, rows["max"], rows["min"])
        adverse = (terms["kind"] == "start") | ((terms["kind"] == "on") & np.isfinite(limit))
        return self._case.units["unit"].isin(terms["name"][adverse]).to_numpy()
