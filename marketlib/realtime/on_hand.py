"""Reserve as the market cleared it, against what the units could give from where they really are."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.energy.clearing import solution
from marketlib.energy.model.commitment import resting
from marketlib.energy.model.decisions import value
from marketlib.energy.model.run import Run
from marketlib.energy.model.storage import level_before
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, period_index, suggest


def reserve_on_hand(result: Result, output: Mapping[str, float], period: int = 1) -> pd.DataFrame:
    """A row for each requirement. `output` has the actual MW of the units that miss their base points."""
    run = solution(result).run
    market, names = run.market, run.market.units["unit"].tolist()
    period = period_index(period, market.periods) + 1
    if not isinstance(output, Mapping):
        raise MarketError("Give the actual outputs by name, such as {'G1': 95}.")
    base_points = market.by_period(run.x.output.value)
    actual = base_points.copy()
    for unit, mw in output.items():
        if unit not in names:
            raise MarketError(f"The case has no unit '{unit}'. {suggest(str(unit), names)}")
        if not (isinstance(mw, Real) and np.isfinite(float(mw))):
            raise MarketError(f"The output of {unit} must be a number of MW, not {mw!r}.")
        actual[period - 1, names.index(unit)] = mw
    rows = result.requirements[result.requirements["period"] == period].reset_index(drop=True)
    numbers = np.flatnonzero(market.reserves.period == period - 1).tolist()
    table = rows[["requirement", "area", "required_mw"]].assign(
        cleared_mw=rows["provided_mw"],
        at_base_points_mw=[deliverable(run, number, base_points.ravel()) for number in numbers],
        on_hand_mw=[deliverable(run, number, actual.ravel()) for number in numbers],
    )
    return table.assign(
        shortage_priced=rows["shortage"], short_on_hand=table["on_hand_mw"] < table["required_mw"] - SMALL_MW
    )


def deliverable(run: Run, requirement: int, output: Array) -> float:
    """Each unit counts for the least of what it offers, the room that it has, and what it can ramp in the time."""
    market, status, offers = run.market, run.x.status, run.market.reserves.offers
    can_start = offers["offline"] & (resting(market, status) < 1)[offers["slot"]]
    counts = market.reserves.serves[[requirement]].toarray()[0][offers["point"]] > 0
    is_store = np.isin(np.arange(market.slots), market.storage["slot"])
    stopped = (output <= 0) & (run.x.output.value > SMALL_MW) & ~is_store
    tripped = stopped | (output < market.by_slot("min_mw") * status.on - SMALL_MW)
    offers = offers[counts & (can_start | (status.on > 0)[offers["slot"]]) & ~tripped[offers["slot"]]]
    room = {"up": market.by_slot("max_mw") - output, "down": output - market.by_slot("min_mw")}
    if is_store.any():
        room = {way: np.minimum(mw, _sustainable(run, offers, output, way)) for way, mw in room.items()}
    mw = np.zeros(market.slots)
    for minutes, due in offers.groupby("response_minutes"):  # the quickest first, and slower ones on top
        mw += sums(due["slot"], due["mw"], market.slots)
        for way in ("up", "down"):
            slots = due["slot"][due[way]].to_numpy()
            ramp = market.by_slot(f"ramp_{way}_mw")[slots] / market.settings.period_minutes
            in_time = np.multiply(ramp, minutes, out=np.full(len(slots), np.inf), where=np.isfinite(ramp + minutes))
            mw[slots] = np.minimum(mw[slots], np.minimum(room[way][slots].clip(min=0), in_time))
    return round(float(mw.sum()), 9)


def _sustainable(run: Run, offers: pd.DataFrame, output: Array, way: str) -> Array:
    """The reserve that each store's energy or room can sustain for the shortest product, on top of what it can stop."""
    market, stores = run.market, run.market.storage
    opening, net = value(level_before(market, run.x)), output[stores["slot"]]
    if way == "up":
        spare, using = opening - stores["min_mwh"], net
    else:
        spare, using = (stores["max_mwh"] - opening) / stores["efficiency"], -net
    spare = (spare - market.settings.period_hours * using.clip(min=0)).clip(lower=0).to_numpy()
    hours = offers[offers[way]].groupby("slot")["sustain_hours"].min().reindex(stores["slot"]).to_numpy()
    most = np.full(market.slots, np.inf)
    sustained = np.divide(spare, hours, out=np.full(len(spare), np.inf), where=hours > 0)
    most[stores["slot"]] = sustained + (-using).clip(min=0)
    return most
