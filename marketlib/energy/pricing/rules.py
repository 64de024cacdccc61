"""The pricing rules. Each prices the same dispatch, by the duals of its own *pricing run*."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from marketlib.arrays import Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.commitment import free_status
from marketlib.energy.model.decisions import Decisions, Status, is_convex
from marketlib.energy.model.run import Run
from marketlib.energy.model.storage import both_ways, choosing_directions
from marketlib.energy.pricing.prices import Prices, lmp_quantities, price
from marketlib.energy.scheduling.dispatch import Dispatch
from marketlib.solver import Decomposed, OptimalSet, SolverError, StopRule

# Tolerances, as shares of the objective. Sloped offers have no corners to end on, so they are not
# pressed as far.
_HULL_AIM, _SLOPED_AIM, HULL_PROMISE = 1e-9, 2e-7, 1e-6


@dataclass(frozen=True)
class Priced:
    """`run` is the pricing run.

    Convex hull prices leave at most `tolerance` more lost opportunity than the least.
    """

    rule: str
    prices: Prices
    run: Run
    tolerance: float | None = None
    by_tie_rule: bool = True


def fast_start_units(market: Market) -> Array:
    """PJM's test: the unit starts within an hour, and need not run for longer than an hour."""
    units = market.units
    return np.asarray(units["switchable"] & units["fast_start"] & (units["min_up_hours"] <= 1))


def pricing_status(market: Market, rule: str, x: Decisions) -> Status | None:
    """The commitment of the pricing run, given that of the dispatch. None if they are the same."""
    if rule == "fast-start":
        running = market.by_period(x.status.on).any(axis=0)
        eligible = fast_start_units(market) & running
        if not eligible.any():
            return None
        relaxed = free_status(market, eligible, x.status.on)
        return replace(relaxed, discharging=x.status.discharging)
    if rule == "lmp" or is_convex(x):
        return None
    return free_status(market)


def price_by_rule(
    cleared: Dispatch,
    rule: str,
    tie_rule: str,
    ranges: bool,
    report: Callable[[float, float], None] | None,
) -> Priced:
    """Computed losses keep the delivery factors of the dispatch."""
    market = cleared.run.market
    status = pricing_status(market, rule, cleared.run.x)
    hull = rule == "convex-hull"
    if status is None:
        prices = price(cleared.run, cleared.duals, tie_rule, ranges)
        return Priced(rule, prices, cleared.run, 0.0 if hull else None)
    aim = _SLOPED_AIM if market.steps["slope"].any() else _HULL_AIM
    stop_rule = StopRule(aim, report=report) if hull else None
    run = _pricing_run(cleared.run, status, stop_rule)
    if rule != "fast-start" and both_ways(run.x).any():
        run = _pricing_run(cleared.run, choosing_directions(market, status), stop_rule)
    if isinstance(run.program, Decomposed):
        return _convex_hull(run, run.program, tie_rule, ranges)
    return Priced(rule, price(run, run.program.optimal_duals(), tie_rule, ranges), run)


def _pricing_run(dispatched: Run, status: Status, by_unit: StopRule | None) -> Run:
    run = Run(dispatched.market, status, dispatched.power_flows, by_unit=by_unit)
    run.add_limits(dispatched.limits)
    if not run.solve():
        raise SolverError("HiGHS", "it finds the pricing run infeasible")
    return run


def _convex_hull(run: Run, program: Decomposed, tie_rule: str, ranges: bool) -> Priced:
    """The tie rule and the ranges choose among prices that every unit's best answer bears out."""
    chosen: list[Priced] = []

    def by_rule(optimal: OptimalSet, ranges: bool = False) -> Array:
        try:
            chosen.append(Priced("convex-hull", price(run, optimal, tie_rule, ranges), run))
        except SolverError:
            # Sloped offers give many answers that nearly coincide, and a set too thin to search.
            if ranges:
                raise
            prices = price(run, optimal.alone(), tie_rule, False)
            chosen.append(Priced("convex-hull", prices, run, by_tie_rule=False))
        return chosen[-1].prices.duals

    if ranges:
        optimal = program.optimal_duals()
        for weights in optimal.distinct(lmp_quantities(run, optimal)):
            for way in (weights, -weights):
                program.certified(partial(_end_of, way), bounded=True)
    program.certified(by_rule, bounded=True)
    tolerance = program.certified(lambda optimal: by_rule(optimal, ranges))
    return replace(chosen[-1], tolerance=tolerance)


def _end_of(weights: Array, optimal: OptimalSet) -> Array:
    return optimal.highest(weights).point
