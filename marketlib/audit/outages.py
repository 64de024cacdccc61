"""Checks of N-1 security: every line's flow after every outage, worked out again from the published flows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix
from marketlib.audit.evidence import MW, Evidence, Finding, positions


class AfterOutages:
    """By period and line: the worst `overload`, the prices `charged` on its limits, and the `rent` on its flow."""

    def __init__(self, e: Evidence, incidence: Matrix, susceptance: Array, flows: Array) -> None:
        self.evidence, table = e, e.case.lines
        self.names, self.rows = pd.Index(table["line"]), e.table("contingencies")
        self.rating = table["emergency_limit_mw"].fillna(table["limit_mw"]).to_numpy()
        self.period, self.line = self.rows["period"].to_numpy() - 1, positions(self.names, self.rows["line"])
        lost, price = positions(self.names, self.rows["outage"]), self.rows["shadow_price"].to_numpy()
        signed = self.rows["binding"].to_numpy() * price
        skipped = self.names.isin(e.result.summary["outages_skipped"])

        laplacian = incidence.T @ sp.diags_array(susceptance) @ incidence
        grid = connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]
        free = np.setdiff1d(np.arange(len(grid)), np.unique(grid, return_index=True)[1])
        ends = sp.csr_array(incidence[:, free])
        solver = splu(sp.csc_array(laplacian[free][:, free]), permc_spec="MMD_AT_PLUS_A")

        self.overload, self.wrongly_skipped = np.full(flows.shape, -np.inf), np.zeros(len(table))
        self.charged, self.rent, self.mw = 0 * flows, 0 * flows, np.full(len(lost), np.nan)
        for out in np.flatnonzero(table["contingency"]):
            carried = susceptance * (ends @ solver.solve(ends[[out]].toarray()[0]))
            if skipped[out]:
                self.wrongly_skipped[out] = abs(1 - carried[out])
                continue
            moved = carried / (1 - carried[out])
            moved[out] = -1.0
            after = flows + flows[:, [out]] * moved
            np.maximum(self.overload, np.abs(after) - self.rating, out=self.overload)
            own = np.flatnonzero(lost == out)
            self.mw[own] = after[self.period[own], self.line[own]]
            np.add.at(self.rent, (self.period[own], out), signed[own] * moved[self.line[own]])
        np.add.at(self.rent, (self.period, self.line), signed)
        np.add.at(self.charged, (self.period, self.line), -price)

    def checks(self, overload: Array) -> Iterator[Finding]:
        """`overload` is each line's worst, with or without an outage. Only a limit passed by that much has a price."""
        e, rows = self.evidence, self.rows
        places = [f"period {t}, {line} without {lost}" for t, line, lost in rows[["period", "line", "outage"]].values]
        yield Finding("skipped outages island the network", self.wrongly_skipped, 1e-6, self.names)
        yield Finding("flows after outages", np.abs(self.mw - rows["mw"].to_numpy()), MW, places)
        direction, price = rows["binding"].to_numpy(), rows["shadow_price"].to_numpy()
        room = self.rating[self.line] + overload.clip(min=0)[self.period, self.line] - direction * self.mw
        unfounded = np.where((room > MW) & e.prices_fit_dispatch | (direction == 0), np.abs(price), price)
        yield Finding("shadow prices after outages", unfounded, e.price_tolerance, places)
