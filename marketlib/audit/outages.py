"""Checks of N-1 security: each line's flow after each outage, worked out from published flows."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.audit.circuit import Circuit
from marketlib.audit.dated import Dated
from marketlib.audit.records import MW, Finding, Records, positions


class AfterOutages:
    """By period and line: the worst `overload`, the prices `charged`, and the `rent` on flow."""

    def __init__(self, records: Records, circuit: Circuit, flows: Array) -> None:
        lines = Dated(records.case.lines, records.periods)
        self.records, table = records, lines.each
        self.names, self.rows = lines.names, records.table("contingencies")
        rating = lines.cells("emergency_limit_mw", lines.cells("limit_mw"))
        self.limit, self.reverse_limit = circuit.limits(rating, records.case.settings.base_mva)
        self.period = self.rows["period"].to_numpy() - 1
        self.line = positions(self.names, self.rows["line"])
        lost = positions(self.names, self.rows["outage"])
        price = self.rows["shadow_price"].to_numpy()
        signed = self.rows["binding"].to_numpy() * price
        skipped = self.names.isin(records.result.summary["outages_skipped"])

        self.overload, self.wrongly_skipped = np.full(flows.shape, -np.inf), np.zeros(len(table))
        self.charged, self.rent, self.mw = 0 * flows, 0 * flows, np.full(len(lost), np.nan)
        for out in np.flatnonzero(table["contingency"]):
            if skipped[out]:
                self.wrongly_skipped[out] = _left_for_others(circuit, int(out))
                continue
            moved = _moved(circuit, int(out))
            after = flows + flows[:, [out]] * moved
            overload = np.maximum(after - self.limit, -after - self.reverse_limit)
            overload[:, out] = -np.inf
            np.maximum(self.overload, overload, out=self.overload)
            own = np.flatnonzero(lost == out)
            self.mw[own] = after[self.period[own], self.line[own]]
            np.add.at(self.rent, (self.period[own], out), signed[own] * moved[self.line[own]])
        np.add.at(self.rent, (self.period, self.line), signed)
        np.add.at(self.charged, (self.period, self.line), -price)

    def checks(self, overload: Array) -> Iterator[Finding]:
        """`overload` is each line's worst, with or without an outage.

        Only a limit passed by that much has a price.
        """
        records, rows = self.records, self.rows
        limits = rows[["period", "line", "outage"]].to_numpy()
        places = [f"period {period}, {line} without {lost}" for period, line, lost in limits]
        yield Finding("skipped outages island the network", self.wrongly_skipped, 1e-6, self.names)
        yield Finding("flows after outages", np.abs(self.mw - rows["mw"].to_numpy()), MW, places)
        direction, price = rows["binding"].to_numpy(), rows["shadow_price"].to_numpy()
        cell = (self.period, self.line)
        limit = np.where(direction > 0, self.limit[cell], self.reverse_limit[cell])
        room = limit + overload.clip(min=0)[cell] - direction * self.mw
        slack = ((room > MW) & records.prices_fit_dispatch) | (direction == 0)
        unfounded = np.where(slack, np.abs(price), price)
        yield Finding("shadow prices after outages", unfounded, records.price_tolerance, places)


def _left_for_others(circuit: Circuit, line: int) -> float:
    """0 if there is no other route between the line's ends."""
    if circuit.reactance[line] == 0:
        return float(circuit.without(line).grids() == circuit.grids())
    return float(abs(1 - circuit.carried(circuit.incidence[[line]].toarray()[0])[line]))


def _moved(circuit: Circuit, line: int) -> Array:
    """The share of the lost line's flow that each line takes on."""
    transfer = circuit.incidence[[line]].toarray()[0]
    if circuit.reactance[line] == 0:
        return np.insert(circuit.without(line).carried(transfer), line, -1.0)
    carried = circuit.carried(transfer)
    moved: Array = carried / (1 - carried[line])
    moved[line] = -1.0
    return moved
