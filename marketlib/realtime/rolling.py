"""Real-time dispatch: one interval after another, each from the outputs that the last one left."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, positions
from marketlib.case.derived import with_levels
from marketlib.energy.model.costs import offered_costs
from marketlib.energy.model.decisions import fixed_status
from marketlib.energy.model.ramps import sharing_ramp
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import price
from marketlib.energy.pricing.rules import fast_start_units
from marketlib.energy.results.tables import operation_tables
from marketlib.energy.scheduling.dispatch import shared_out
from marketlib.errors import InfeasibleError, some
from marketlib.realtime.budgets import with_true_limits
from marketlib.realtime.intervals import (
    Intervals,
    Reach,
    Uncoupled,
    assignable,
    hold_within,
    interval_run,
    solve_interval,
)
from marketlib.realtime.operating_day import OperatingDay
from marketlib.realtime.planning import PENALTIES, Plan, State
from marketlib.realtime.storage import StoreLimits, most_before_running_out
from marketlib.realtime.switching import Switching
from marketlib.solver import OptimalSet, SolverError

_PRICES = (
    "lmp",
    "energy",
    "congestion",
    "loss",
    "price",
    "shadow_price",
    "water_value",
    "price_difference",
)
_ROUNDED = dict.fromkeys(_PRICES, 5)  # without the nudges that settle ties


class RealTime:
    """`day` is the whole day by interval. `on`, `output` and `cost` fill up as it is dispatched."""

    def __init__(
        self, operating_day: OperatingDay, plan: Plan, fast_start: bool, tie_rule: str
    ) -> None:
        self.operating_day = operating_day
        self.plan = plan
        self.fast_start = fast_start
        self.tie_rule = tie_rule
        self.day = day = Uncoupled(
            operating_day.case(
                operating_day.period, operating_day.step_minutes, operating_day.actual
            )
        )
        limits = ("min_mw", "max_mw", "first_mw", "last_mw")
        self.terms = {name: day.by_period(day.by_slot(name)) for name in limits}
        self.terms |= {name: day.units[name].to_numpy() for name in ("ramp_up_mw", "ramp_down_mw")}
        self.terms["offered_mw"] = day.by_period(day.offered_mw)
        shape = self.terms["min_mw"].shape
        self.on = np.zeros(shape, dtype=bool)
        self.output = np.zeros(shape)
        self.cost = np.zeros(shape)
        self._recorded: dict[str, list[tuple[int, pd.DataFrame]]] = {}
        self._switching = Switching(operating_day, day)
        stores = with_levels(day.case.storage)
        self._storage = {name: cells.to_numpy() for name, cells in stores.items()}
        self._stores = positions(day.units["unit"], stores["unit"])
        self._inflow = day.by_period(day.storage["inflow_mw"].to_numpy())
        self.last_output = self._last_with_reserve = day.units["initial_mw"].to_numpy()
        self.hours = day.units["initial_hours"].to_numpy()
        self.level = plan.water.level[0]

    def state(self, now: int) -> State:
        return State(self.last_output, self.hours, self.terms["last_mw"][now], self.level)

    def dispatch(self, first: int, end: int) -> None:
        """The intervals from `first` to `end`, over which the plan does not change."""
        operating_day = self.operating_day
        span = slice(first, end)
        planned = self.plan.on[operating_day.period]
        on = self._switching.follow(planned, first, self.last_output, self._last_with_reserve)[span]
        self.on[span] = on
        stop_limits = self._switching.stop_limits(planned, first)
        hours = self._hours_through(on)
        resting = (hours < 0) & (-hours < self._down_hours)
        market = Intervals(operating_day, self.plan, span, on, resting)
        run = interval_run(market, on, honour_assignments=True)
        stores, budgets = StoreLimits(run), self.plan.budgets
        reaches = []
        for t in range(first, end):
            reaches.append(self.reach(t, stop_limits[t]))
            if budgets:
                budgets.open(run, t - first, t)
            if not self._dispatch_interval(run, stores, t - first, reaches[-1]):
                raise self._infeasible(t, first, end)
            if budgets:
                budgets.close(run, t - first, t)
            self.output[t] = self.last_output
            self.hours = hours[t - first]
        cleared = shared_out(run)
        held = run.x.output.value + sharing_ramp(market) @ run.x.reserve.value
        self._last_with_reserve = market.by_period(held)[-1]
        relaxed = on & fast_start_units(operating_day.market) & self.fast_start
        if cleared and not (relaxed.any() or assignable(market).any()):
            self._record(run, run, cleared.duals, first)
            return
        market.amortise_starts(hours, self._last_start_costs()[span])
        pricing = interval_run(market, on, relaxed)
        hold_within(pricing, Reach(*map(np.concatenate, zip(*reaches, strict=True))))
        stores.impose(pricing)
        if budgets:
            for t in range(first, end):
                budgets.open(pricing, t - first, t)
        if not (cleared and pricing.solve()):
            raise SolverError("HiGHS", "it finds infeasible a dispatch that it has just found")
        self._record(run, pricing, pricing.program.optimal_duals(), first)

    def _infeasible(self, t: int, first: int, end: int) -> InfeasibleError:
        """The first solve of a run covers all of its intervals, so any of them may be at fault."""
        when = f"interval {t + 1}"
        if t == first and end > t + 1:
            when = f"one of intervals {t + 1} to {end}"
        period = self.operating_day.period[t] + 1
        text = f"Real time is infeasible in {when}, from period {period}. {PENALTIES}"
        own = self.operating_day.market.case.constraints
        if len(firm := own["constraint"][own["penalty"].isna() & (own["over"] == "period")]):
            text += f" These constraints have none: {some(firm.unique())}."
        return InfeasibleError(text)

    def _dispatch_interval(
        self, run: Run, stores: StoreLimits, interval: int, reach: Reach
    ) -> bool:
        """Solve an interval, and move the outputs and levels on to its end. False if infeasible."""
        hold_within(run, reach, interval)
        stores.open_at(interval, self.level)
        least_charge = (-reach.high[self._stores]).clip(min=0)
        while (solved := solve_interval(run, interval)) and stores.tighten(interval, least_charge):
            pass
        if solved:
            self.last_output = run.market.by_period(run.x.output.value)[interval]
            level = run.market.by_period(run.x.level.value)[interval]
            self.level = level.clip(self._storage["min_mwh"], self._storage["max_mwh"])
        return solved

    def start_costs(self) -> Array:
        """What each unit has paid to start in each interval so far."""
        status = fixed_status(self.day, 1.0 * self.on.ravel())
        return self.day.by_period(status.start_cost(self.day))

    def _last_start_costs(self) -> Array:
        """By interval, what each unit paid for its latest start."""
        starts = np.diff(1 * self.on, axis=0, prepend=0) > 0
        return pd.DataFrame(self.start_costs()).where(starts).ffill().fillna(0).to_numpy()

    def reach(self, t: int, stop_limits: Array) -> Reach:
        """Within one ramp of the last output, and near enough to 0 MW to stop or run out in time.

        The ramp gives way only to the unit's own limits, as when it trips or the sun goes in.
        """
        terms = self.terms
        least = terms["min_mw"][t]
        most = np.minimum(terms["max_mw"][t], terms["offered_mw"][t])
        # An output that is not known (NaN) sets no limit.
        ramped_up = np.fmin(self.last_output + terms["ramp_up_mw"], np.inf)
        ramped_down = np.fmax(self.last_output - terms["ramp_down_mw"], -np.inf)
        running = self.hours > 0
        highest = np.where(running, ramped_up, terms["first_mw"][t])
        lowest = np.where(running, ramped_down, -terms["first_mw"][t])
        above, with_reserve, below = stop_limits.copy()
        discharge, charge = self._within_stored_energy(t)
        above[self._stores] = np.minimum(above[self._stores], discharge)
        below[self._stores] = np.minimum(below[self._stores], charge)
        high, low = (mw.clip(lowest, highest).clip(least, most) for mw in (above, -below))
        held = np.maximum(np.minimum(highest, with_reserve), high)
        return Reach(*(np.where(self.on[t], mw, 0.0) for mw in (np.minimum(low, high), high, held)))

    def _within_stored_energy(self, t: int) -> tuple[Array, Array]:
        """For a store with a ramp limit, the most that it may discharge and charge."""
        storage = self._storage
        hours = self.day.settings.period_hours
        left = self.day.periods - t
        energy = (self.level - storage["min_mwh"]).clip(min=0) + hours * self._inflow[t:].cumsum(
            axis=0
        )
        room = (storage["max_mwh"] - self.level) / storage["efficiency"]
        ramps = (self.terms[name][self._stores] for name in ("ramp_down_mw", "ramp_up_mw"))
        discharge, charge = (
            np.where(np.isfinite(ramp), most_before_running_out(mwh, ramp, hours, left), np.inf)
            for mwh, ramp in zip((energy, room), ramps, strict=True)
        )
        return discharge, charge

    @property
    def _down_hours(self) -> Array:
        """A unit off for less than this by the end of an interval cannot have started in it."""
        min_down_hours = self.day.units["min_down_hours"].to_numpy()
        return np.asarray(min_down_hours + self.day.settings.period_hours - 1e-9)

    def _hours_through(self, on: Array) -> Array:
        """How long each unit has been on (+) or off (−) by the end of each of these intervals."""
        step = self.day.settings.period_hours
        rows = [self.hours]
        for running in on:
            if_on = np.maximum(rows[-1], 0) + step
            if_off = np.minimum(rows[-1], 0) - step
            rows.append(np.where(running, if_on, if_off))
        return np.array(rows[1:])

    def _record(self, run: Run, pricing: Run, duals: OptimalSet, first: int) -> None:
        market = run.market
        prices = price(pricing, duals, self.tie_rule, False)
        parts = Components(pricing, prices)
        costs = offered_costs(run.x)
        running_cost = costs["energy_cost"] + costs["reserve_cost"]
        self.cost[first : first + market.periods] = market.by_period(running_cost)
        tables = operation_tables(run, prices, parts)
        if market.constraints.count:
            whole_day = self.operating_day.market
            tables["constraints"] = with_true_limits(tables["constraints"], run, whole_day)
        for name, table in tables.items():
            self._recorded.setdefault(name, []).append((first, table))

    def tables(self) -> dict[str, pd.DataFrame]:
        """What has been dispatched so far. Each `period` is an interval of the day."""
        tables = {}
        for name, recorded in self._recorded.items():
            firsts, parts = zip(*recorded, strict=True)
            table = pd.concat(parts, ignore_index=True)
            table["period"] += np.repeat(firsts, [len(part) for part in parts])
            # A constraint's own unit may be so small that its whole price is in the last digits.
            tables[name] = table if name == "constraints" else table.round(_ROUNDED)
        return tables
