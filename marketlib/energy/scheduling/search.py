"""The mixed-integer search for a commitment, with its gap on the cost that can be changed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.commitment import anything_but, free_status, spill_limits
from marketlib.energy.model.decisions import Status, fixed_status, value
from marketlib.energy.model.losses import line_flows, losses_above_tangent
from marketlib.energy.model.run import Run
from marketlib.energy.model.storage import directions
from marketlib.energy.model.tightening import enough_capacity
from marketlib.energy.scheduling.dispatch import converge_losses
from marketlib.energy.scheduling.gap import changeable_cost, rough_cost
from marketlib.energy.scheduling.shedding import (
    emergency_cost,
    sheds_more,
    unserved_mw,
    with_rounding,
)
from marketlib.network import PowerFlows
from marketlib.solver import Best, Decomposed, StopRule, TimeLimitError, for_bounding, within_gap

_TANGENT_ROUNDS, _MOST_CANDIDATES, _MIXING_ROUNDS = 6, 10, 5
_MARGIN = 0.99  # the next schedule's changeable cost may be a little below the last one's


@dataclass(frozen=True)
class Options:
    losses: bool
    stop_rule: StopRule
    most_unserved_mw: float = inf  # summed over buses and periods


@dataclass(frozen=True)
class Commitment:
    on: Array
    bound: float = inf  # no commitment has a lower objective; infinite with nothing to choose
    flows: Array | None = None  # a first guess for computing losses
    discharging: Array | None = None  # each store's direction in each period, if it was chosen
    scale: float | None = None  # what the gap is a share of, if not of the whole objective
    sheds: bool = False  # whether the search left demand unserved
    in_doubt: bool = False  # whether some unserved demand may be avoidable


def choose(
    market: Market, status: Status, around: Array | None, options: Options, by_unit: bool = False
) -> Commitment | None:
    """On the tangent to the losses `around` some flows, if given. None when infeasible."""
    power_flows, stop_rule = PowerFlows(market.network, market.periods, around), options.stop_rule
    mixing = None
    if by_unit:
        mixing = for_bounding(Best(stop_rule.measured_on(rough_cost(market, status))))
    run = undecided_run(market, status, power_flows, options.most_unserved_mw, by_unit=mixing)
    # The relaxation is cheap, and finds most of the line limits that matter.
    return _solve_integer(run, stop_rule) if _relax(run) else None


def choose_with_losses(market: Market, options: Options, by_unit: bool) -> Commitment | None:
    """Let lines lose *at least* their tangents. That bounds the cost, and proposes commitments."""
    network, lines, stop_rule = market.network, len(market.network.susceptance), options.stop_rule
    lossless = PowerFlows(network, market.periods, np.zeros((market.periods, lines)))
    status = free_status(market)
    run = undecided_run(market, status, lossless, options.most_unserved_mw, free_losses=True)
    flow, angles = line_flows(run, run.x.lossy_lines)
    run.program.add([angles])
    for _ in range(_TANGENT_ROUNDS):
        if not run.solve():
            return None
        run.program.add([losses_above_tangent(run, flow, run.flows)])

    def consider(candidate: Commitment | None) -> None:
        if not candidate:
            return
        fixed = fixed_status(market, candidate.on)
        if exact := converge_losses(market, fixed, candidate.flows):
            run.program.add([losses_above_tangent(run, flow, exact.flows)])
            if exact.program.cost < best.cost:
                best.stop_rule = stop_rule.measured_on(candidate.scale)
            costed = replace(candidate, flows=exact.flows, sheds=sheds_more(exact.x, 0))
            best.offer(costed, exact.program.cost)

    with Best[Commitment](stop_rule) as best:
        for number in range(_MOST_CANDIDATES):
            proposed = _solve_integer(run, stop_rule)
            if proposed is None:
                # Within a limit on nodes, finding none does not show that there is none.
                best.prove(inf if stop_rule.most_nodes is None else -inf)
                break
            best.prove(proposed.bound)
            another = anything_but(run.x, proposed.on)
            run.program.add([another, losses_above_tangent(run, flow, run.flows)])
            consider(proposed)
            if number == 1:
                # Proposals may waste power to keep units on. One on the tangent itself cannot.
                consider(choose(market, status, run.flows[:, :lines], options, by_unit))
            if best.done:
                break
    return best.found and replace(best.found, bound=min(best.bound, best.cost))


def least_unserved(
    market: Market, status: Status, around: Array | None, stop_rule: StopRule, known_mw: float
) -> Iterator[tuple[float, float]]:
    """The MW proven to have to go unserved, and the least that a commitment may be able to leave.

    It yields them for units that are partly on, and then for the best commitment that it finds.

    Some commitment leaves `known_mw`. If units that are partly on do no better, that is the proof.
    """
    if stop_rule.seconds_left <= 0:
        raise TimeLimitError
    power_flows = PowerFlows(market.network, market.periods, around)
    run = undecided_run(market, status, power_flows, objective=emergency_cost)
    if not run.solve():
        return
    needed_mw = unserved_mw(run.x)
    yield needed_mw, needed_mw
    if known_mw <= with_rounding(needed_mw):
        return
    if least := _solve_integer(run, replace(stop_rule, gap=0.0)):
        proven = within_gap(run.program.cost, least.bound, 0.0, 0.0)
        yield unserved_mw(run.x) if proven else needed_mw, unserved_mw(run.x)


def undecided_run(
    market: Market,
    status: Status,
    power_flows: PowerFlows,
    most_unserved_mw: float = inf,
    **options: Any,
) -> Run:
    run = Run(market, status, power_flows, **options)
    if run.x.spilled.size:
        run.program.add([spill_limits(market, run.x)])
    if most_unserved_mw < inf:
        total = np.ones((1, run.x.unserved.size)) @ run.x.unserved
        run.program.add([total <= np.array([most_unserved_mw])])
    if (power_flows.delivery == 1).all() and not power_flows.offset.any():
        run.program.strengthen(enough_capacity(market, run.x))
    return run


def _relax(run: Run) -> bool:
    """Solve with units partly on. A mix of schedules has a gap too: fit that to the cost shown."""
    program = run.program
    for _ in range(_MIXING_ROUNDS):
        if not run.solve():
            return False
        if not isinstance(program, Decomposed) or not (assumed := program.stop_rule.scale):
            break
        if (shown := changeable_cost(run.x) or 0.0) > assumed / 2:
            break
        program.stop_rule = replace(program.stop_rule, scale=max(shown, assumed / 30))
    return True


def _solve_integer(run: Run, stop_rule: StopRule) -> Commitment | None:
    """Solve again while new line limits are reached, or the gap was measured on too much cost.

    When time runs out, the last commitment stands: its dispatch may yet fit the overloaded lines.
    """
    status, scale = run.x.status, changeable_cost(run.x)
    unfinished, cost_to_beat = True, inf
    with Best[Commitment](stop_rule) as last:
        while unfinished and not last.done:
            assumed = scale and _MARGIN * scale
            if not run.program.solve_integer(status.choices, stop_rule.measured_on(assumed)):
                return last.found if cost_to_beat < inf else None
            last.prove(run.program.bound)
            cost, scale = run.program.cost, changeable_cost(run.x)
            overrated = scale is not None and assumed is not None and scale < assumed
            too_loose = overrated and not within_gap(cost, last.bound, stop_rule.gap, scale)
            more_limits = run.add_reached_limits()
            if cost <= cost_to_beat or stop_rule.seconds_left > 0:
                on = np.round(value(status.on))
                discharging = None if status.discharging is None else directions(run.x)
                sheds = sheds_more(run.x, 0)
                last.found = Commitment(on, last.bound, run.flows, discharging, scale, sheds)
            unfinished = more_limits or too_loose
            cost_to_beat = inf if more_limits else cost
    return last.found
