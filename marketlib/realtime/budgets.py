"""The users' constraints once the day is under way.

A sum over a day or the horizon is a *budget*, such as a stock of fuel. An interval may draw on it
beyond the plan at the plan's shadow price, as it may on a store's water.
"""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Array, sum_matrix
from marketlib.case.constraints import less, periods_of
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.decisions import between, value
from marketlib.energy.model.run import Run
from marketlib.energy.scheduling.dispatch import Dispatch
from marketlib.realtime.water import NUDGE, dearest_offer
from marketlib.solver import Quantities


def on_commitment_alone(market: Market) -> Array:
    """The sums that no dispatch can change."""
    terms = market.constraints.terms
    return ~np.isin(np.arange(market.constraints.count), terms["sum"][terms["kind"] != "on"])


def last_resort(market: Market) -> Array:
    """For each sum, a penalty that makes it give way only after demand has been shed."""
    terms, settings = market.constraints.terms, market.settings
    largest_mw = max(np.abs(market.offered_mw).max(), 1.0)
    per_mw = terms["weight"].abs() / np.where(terms["kind"] == "on", largest_mw, 1)
    lightest = per_mw[per_mw > 0].groupby(terms["sum"]).min()
    price = 2 * np.fmax(settings.shortage_price, 10 * (dearest_offer(market) + 1))
    weights = lightest.reindex(range(market.constraints.count), fill_value=1.0).to_numpy()
    return np.asarray(price * settings.money_per_mw / weights)


def yielding(rows: pd.DataFrame, day: Market) -> pd.DataFrame:
    """Rows of the day's constraints, with a penalty on any that a surprise can defeat."""
    if not len(rows):
        return rows
    at_risk = (rows["over"] != "period") | on_commitment_alone(day)[rows["row"]]
    penalty = np.where(at_risk, last_resort(day)[rows["row"]], np.nan)
    return rows.assign(penalty=rows["penalty"].fillna(pd.Series(penalty, rows.index)))


def by_interval(rows: pd.DataFrame, steps: int) -> pd.DataFrame:
    """Rows for some intervals. A budget has a free one in each, for `Budgets.open` to limit."""
    if not len(rows):
        return rows
    row, interval = periods_of(rows)
    rows = rows.take(row).assign(first=interval, last=interval)
    rows["penalty"] /= steps
    rows.loc[rows["over"] != "period", ["min", "max", "penalty"]] = np.nan
    return rows.sort_values(["first", "row"], ignore_index=True)


class Budgets:
    """Arrays have a row for each of the day's `budgets`, and any columns are periods or intervals.

    One unit more than planned costs `cost_of_more`, in money, and one less earns `gain_of_less`.
    """

    def __init__(self, planned: Dispatch, day: Market, steps: int) -> None:
        self._sums, self._steps = day.constraints.count, steps
        rows = day.constraints.rows
        self.budgets = budgets = rows[rows["over"] != "period"]
        self.used = np.zeros((len(budgets), day.periods * steps))
        self.planned, spare, room = (part[budgets["row"]] for part in _by_period(planned.run))
        self.gain_of_less, self.cost_of_more = _shadow_prices(planned, budgets["row"].to_numpy())
        self.penalty = budgets["penalty"].fillna(pd.Series(last_resort(day))).to_numpy()
        self.cost_of_more = self.cost_of_more.clip(-self.penalty, self.penalty)
        self.gain_of_less = self.gain_of_less.clip(-self.penalty, self.penalty)

        # Later output can make up for what is drawn now, but only where the plan gives it a price.
        spare, room = (
            spare * (self.cost_of_more > 0)[:, None],
            room * (self.gain_of_less < 0)[:, None],
        )
        self._course = self._so_far(self.planned)
        self._most = budgets[["max"]].to_numpy() - self._still_to_come(self.planned - spare)
        self._least = budgets[["min"]].to_numpy() - self._still_to_come(self.planned + room)

    def within(self, rows: pd.DataFrame, first: int, end: int) -> pd.DataFrame:
        """The rows for these periods, less what was used before and what is planned after."""
        elsewhere = np.zeros(self._sums)
        before = self.used[:, : first * self._steps].sum(axis=1)
        elsewhere[self.budgets["row"]] = before + self.planned[:, end:].sum(axis=1)
        return less(rows, elsewhere)

    def open(self, run: Run, interval: int, now: int) -> None:
        """Price what this interval of the run, which is interval `now` of the day, may draw."""
        sums, own = self._places(run, interval)
        if not len(sums):
            return
        total = run.x.within_limits[sums] + self.used[own, :now].sum(axis=1)
        more, fewer, over, under = (between(np.zeros(len(sums)), np.inf) for _ in range(4))
        money, terms = run.market.settings.money_per_mw, run.market.constraints.terms
        heaviest = terms["weight"].abs().groupby(terms["sum"]).max().replace(0, 1)
        nudge = NUDGE / heaviest.reindex(sums, fill_value=1.0).to_numpy()
        cost_of_more, gain_of_less = self.cost_of_more[own] / money, self.gain_of_less[own] / money
        penalty = self.penalty[own] / money
        cost = (cost_of_more + nudge) @ more - (gain_of_less - nudge) @ fewer
        cost += (penalty - cost_of_more) @ over + (penalty + gain_of_less) @ under
        run.program.add([], cost)
        course = total - self._course[own, now] == more - fewer
        most, least = self._most[own, now], self._least[own, now]
        run.program.add([course, total - over <= most, total + under >= least])

    def close(self, run: Run, interval: int, now: int) -> None:
        """Record what the interval drew."""
        sums, own = self._places(run, interval)
        self.used[own, now] = run.x.within_limits.value[sums]

    def _places(self, run: Run, interval: int) -> tuple[Array, Array]:
        """The interval's sums that are parts of budgets, and the position of each one's budget."""
        rows = run.market.constraints.rows
        sums = np.flatnonzero((rows["first"] == interval + 1) & (rows["over"] != "period"))
        return sums, np.searchsorted(self.budgets["row"], rows["row"].to_numpy()[sums])

    def _so_far(self, by_period: Array) -> Array:
        return np.asarray(np.repeat(by_period / self._steps, self._steps, axis=1).cumsum(axis=1))

    def _still_to_come(self, by_period: Array) -> Array:
        so_far = self._so_far(by_period)
        return np.asarray(so_far[:, -1:] - so_far)


