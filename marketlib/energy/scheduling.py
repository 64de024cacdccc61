"""From a market to its schedule: choose which units run, then dispatch them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.case import unchecked
from marketlib.case.schema import TABLES
from marketlib.energy.commitment import anything_but, free_status, on_bounds, spill_limits
from marketlib.energy.decisions import Status, fixed_status, value
from marketlib.energy.dispatch import Dispatch, dispatch, settle_losses
from marketlib.energy.hints import enough_capacity
from marketlib.energy.losses import line_flows, losses_above_tangent
from marketlib.energy.market import Market
from marketlib.energy.run import Run
from marketlib.energy.storage import both_ways, choosing_directions, directions
from marketlib.network import PowerFlows
from marketlib.solver import Best, Effort, TimeLimitError, for_bounding

FEW_CHOICES = 300
_TANGENT_ROUNDS, _MOST_CANDIDATES = 6, 10


@dataclass(frozen=True)
class Options:
    losses: bool
    effort: Effort


@dataclass(frozen=True)
class Commitment:
    on: Array
    bound: float = inf  # no commitment has a lower objective; infinite when there was nothing to choose
    flows: Array | None = None  # a first guess for computing losses
    discharging: Array | None = None  # each store's direction in each period, where they had to be chosen


def choices(market: Market) -> int:
    """How many on-or-off decisions there are."""
    return int(market.by_slot("switchable").sum())


def default_gap(market: Market) -> float:
    return 0.005 if choices(market) > FEW_CHOICES else 0.0


def schedule(market: Market, options: Options) -> tuple[Commitment, Dispatch] | None:
    """None when the market is infeasible. Stores' directions are choices too, but only if running both ways pays."""
    chosen = commit(market, options)
    dispatched = dispatch(market, chosen.on, options.losses, chosen.flows) if chosen else None
    if chosen and dispatched and both_ways(dispatched.run.x).any():
        run = dispatched.run
        bound = min(chosen.bound, run.program.cost)
        chosen = _in_one_order(market, partial(_commit_on, effort=options.effort, one_way=True), run.power_flows.around)
        # On one tangent to the losses, the second search proves nothing.
        chosen = chosen and replace(chosen, bound=bound if options.losses else max(bound, chosen.bound))
        dispatched = dispatch(market, chosen.on, options.losses, chosen.flows, chosen.discharging) if chosen else None
    if chosen and not dispatched and chosen.bound < inf and options.effort.seconds_left < 0:
        raise TimeLimitError
    return (chosen, dispatched) if chosen and dispatched else None


def schedule_around(market: Market, on: Array, free: Array, effort: Effort) -> tuple[Commitment, Dispatch] | None:
    """As `schedule`, without losses, when every unit but the `free` ones keeps to the commitment `on`."""
    on = np.maximum(on, np.tile(free, market.periods) | ~market.by_slot("switchable"))
    given = free_status(market, free, on) if free.any() else fixed_status(market, on)
    for status in (given, choosing_directions(market, given)):
        chosen: Commitment | None = Commitment(on)
        if isinstance(status.choices, cp.Expression):
            run = _undecided_run(market, PowerFlows(market.network, market.periods), status)
            chosen = _solve_integer(run, effort) if run.solve() else None
        if not chosen or not (dispatched := dispatch(market, chosen.on, False, None, chosen.discharging)):
            return None
        if not both_ways(dispatched.run.x).any():
            return chosen, dispatched
    return None


def commit(market: Market, options: Options) -> Commitment | None:
    if not market.units["switchable"].any():
        return Commitment(np.ones(market.slots))
    if options.losses:
        return _in_one_order(market, lambda ordered, _: _commit_with_losses(ordered, options.effort), None)
    return _in_one_order(market, partial(_commit_on, effort=options.effort), None)


def _in_one_order(
    market: Market, search: Callable[[Market, Array | None], Commitment | None], around: Array | None
) -> Commitment | None:
    """Which of two equally good commitments a solver finds depends on the order of the rows, so give them one order."""
    ordered = market.with_case(_in_name_order(market.case))
    lines = positions(ordered.case.lines["line"], market.case.lines["line"])
    chosen = search(ordered, None if around is None else around[:, np.argsort(lines)])
    if chosen is None:
        return None
    on = ordered.by_period(chosen.on)[:, positions(ordered.units["unit"], market.units["unit"])]
    flows = None if chosen.flows is None else chosen.flows[:, lines]
    stores = positions(ordered.case.storage["unit"], market.case.storage["unit"])
    discharging = None if chosen.discharging is None else market.by_period(chosen.discharging)[:, stores].ravel()
    return Commitment(_staying_on_for_free(market, on), chosen.bound, flows, discharging)


