"""How much more the network could carry from one place to another."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, positions, sums
from marketlib.base_result import BaseResult
from marketlib.case import Case
from marketlib.case.derived import each_period
from marketlib.case.operating_rules import ON_FLOWS, RESERVE_TIES, refuse_rules
from marketlib.energy.results.result import Result
from marketlib.errors import InfeasibleError, MarketError, some, suggest
from marketlib.flagging import warnings_of
from marketlib.ftr.feasibility import Feasibility, solve_within
from marketlib.ftr.rights import places
from marketlib.ftr.routes import Routes, checked_security
from marketlib.network.security import limit_name
from marketlib.solver import Program

_UNLIMITED_MW = 1e8


@dataclass(frozen=True)
class Transfer(BaseResult):
    """How much the network can carry from one place to another.

    Attributes:
        mw: The most MW, which may be infinite.
        limited_by: The names of the limits that stop any more.
        notes: Remarks on how the network and the places were taken.
        warnings: Any reasons to doubt the answer.
    """

    mw: float
    limited_by: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> dict[str, Any]:
        mw = self.mw if np.isfinite(self.mw) else None
        return {
            "warnings": list(self.warnings),
            "mw": mw,
            "limited_by": list(self.limited_by),
            "notes": list(self.notes),
        }


def transfer_capability(
    network: Case | Result,
    source: object,
    sink: object,
    *,
    period: int = 1,
    n_1: bool | None = None,
) -> Transfer:
    """The transfer capability between two buses, hubs or areas.

    An area sends in proportion to its units' size, and receives in proportion to its demand.

    Args:
        network: A case, for the total over an empty network. Or a result of `clear`, for what is
            available on top of its flows.
        source: The bus, hub or area that sends.
        sink: The bus, hub or area that receives.
        period: The period whose limits, flows and demand are used.
        n_1: The transfer must also fit after the loss of any one line. By default a result is
            tested as it was cleared, and a case without outages.

    Returns:
        A `Transfer`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.ftr import transfer_capability
        >>> case = ml.example_case("three_bus")
        >>> transfer_capability(case, "1", "3").mw  # two thirds take a line of 60 MW
        90.0
    """
    case = network.case if isinstance(network, Result) else network
    if n_1 is None:
        n_1 = isinstance(network, Result) and network.summary["n_1"]
    security = checked_security(case, n_1, period)
    refuse_rules(case, "transfer_capability", ON_FLOWS)
    flows = None
    if isinstance(network, Result):
        refuse_rules(case, "transfer_capability on a result", RESERVE_TIES)
        flows = network.flows.loc[network.flows["period"] == period, "mw"].to_numpy()
    routes = Routes(security, flows)
    demand = each_period(case.demand, case.periods).query("period == @period")
    units = case.units.assign(mw=case.units["max_mw"].replace(np.inf, _UNLIMITED_MW))
    path = sp.csr_array([_spread(case, str(source), units) - _spread(case, str(sink), demand)])
    if str(source) == str(sink):
        raise MarketError(f"The source and the sink are both '{sink}'. Choose two places.")
    warnings = tuple(warnings_of(network, needs_demand=False))
    if routes.cross_islands(path).any():
        return Transfer(0.0, (), (f"No line or tie leads from {source} to {sink}.",), warnings)

    mw = cp.Variable(1, bounds=[0, _UNLIMITED_MW])
    no_leeway = cp.Constant(np.zeros(len(security.network.links)))
    program = Program(-cp.sum(mw), [])
    test = Feasibility(program, routes, path, np.array([False]), mw, 1.0, no_leeway)
    if not solve_within(program, [test]):
        raise InfeasibleError(
            "A forced tie flow or a phase shifter passes a limit. "
            "Ask about a cleared result instead."
        )
    binding = test.limits[np.abs(program.duals[test.rows]) > 1e-9]
    names = tuple(map(limit_name, *security.names(binding).values()))
    notes = [*security.notes(), *_ambiguous(case, str(source)), *_ambiguous(case, str(sink))]
    existing = routes.existing[None]
    intact = security.reached_intact(existing, existing)
    full, excess = security.worst([intact, *security.reached_after_outages(existing, existing)])
    if len(over := full[excess > 1e-3]):
        overloaded = some(map(limit_name, *security.names(over).values()))
        notes.append(f"Already overloaded, and only kept from getting worse: {overloaded}.")
    most = round(mw.value.item(), 6) + 0.0 if names else np.inf
    return Transfer(most, names, tuple(notes), warnings)


def _ambiguous(case: Case, name: str) -> list[str]:
    in_area = case.buses["bus"][case.buses["area"] == name].tolist()
    if in_area in ([], [name]) or name not in places(case)[0]:
        return []
    return [
        f"'{name}' was taken as the bus or hub. For the area of that name, write 'area {name}'."
    ]


def _spread(case: Case, name: str, sizes: pd.DataFrame) -> Array:
    """Each bus's share of a bus, a hub or an area. An area with no `sizes` is spread evenly."""
    (names, shares), buses = places(case), case.buses
    if name in names:
        return np.asarray(shares[[names.get_loc(name)]].toarray()[0])
    inside = (buses["area"] == name.removeprefix("area ")).to_numpy() & bool(name)
    if not inside.any():
        known = [*names, *filter(None, buses["area"].unique())]
        raise MarketError(f"The case has no bus, hub or area '{name}'. {suggest(name, known)}")
    at_buses = sums(positions(buses["bus"], sizes["bus"]), sizes["mw"], len(buses))
    weight = at_buses.clip(min=0) * inside
    return np.asarray(weight / weight.sum() if weight.any() else inside / inside.sum())
