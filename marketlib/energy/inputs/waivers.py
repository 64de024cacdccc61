"""Where a unit's ramps or minimum times give way, to fit round an outage or a derating."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from marketlib.arrays import SMALL_MW, Array

RULES = ("ramp", "min_up_hours", "min_down_hours")
# The last says at which of its limits a unit ends up, where its ramp gives way.
_FINDINGS = (*RULES, "at_maximum")


@dataclass
class _State:
    """The best that each unit can have done so far. Infinity marks a state it cannot be in."""

    owed_on: Array  # the fewest periods for which it still has to stay on, if it is on
    owed_off: Array
    lowest: Array  # output, if it is on
    highest: Array
    stop_from: Array  # the most MW from which it can stop


def find_waivers(units: dict[str, Array], terms: dict[str, Array]) -> dict[str, Array]:
    """For each rule, a mask by period and unit: the rule does not reach back from that period.

    A rule gives way only if the unit cannot keep it whatever it does, or if the unit trips.
    """
    waived = {rule: np.zeros(terms["out"].shape, dtype=bool) for rule in _FINDINGS}
    narrowed = (terms["max_mw"] < units["max_mw"]) | (terms["min_mw"] > units["min_mw"])
    restricted = narrowed | terms["out"]
    slow = np.isfinite(units["ramp_up_mw"]) | np.isfinite(terms["last_mw"]).any(axis=0)
    slow |= (units["min_up"] > 1) | (units["min_down"] > 1)
    at_risk = (restricted | terms["returning"]).any(axis=0) & slow
    if at_risk.any():
        own_units = {name: values[at_risk] for name, values in units.items()}
        own_terms = {name: values[:, at_risk] for name, values in terms.items()}
        for t, masks in enumerate(_follow(own_units, own_terms)):
            for rule, mask in zip(_FINDINGS, masks, strict=True):
                waived[rule][t, at_risk] = mask
    return waived


def _follow(units: dict[str, Array], terms: dict[str, Array]) -> Iterator[tuple[Array, ...]]:
    """Step through the periods, and yield for each the units whose rules give way."""
    was_on, held, initial = units["was_on"], units["periods_held"], units["initial_mw"]
    state = _State(
        np.where(was_on, held, np.inf),
        np.where(was_on, np.inf, held),
        np.nan_to_num(initial, nan=-np.inf),
        np.nan_to_num(initial, nan=np.inf),
        units["last_mw"],
    )
    has_been_out = np.zeros(len(was_on), dtype=bool)
    for t, out in enumerate(terms["out"]):
        least, most, tripped = terms["min_mw"][t], terms["max_mw"][t], terms["tripped"][t]
        planned = (terms["held_on"][t] == 1) | (terms["planned_on"][t] == 1)
        must = (terms["must_run"][t] | planned | ~units["switchable"]) & ~out
        could_be_on, could_be_off = np.isfinite(state.owed_on), np.isfinite(state.owed_off)

        too_high = np.maximum(state.lowest, -state.highest) > state.stop_from + SMALL_MW
        cut_off = out & ~could_be_off
        min_up = (cut_off & (state.owed_on > 0)) | tripped
        ramp = (cut_off & too_high) | tripped
        can_stop = could_be_on & ((state.owed_on == 0) | min_up) & (~too_high | ramp)

        needed_back = must & ~could_be_on & has_been_out & (was_on | (t >= held))
        min_down = (needed_back & (state.owed_off > 0)) | terms["returning"][t]
        can_start = could_be_off & ((state.owed_off == 0) | min_down)

        lowest = np.where(can_start, -np.inf, state.lowest - units["ramp_down_mw"])
        highest = np.where(can_start, np.inf, state.highest + units["ramp_up_mw"])
        has_to_run = could_be_on & ~out & (must | ~(could_be_off | can_stop))
        derated = (most < units["max_mw"]) & (lowest > most + SMALL_MW)
        draws_less = (units["min_mw"] < least) & (least <= 0) & (highest < least - SMALL_MW)
        yield ramp | (has_to_run & (derated | draws_less)), min_up, min_down, derated | tripped

        owed_on = np.minimum(state.owed_on, np.where(can_start, units["min_up"], np.inf))
        owed_off = np.minimum(state.owed_off, np.where(can_stop, units["min_down"], np.inf))
        state = _State(
            np.where(out, np.inf, np.maximum(owed_on - 1, 0)),
            np.where(must, np.inf, np.maximum(owed_off - 1, 0)),
            lowest.clip(least, most),
            highest.clip(least, most),
            terms["last_mw"][t],
        )
        has_been_out |= out


def apply_waivers(
    units: dict[str, Array], terms: dict[str, Array], waived: dict[str, Array]
) -> None:
    """Change the terms, so that each rule is lifted where it gives way and holds elsewhere."""
    units["has_waiver"] = np.any([waived[rule] for rule in RULES], axis=(0, 1))
    terms |= {f"{rule}_waived": waived[rule] for rule in RULES}
    if not units["has_waiver"].any():
        return
    # A derated unit goes straight to its new limit, and no further.
    at_limit = waived["ramp"] & ~terms["out"]
    limit = np.where(waived["at_maximum"], terms["max_mw"], terms["min_mw"])
    for end in ("min_mw", "max_mw"):
        terms[end] = np.where(at_limit, limit, terms[end])
    terms["must_run"] = terms["must_run"] | at_limit

    stops_at_once = (waived["ramp"] & terms["out"])[1:]
    for name in ("last_mw", "last_with_reserve_mw"):
        terms[name][:-1][stops_at_once] = np.inf

    period = np.arange(len(at_limit))[:, None]
    for name, initial_state in (("min_up", units["was_on"]), ("min_down", ~units["was_on"])):
        mask = waived[f"{name}_hours"]
        since = period - np.maximum.accumulate(np.where(mask, period, -np.inf), axis=0)
        terms[name] = np.minimum(units[name], since + 1).astype(int)
        first = np.where(mask & initial_state, period, np.inf).min(axis=0)
        units["periods_held"] = np.minimum(units["periods_held"], first).astype(int)
