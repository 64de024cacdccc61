"""From a market to its schedule: commit the units, then dispatch them."""

import time
from dataclasses import dataclass
from math import inf

import numpy as np

from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.schema import TABLES
from marketlib.energy.commitment import free_status
from marketlib.energy.decisions import fixed_status
from marketlib.energy.losses import MOST_ROUNDS, SETTLED_MW, add_loss_curvature
from marketlib.energy.market import Market
from marketlib.energy.pricing import lmps
from marketlib.energy.run import Run
from marketlib.energy.sharing import share_equal_offers
from marketlib.errors import MarketError
from marketlib.network import PowerFlows
from marketlib.solver import Face

_ROUNDS_THAT_COMMIT = 3


class LossesDidNotConvergeError(MarketError):
    pass


@dataclass(frozen=True)
class Options:
    losses: bool = False
    gap: float = 0.0
    deadline: float = inf  # on the clock of time.monotonic


@dataclass(frozen=True)
class Commitment:
    on: Array
    bound: float | None = None  # on the objective; None when there was nothing to choose
    timed_out: bool = False


@dataclass(frozen=True)
class Schedule:
    """A solved run whose variables hold the dispatch, and every set of duals that supports it."""

    commitment: Commitment
    run: Run
    duals: Face


def schedule(
    market: Market, options: Options, fixed: Commitment | None = None, flows: Array | None = None
) -> Schedule | None:
    """None when the market is infeasible. `flows` is a first guess for losses, with a row for each period."""
    network = market.network
    if not options.losses:
        power_flows = PowerFlows(network, market.periods)
        chosen = fixed or commit(market, power_flows.around, options)
        return chosen and dispatch(Run(market, fixed_status(market, chosen.on), power_flows), chosen)

    lines = len(network.susceptance)
    around = np.zeros((market.periods, lines)) if flows is None else flows[:, :lines]
    prices = np.full(
        (market.periods, len(network.buses)), np.abs(market.steps["price"]).median() if market.slots else 1
    )
    chosen, limits = fixed, np.zeros((0, 3), dtype=int)
    for number in range(MOST_ROUNDS):
        power_flows = PowerFlows(network, market.periods, around)
        if fixed is None and (chosen is None or number < _ROUNDS_THAT_COMMIT):
            chosen = commit(market, power_flows.around, options)
        if chosen is None:
            return None
        run = Run(market, fixed_status(market, chosen.on), power_flows)
        run.add_limits(limits)
        add_loss_curvature(run, np.nan_to_num(prices))
        if not run.solve():
            if fixed or chosen.bound is None:
                return None
            chosen = None
            continue
        before, around, limits = around, run.flows[:, :lines], run.limits
        moved = np.abs(around - before)
        if moved.max() < SETTLED_MW:
            return dispatch(run, chosen)
        prices = lmps(run, run.program.duals)
    period, line = np.unravel_index(moved.argmax(), moved.shape)
    raise LossesDidNotConvergeError(
        f"Losses did not converge in {MOST_ROUNDS} rounds: in period {period + 1} the flow on line "
        f"{network.branches[int(line)]} still moves by {moved.max():.3g} MW. Check that resistances are per unit, or clear "
        "without losses."
    )


def commit(market: Market, around: Array | None, options: Options) -> Commitment | None:
    """Choose which units run. None when no choice is feasible."""
    if not market.units["switchable"].any():
        return Commitment(np.ones(market.slots))
    # Which of two equally good commitments a solver finds depends on the order of the rows, so give them one order.
    ordered = Market(_in_name_order(market.case))
    if around is not None:
        around = around[:, positions(market.case.lines["line"], ordered.case.lines["line"])]
    run = Run(ordered, free_status(ordered), PowerFlows(ordered.network, market.periods, around))
    # The relaxation is cheap, and finds most of the line limits that matter.
    if not run.solve() or not run.solve(
        lambda: run.program.solve_integer(run.x.status.on, options.gap, options.deadline - time.monotonic())
    ):
        return None
    on = ordered.by_period(np.round(run.x.status.on.value))[:, positions(ordered.units["unit"], market.units["unit"])]
    return Commitment(on.ravel(), run.program.bound, time.monotonic() >= options.deadline)


def _in_name_order(case: Case) -> Case:
    tables = {name: getattr(case, name) for name in TABLES if name != "settings"}
    keys = {name: [column.name for column in TABLES[name].columns] for name in tables} | {"offers": ["unit"]}
    return case.replace(
        **{name: rows.sort_values(keys[name], kind="stable") for name, rows in tables.items() if len(rows)}
    )


def dispatch(run: Run, commitment: Commitment) -> Schedule | None:
    while run.solve():
        primal, duals = run.program.optimal_faces()
        run.program.move_to(share_equal_offers(run, primal))
        if not run.add_reached_limits():
            return Schedule(commitment, run, duals)
    return None
