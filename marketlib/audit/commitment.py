"""Checks of which units are on, and what their starts cost."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import Finding, positions, worst


def checks(fleet: Fleet) -> Iterator[Finding]:
    e, hours = fleet.records, fleet.records.case.settings.period_hours
    needed = np.where(fleet.on_before, fleet["min_up_hours"], fleet["min_down_hours"])
    waived = np.where(fleet.on_before, fleet.waived["min_up_hours"], fleet.waived["min_down_hours"])
    too_soon = np.where((e.on != fleet.on_before) & ~waived, needed - fleet.spell, 0)
    short = worst(hours * (fleet.must_run & ~e.on), too_soon)
    yield Finding("must-run and minimum times", short, 1e-6, e.units)
    on = e.matrices(e.table("dispatch"), "unit", e.units, "on")["on"]
    yield Finding("wholly on or off, and available", np.abs(on - (e.on & ~fleet.out)), 1e-6, e.units)
    if not e.in_real_time:
        unfounded = [1.0 * (e.waived(rule) & ~reason) for rule, reason in fleet.may_waive.items()]
        yield Finding("rules give way only to outages and deratings", worst(*unfounded), 1e-6, e.units)


def start_costs(fleet: Fleet) -> Array:
    """What each unit's start costs in each period, from the hours that it had been off."""
    e, table = fleet.records, fleet.records.case.start_costs
    rows, period = e.rows_by_period(table)
    cell, cost = (period, positions(e.units, table["unit"])[rows]), np.tile(fleet["start_cost"], (e.periods, 1))
    applies = fleet.spell[cell] >= table["hours_off"].to_numpy()[rows] - 1e-9
    np.maximum.at(cost, cell, table["cost"].to_numpy()[rows] * applies)
    return np.asarray(cost * (e.on & ~fleet.on_before))


def could_stay_off(fleet: Fleet) -> Array:
    """The units that were free to do nothing at all."""
    slow_to_stop = np.abs(fleet.initial_mw) > fleet.switching_limits("shutdown_mw", "down")[0][0]
    held_on = fleet.was_on & (slow_to_stop | (fleet.spell[0] < fleet["min_up_hours"]))
    return np.asarray(~held_on & ~fleet.must_run.any(axis=0) & ~fleet.free_to_idle & ~fleet.is_store)
