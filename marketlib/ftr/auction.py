"""The auction: the most valuable set of rights that passes the feasibility test, and its shadow prices."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, sum_matrix, sums
from marketlib.case import Case
from marketlib.case.derived import RIGHT, signed_mw
from marketlib.errors import InfeasibleError, MarketError, some
from marketlib.ftr.feasibility import Feasibility, solve_within
from marketlib.ftr.rights import Calendar, paths
from marketlib.ftr.routes import Routes
from marketlib.network.security import limit_name
from marketlib.solver import OptimalSet, Program, Quantities, SolverError

_ROUNDING_MW = 1e-3  # holdings from an earlier auction may pass a limit by this much


@dataclass(frozen=True)
class Cleared:
    """The MW awarded to each bid; and for each block of periods, its test and its limits' shadow prices."""

    mw: Array
    tests: list[Feasibility]
    shadow_prices: list[Array]


def bid_value(bids: pd.DataFrame, hours: Array, award: cp.Variable) -> cp.Expression:
    """What the buyers would pay at most, less what the sellers ask, over the hours for which each right runs."""
    return (np.where(bids["side"] == "sell", -1, 1) * bids["price"].to_numpy() * hours) @ award


def solve_auction(case: Case, routes: Routes, calendar: Calendar, share: float) -> Cleared:
    bids, holdings = case.ftr_bids, case.ftr_holdings
    every = pd.concat([bids[RIGHT], holdings[RIGHT]], ignore_index=True)
    number, rights = every.groupby(RIGHT, sort=False).ngroup().to_numpy(), every.drop_duplicates()
    injections, is_option = paths(case, rights), (rights["kind"] == "option").to_numpy()
    require_routes(routes, case, rights)
    held = sums(number[len(bids) :], signed_mw(holdings), len(rights))
    bought = sum_matrix(number[: len(bids)], len(rights), signed_mw(bids.assign(mw=1.0)))

    # A last entry that belongs to no bid gives the solver something to do when there are only holdings.
    award = cp.Variable(max(len(bids), 1), bounds=[0, np.pad(bids["mw"].to_numpy(), (0, int(bids.empty)))])
    bought.resize(len(rights), award.size)
    weight = calendar.hours / calendar.hours.sum()
    program = Program(-bid_value(bids, weight @ calendar.runs(bids), award) if len(bids) else cp.sum(award), [])
    tests = []
    for name, runs in zip(calendar.names, calendar.runs(rights), strict=True):
        running = sp.csr_array(sp.diags_array(1.0 * runs) @ injections)
        leeway = _holdings_overload(routes, running[held > 0], is_option[held > 0], held[held > 0], share, name)
        tests.append(Feasibility(program, routes, running, is_option & runs, held + bought @ award, share, leeway))

    while solve_within(program, tests):
        awards, duals = program.optimal_sets()
        program.move_to(_spread_over_ties(program, _share_equal_bids(program, awards, award), tests))
        if not sum(test.add_reached_limits() for test in tests):
            return Cleared(award.value[: len(bids)].clip(0, bids["mw"]), tests, _lowest_prices(duals, tests, weight))
    raise SolverError("HiGHS", "it finds no awards, though the holdings alone are feasible")


def require_routes(routes: Routes, case: Case, rights: pd.DataFrame) -> None:
    apart = rights[routes.cross_islands(paths(case, rights))]
    if len(apart):
        names = some(dict.fromkeys(apart["source"] + " to " + apart["sink"]))
        raise MarketError(f"No line or tie leads from {names}. Correct the source or sink, or add the missing link.")


def _share_equal_bids(program: Program, optimal: OptimalSet, award: cp.Variable) -> OptimalSet:
    """Bids at their clearing price are filled as far as there is room, each by the same fraction where they compete."""
    mw = program.quantities(award).matrix
    scale = sp.diags_array(1 / np.sqrt(np.clip(award.bounds[1], 1e-6, 1e6)))
    return optimal.highest(mw.sum(axis=0)).evenest(Quantities(scale @ mw))


def _spread_over_ties(program: Program, optimal: OptimalSet, tests: list[Feasibility]) -> OptimalSet:
    """As in `clear`, the least Σ flow² ÷ limit leaves no flow circling a loop."""
    network = tests[0].security.network
    scale = 1 / np.sqrt(np.clip(np.maximum(network.tie_limit, network.tie_reverse_limit), 1e-6, 1e6))
    on_ties = sum_matrix(len(network.branches) + np.arange(len(scale)), len(network.links), scale).T
    flows = [
        program.quantities(flow).matrix for test in tests for flow in (test.flow, test.routed_flow) if flow is not None
    ]
    each = [sp.kron(sp.eye_array(flow.shape[0] // len(network.links)), on_ties) @ flow for flow in flows]
    return optimal.evenest(Quantities(sp.vstack(each))) if len(scale) else optimal


def _lowest_prices(optimal: OptimalSet, tests: list[Feasibility], weight: Array) -> list[Array]:
    """The lowest shadow prices that clear, which are what a MW more would be worth. Limits that bind together share."""
    rows = np.concatenate([test.rows for test in tests])
    weights = np.repeat(weight, [len(test.rows) for test in tests])
    optimal = optimal.highest(sums(rows, np.ones(len(rows)), len(optimal.point)))
    optimal = optimal.evenest(Quantities(sum_matrix(rows, len(optimal.point), weights**-0.5).T))
    return [np.maximum(-optimal.point[test.rows] / share, 0) for test, share in zip(tests, weight, strict=True)]


def _holdings_overload(
    routes: Routes, injections: sp.csr_array, is_option: Array, mw: Array, share: float, when: str
) -> cp.Expression:
    """The least by which the holdings alone overload each link. More than rounding is an error."""
    security, links = routes.security, len(routes.network.links)
    overload = cp.Variable(links, bounds=[0, np.inf])
    program = Program(cp.sum(overload), [])
    nothing = sp.csr_array((1, injections.shape[1]))  # cvxpy takes no empty constant
    held = (sp.vstack([injections, nothing], format="csr"), np.append(is_option, False), cp.Constant(np.append(mw, 0)))
    test = Feasibility(program, routes, *held, share, overload)
    if not solve_within(program, [test]):
        raise SolverError("HiGHS", "it finds no flows for the holdings")
    if overload.value.max() <= _ROUNDING_MW:
        return cp.Constant(overload.value)

    limits, excess = security.worst([(test.limits, test.taken(test.limits) - test.room(test.limits))])
    order = np.argsort(-excess)[: (excess > _ROUNDING_MW).sum()]
    names, allowed = map(limit_name, *security.names(limits[order]).values()), share * security.rating(limits[order])
    faults = [
        f"  {name} is {over:,.6g} MW over: it carries {limit + over:,.6g} MW where {limit + 0:,.6g} MW are released"
        for name, over, limit in zip(names, excess[order], allowed, strict=True)
    ]
    more = [f"  ... and {len(faults) - 30} more"] * (len(faults) > 30)
    head = (
        "The rights already held are infeasible" if len(mw) else "A forced tie flow or a phase shifter passes a limit"
    )
    remedy = "Reduce ftr_holdings, release a larger share, or raise the limit." if len(mw) else "Widen the limit."
    raise InfeasibleError("\n".join([f"{head}{f' in {when}' * bool(when)}:", *faults[:30], *more, remedy]))
