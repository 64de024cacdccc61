"""From a market to its schedule: commit the units, then dispatch them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from marketlib.arrays import Array
from marketlib.energy.commitment import free_status
from marketlib.energy.decisions import fixed_status
from marketlib.energy.losses import MOST_ROUNDS, SETTLED_MW, add_loss_curvature
from marketlib.energy.market import Market
from marketlib.energy.pricing import lmps
from marketlib.energy.run import Run
from marketlib.energy.sharing import share_equal_offers
from marketlib.errors import MarketError
from marketlib.network import PowerFlow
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
        power_flows = [PowerFlow(network)] * market.periods
        chosen = fixed or commit(market, power_flows, options)
        return chosen and dispatch(Run(market, fixed_status(market, chosen.on), power_flows), chosen)

    lines = len(network.susceptance)
    around = np.zeros((market.periods, lines)) if flows is None else flows[:, :lines]
    prices = np.full(
        (market.periods, len(network.buses)), np.abs(market.steps["price"]).median() if market.slots else 1
    )
    chosen, limits = fixed, np.zeros((0, 3), dtype=int)
    for number in range(MOST_ROUNDS):
        power_flows = [PowerFlow(network, row) for row in around]
        if fixed is None and (chosen is None or number < _ROUNDS_THAT_COMMIT):
            chosen = commit(market, power_flows, options)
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
        before, around, limits = around, run.flows()[:, :lines], run.limits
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


def commit(market: Market, power_flows: Sequence[PowerFlow], options: Options) -> Commitment | None:
    """Choose which units run. None when no choice is feasible."""
    if not market.units["switchable"].any():
        return Commitment(np.ones(market.slots))
    run = Run(market, free_status(market), power_flows)
    # The relaxation is cheap, and finds most of the line limits that matter.
    if not run.solve() or not run.solve(
        lambda: run.program.solve_integer(options.gap, options.deadline - time.monotonic())
    ):
        return None
    return Commitment(np.round(run.x.status.on.value), run.program.bound, time.monotonic() >= options.deadline)


def dispatch(run: Run, commitment: Commitment) -> Schedule | None:
    while run.solve():
        primal, duals = run.program.optimal_faces()
        run.program.move_to(share_equal_offers(run, primal))
        if not run.add_reached_limits():
            return Schedule(commitment, run, duals)
    return None
