"""Warnings of what the model had to assume at the start of the horizon, and round outages."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import SMALL_MW, Array
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.ramps import output_range, sharing_ramp
from marketlib.energy.model.run import Run
from marketlib.energy.results.tables import waivers_table
from marketlib.errors import some

_GAVE_WAY = {
    "ramp": "an outage or derating comes sooner than the unit can ramp, so its ramp limit gave way",
    "min_up_hours": (
        "an outage comes before the unit's minimum up time is over, so min_up_hours gave way"
    ),
    "min_down_hours": (
        "the unit must run again before its minimum down time is over, so min_down_hours gave way "
        "to the outage and must_run"
    ),
}


def edge_warnings(run: Run, lmp: Array) -> list[str]:
    return [*_waiver_warnings(run.market), *_start_warnings(run, lmp)]


def _waiver_warnings(market: Market) -> Iterator[str]:
    if not market.units["has_waiver"].any():
        return
    for rule, rows in waivers_table(market).groupby("rule", sort=False):
        waived = rows[["period", "unit"]].to_numpy()
        places = some(f"{unit} in period {period}" for period, unit in waived)
        yield (
            f"In availability, {_GAVE_WAY[str(rule)]}: {places}. "
            "Check the periods, and the unit's terms in units."
        )


def _start_warnings(run: Run, lmp: Array) -> Iterator[str]:
    """Name the units held back in period 1 only because a blank initial state was taken as off."""
    market, x = run.market, run.x
    units, steps = market.units, market.steps
    count = len(units)
    blank = [market.case.units[name].isna() for name in ("initial_hours", "initial_mw")]
    taken_as_off = np.all(blank, axis=0) & ~units["was_on"].to_numpy()
    if not taken_as_off.any():
        return
    least, most = (mw[:count] for mw in output_range(market))
    limit = market.by_slot("first_mw")[:count]
    limited = taken_as_off & (limit < np.maximum(most, -least) - SMALL_MW)
    if not limited.any():
        return
    output = market.by_period(x.output.value)
    held = market.by_period(x.output.value + sharing_ramp(market) @ x.reserve.value)
    gives_its_limit = (held[0] > limit - SMALL_MW) & (limit < most)
    draws_its_limit = (output[0] < SMALL_MW - limit) & (limit < -least)
    at_limit = gives_its_limit | draws_its_limit

    # A unit whose limit is its minimum may be there only because it is not wanted for more.
    unsold = x.sold.value < steps["high"] - SMALL_MW
    next_offer = steps["price"].where(unsold).groupby(steps["slot"]).min()
    in_demand = lmp[0, units["bus_number"]] > next_offer.reindex(range(count)).to_numpy() + 1e-6
    climbing = (held[1:2] - output[0] > units["ramp_up_mw"].to_numpy() - SMALL_MW).any(axis=0)
    wanted = (limit > least + SMALL_MW) | in_demand | climbing
    names = units["unit"][limited & at_limit & wanted & (x.status.on[:count] > 0)]
    if len(names):
        yield (
            "In units, a blank initial state was taken as off, and the ramp up from 0 MW binds in "
            f"period 1: {some(names)}. Give initial_hours: positive if the unit was running, "
            "negative if it was off."
        )
