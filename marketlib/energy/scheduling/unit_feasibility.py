"""Each unit on its own must have a way through the periods. These name any that has none."""

import numpy as np

from marketlib.arrays import SMALL_MW
from marketlib.case.case import with_tables
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.commitment import on_bounds
from marketlib.energy.scheduling.self_scheduling import self_scheduling
from marketlib.errors import infeasible

_ADVICE = (
    "Check the unit's offers, min_mw, max_mw, availability, ramps, minimum times and initial state."
)


def check_units_can_comply(market: Market) -> None:
    """Follow the lowest and highest output that each unit can reach, while it has to run."""
    units = market.units
    must, may = map(market.by_period, on_bounds(market))
    least, first, last, out, waived = (
        market.by_period(market.by_slot(name))
        for name in ("min_mw", "first_mw", "last_mw", "out", "ramp_waived")
    )
    most = market.by_period(market.offered_mw)
    ramp_up, ramp_down = units["ramp_up_mw"].to_numpy(), units["ramp_down_mw"].to_numpy()
    stop_from = units["last_mw"].to_numpy()
    on = could_be_on = units["was_on"].to_numpy()
    lowest = highest = units["initial_mw"].to_numpy()
    faults: dict[int, str] = {}
    for t in range(market.periods):
        lowest, highest = (np.where(waived[t], least[t], mw) for mw in (lowest, highest))
        running = must[t] | (on & (lowest > stop_from + SMALL_MW))
        lowest = np.fmax(least[t], np.where(on, lowest - ramp_down, least[t]))
        by_ramping = np.where(could_be_on, highest + ramp_up, -np.inf)
        by_starting = np.where(on, -np.inf, first[t])
        highest = np.maximum(by_ramping, by_starting)
        over, short = lowest - most[t], least[t] - highest
        for unit in np.flatnonzero(running & (~may[t] | (over > SMALL_MW) | (short > SMALL_MW))):
            if out[t, unit]:
                fault = "is not available, but its minimum run or its ramp down keeps it on"
            elif over[unit] > SMALL_MW:
                fault = (
                    f"has to produce {lowest[unit]:,.6g} MW, which is {over[unit]:,.6g} MW over "
                    "the most that it can offer"
                )
            elif short[unit] > SMALL_MW:
                fault = f"stays {short[unit]:,.6g} MW short of its minimum"
            else:
                fault = "must run, but is still within its minimum down time"
            faults.setdefault(int(unit), f"period {t + 1}: unit {units['unit'][unit]} {fault}")
        on, could_be_on = running, may[t]
        stop_from = last[t]
        highest = np.fmin(highest, most[t])
    if faults:
        raise infeasible(list(faults.values()), [_ADVICE])


def check_each_unit_alone(market: Market) -> None:
    """Exact but slower: schedule units with no market, and halve the fleet until one fails."""
    case = market.case
    case = with_tables(
        case, constraints=case.constraints[:0], constraint_terms=case.constraint_terms[:0]
    )

    def can_comply(names: list[str]) -> bool:
        part = Market(case.without_units(set(case.units["unit"]) - set(names)))
        lmp, reserve_prices = np.zeros(part.nodes), np.zeros(len(part.reserves.points))
        return self_scheduling(part, lmp, reserve_prices) is not None

    units = market.units
    is_store = units["unit"].isin(case.storage["unit"])
    suspects = units["unit"][units["switchable"] | is_store].tolist()
    if not suspects or can_comply(suspects):
        return
    while half := len(suspects) // 2:
        suspects = suspects[half:] if can_comply(suspects[:half]) else suspects[:half]
    unit, advice = suspects[0], [_ADVICE]
    if unit in set(case.storage["unit"]):
        advice.append("Check that it can charge to its final_mwh in time.")
    raise infeasible([f"unit {unit} has no schedule that keeps all of its own limits"], advice)
