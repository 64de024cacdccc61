"""Reserve as the market cleared it, against what units could give from where they really are."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.case.operating_rules import RESERVE_TIES, constraints_on, refuse_rules
from marketlib.energy.clearing import solution
from marketlib.energy.model.commitment import resting
from marketlib.energy.model.decisions import value
from marketlib.energy.model.run import Run
from marketlib.energy.model.storage import level_before
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, period_index, suggest


def reserve_on_hand(result: Result, output: Mapping[str, float], period: int = 1) -> pd.DataFrame:
    """Compare the reserve that cleared with what is on hand when units miss their base points.

    Args:
        result: A cleared market.
        output: The actual MW of the units that miss their base points, by name.
        period: The period.

    Returns:
        A row for each requirement, with `required_mw`, `cleared_mw`, `at_base_points_mw` and
        `on_hand_mw`, and the flags `shortage_priced` and `short_on_hand`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.realtime import reserve_on_hand
        >>> result = ml.clear(ml.example_case("shortage"))
        >>> reserve_on_hand(result, {"G": 95})["on_hand_mw"].tolist()  # G's maximum is 100 MW
        [5.0, 5.0]
    """
    run = solution(result).run
    market = run.market
    on_headroom = constraints_on("output or reserve", "output", "reserve")
    refuse_rules(market.case, "reserve_on_hand", RESERVE_TIES, on_headroom)
    names = market.units["unit"].tolist()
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
        shortage_priced=rows["shortage"],
        short_on_hand=table["on_hand_mw"] < table["required_mw"] - SMALL_MW,
    )


def deliverable(run: Run, requirement: int, output: Array) -> float:
    """Each unit counts for the least of its offers, its room, and what it can ramp in the time."""
    market = run.market
    offers = _offers_that_count(run, requirement, output)
    room = {"up": market.by_slot("max_mw") - output, "down": output - market.by_slot("min_mw")}
    if len(market.storage):
        for way in room:
            room[way] = np.minimum(room[way], _sustainable(run, offers, output, way))
    mw = np.zeros(market.slots)
    # The quickest products first, and slower ones on top.
    for _, due in offers.groupby("response_minutes"):
        minutes = due["response_minutes"].iloc[0]
        mw += sums(due["slot"], due["mw"], market.slots)
        for way in ("up", "down"):
            slots = due["slot"][due[way]].to_numpy()
            ramp = market.by_slot(f"ramp_{way}_mw")[slots] / market.settings.period_minutes
            unlimited = np.full(len(slots), np.inf)
            in_time = np.multiply(ramp, minutes, out=unlimited, where=np.isfinite(ramp + minutes))
            mw[slots] = np.minimum(mw[slots], np.minimum(room[way][slots].clip(min=0), in_time))
    return round(float(mw.sum()), 9)


def _offers_that_count(run: Run, requirement: int, output: Array) -> pd.DataFrame:
    """Those that serve the requirement, from units that are on or can start, and did not trip."""
    market, status = run.market, run.x.status
    offers = market.reserves.offers
    serves = market.reserves.serves[[requirement]].toarray()[0][offers["point"]] > 0
    running = (status.on > 0)[offers["slot"]]
    can_start = offers["offline"] & (resting(market, status) < 1)[offers["slot"]]
    is_store = np.isin(np.arange(market.slots), market.storage["slot"])
    stopped = (output <= 0) & (run.x.output.value > SMALL_MW) & ~is_store
    tripped = stopped | (output < market.by_slot("min_mw") * status.on - SMALL_MW)
    return pd.DataFrame(offers[serves & (can_start | running) & ~tripped[offers["slot"]]])


def _sustainable(run: Run, offers: pd.DataFrame, output: Array, way: str) -> Array:
    """The reserve that each store's energy or room can sustain for the shortest product.

    What it can give by stopping comes on top.
    """
    market, stores = run.market, run.market.storage
    opening = value(level_before(market, run.x))
    net = output[stores["slot"]]
    if way == "up":
        inflow = market.settings.period_hours * stores["inflow_mw"]
        spare, using = opening + inflow - stores["min_mwh"], net
    else:
        spare, using = (stores["max_mwh"] - opening) / stores["efficiency"], -net
    spare = (spare - market.settings.period_hours * using.clip(min=0)).clip(lower=0).to_numpy()
    shortest = offers[offers[way]].groupby("slot")["sustain_hours"].min()
    hours = shortest.reindex(stores["slot"]).to_numpy()
    most = np.full(market.slots, np.inf)
    sustained = np.divide(spare, hours, out=np.full(len(spare), np.inf), where=hours > 0)
    most[stores["slot"]] = sustained + (-using).clip(min=0)
    return most
