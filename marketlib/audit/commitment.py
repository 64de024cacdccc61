"""Checks of which units are on, and what their starts cost."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import Finding, positions, worst


def checks(fleet: Fleet) -> Iterator[Finding]:
    records, hours = fleet.records, fleet.records.case.settings.period_hours
    needed = np.where(fleet.on_before, fleet["min_up_hours"], fleet["min_down_hours"])
    waived = np.where(fleet.on_before, fleet.waived["min_up_hours"], fleet.waived["min_down_hours"])
    too_soon = np.where((records.on != fleet.on_before) & ~waived, needed - fleet.spell, 0)
    short = worst(hours * (fleet.must_run & ~records.on), too_soon)
    yield Finding("must-run and minimum times", short, 1e-6, records.units)
    on = records.matrix(records.table("dispatch"), "unit", records.units, "on")
    misreported = np.abs(on - (records.on & ~fleet.out))
    yield Finding("wholly on or off, and available", misreported, 1e-6, records.units)
    if not records.in_real_time:
        reasons = fleet.may_waive.items()
        unfounded = worst(*(1.0 * (records.waived(rule) & ~reason) for rule, reason in reasons))
        yield Finding(
            "rules give way only to outages and deratings", unfounded, 1e-6, records.units
        )


def start_costs(fleet: Fleet) -> Array:
    """What each unit's start costs in each period, from the hours that it had been off."""
    records, table = fleet.records, fleet.records.case.start_costs
    rows, period = records.rows_by_period(table)
    cell = (period, positions(records.units, table["unit"])[rows])
    cost = np.tile(fleet["start_cost"], (records.periods, 1))
    applies = fleet.spell[cell] >= table["hours_off"].to_numpy()[rows] - 1e-9
    np.maximum.at(cost, cell, table["cost"].to_numpy()[rows] * applies)
    return np.asarray(cost * (records.on & ~fleet.on_before))


def could_stay_off(fleet: Fleet) -> Array:
    """The units that were free to do nothing at all."""
    slow_to_stop = np.abs(fleet.initial_mw) > fleet.switching_limits("shutdown_mw", "down")[0][0]
    held_on = fleet.was_on & (slow_to_stop | (fleet.spell[0] < fleet["min_up_hours"]))
    ever_must_run = fleet.must_run.any(axis=0)
    return np.asarray(~held_on & ~ever_must_run & ~fleet.free_to_idle & ~fleet.is_store)
