"""The units' terms as the formulation needs them: in periods, and with availability applied."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.constraints import units_counted
from marketlib.case.derived import each_period, initially_on
from marketlib.energy.inputs.waivers import RULES, apply_waivers, find_waivers

_LONG_AGO = 1e6  # hours


def unit_terms(case: Case, coupled: bool = True) -> tuple[pd.DataFrame, dict[str, Array]]:
    """The units table with derived columns, and the terms that vary, with a row for each period.

    Periods that are not `coupled` have no ramps or minimum times between them to waive.
    """
    table, hours = case.units, case.settings.period_hours
    units = {str(name): cells.to_numpy() for name, cells in table.items()}
    reasons = ("min_mw", "no_load_cost", "start_cost", "min_up_hours", "min_down_hours")
    cools = table["unit"].isin(case.start_costs["unit"]).to_numpy()
    tied_down = np.any([units[reason] > 0 for reason in reasons], axis=0) | cools
    if len(case.constraint_terms):
        tied_down |= table["unit"].isin(units_counted(case)).to_numpy()
    varying = _availability(case, units, tied_down)
    # Any other unit loses nothing by staying on, so it needs no on-or-off decision.
    cannot_idle = (varying["min_mw"] > 0) | (varying["max_mw"] < 0) | varying["out"]
    has_choice = tied_down | cannot_idle.any(axis=0)

    was_on = initially_on(table, varying["must_run"][0])
    spell = np.nan_to_num(np.abs(units["initial_hours"]), nan=_LONG_AGO)
    owed = np.where(was_on, units["min_up_hours"], units["min_down_hours"]) - spell
    fall = units["ramp_down_mw_per_hour"]
    units |= {
        "switchable": has_choice & ~varying["must_run"].all(axis=0),
        "was_on": was_on,
        "initial_hours": np.where(was_on, spell, -spell),
        "initial_mw": np.where(was_on, units["initial_mw"], 0.0),
        "ramp_up_mw": units["ramp_mw_per_hour"] * hours,
        "ramp_down_mw": np.where(np.isnan(fall), units["ramp_mw_per_hour"], fall) * hours,
        "min_up": whole_periods(units["min_up_hours"] / hours),
        "min_down": whole_periods(units["min_down_hours"] / hours),
        "periods_held": whole_periods(owed / hours),
    }
    varying |= _switching_ramps(units | varying)
    units |= _switching_ramps(units)
    nowhere = dict.fromkeys(RULES, np.zeros_like(varying["out"]))
    apply_waivers(units, varying, find_waivers(units, varying) if coupled else nowhere)
    return pd.DataFrame(units), {name: _compact(values) for name, values in varying.items()}


def _compact(values: Array) -> Array:
    """A matrix whose rows are all alike takes the memory of one."""
    alike = np.array_equal(values[1:], values[:-1], equal_nan=True)
    return np.broadcast_to(values[0].copy(), values.shape) if alike else values


def whole_periods(periods: Array) -> Array:
    return np.ceil(np.maximum(periods, 0) - 1e-9).astype(int)


def _availability(case: Case, units: dict[str, Array], tied_down: Array) -> dict[str, Array]:
    """The limits and duties of each unit, with a row for each period.

    The library may add columns to the table: `held_on` fixes status; `planned_on` says only where
    rules may have to give way; and `tripped` and `returning` mark a forced outage.
    """
    table = case.availability
    shape = (case.periods, len(tied_down))
    given = {name: np.full(shape, np.nan) for name in table if name not in ("unit", "period")}
    if len(table):
        rows = each_period(table.sort_values("period", na_position="first"), case.periods)
        rows = rows.drop_duplicates(["unit", "period"], keep="last")
        cell = rows["period"] - 1, positions(case.units["unit"], rows["unit"])
        for name, matrix in given.items():
            matrix[cell] = rows[name]
    if len(case.storage):  # an outage stops a store from charging too
        is_store = case.units["unit"].isin(case.storage["unit"]).to_numpy()
        given["min_mw"][is_store & (given["max_mw"] == 0) & np.isnan(given["min_mw"])] = 0
    least = np.where(np.isnan(given["min_mw"]), units["min_mw"], given["min_mw"])
    most = np.where(np.isnan(given["max_mw"]), units["max_mw"], given["max_mw"])
    out = (most < least) | ((given["max_mw"] == 0) & (least == 0) & tied_down)
    must_run = (units["must_run"] | (given["must_run"] == 1)) & ~out
    limits = {"min_mw": np.where(out, 0, least), "max_mw": np.where(out, 0, most)}
    names = ("held_on", "planned_on", "tripped", "returning")
    added = {name: given.get(name, np.broadcast_to(np.nan, shape)) for name in names}
    trips = {name: added[name] == 1 for name in ("tripped", "returning")}
    return limits | added | trips | {"must_run": must_run, "out": out}


def _switching_ramps(units: dict[str, Array]) -> dict[str, Array]:
    """The most output in the first and the last period on. The ramp down holds no reserve back."""
    least = np.maximum(np.maximum(units["min_mw"], -units["max_mw"]), 0)
    first, last = (
        np.where(np.isnan(units[given]), np.maximum(least, units[ramp]), units[given])
        for given, ramp in (("startup_mw", "ramp_up_mw"), ("shutdown_mw", "ramp_down_mw"))
    )
    return {
        "first_mw": np.minimum(first, least + units["ramp_up_mw"]),
        "last_mw": np.minimum(last, least + units["ramp_down_mw"]),
        "last_with_reserve_mw": last,
    }