def _by_period(run: Run) -> tuple[Array, Array, Array]:
    """What each sum has in each period, and how much less and more running units could make it."""
    market, x, factors = run.market, run.x, run.market.constraints.factors
    slot_periods = np.repeat(np.arange(market.periods), len(market.units))
    link_periods = np.repeat(np.arange(market.periods), len(market.network.links))

    def added(weights: sp.csr_array, periods: Array, amounts: Array) -> Array:
        return np.asarray((weights @ sum_matrix(periods, market.periods, amounts).T).toarray())

    on, output = value(x.status.on), x.output.value
    total = added(factors("output"), slot_periods, output) + added(factors("on"), slot_periods, on)
    total += added(factors("reserve"), market.reserves.offers["period"] - 1, x.reserve.value)
    total += added(factors("flow"), link_periods, run.link_flows().ravel())
    rising = factors("output").maximum(0)
    spare = added(rising, slot_periods, output - market.by_slot("min_mw") * on)
    room = added(rising, slot_periods, market.offered_mw * on - output)
    return total, spare, room


def _shadow_prices(planned: Dispatch, sums: Array) -> tuple[Array, Array]:
    """The least and the most that a unit of each of these sums is worth to the plan, in money."""
    run, duals = planned.run, planned.duals
    worth = Quantities(-sum_matrix(run.rows_of("sums")[sums], len(duals.point)).T)
    least, most = duals.span(worth)
    return least * run.market.settings.money_per_mw, most * run.market.settings.money_per_mw


def with_true_limits(table: pd.DataFrame, run: Run, day: Market) -> pd.DataFrame:
    """Some intervals' `constraints` table, with the limits that the case gives."""
    rows = day.constraints.rows.take(run.market.constraints.rows["row"])
    limits = rows[["min", "max"]].replace([-np.inf, np.inf], np.nan).to_numpy()
    return table.assign(min=limits[:, 0], max=limits[:, 1], row=rows["row"].to_numpy())


def limits_passed(table: pd.DataFrame, day: Market) -> pd.DataFrame:
    """As rows of `violations`: the budgets that the day passed, and the firm limits that it did.

    `table` is the whole day's `constraints` by interval, with the `row` of each sum.
    """
    rows = day.constraints.rows.take(table["row"]).reset_index(drop=True)
    is_budget = rows["over"] != "period"
    total = table["value"].mask(is_budget, table.groupby("row")["value"].transform("sum"))
    amount = np.fmax(total - table["max"], table["min"] - total)
    ends = np.where(is_budget, ~table.duplicated("row", keep="last"), rows["penalty"].isna())
    penalty = rows["penalty"].fillna(0.0)
    passed = pd.DataFrame({"period": table["period"], "kind": "constraint"}).assign(
        place=table["constraint"], outage="", mw=amount, penalty=penalty, cost=amount * penalty
    )
    return passed[ends & (amount > 1e-5)]
