"""Checks of the network: Kirchhoff's laws, limits, losses, and the causes of price differences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.links import Links, at_buses
from marketlib.audit.outages import AfterOutages
from marketlib.audit.records import MW, Finding, Records, in_order, worst


def _reference_buses(records: Records, of: str) -> Array:
    """The position of the reference bus of each bus's "grid" or "island"."""
    return records.bus_of(in_order(records.table("islands"), "bus", records.buses)[of])


def checks(fleet: Fleet, ties: Links) -> Iterator[Finding]:
    records, case = fleet.records, fleet.records.case
    lines, gates = Links(records, "line"), Links(records, "flowgate")
    incidence = lines.start - lines.end
    generated = records.output @ at_buses(records, case.units["bus"])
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
    at_reference = at_buses(records, pd.Series(records.buses[reference]))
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

    def rent_of(links: Links) -> Array:
        """Signed, from the link's own limit and from the users' constraints."""
        own = links.direction * links.shadow_price
        return np.asarray(own + fleet.constraints_pay("flow", links.names))

    rent = rent_of(lines)
    if records.result.summary["n_1"]:
        after = AfterOutages(records, lines.circuit, lines.mw)
        lines.overload = worst(lines.overload, after.overload)
        lines.charged = lines.charged + after.charged
        rent += after.rent
        yield from after.checks(lines.overload)
    firm = [np.where(np.isnan(links.penalty), links.overload, 0) for links in (lines, ties, gates)]
    misreported = [links.misreported for links in (lines, ties, gates)]
    yield Finding("flow limits", worst(np.hstack(firm), np.hstack(misreported)), MW, names)

    known = fleet.sums.flow_prices_known() if fleet.sums else True
    spread = np.abs(records.lmp @ (ties.start - ties.end).T - rent_of(ties)) * known
    errors = [lines.price_error(), worst(ties.price_error(), spread), gates.price_error()]
    yield Finding("shadow prices of lines", np.hstack(errors), records.price_tolerance, names)

    # No change of one bus's voltage angle may be worth anything, once each limit is charged at its
    # shadow price.
    of_gates = rent_of(gates) @ factors
    of_given_losses = (not computed) * records.lmp[:, reference] * delivered
    rest = records.lmp - of_gates - of_given_losses
    value = rest @ incidence.T + resistance * lines.mw * (rest @ abs(incidence).T) - rent
    has_lines = abs(incidence).sum(axis=0) > 0
    unexplained = np.where(has_lines, lines.circuit.pull(value), rest * (not computed)) * known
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
