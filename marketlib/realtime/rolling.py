"""Real-time dispatch: one interval after another, each from the outputs that the last one left."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.energy import tables
from marketlib.energy.components import Components
from marketlib.energy.decisions import fixed_status
from marketlib.energy.dispatch import shared_out
from marketlib.energy.pricing import price
from marketlib.energy.rules import fast_start_units
from marketlib.energy.run import Run
from marketlib.errors import InfeasibleError
from marketlib.realtime.intervals import Intervals, Reach, assignable, hold_within, interval_run, solve_interval
from marketlib.realtime.outlook import Outlook
from marketlib.realtime.planning import PENALTIES, Plan
from marketlib.solver import Face, SolverError


class RealTime:
    """`day` is the whole day by interval. `on`, `output` and `cost` fill up as its intervals are dispatched."""

    def __init__(self, outlook: Outlook, plan: Plan, fast_start: bool, tie_rule: str) -> None:
        self.outlook, self.plan, self.fast_start, self.tie_rule = outlook, plan, fast_start, tie_rule
        self.day = day = outlook.market.with_case(outlook.case(outlook.period, outlook.step_minutes, outlook.actual))
        names = ("min_mw", "max_mw", "out", "first_mw", "last_mw", "last_with_reserve_mw")
        self.terms = {name: day.by_period(day.by_slot(name)) for name in names}
        self.terms |= {name: day.units[name].to_numpy() for name in ("ramp_up_mw", "ramp_down_mw")}
        self.terms["offered_mw"] = day.by_period(day.offered_mw)
        shape = self.terms["out"].shape
        self.on, self.output, self.cost = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape)
        self.tables: dict[str, list[pd.DataFrame]] = {}
        units = day.units
        self.last_output = units["initial_mw"].to_numpy()
        self.hours = np.where(
            units["initial_hours"].isna(), np.where(units["was_on"], 1e6, -1e6), units["initial_hours"]
        )

    def dispatch(self, first: int, end: int) -> None:
        """The intervals from `first` to `end`, over which the plan does not change."""
        outlook, span = self.outlook, slice(first, end)
        self.on[span] = on = self.plan.on[outlook.period[span]] & ~self.terms["out"][span]
        stopping, hours = self._before_stops(first, end), self._hours_through(on)
        market = Intervals(outlook, self.plan, span, resting=(hours < 0) & (-hours < self._down_hours))
        run, reaches = interval_run(market, on, honour_assignments=True), []
        for t in range(first, end):
            reaches.append(self.reach(t, stopping[t - first]))
            hold_within(run, reaches[-1], t - first)
            if not solve_interval(run, t - first):
                when = f"interval {t + 1}" if t > first or end == t + 1 else f"one of intervals {t + 1} to {end}"
                raise InfeasibleError(
                    f"Real time is infeasible in {when}, from period {outlook.period[t] + 1}. {PENALTIES}"
                )
            self.last_output = self.output[t] = market.by_period(run.x.output.value)[t - first]
            self.hours = hours[t - first]
        cleared = shared_out(run)
        relaxed = on & fast_start_units(outlook.market) & self.fast_start
        if cleared and not (relaxed.any() or assignable(market).any()):
            self._record(run, run, cleared.duals, first)
            return
        last_start = pd.DataFrame(self.start_costs()).where(np.diff(1 * self.on, axis=0, prepend=0) > 0).ffill()
        market.amortise_starts(hours, last_start.fillna(0).to_numpy()[span])
        pricing = interval_run(market, on, relaxed)
        hold_within(pricing, Reach(*map(np.concatenate, zip(*reaches, strict=True))))
        if not (cleared and pricing.solve()):
            raise SolverError("HiGHS", "it finds infeasible a dispatch that it has just found")
        self._record(run, pricing, pricing.program.optimal_duals(), first)

    def start_costs(self) -> Array:
        """What each unit has paid to start in each interval so far."""
        return self.day.by_period(fixed_status(self.day, 1.0 * self.on.ravel()).start_cost(self.day))

    def reach(self, t: int, stopping: Array) -> Reach:
        """Within one interval's ramp of the last output, and low enough to stop when planned.

        Where these conflict, as when the sun goes in or a stop is overdue, the ramp gives way.
        """
        terms, on, running = self.terms, self.on[t], self.hours > 0
        least, most = terms["min_mw"][t], np.minimum(terms["max_mw"][t], terms["offered_mw"][t])
        held = np.where(running, np.fmin(self.last_output + terms["ramp_up_mw"], np.inf), terms["first_mw"][t])
        held = np.maximum(np.minimum(held, stopping[1]), least)
        high = np.minimum(np.maximum(np.minimum(held, stopping[0]), least), most)
        low = np.minimum(
            np.fmax(np.where(running, self.last_output - terms["ramp_down_mw"], -terms["first_mw"][t]), least), high
        )
        return Reach(*(np.where(on, mw, 0.0) for mw in (low, high, held)))

    @property
    def _down_hours(self) -> Array:
        """A unit whose time off, by the end of an interval, is under this cannot have started in it."""
        return np.asarray(self.day.units["min_down_hours"].to_numpy() + self.day.settings.period_hours - 1e-9)

    def _hours_through(self, on: Array) -> Array:
        """How long each unit has been on (+) or off (−) by the end of each of these intervals."""
        rows, step = [self.hours], self.day.settings.period_hours
        for running in on:
            rows.append(np.where(running, np.maximum(rows[-1], 0) + step, np.minimum(rows[-1], 0) - step))
        return np.array(rows[1:])

    def _before_stops(self, first: int, end: int) -> Array:
        """By interval, the most from which each unit can stop as planned: of output, and of output with reserve."""
        planned, terms = self.plan.on[self.outlook.period], self.terms
        most = np.full((len(planned), 2, planned.shape[1]), np.inf)
        for t in range(len(planned) - 2, first - 1, -1):
            most[t, 0] = np.where(planned[t + 1], most[t + 1, 0] + terms["ramp_down_mw"], terms["last_mw"][t])
            most[t, 1] = np.where(planned[t + 1], np.inf, terms["last_with_reserve_mw"][t])
        return most[first:end]

    def _record(self, run: Run, pricing: Run, duals: Face, first: int) -> None:
        market, x, prices = run.market, run.x, price(pricing, duals, self.tie_rule, False)
        parts, steps, offers, sold = Components(pricing, prices), market.steps, market.reserves.offers, x.sold.value
        cost = sums(steps["slot"], market.step_costs(sold), market.slots)
        cost += sums(offers["slot"], x.reserve.value * offers["price"], market.slots)
        self.cost[first : first + market.periods] = market.by_period(cost) * market.settings.money_per_mw
        made = {
            "prices": tables.prices_table(market, prices, parts).round(5),
            "dispatch": tables.dispatch_table(run),
            "flows": tables.flows_table(run, prices, parts).round({"shadow_price": 5}),
            "reserves": tables.reserves_table(run, prices).round({"price": 5}),
            "reserve_prices": tables.reserve_prices_table(market, prices).round(5),
            "requirements": tables.requirements_table(run, prices).round({"shadow_price": 5}),
            "withdrawals": tables.withdrawals_table(run),
            "violations": tables.violations_table(run),
        }
        for name, table in made.items():
            self.tables.setdefault(name, []).append(table.assign(period=table["period"] + first))
