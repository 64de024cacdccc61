"""From a market to its schedule: choose which units run, then dispatch them."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.schema import TABLES
from marketlib.energy.commitment import anything_but, free_status, on_bounds
from marketlib.energy.dispatch import Dispatch, dispatch, settle_losses
from marketlib.energy.losses import line_flows, losses_above_tangent
from marketlib.energy.market import Market
from marketlib.energy.run import Run
from marketlib.network import PowerFlows
from marketlib.solver import TimeLimitError, within_gap

_TANGENT_ROUNDS, _MOST_CANDIDATES = 6, 10


@dataclass(frozen=True)
class Options:
    losses: bool = False
    gap: float = 0.0
    deadline: float = inf  # on the clock of time.monotonic


@dataclass(frozen=True)
class Commitment:
    on: Array
    bound: float = inf  # no commitment has a lower objective; infinite when there was nothing to choose
    flows: Array | None = None  # a first guess for computing losses


def schedule(market: Market, options: Options) -> tuple[Commitment, Dispatch] | None:
    """None when the market is infeasible."""
    chosen = commit(market, options)
    dispatched = dispatch(market, chosen.on, options.losses, chosen.flows) if chosen else None
    if chosen and not dispatched and chosen.bound < inf and time.monotonic() > options.deadline:
        raise TimeLimitError
    return (chosen, dispatched) if chosen and dispatched else None


def commit(market: Market, options: Options) -> Commitment | None:
    if not market.units["switchable"].any():
        return Commitment(np.ones(market.slots))
    # Which of two equally good commitments a solver finds depends on the order of the rows, so give them one order.
    ordered = Market(_in_name_order(market.case))
    chosen = _commit_with_losses(ordered, options) if options.losses else _commit_on(ordered, None, options)
    if chosen is None:
        return None
    on = ordered.by_period(chosen.on)[:, positions(ordered.units["unit"], market.units["unit"])]
    lines = positions(ordered.case.lines["line"], market.case.lines["line"])
    flows = None if chosen.flows is None else chosen.flows[:, lines]
    return Commitment(_staying_on_for_free(market, on), chosen.bound, flows)


def _commit_on(market: Market, around: Array | None, options: Options) -> Commitment | None:
    run = Run(market, free_status(market), PowerFlows(market.network, market.periods, around))
    # The relaxation is cheap, and finds most of the line limits that matter.
    return _solve_integer(run, options) if run.solve() else None


def _solve_integer(run: Run, options: Options) -> Commitment | None:
    """When time runs out, the last commitment found stands: its dispatch may yet fit the lines that it overloaded."""
    on, found = run.x.status.on, None
    try:
        while run.program.solve_integer(on, options.gap, options.deadline):
            more_limits = run.add_reached_limits()
            found = Commitment(np.round(on.value), max(run.program.bound, found.bound if found else -inf), run.flows)
            if not more_limits or time.monotonic() > options.deadline:
                return found
    except TimeLimitError:
        if found is None:
            raise
        return found
    return None


def _commit_with_losses(market: Market, options: Options) -> Commitment | None:
    """Let lines lose *at least* their tangents. That bounds the cost, and proposes commitments to cost exactly."""
    network, lines = market.network, len(market.network.susceptance)
    lossless = PowerFlows(network, market.periods, np.zeros((market.periods, lines)))
    run = Run(market, free_status(market), lossless, free_losses=True)
    flow, angles = line_flows(run, run.x.lossy_lines)
    run.program.add([angles])
    for _ in range(_TANGENT_ROUNDS):
        if not run.solve():
            return None
        run.program.add([losses_above_tangent(run, flow, run.flows)])

    best, least, bound = None, inf, -inf
    for number in range(_MOST_CANDIDATES):
        candidates = []
        try:
            proposed = _solve_integer(run, options)
        except TimeLimitError:
            if best is None:
                raise
            break
        if proposed is None:
            bound = least
            break
        bound = max(bound, proposed.bound)
        run.program.add([anything_but(run.x, proposed.on), losses_above_tangent(run, flow, run.flows)])
        candidates.append(proposed)
        if number == 1:
            # The proposals may be wasting power to keep units on. One on the tangent itself cannot.
            with suppress(TimeLimitError):
                candidates += filter(None, [_commit_on(market, run.flows[:, :lines], options)])
        for candidate in candidates:
            if exact := settle_losses(market, candidate.on, candidate.flows):
                run.program.add([losses_above_tangent(run, flow, exact.flows)])
                if exact.program.cost < least:
                    best, least = replace(candidate, flows=exact.flows), exact.program.cost
        if best and (within_gap(least, bound, options.gap) or time.monotonic() > options.deadline):
            break
    return best and replace(best, bound=min(bound, least))


def _staying_on_for_free(market: Market, on: Array) -> Array:
    """A unit that can idle at no cost is left on, or a solver's whim could take its offer out of the price."""
    units = market.units
    idles = (units["min_mw"] <= 0) & (units["max_mw"] >= 0) & (units["no_load_cost"] <= 0)
    start_is_paid = (units["was_on"] | (units["start_cost"] == 0)).to_numpy() | on.any(axis=0)
    return np.where(np.tile(idles & start_is_paid, market.periods), on_bounds(market)[1], on.ravel())


def _in_name_order(case: Case) -> Case:
    tables = {name: rows for name in TABLES if name != "settings" and len(rows := getattr(case, name))}
    keys = {name: [column.name for column in TABLES[name].columns] for name in tables} | {"offers": ["unit"]}
    return case.replace(**{name: rows.sort_values(keys[name], kind="stable") for name, rows in tables.items()})
