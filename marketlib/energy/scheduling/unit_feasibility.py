"""Each unit, on its own, must have some way through the periods. These checks name the unit that has none."""

import numpy as np

from marketlib.arrays import SMALL_MW
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.commitment import on_bounds
from marketlib.energy.scheduling.self_scheduling import self_scheduling
from marketlib.errors import infeasible

_ADVICE = ["Check the unit's offers, min_mw, max_mw, availability, ramps, minimum times and initial state."]


def check_units_can_comply(market: Market) -> None:
    """Follow the lowest and highest output that each unit can reach, for as long as it has to run."""
    units = market.units
    must, may = map(market.by_period, on_bounds(market))
    least, first, last = (market.by_period(market.by_slot(name)) for name in ("min_mw", "first_mw", "last_mw"))
    most, out = market.by_period(market.offered_mw), market.by_period(market.by_slot("out"))
    waived = market.by_period(market.by_slot("ramp_waived"))
    up, down, stop_from = (units[name].to_numpy() for name in ("ramp_up_mw", "ramp_down_mw", "last_mw"))
    on = could_be_on = units["was_on"].to_numpy()
    lowest = highest = units["initial_mw"].to_numpy()
    faults: dict[int, str] = {}
    for t in range(market.periods):
        lowest, highest = (np.where(waived[t], least[t], mw) for mw in (lowest, highest))
        running = must[t] | (on & (lowest > stop_from + SMALL_MW))
        lowest = np.fmax(least[t], np.where(on, lowest - down, least[t]))
        highest = np.maximum(np.where(could_be_on, highest + up, -np.inf), np.where(on, -np.inf, first[t]))
        over, short = lowest - most[t], least[t] - highest
        for unit in np.flatnonzero(running & (~may[t] | (over > SMALL_MW) | (short > SMALL_MW))):
            if out[t, unit]:
                fault = "is not available, but its minimum run or its ramp down keeps it on"
            elif over[unit] > SMALL_MW:
                fault = f"has to produce {lowest[unit]:,.6g} MW, which is {over[unit]:,.6g} MW over the most that "
                fault += "it can offer"
            elif short[unit] > SMALL_MW:
                fault = f"stays {short[unit]:,.6g} MW short of its minimum"
            else:
                fault = "must run, but is still within its minimum down time"
            faults.setdefault(int(unit), f"period {t + 1}: unit {units['unit'][unit]} {fault}")
        on, could_be_on, stop_from, highest = running, may[t], last[t], np.fmin(highest, most[t])
    if faults:
        raise infeasible(list(faults.values()), _ADVICE)


def check_each_unit_alone(market: Market) -> None:
    """Exact but slower: schedule the units with no market, and halve the fleet until one that fails is left."""
    case = market.case

    def can_comply(names: list[str]) -> bool:
        part = Market(case.without_units(set(case.units["unit"]) - set(names)))
        return self_scheduling(part, np.zeros(part.nodes), np.zeros(len(part.reserves.points))) is not None

    suspects = market.units["unit"][
        market.units["switchable"] | market.units["unit"].isin(case.storage["unit"])
    ].tolist()
    if not suspects or can_comply(suspects):
        return
    while half := len(suspects) // 2:
        suspects = suspects[half:] if can_comply(suspects[:half]) else suspects[:half]
    advice = _ADVICE + ["Check that it can charge to its final_mwh in time."] * (
        suspects[0] in set(case.storage["unit"])
    )
    raise infeasible([f"unit {suspects[0]} has no schedule that keeps all of its own limits"], advice)
