"""Lines, ties and flowgates: their limits in each period, and their published flows and prices."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.audit.circuit import Circuit
from marketlib.audit.dated import Dated, less_margins
from marketlib.audit.records import MW, Records, worst


class Links:
    """The published flows of the lines, the ties or the flowgates.

    `reserve` is the capacity that reserve takes, and `room` what is then left: each has a matrix
    for the link's own direction, and one for the reverse.
    """

    def __init__(self, records: Records, kind: str, reserve: Array | float = 0.0) -> None:
        dated = Dated(getattr(records.case, f"{kind}s"), records.periods)
        table = dated.each
        self.table, self.names = table, dated.names
        self.fit = records.prices_fit_dispatch
        rows = records.table("flows")[records.is_flow_of.get(kind, slice(0))]
        published = records.matrices(rows, "line", self.names, "mw", "shadow_price", "binding")
        self.mw, self.shadow_price = published["mw"], published["shadow_price"]
        self.direction = published["binding"]
        self.limit = self.reverse_limit = dated.cells("limit_mw")
        if kind != "line":
            self.reverse_limit = dated.cells("reverse_limit_mw", self.limit)
        has_margins = kind == "tie" and _has_margins(table)
        if kind == "tie" and (has_margins or dated.varies):
            self.limit, self.reverse_limit = less_margins(dated, self.limit, self.reverse_limit)
        self.penalty = np.full(len(table), np.nan)
        if kind != "tie":
            self.penalty = table["penalty"].fillna(records.case.settings.line_penalty).to_numpy()
        self.charged = -self.shadow_price  # over all of the link's limits
        if kind != "flowgate":
            self.start = at_buses(records, table["from_bus"])
            self.end = at_buses(records, table["to_bus"])
        if kind == "line":
            self.circuit = Circuit(table, self.start - self.end)
            base_mva = records.case.settings.base_mva
            self.limit, self.reverse_limit = self.circuit.limits(self.limit, base_mva)
        self.overload = np.maximum(self.mw - self.limit, -self.mw - self.reverse_limit)
        self.room = np.array([self.limit - self.mw, self.reverse_limit + self.mw]) - reserve
        self.misreported = np.zeros(self.mw.shape)
        if dated.varies or has_margins:
            self.misreported = self._off_by(records.matrix(rows, "line", self.names, "limit_mw"))

    def _off_by(self, shown: Array) -> Array:
        """The limit shown is the one that binds, or else either. It is blank if there is none."""
        limits = np.array([self.limit, self.reverse_limit])
        error = np.where(np.isinf(limits) & np.isnan(shown), 0, np.abs(shown - limits))
        return np.select([self.direction > 0, self.direction < 0], list(error), np.fmin(*error))

    def price_error(self) -> Array:
        """A shadow price needs a full link, and is the penalty exactly when that is overloaded."""
        room = np.where(self.direction > 0, *self.room) + self.overload.clip(min=0)
        slack = ((room > MW) & self.fit) | (self.direction == 0)
        unfounded = np.where(slack, np.abs(self.shadow_price), self.shadow_price)
        beyond = np.nan_to_num(self.charged - self.penalty)
        return worst(unfounded, np.where((self.overload > MW) & self.fit, np.abs(beyond), beyond))


def _has_margins(ties: pd.DataFrame) -> bool:
    return any((ties[name].to_numpy() > 0).any() for name in ("margin_mw", "reverse_margin_mw"))


def at_buses(records: Records, names: pd.Series) -> Matrix:
    """A row for each name, with a 1 at its bus."""
    count = len(names)
    entries = (np.ones(count), (np.arange(count), records.bus_of(names)))
    return sp.csr_array(entries, (count, len(records.buses)))
