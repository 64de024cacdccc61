"""Checks of the network: Kirchhoff's laws, limits, losses, and the causes of price differences."""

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
        self.table, self.names = table, pd.Index(table[kind])
        self.fit = records.prices_fit_dispatch
        rows = records.flows.get(kind, records.table("flows")[:0])
        published = records.matrices(rows, "line", self.names, "mw", "shadow_price", "binding")
        self.mw, self.shadow_price = published["mw"], published["shadow_price"]
        self.direction = published["binding"]
        self.limit = table["limit_mw"].to_numpy()
        reverse_limit = table.get("reverse_limit_mw", table["limit_mw"])
        self.reverse_limit = reverse_limit.fillna(table["limit_mw"]).to_numpy()
        self.penalty = np.full(len(table), np.nan)
        if kind != "tie":
            self.penalty = table["penalty"].fillna(records.case.settings.line_penalty).to_numpy()
        self.charged = -self.shadow_price  # over all of the link's limits
        if kind != "flowgate":
            self.start = _at_buses(records, table["from_bus"])
            self.end = _at_buses(records, table["to_bus"])
        if kind == "line":
            self.circuit = Circuit(table, self.start - self.end)
            base_mva = records.case.settings.base_mva
            self.limit, self.reverse_limit = self.circuit.limits(self.limit, base_mva)
        self.overload = np.maximum(self.mw - self.limit, -self.mw - self.reverse_limit)

    def price_error(self) -> Array:
        """A shadow price needs a full link, and is the penalty exactly when that is overloaded."""
        room = np.where(self.direction > 0, self.limit - self.mw, self.reverse_limit + self.mw)
        room += self.overload.clip(min=0)
        slack = ((room > MW) & self.fit) | (self.direction == 0)
        unfounded = np.where(slack, np.abs(self.shadow_price), self.shadow_price)
        beyond = np.nan_to_num(self.charged - self.penalty)
        return worst(unfounded, np.where((self.overload > MW) & self.fit, np.abs(beyond), beyond))


def _at_buses(records: Records, names: pd.Series) -> Matrix:
    """A row for each name, with a 1 at its bus."""
    count = len(names)
    entries = (np.ones(count), (np.arange(count), records.bus_of(names)))
    return sp.csr_array(entries, (count, len(records.buses)))


def _reference_buses(records: Records, of: str) -> Array:
    """The position of the reference bus of each bus's "grid" or "island"."""
    return records.bus_of(records.table("islands").set_index("bus")[of].reindex(records.buses))


def checks(records: Records) -> Iterator[Finding]:
    case = records.case
    lines = Links(records, case.lines, "line")
    ties = Links(records, case.ties, "tie")
    gates = Links(records, case.flowgates, "flowgate")
    incidence = lines.start - lines.end
    generated = records.output @ _at_buses(records, case.units["bus"])
    injection = generated - records.consumed - ties.mw @ (ties.start - ties.end)
    reference = _reference_buses(records, "grid")
    factors = np.zeros((len(gates.names), len(records.buses)))
    listed = case.shift_factors
    gate = gates.names.get_indexer(pd.Index(listed["flowgate"]))
    factors[gate, records.bus_of(listed["bus"])] = listed["factor"]
    factors -= factors[:, reference]

    computed = records.result.summary["losses"] == "resistances"
    resistance = lines.table["resistance"].to_numpy() / case.settings.base_mva * computed
    penalty_factor = case.buses["penalty_factor"].to_numpy()
    if computed:
        penalty_factor = np.ones(len(records.buses))
    delivered = penalty_factor[reference] / penalty_factor
    losses = (resistance * lines.mw**2 / 2) @ (lines.start + lines.end)
    at_reference = _at_buses(records, pd.Series(records.buses[reference]))
    losses += ((1 - delivered) * injection) @ at_reference
    yield Finding("losses", np.abs(losses - records.taken["loss_mw"]), MW, records.buses)

    mismatch = injection - losses - lines.mw @ incidence
    if not len(lines.names):
        pooled = records.buses.isin([*listed["bus"], case.settings.reference_bus])
        mismatch[:, pooled] = mismatch[:, pooled].sum(axis=1, keepdims=True)
    yield Finding("power balance", np.abs(mismatch), MW, records.buses)

    names = lines.names.append(ties.names).append(gates.names)
    shift = np.radians(lines.table["shift_degrees"].to_numpy()) * case.settings.base_mva
    physics = [
        lines.circuit.loop_error(lines.mw, shift),
        0 * ties.mw,
        injection @ factors.T - gates.mw,
    ]
    yield Finding("flows follow the network", np.abs(np.hstack(physics)), MW, names)
    rent = lines.direction * lines.shadow_price
    if records.result.summary["n_1"]:
        after = AfterOutages(records, lines.circuit, lines.mw)
        lines.overload = worst(lines.overload, after.overload)
        lines.charged = lines.charged + after.charged
        rent += after.rent
        yield from after.checks(lines.overload)
    firm = [np.where(np.isnan(links.penalty), links.overload, 0) for links in (lines, ties, gates)]
    yield Finding("flow limits", np.hstack(firm), MW, names)

    spread = np.abs(records.lmp @ (ties.start - ties.end).T - ties.direction * ties.shadow_price)
    errors = [lines.price_error(), worst(ties.price_error(), spread), gates.price_error()]
    yield Finding("shadow prices of lines", np.hstack(errors), records.price_tolerance, names)

    # No change of one bus's voltage angle may be worth anything, once each limit is charged at its
    # shadow price.
    of_gates = (gates.direction * gates.shadow_price) @ factors
    of_given_losses = (not computed) * records.lmp[:, reference] * delivered
    rest = records.lmp - of_gates - of_given_losses
    value = rest @ incidence.T + resistance * lines.mw * (rest @ abs(incidence).T) - rent
    has_lines = abs(incidence).sum(axis=0) > 0
    unexplained = np.where(has_lines, lines.circuit.pull(value), rest * (not computed))
    yield Finding("price differences", np.abs(unexplained), records.price_tolerance, records.buses)

    island = _reference_buses(records, "island")
    parts = records.price["energy"] + records.price["congestion"] + records.price["loss"]
    errors = [
        parts - records.lmp,
        records.price["energy"] - records.lmp[:, island],
        records.price["loss"] * (records.result.summary["losses"] == "none"),
    ]
    yield Finding(
        "price components", worst(*np.abs(errors)), records.price_tolerance, records.buses
    )
