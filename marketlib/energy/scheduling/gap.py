"""The cost that a search for the commitment can change. The gap is a share of it.

A share of the whole objective would grow with anything large that every schedule bears, until it
hid a blackout.
"""

import numpy as np

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.commitment import on_bounds
from marketlib.energy.model.decisions import Decisions, Status, value

_FAR_DEARER = 3  # times the usual cost: an offer beyond it, of either sign, counts as a penalty
_HOURS_PER_START = 8  # over which a start is spread, to set it beside a price


def changeable_cost(x: Decisions) -> float | None:
    """After a solve: the offered cost of reserve and of the units that could be on or off.

    Where it is more, the cost of the other units' output that could be replaced stands for the
    latter. Negative costs count by their size, and what is far dearer than usual not at all. It is
    in the objective's units, and None if no unit has any cost.
    """
    market, status, steps, settings = x.market, x.status, x.market.steps, x.market.settings
    has_choice = _has_choice(market, status)
    if (usual := _usual_cost(market, has_choice)) is None:
        return None
    dearest, chosen = _FAR_DEARER * usual, has_choice[steps["slot"].to_numpy()]

    def counted(prices: Array) -> Array:
        return np.where(np.abs(prices) <= dearest, np.abs(prices), 0)

    sold = np.abs(x.sold.value)
    price = counted((steps["price"] + steps["slope"] * x.sold.value / 2).to_numpy())
    replaceable = price @ _replaceable_mw(x, np.minimum(x.extra.value, sold) * ~chosen)
    reserve = x.reserve.value @ counted(market.reserves.offers["price"].to_numpy(dtype=float))

    on, starts = value(status.on), value(status.start_cost(market))
    no_load = np.abs(market.by_slot("no_load_cost")) * on
    most_hourly = dearest * settings.money_per_mwh * market.offered_mw * on
    ordinary = no_load + starts / _HOURS_PER_START <= most_hourly
    fixed = no_load / settings.money_per_mwh + starts / settings.money_per_mw
    switched = price @ (sold * chosen) + fixed @ (has_choice & ordinary)
    return max(float(reserve + max(switched, replaceable)), 0.0)


def rough_cost(market: Market, status: Status) -> float | None:
    """A stand-in before any solve: every unit with a choice, in full at the usual cost."""
    has_choice = _has_choice(market, status)
    usual = _usual_cost(market, has_choice)
    return usual and usual * float(np.abs(market.offered_mw) @ has_choice)


def _has_choice(market: Market, status: Status) -> Array:
    """The slots in which a unit could be on or off."""
    must, may = on_bounds(market)
    return np.asarray(may & ~must & (status.undecided | ~status.undecided.any()))


def _usual_cost(market: Market, has_choice: Array) -> float | None:
    """The upper quartile of a MW's cost at full output, of the units with a choice, or of all."""
    steps = market.steps
    energy = sums(steps["slot"], market.step_costs(steps["high"].to_numpy()).abs(), market.slots)
    fixed = np.abs(market.by_slot("no_load_cost")) + market.start_costs.hot / _HOURS_PER_START
    hourly = energy + fixed / market.settings.money_per_mwh
    costly = (hourly > 0) & (market.offered_mw > SMALL_MW)
    counted = costly & has_choice if (costly & has_choice).any() else costly
    if not counted.any():
        return None
    return float(np.quantile(hourly[counted] / market.offered_mw[counted], 0.75, method="lower"))


def _replaceable_mw(x: Decisions, mw: Array) -> Array:
    """Of these MW of each offer step, what the other units of its island have room to take over."""
    market, slot = x.market, x.market.steps["slot"].to_numpy()
    islands, bus = len(market.network.island_reference), market.units["bus_number"].to_numpy()
    island = market.in_each_period(market.network.island[bus], islands)
    own = sums(slot, mw, market.slots)
    room = np.maximum(market.offered_mw * x.status.may_be_on - x.output.value, 0)
    all_mw, all_room = (sums(island, each, 0)[island] for each in (own, room))
    alone = (all_room - room) / np.maximum(own, SMALL_MW)
    together = all_room / np.maximum(all_mw, SMALL_MW)
    return np.asarray(mw * np.minimum(alone, together).clip(0, 1)[slot])
