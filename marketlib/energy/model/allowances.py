"""How far each unit's output may rise and fall in a period, and where that can bind."""

from dataclasses import dataclass

import numpy as np

from marketlib.arrays import Array, Matrix, sum_matrix
from marketlib.energy.inputs.market import Market


@dataclass(frozen=True)
class Allowance:
    """The MW by which output may move one way: as a unit keeps running, starts and stops.

    Each matrix has a row for each of the `slots` that need a limit, and a column for every slot.
    """

    slots: Array
    running: Matrix
    starting: Matrix
    stopping: Matrix


def ramp_allowances(market: Market, least: Array, most: Array) -> tuple[Allowance, ...]:
    """The allowances up and down, given each slot's range of output. Empty if neither can bind."""
    units = market.units
    ramp_up, ramp_down = market.by_slot("ramp_up_mw"), market.by_slot("ramp_down_mw")
    first_mw = market.by_slot("first_mw")
    last_mw = market.before(market.by_slot("last_mw"), units["last_mw"])
    least_before = market.before(least, units["initial_mw"])
    most_before = market.before(most, units["initial_mw"])

    # A unit that can run below 0 MW may fall as it starts and rise as it stops.
    rise_on_stop = np.where(least_before < 0, np.minimum(last_mw, -least_before), -least_before)
    fall_on_start = np.where(least < 0, np.minimum(first_mw, -least), -least)
    widest_rise = np.maximum(most, 0) - np.minimum(least_before, 0)
    widest_fall = np.maximum(most_before, 0) - np.minimum(least, 0)

    rise_binds = ramp_up < most - least_before
    rise_binds |= rise_on_stop < -least_before
    rise_binds |= (least < 0) & (ramp_up < widest_rise)
    fall_binds = ramp_down < most_before - least
    fall_binds |= fall_on_start < -least
    fall_binds |= (least_before < 0) & (ramp_down < widest_fall)
    fall_binds[: len(units)] |= (last_mw < most_before)[: len(units)]
    # There is no limit where the output before is not known.
    applies = ~np.isnan(most_before) & ~market.by_slot("ramp_waived")
    if not (market.coupled and ((rise_binds | fall_binds) & applies).any()):
        return ()

    up = _allowance(
        rise_binds & applies,
        running=np.fmin(ramp_up, widest_rise),
        starting=np.fmin(first_mw, most),
        stopping=rise_on_stop,
    )
    down = _allowance(
        fall_binds & applies,
        running=np.fmin(ramp_down, widest_fall),
        starting=fall_on_start,
        stopping=np.fmin(last_mw, most_before),
    )
    return up, down


def _allowance(binds: Array, running: Array, starting: Array, stopping: Array) -> Allowance:
    slots = np.flatnonzero(binds)
    matrices = (sum_matrix(slots, len(binds), mw[slots]).T for mw in (running, starting, stopping))
    return Allowance(slots, *matrices)
