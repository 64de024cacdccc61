"""Dispatch a given commitment."""

from dataclasses import dataclass

import numpy as np

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import Status, fixed_status
from marketlib.energy.model.losses import add_loss_curvature
from marketlib.energy.model.run import Run
from marketlib.energy.model.shadow_prices import lmps
from marketlib.energy.model.storage import both_ways, directions
from marketlib.energy.scheduling.pro_rata import share_equal_offers
from marketlib.errors import MarketError
from marketlib.network import PowerFlows
from marketlib.solver import OptimalSet

MOST_ROUNDS = 60
_SETTLED_MW = 1e-4


class LossesDidNotConvergeError(MarketError):
    pass


@dataclass(frozen=True)
class Dispatch:
    """A solved run whose variables hold the dispatch, and every set of duals that supports it."""

    run: Run
    duals: OptimalSet


def dispatch(
    market: Market,
    on: Array,
    losses: bool,
    flows: Array | None = None,
    discharging: Array | None = None,
) -> Dispatch | None:
    """None when infeasible. `flows` is a first guess for losses, with a row for each period.

    A store that would run both ways is held to its direction in `discharging`, if that is given.
    Elsewhere it is left free, so that it can set the price whichever way it moves.
    """
    held = np.full(len(market.storage), np.nan)
    while True:
        status = fixed_status(market, on, held)
        run = converge_losses(market, status, flows) if losses else _solve_directly(market, status)
        cleared = shared_out(run) if run else None
        if not cleared or discharging is None or not (both := both_ways(cleared.run.x)).any():
            return cleared
        # Held alone, one store would pass the waste on to the next.
        period = market.storage["period"]
        held = np.where(period.isin(period[both]), discharging, held)


def dispatch_again(run: Run, market: Market) -> Dispatch | None:
    """Dispatch a changed market with the commitment of a solved run."""
    losses = run.power_flows.around is not None
    return dispatch(market, run.x.status.on, losses, run.flows, directions(run.x))


def shared_out(run: Run) -> Dispatch | None:
    """Choose among a solved run's equally good dispatches. That may reach a new line limit."""
    while True:
        primal, duals = run.program.optimal_sets()
        run.program.move_to(share_equal_offers(run, primal))
        if not run.add_reached_limits():
            return Dispatch(run, duals)
        if not run.solve():
            return None


def _solve_directly(market: Market, status: Status) -> Run | None:
    run = Run(market, status, PowerFlows(market.network, market.periods))
    run.find_a_start()
    return run if run.solve() else None


def converge_losses(market: Market, status: Status, flows: Array | None) -> Run | None:
    """Newton's method: clear on the tangent to the losses, move it to the flows, and repeat."""
    network, lines = market.network, len(market.network.susceptance)
    around = np.zeros((market.periods, lines)) if flows is None else flows[:, :lines]
    typical_price = np.abs(market.steps["price"]).median() if len(market.steps) else 1.0
    prices = np.full((market.periods, len(network.buses)), typical_price)
    last: Run | None = None
    for rounds_done in range(MOST_ROUNDS):
        run = Run(market, status, PowerFlows(network, market.periods, around))
        if last:
            run.add_limits(last.limits)
            # After two rounds, the same limits are likely to bind again.
            run.program.start_like(last.program, near=rounds_done > 1)
        elif not run.solve():  # without the curvature, the line limits are found much sooner
            return None
        add_loss_curvature(run, around, prices)
        if not run.solve():
            return None
        moved = np.abs(run.flows[:, :lines] - around)
        if moved.max() < _SETTLED_MW:
            return run
        around, last, prices = run.flows[:, :lines], run, lmps(run, run.program.duals)
    period, line = divmod(int(moved.argmax()), lines)
    raise LossesDidNotConvergeError(
        f"Losses did not converge in {MOST_ROUNDS} rounds: in period {period + 1} the flow on line "
        f"{network.branches[line]} still moves by {moved.max():,.4g} MW. Check that resistances "
        "are per unit and that the line can deliver this much, or clear without losses."
    )