def _commit_on(market: Market, around: Array | None, effort: Effort, one_way: bool = False) -> Commitment | None:
    may_stop_early = effort.gap > 0 or effort.deadline < inf
    by_unit = may_stop_early and choices(market) > FEW_CHOICES and not market.steps["slope"].any()
    power_flows = PowerFlows(market.network, market.periods, around)
    status = choosing_directions(market, free_status(market)) if one_way else None
    run = _undecided_run(market, power_flows, status, by_unit=for_bounding(Best(effort)) if by_unit else None)
    # The relaxation is cheap, and finds most of the line limits that matter.
    return _solve_integer(run, effort) if run.solve() else None


def partly_on(market: Market) -> Run | None:
    """The best that can be done if each unit may run a mix of its schedules."""
    run = _undecided_run(market, PowerFlows(market.network, market.periods, None), by_unit=Effort(1e-7))
    return run if run.solve() else None


def _undecided_run(market: Market, power_flows: PowerFlows, status: Status | None = None, **options: Any) -> Run:
    run = Run(market, status or free_status(market), power_flows, **options)
    if run.x.spilled.size:
        run.program.add([spill_limits(market, run.x)])
    if (power_flows.delivery == 1).all() and not power_flows.offset.any():
        run.program.strengthen(enough_capacity(market, run.x))
    return run


def _solve_integer(run: Run, effort: Effort) -> Commitment | None:
    """When time runs out, the last commitment found stands: its dispatch may yet fit the lines that it overloaded."""
    status, more_limits = run.x.status, True
    with Best[Commitment](effort) as last:
        while more_limits and not last.done:
            if not run.program.solve_integer(status.choices, effort):
                return None
            more_limits = run.add_reached_limits()
            last.prove(run.program.bound)
            discharging = None if status.discharging is None else directions(run.x)
            last.found = Commitment(np.round(value(status.on)), last.bound, run.flows, discharging)
    return last.found


def _commit_with_losses(market: Market, effort: Effort) -> Commitment | None:
    """Let lines lose *at least* their tangents. That bounds the cost, and proposes commitments to cost exactly."""
    network, lines = market.network, len(market.network.susceptance)
    lossless = PowerFlows(network, market.periods, np.zeros((market.periods, lines)))
    run = _undecided_run(market, lossless, free_losses=True)
    flow, angles = line_flows(run, run.x.lossy_lines)
    run.program.add([angles])
    for _ in range(_TANGENT_ROUNDS):
        if not run.solve():
            return None
        run.program.add([losses_above_tangent(run, flow, run.flows)])

    def consider(candidate: Commitment | None) -> None:
        if candidate and (exact := settle_losses(market, fixed_status(market, candidate.on), candidate.flows)):
            run.program.add([losses_above_tangent(run, flow, exact.flows)])
            best.offer(replace(candidate, flows=exact.flows), exact.program.cost)

    with Best[Commitment](effort) as best:
        for number in range(_MOST_CANDIDATES):
            proposed = _solve_integer(run, effort)
            best.prove(proposed.bound if proposed else inf)
            if proposed is None:
                break
            run.program.add([anything_but(run.x, proposed.on), losses_above_tangent(run, flow, run.flows)])
            consider(proposed)
            if number == 1:
                # The proposals may be wasting power to keep units on. One on the tangent itself cannot.
                consider(_commit_on(market, run.flows[:, :lines], effort))
            if best.done:
                break
    return best.found and replace(best.found, bound=min(best.bound, best.cost))


def _staying_on_for_free(market: Market, on: Array) -> Array:
    """A unit that can idle at no cost is left on, or a solver's whim could take its offer out of the price."""
    units = market.units
    at_zero = (market.by_slot("min_mw") <= 0) & (market.by_slot("max_mw") >= 0) & ~market.by_slot("out")
    idles = np.tile(market.by_period(at_zero).all(axis=0) & (units["no_load_cost"].to_numpy() <= 0), market.periods)
    always = np.where(idles, on_bounds(market)[1], on.ravel())
    now, then = (market.by_period(fixed_status(market, s).start_cost(market)).sum(axis=0) for s in (on.ravel(), always))
    return np.where(np.tile(then <= now, market.periods), always, on.ravel())


def _in_name_order(case: Case) -> Case:
    tables = {name: rows for name in TABLES if name != "settings" and len(rows := getattr(case, name))}
    keys = {name: [column.name for column in TABLES[name].columns] for name in tables} | {"offers": ["unit"]}
    ordered = {name: rows.sort_values(keys[name], kind="stable", ignore_index=True) for name, rows in tables.items()}
    return unchecked(case, case.periods, case.settings, **ordered)
