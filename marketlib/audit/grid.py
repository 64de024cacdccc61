"""Checks of the network: Kirchhoff's laws, limits, losses, and that price differences have a cause."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.audit.circuit import Circuit
from marketlib.audit.outages import AfterOutages
from marketlib.audit.records import MW, Finding, Records, worst


class Links:
    """The published flows of the lines, the ties or the flowgates."""

    def __init__(self, records: Records, table: pd.DataFrame, kind: str) -> None:
        self.table, self.names, self.fit = table, pd.Index(table[kind]), records.prices_fit_dispatch
        published = records.matrices(
            records.flows.get(kind, records.table("flows")[:0]), "line", self.names, "mw", "shadow_price", "binding"
        )
        self.mw, self.shadow_price = published["mw"], published["shadow_price"]
        self.direction = published["binding"]
        self.limit = table["limit_mw"].to_numpy()
        self.reverse_limit = table.get("reverse_limit_mw", table["limit_mw"]).fillna(table["limit_mw"]).to_numpy()
        self.penalty = np.full(len(table), np.nan)
        if kind != "tie":
            self.penalty = table["penalty"].fillna(records.case.settings.line_penalty).to_numpy()
        self.charged = -self.shadow_price  # over all of the link's limits
        if kind != "flowgate":
            self.start, self.end = _at_buses(records, table["from_bus"]), _at_buses(records, table["to_bus"])
        if kind == "line":
            self.circuit = Circuit(table, self.start - self.end)
            base_mva = records.case.settings.base_mva
            self.limit, self.reverse_limit = self.circuit.limits(self.limit, base_mva)
        self.overload = np.maximum(self.mw - self.limit, -self.mw - self.reverse_limit)

    def price_error(self) -> Array:
        """A shadow price needs a full link, and reaches the penalty exactly when the link is overloaded."""
        room = np.where(self.direction > 0, self.limit - self.mw, self.reverse_limit + self.mw)
        room += self.overload.clip(min=0)
        unfounded = np.where(
            (room > MW) & self.fit | (self.direction == 0), np.abs(self.shadow_price), self.shadow_price
        )
        beyond = np.nan_to_num(self.charged - self.penalty)
        return worst(unfounded, np.where((self.overload > MW) & self.fit, np.abs(beyond), beyond))


def _at_buses(records: Records, names: pd.Series) -> Matrix:
    """A row for each name, with a 1 at its bus."""
    count = len(names)
    return sp.csr_array((np.ones(count), (np.arange(count), records.bus_of(names))), (count, len(records.buses)))


def checks(e: Records) -> Iterator[Finding]:
    case = e.case
    lines, ties, gates = Links(e, case.lines, "line"), Links(e, case.ties, "tie"), Links(e, case.flowgates, "flowgate")
    incidence = lines.start - lines.end
    injection = e.output @ _at_buses(e, case.units["bus"]) - e.consumed - ties.mw @ (ties.start - ties.end)
    reference = e.bus_of(e.table("islands").set_index("bus")["grid"].reindex(e.buses))
    factors = np.zeros((len(gates.names), len(e.buses)))
    listed = case.shift_factors
    factors[gates.names.get_indexer(pd.Index(listed["flowgate"])), e.bus_of(listed["bus"])] = listed["factor"]
    factors -= factors[:, reference]

    computed = e.result.summary["losses"] == "resistances"
    resistance = lines.table["resistance"].to_numpy() / case.settings.base_mva * computed
    penalty_factor = np.ones(len(e.buses)) if computed else case.buses["penalty_factor"].to_numpy()
    delivered = penalty_factor[reference] / penalty_factor
    losses = (resistance * lines.mw**2 / 2) @ (lines.start + lines.end)
    losses += ((1 - delivered) * injection) @ _at_buses(e, pd.Series(e.buses[reference]))
    yield Finding("losses", np.abs(losses - e.taken["loss_mw"]), MW, e.buses)

    mismatch = injection - losses - lines.mw @ incidence
    if not len(lines.names):
        pooled = e.buses.isin([*listed["bus"], case.settings.reference_bus])
        mismatch[:, pooled] = mismatch[:, pooled].sum(axis=1, keepdims=True)
    yield Finding("power balance", np.abs(mismatch), MW, e.buses)

    names = lines.names.append(ties.names).append(gates.names)
    shift = np.radians(lines.table["shift_degrees"].to_numpy()) * case.settings.base_mva
    physics = [
        lines.circuit.loop_error(lines.mw, shift),
        0 * ties.mw,
        injection @ factors.T - gates.mw,
    ]
    yield Finding("flows follow the network", np.abs(np.hstack(physics)), MW, names)
    rent = lines.direction * lines.shadow_price
    if e.result.summary["n_1"]:
        after = AfterOutages(e, lines.circuit, lines.mw)
        lines.overload, lines.charged = worst(lines.overload, after.overload), lines.charged + after.charged
        rent += after.rent
        yield from after.checks(lines.overload)
    firm = [np.where(np.isnan(links.penalty), links.overload, 0) for links in (lines, ties, gates)]
    yield Finding("flow limits", np.hstack(firm), MW, names)

    spread = np.abs(e.lmp @ (ties.start - ties.end).T - ties.direction * ties.shadow_price)
    errors = [lines.price_error(), worst(ties.price_error(), spread), gates.price_error()]
    yield Finding("shadow prices of lines", np.hstack(errors), e.price_tolerance, names)

    # No change of one bus's voltage angle may be worth anything, once each limit is charged at its shadow price.
    rest = e.lmp - (gates.direction * gates.shadow_price) @ factors - (not computed) * e.lmp[:, reference] * delivered
    value = rest @ incidence.T + resistance * lines.mw * (rest @ abs(incidence).T) - rent
    has_lines = abs(incidence).sum(axis=0) > 0
    unexplained = np.where(has_lines, lines.circuit.pull(value), rest * (not computed))
    yield Finding("price differences", np.abs(unexplained), e.price_tolerance, e.buses)

    island = e.bus_of(e.table("islands").set_index("bus")["island"].reindex(e.buses))
    parts = e.price["energy"] + e.price["congestion"] + e.price["loss"]
    errors = [
        parts - e.lmp,
        e.price["energy"] - e.lmp[:, island],
        e.price["loss"] * (e.result.summary["losses"] == "none"),
    ]
    yield Finding("price components", worst(*np.abs(errors)), e.price_tolerance, e.buses)
