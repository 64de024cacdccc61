"""Which units are on in each interval: the plan, except where a unit cannot yet start or stop."""

import numpy as np

from marketlib.arrays import SMALL_MW, Array
from marketlib.energy.inputs.market import Market
from marketlib.realtime.operating_day import OperatingDay


class Switching:
    """A unit stops only once it has ramped down and served its minimum time.

    An outage overrules both. `day` is the whole day by interval. `on` and `owed` have a row for the
    start and one for each interval. `owed` is the number of intervals for which a unit has still
    to stay as it is.
    """

    def __init__(self, operating_day: OperatingDay, day: Market) -> None:
        self._operating_day = operating_day
        self._units = {name: cells.to_numpy() for name, cells in day.units.items()}
        names = ("min_mw", "max_mw", "out", "must_run", "last_mw", "last_with_reserve_mw")
        self._terms = {name: day.by_period(day.by_slot(name)) for name in names}
        shape = (day.periods + 1, len(day.units))
        self.on = np.zeros(shape, dtype=bool)
        self.owed = np.zeros(shape, dtype=int)
        self.on[0] = self._units["was_on"]
        self.owed[0] = self._units["periods_held"]

    def follow(self, planned: Array, first: int, output: Array, with_reserve: Array) -> Array:
        """From interval `first` and these outputs on, keep as near to `planned` as can be."""
        units, terms = self._units, self._terms
        worth_stopping = self._intervals_off(planned, first) >= units["min_down"]
        least = np.maximum(np.maximum(terms["min_mw"], -terms["max_mw"]), 0)
        toward_zero = np.where(output < 0, units["ramp_up_mw"], units["ramp_down_mw"])
        lowest, held = np.nan_to_num(np.abs(output)), np.nan_to_num(with_reserve)
        for t in range(first, len(planned)):
            running, out = self.on[t], terms["out"][t]
            free = self.owed[t] == 0
            last, last_held = (
                terms[name][t - 1] if t else units[name]
                for name in ("last_mw", "last_with_reserve_mw")
            )
            low_enough = (lowest <= last + SMALL_MW) & (held <= last_held + SMALL_MW)
            may_stop = free & worth_stopping[t] & low_enough
            on = np.where(running, planned[t] | ~may_stop, planned[t] & free)
            self.on[t + 1] = on = (on | terms["must_run"][t]) & ~out

            minimum_time = np.where(on, units["min_up"], units["min_down"])
            owed = np.where(on == running, self.owed[t], minimum_time)
            returning = ~running & (self._operating_day.tripped_until[t - 1] > 0) & (t > 0)
            self.owed[t + 1] = np.where(out | returning, 0, np.maximum(owed - 1, 0))
            widest = np.maximum(terms["max_mw"][t], -terms["min_mw"][t])
            lowest = held = np.clip(lowest - toward_zero, least[t], widest) * on
        return self.on[1:]

    def stop_limits(self, planned: Array, first: int) -> Array:
        """How far from 0 MW a unit can be and still stop when it is to.

        Each interval has three rows: above 0, above it with reserve, and below it.
        """
        units, terms = self._units, self._terms
        market, period = self._operating_day.market, self._operating_day.period
        stays = planned | self.on[1:]  # nobody ramps down for a trip
        stops_at_once = market.by_period(market.by_slot("ramp_waived"))[period]
        unlimited = np.full(planned.shape[1], np.inf)
        limits = np.full((len(planned), 3, planned.shape[1]), np.inf)
        for t in range(len(planned) - 2, first - 1, -1):
            above, _, below = limits[t + 1]
            running_on = [above + units["ramp_down_mw"], unlimited, below + units["ramp_up_mw"]]
            last = [terms[name][t] for name in ("last_mw", "last_with_reserve_mw", "last_mw")]
            stopping = np.where(stops_at_once[t + 1], np.inf, last)
            limits[t] = np.where(stays[t + 1], running_on, stopping)
        return limits

    def _intervals_off(self, planned: Array, first: int) -> Array:
        """How long a unit that stopped in each interval would stay off. Any outage is enough."""
        length = np.full((len(planned) + 1, planned.shape[1]), np.inf)
        for t in range(len(planned) - 1, first - 1, -1):
            until_wanted = np.where(planned[t], 0, length[t + 1] + 1)
            length[t] = np.where(self._terms["out"][t], np.inf, until_wanted)
        return length
