"""The cost that a search for the commitment can change. The gap is a share of it.

A share of the whole objective would grow with anything large that every schedule bears, until it hid a blackout.
"""

import numpy as np

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.energy.commitment import on_bounds
from marketlib.energy.decisions import Decisions, Status, value
from marketlib.energy.market import Market

_FAR_DEARER = 3  # times the usual cost: an offer beyond this, of either sign, is left out as a penalty is
_HOURS_PER_START = 8  # over which a start is spread, to set it beside a price


def changeable_cost(x: Decisions) -> float | None:
    """After a solve: the offered cost, without what units are bound to do and what is far dearer than usual.

    It is in the objective's units, and negative costs count by their size. None if no unit has any cost.
    """
    market, status, steps = x.market, x.status, x.market.steps
    has_choice = _has_choice(market, status)
    if (usual := _usual_cost(market, has_choice)) is None:
        return None
    dearest, slot = _FAR_DEARER * usual, steps["slot"].to_numpy()

    sold = np.abs(x.sold.value)
    mw = np.where(has_choice[slot], sold, _replaceable_mw(x, np.minimum(x.extra.value, sold)))
    price = np.abs(steps["price"] + steps["slope"] * x.sold.value / 2).to_numpy()
    reserve_price = np.abs(market.reserves.offers["price"].to_numpy(dtype=float))
    energy = mw @ (price * (price <= dearest))
    reserve = x.reserve.value @ (reserve_price * (reserve_price <= dearest))

    on, starts = value(status.on), value(status.start_cost(market))
    no_load = np.abs(market.by_slot("no_load_cost")) * on
    ordinary = no_load + starts / _HOURS_PER_START <= dearest * market.settings.money_per_mwh * market.offered_mw * on
    fixed = no_load / market.settings.money_per_mwh + starts / market.settings.money_per_mw
    return max(float(energy + reserve + fixed @ (has_choice & ordinary)), 0.0)


def rough_cost(market: Market, status: Status) -> float | None:
    """A stand-in for `changeable_cost` before any solve: every unit with a choice, in full at the usual cost."""
    has_choice = _has_choice(market, status)
    usual = _usual_cost(market, has_choice)
    return usual and usual * float(np.abs(market.offered_mw) @ has_choice)


def _has_choice(market: Market, status: Status) -> Array:
    """The slots in which a unit could be on or off."""
    must, may = on_bounds(market)
    return np.asarray(may & ~must & (status.undecided | ~status.undecided.any()))


def _usual_cost(market: Market, has_choice: Array) -> float | None:
    """The upper quartile of the cost of a MW at full output, among the units with a choice if any of them has a cost."""
    steps = market.steps
    energy = sums(steps["slot"], market.step_costs(steps["high"].to_numpy()).abs(), market.slots)
    fixed = np.abs(market.by_slot("no_load_cost")) + market.start_costs.hot / _HOURS_PER_START
    hourly = energy + fixed / market.settings.money_per_mwh
    costly = (hourly > 0) & (market.offered_mw > SMALL_MW)
    counted = costly & has_choice if (costly & has_choice).any() else costly
    if not counted.any():
        return None
    return float(np.quantile(hourly[counted] / market.offered_mw[counted], 0.75, method="lower"))


def _replaceable_mw(x: Decisions, above_minimum: Array) -> Array:
    """Of these MW of each offer step, the part that the other units of its island have room to take over."""
    market, slot = x.market, x.market.steps["slot"].to_numpy()
    islands = len(market.network.island_reference)
    island = market.in_each_period(market.network.island[market.units["bus_number"].to_numpy()], islands)
    room = np.maximum(market.offered_mw * x.status.may_be_on - x.output.value, 0)
    others_room = sums(island, room, market.periods * islands)[island] - room
    share = others_room / np.maximum(sums(slot, above_minimum, market.slots), SMALL_MW)
    return np.asarray(above_minimum * np.minimum(share, 1)[slot])
