"""The auction: the most valuable rights that pass the feasibility test, and the shadow prices."""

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
    """The MW awarded to each bid; and for each block of periods, its test and shadow prices."""

    mw: Array
    tests: list[Feasibility]
    shadow_prices: list[Array]


def bid_value(bids: pd.DataFrame, hours: Array, award: cp.Variable) -> cp.Expression:
    """What buyers would pay at most, less what sellers ask, over the hours that each right runs."""
    return (np.where(bids["side"] == "sell", -1, 1) * bids["price"].to_numpy() * hours) @ award


def solve_auction(case: Case, routes: Routes, calendar: Calendar, share: float) -> Cleared:
    bids, holdings = case.ftr_bids, case.ftr_holdings
    every = pd.concat([bids[RIGHT], holdings[RIGHT]], ignore_index=True)
    number = every.groupby(RIGHT, sort=False).ngroup().to_numpy()
    rights = every.drop_duplicates()
    injections = paths(case, rights)
    is_option = (rights["kind"] == "option").to_numpy()
    require_routes(routes, case, rights)
    held = sums(number[len(bids) :], signed_mw(holdings), len(rights))
    bought = sum_matrix(number[: len(bids)], len(rights), signed_mw(bids.assign(mw=1.0)))

    # An entry that belongs to no bid gives the solver something to do when there are only holdings.
    most_mw = np.pad(bids["mw"].to_numpy(), (0, int(bids.empty)))
    award = cp.Variable(max(len(bids), 1), bounds=[0, most_mw])
    bought.resize(len(rights), award.size)
    weight = calendar.hours / calendar.hours.sum()
    cost = -bid_value(bids, weight @ calendar.runs(bids), award) if len(bids) else cp.sum(award)
    program = Program(cost, [])
    is_held = held > 0
    tests = []
    for name, runs in zip(calendar.names, calendar.runs(rights), strict=True):
        running = sp.csr_array(sp.diags_array(1.0 * runs) @ injections)
        leeway = _holdings_overload(
            routes, running[is_held], is_option[is_held], held[is_held], share, name
        )
        mw = held + bought @ award
        tests.append(Feasibility(program, routes, running, is_option & runs, mw, share, leeway))

    while solve_within(program, tests):
        awards, duals = program.optimal_sets()
        awards = _share_equal_bids(program, awards, award)
        program.move_to(_spread_over_ties(program, awards, tests))
        if not sum(test.add_reached_limits() for test in tests):
            awarded = award.value[: len(bids)].clip(0, bids["mw"])
            return Cleared(awarded, tests, _lowest_prices(duals, tests, weight))
    raise SolverError("HiGHS", "it finds no awards, though the holdings alone are feasible")


def require_routes(routes: Routes, case: Case, rights: pd.DataFrame) -> None:
    apart = rights[routes.cross_islands(paths(case, rights))]
    if len(apart):
        names = some(dict.fromkeys(apart["source"] + " to " + apart["sink"]))
        raise MarketError(
            f"No line or tie leads from {names}. "
            "Correct the source or sink, or add the missing link."
        )


def _share_equal_bids(program: Program, optimal: OptimalSet, award: cp.Variable) -> OptimalSet:
    """Bids at their clearing price fill the room left, by equal fractions where they compete."""
    mw = program.quantities(award).matrix
    scale = sp.diags_array(1 / np.sqrt(np.clip(award.bounds[1], 1e-6, 1e6)))
    return optimal.highest(mw.sum(axis=0)).evenest(Quantities(scale @ mw))


def _spread_over_ties(
    program: Program, optimal: OptimalSet, tests: list[Feasibility]
) -> OptimalSet:
    """As in `clear`, the least Σ flow² ÷ limit leaves no flow circling a loop."""
    network = tests[0].security.network
    tie_mw = np.maximum(network.tie_limit, network.tie_reverse_limit)[0]
    scale = 1 / np.sqrt(np.clip(tie_mw, 1e-6, 1e6))
    links = len(network.links)
    on_ties = sum_matrix(len(network.branches) + np.arange(len(scale)), links, scale).T
    flows = [
        program.quantities(flow).matrix
        for test in tests
        for flow in (test.flow, test.routed_flow)
        if flow is not None
    ]
    each = [sp.kron(sp.eye_array(flow.shape[0] // links), on_ties) @ flow for flow in flows]
    return optimal.evenest(Quantities(sp.vstack(each))) if len(scale) else optimal


def _lowest_prices(optimal: OptimalSet, tests: list[Feasibility], weight: Array) -> list[Array]:
    """The lowest shadow prices that clear, which are what a MW more would be worth.

    Limits that bind together share.
    """
    rows = np.concatenate([test.rows for test in tests])
    weights = np.repeat(weight, [len(test.rows) for test in tests])
    optimal = optimal.highest(sums(rows, np.ones(len(rows)), len(optimal.point)))
    optimal = optimal.evenest(Quantities(sum_matrix(rows, len(optimal.point), weights**-0.5).T))
    return [
        np.maximum(-optimal.point[test.rows] / share, 0)
        for test, share in zip(tests, weight, strict=True)
    ]


def _holdings_overload(
    routes: Routes, injections: sp.csr_array, is_option: Array, mw: Array, share: float, when: str
) -> cp.Expression:
    """The least by which the holdings alone overload each link. More than rounding is an error."""
    overload = cp.Variable(len(routes.network.links), bounds=[0, np.inf])
    program = Program(cp.sum(overload), [])
    nothing = sp.csr_array((1, injections.shape[1]))  # cvxpy takes no empty constant
    held_paths = sp.vstack([injections, nothing], format="csr")
    held_mw = cp.Constant(np.append(mw, 0))
    test = Feasibility(
        program, routes, held_paths, np.append(is_option, False), held_mw, share, overload
    )
    if not solve_within(program, [test]):
        raise SolverError("HiGHS", "it finds no flows for the holdings")
    if overload.value.max() <= _ROUNDING_MW:
        return cp.Constant(overload.value)

    if len(mw):
        cause = "The rights already held are infeasible"
        remedy = "Reduce ftr_holdings, release a larger share, or raise the limit."
    else:
        cause = "A forced tie flow or a phase shifter passes a limit"
        remedy = "Widen the limit."
    if when:
        cause += f" in {when}"
    raise InfeasibleError("\n".join([f"{cause}:", *_overloads(test), remedy]))


def _overloads(test: Feasibility) -> list[str]:
    """A line for each limit that the rights pass, the worst first."""
    security = test.security
    beyond = test.taken(test.limits) - test.room(test.limits)
    limits, excess = security.worst([(test.limits, beyond)])
    order = np.argsort(-excess)[: (excess > _ROUNDING_MW).sum()]
    names = map(limit_name, *security.names(limits[order]).values())
    allowed = test.share * security.rating(limits[order])
    faults = [
        f"  {name} is {over:,.6g} MW over: "
        f"it carries {limit + over:,.6g} MW where {limit + 0:,.6g} MW are released"
        for name, over, limit in zip(names, excess[order], allowed, strict=True)
    ]
    if len(faults) > 30:
        return [*faults[:30], f"  ... and {len(faults) - 30} more"]
    return faults
