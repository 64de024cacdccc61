"""A store in real time: it starts from the level reached, runs one way, and yields to demand."""

import numpy as np

from marketlib.arrays import SMALL_MW, Array, sum_matrix
from marketlib.energy.model.run import Run
from marketlib.energy.model.shadow_prices import lmps
from marketlib.energy.model.storage import both_ways


class StoreLimits:
    """What is settled for each store (column) in each interval (row) of a run and its pricing."""

    def __init__(self, run: Run) -> None:
        self._run = run
        shape = run.market.by_period(run.market.storage["slot"].to_numpy()).shape
        self.opening_level = np.full(shape, np.nan)
        self.most_charge, self.most_discharge = np.full((2, *shape), np.inf)

    def open_at(self, interval: int, level: Array) -> None:
        self.opening_level[interval] = level
        self.impose(self._run, interval)

    def impose(self, run: Run, intervals: int | slice = slice(None)) -> None:
        if not self.opening_level.size:
            return
        x = run.x
        numbers = np.arange(self.opening_level.size).reshape(self.opening_level.shape)
        rows = np.ravel(numbers[intervals])
        limits = [x.opening_level[rows] == self.opening_level.ravel()[rows]]
        for mw, by_interval in ((x.charge, self.most_charge), (x.discharge, self.most_discharge)):
            most = by_interval.ravel()
            if len(limited := rows[np.isfinite(most[rows])]):
                limits.append(sum_matrix(limited, len(most)).T @ mw <= most[limited])
        run.program.add(limits)

    def tighten(self, interval: int, least_charge: Array) -> bool:
        """Rule out what a store must not do. True if the interval has to be solved again."""
        changed = self.opening_level.size > 0 and (
            self._hold_to_one_way(interval) or self._pump_less(interval, least_charge)
        )
        if changed:
            self.impose(self._run, interval)
        return changed

    def _hold_to_one_way(self, interval: int) -> bool:
        """A store that runs both ways keeps its net direction.

        It discharges instead if that is how the plan makes room.
        """
        market, x = self._run.market, self._run.x
        wasting = market.by_period(both_ways(x))[interval]
        falls = x.level.value < x.opening_level.value - SMALL_MW
        makes_room = falls & market.storage["plan_discharges"].to_numpy()
        net_discharge = x.discharge.value > x.charge.value + SMALL_MW
        discharging = market.by_period(net_discharge | makes_room)[interval]
        self.most_charge[interval, wasting & discharging] = 0
        self.most_discharge[interval, wasting & ~discharging] = 0
        return bool(wasting.any())

    def _pump_less(self, interval: int, least_charge: Array) -> bool:
        """Pumps give way to demand that is shed, whatever their water and reserve are worth."""
        run, market, x = self._run, self._run.market, self._run.x
        shed = x.unserved.value[x.unserved_nodes // len(market.network.buses) == interval].sum()
        spare = (market.by_period(x.charge.value)[interval] - least_charge).clip(min=0)
        if min(shed, spare.sum()) < 10 * SMALL_MW:
            return False
        nodes = market.unit_nodes[market.storage["slot"]]
        lmp = market.by_period(lmps(run, run.program.duals).ravel()[nodes])[interval]
        rival = (lmp > market.settings.shortage_price - 1e-4) & (spare > 10 * SMALL_MW)
        if rival.any():
            kept = max(1 - shed / spare[rival].sum(), 0)
            self.most_charge[interval, rival] = (least_charge + kept * spare)[rival]
        return bool(rival.any())


def most_before_running_out(mwh: Array, ramp_mw: Array, hours: float, intervals: int) -> Array:
    """The most MW from which a store can ramp to 0, or to the day's end, on this energy or room.

    `mwh` may have a row for each interval, with what has flowed in by its end.
    """
    count = np.arange(1, intervals + 1)[:, None]
    ramped = np.where(np.isfinite(ramp_mw), ramp_mw, 1e15) * count * (count - 1) / 2
    return np.asarray(((mwh.clip(min=0) / hours + ramped) / count).min(axis=0))
