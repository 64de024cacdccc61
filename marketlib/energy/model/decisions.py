"""The variables of the market, each with its bounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketlib.arrays import Array, Matrix, diagonal, sum_matrix, sums, thin
from marketlib.energy.inputs.market import Market


@dataclass(frozen=True)
class Status:
    """Whether each unit is on, starts and stops in each period: numbers, or expressions if free.

    `cold` says, for each of the start costs' tiers, whether a start pays it. The next four are
    masks over slots. `discharging` is 1 or 0 for each store and period that is held to one
    direction, and NaN or None where it is not.
    """

    on: cp.Expression
    start: cp.Expression
    stop: cp.Expression
    cold: cp.Expression
    may_be_on: Array
    may_start: Array
    may_stop: Array
    undecided: Array
    discharging: cp.Variable | Array | None = None

    @property
    def choices(self) -> cp.Expression:
        """Everything that has to be 0 or 1."""
        if isinstance(self.discharging, cp.Variable):
            return cp.hstack([self.on, self.discharging])
        return self.on

    def start_cost(self, market: Market) -> cp.Expression:
        """What is paid for starting in each slot."""
        tiers = market.start_costs
        hot = diagonal(tiers.hot) @ self.start
        if not len(tiers.slot):
            return hot
        return hot + sum_matrix(tiers.slot, market.slots, tiers.extra) @ self.cold


def fixed_status(market: Market, on: Array, discharging: Array | None = None) -> Status:
    change = on - market.earlier() @ on - market.in_first_period(market.units["was_on"])
    start, stop = thin(np.maximum(change, 0)), thin(np.maximum(-change, 0))
    tiers = market.start_costs
    return Status(
        on=on,
        start=start,
        stop=stop,
        cold=np.maximum(start[tiers.slot] - tiers.recent @ stop, 0),
        may_be_on=on > 0,
        may_start=start > 0,
        may_stop=stop > 0,
        undecided=np.zeros(market.slots, dtype=bool),
        discharging=discharging,
    )


def value(quantity: cp.Expression | Array) -> Array:
    """A part of a status as numbers, after a solve if it was to be chosen."""
    return np.asarray(quantity.value if isinstance(quantity, cp.Expression) else quantity)


def between(low: ArrayLike, high: ArrayLike) -> cp.Variable:
    bounds = [thin(np.array(end, dtype=float)) for end in np.broadcast_arrays(low, high)]
    return cp.Variable(len(bounds[0]), bounds=bounds) if len(bounds[0]) else _nothing()


@cache
def _nothing() -> cp.Variable:
    """A variable with no entries. Most markets have many such, and one serves for all."""
    variable = cp.Variable(0, bounds=[np.zeros(0), np.zeros(0)])
    variable.save_value(np.zeros(0))  # it may never reach the solver
    return variable


class Decisions:
    """What the market chooses, in MW. `sold`, `output` and `injection` are sums of the variables.

    A unit that is on delivers the part of each offer step that lies below its minimum, and `extra`
    on top.
    """

    def __init__(self, market: Market, status: Status, free_losses: bool = False) -> None:
        self.market, self.status = market, status
        # The limits on rising, then on falling, with their slots.
        self.ramping: list[tuple[Array, cp.Constraint]] = []
        steps, offers, network = market.steps, market.reserves.offers, market.network

        slot = steps["slot"].to_numpy()
        low, high = steps["low"].to_numpy(), steps["high"].to_numpy()
        self.extra = between(0, (high - low) * status.may_be_on[slot])
        self.sold = self.extra + sum_matrix(slot, market.slots, low).T @ status.on
        self.output = sum_matrix(slot, market.slots) @ self.sold
        self.bought = between(0, market.bids["mw"])
        can_deliver = offers["offline"].to_numpy() | status.may_be_on[offers["slot"].to_numpy()]
        self.reserve = between(0, offers["mw"].to_numpy() * can_deliver)
        self.tie_flow = between(
            market.every_period(-network.tie_reverse_limit),
            market.every_period(network.tie_limit),
        )

        self.charge, self.discharge, self.level = _storage_variables(market, status)
        inflow = market.storage["inflow_mw"].to_numpy()
        self.reservoirs = np.flatnonzero(inflow > 0)
        self.water_spilled = between(0, inflow[self.reservoirs])
        self.stored: cp.Constraint | None = None  # the balance of each store's energy
        # Only after the day-ahead market has a store a target, or a period its own opening level.
        self.targets = _rows_with(market.storage, "target_mwh")
        levels = _level_variables(market, self.targets)
        self.below_target, self.above_target, self.opening_level = levels

        self.reserve_flow = between(np.zeros(market.reserve_flows.count), np.inf)
        self.within_limits, self.above_max, self.below_min = _sum_variables(market)

        # Violations exist only where the case gives them a price.
        may_shed = market.settings.shortage_price >= 0
        self.unserved_nodes = np.flatnonzero((market.demand > 0) & may_shed)
        self.unserved = between(0, market.demand[self.unserved_nodes])
        self.stuck_mw, self.forced_mw = thin(_stuck_mw(market)), _forced_mw(market)
        stuck_mw = sums(market.unit_nodes, self.stuck_mw * status.may_be_on, market.nodes)
        inflexible = stuck_mw + self.forced_mw
        self.spill_nodes = np.flatnonzero((inflexible > 0) & (market.settings.surplus_price >= 0))
        self.spilled = between(0, inflexible[self.spill_nodes])
        self.soft_steps = _rows_with(market.reserves.steps, "penalty")
        self.reserve_short = between(0, self._most_short())

        # Only while choosing a commitment with computed losses is each line's loss a variable.
        self.lossy_lines = np.flatnonzero((network.loss_per_square_mw > 0) & free_losses)
        self.lost = between(np.zeros(market.periods * len(self.lossy_lines)), np.inf)

        # Only the *sites*, the buses that some variable reaches, are kept.
        effects = list(self._effects_on_nodes())
        reached = np.sum([np.diff(effect.indptr) for effect, _ in effects], axis=0)
        self.sites = np.flatnonzero(market.by_period(reached).any(axis=0))
        self.site_nodes = market.in_each_period(self.sites, len(network.buses))
        everywhere = len(self.site_nodes) == market.nodes
        first, *rest = (
            (effect if everywhere else effect[self.site_nodes]) @ mw for effect, mw in effects
        )
        self.injection = sum(rest, first)

    def _effects_on_nodes(self) -> Iterator[tuple[Matrix, cp.Expression]]:
        """Each variable that puts power into the network, after the matrix that says where."""
        market, network = self.market, self.market.network
        yield sum_matrix(market.unit_nodes, market.nodes), self.output
        if self.bought.size:
            yield market.bid_shares() @ diagonal(-market.bids["sign"].to_numpy()), self.bought
        if self.tie_flow.size:
            yield market.over_periods(-network.tie_incidence.T), self.tie_flow
        if self.lost.size:
            line_ends = abs(network.line_incidence[self.lossy_lines]).T
            yield market.over_periods(-line_ends / 2), self.lost
        if self.unserved.size:
            yield sum_matrix(self.unserved_nodes, market.nodes), self.unserved
        if self.spilled.size:
            yield sum_matrix(self.spill_nodes, market.nodes, -1.0), self.spilled

    def net_injection(self) -> Array:
        """After a solve: the MW into the network after fixed demand, a row for each period."""
        injected = np.zeros(self.market.nodes)
        injected[self.site_nodes] = self.injection.value
        return self.market.by_period(injected - self.market.demand)

    def _most_short(self) -> Array:
        """A step's width, but no limit atop a curve, so that no price passes the top penalty."""
        steps = self.market.reserves.steps
        if self.soft_steps.empty:
            return np.zeros(0)
        penalty, number = steps["penalty"].to_numpy(), steps["number"].to_numpy()
        is_soft = ~np.isnan(penalty)
        top = np.full(number.max() + 1, -np.inf)
        np.maximum.at(top, number, np.where(is_soft, penalty, np.inf))
        return np.where(penalty < top[number], steps["mw"].to_numpy(), np.inf)[is_soft]


def _rows_with(table: pd.DataFrame, column: str) -> pd.DataFrame:
    if not len(table) or (filled := pd.notna(table[column].to_numpy())).all():
        return table
    return table[filled]


def is_convex(x: Decisions) -> bool:
    """Whether no unit can switch and no store is held to a direction.

    Then the LMPs leave nobody any regret.
    """
    if x.market.units["switchable"].any():
        return False
    held = x.status.discharging
    return held is None or bool(np.isnan(held).all())


def _storage_variables(
    market: Market, status: Status
) -> tuple[cp.Variable, cp.Variable, cp.Variable]:
    """For each store and period: the MW drawn, the MW delivered, and the MWh held at the end."""
    stores = market.storage
    if stores.empty:
        return (between(np.zeros(0), 0),) * 3
    held = status.discharging if isinstance(status.discharging, np.ndarray) else np.nan
    least, most = (market.by_slot(end)[stores["slot"]] for end in ("min_mw", "max_mw"))
    firm_end = (stores["period"] == market.periods) & stores["target_mwh"].isna()
    lowest = stores["final_mwh"].where(firm_end, stores["min_mwh"])
    return (
        between(0, np.maximum(-least, 0) * (held != 1)),
        between(0, np.maximum(most, 0) * (held != 0)),
        between(lowest, stores["max_mwh"]),
    )


def _level_variables(
    market: Market, targets: pd.DataFrame
) -> tuple[cp.Variable, cp.Variable, cp.Variable]:
    """The MW over one period by which levels are below and above target, and any opening MWh."""
    if targets.empty:
        return (between(np.zeros(0), 0),) * 3
    widest = (targets["max_mwh"] - targets["min_mwh"]) / market.settings.period_hours
    opening = market.storage[:0] if market.coupled else market.storage
    below, above = between(0, 2 * widest), between(0, 2 * widest)
    return below, above, between(opening["min_mwh"], opening["max_mwh"])


def _sum_variables(market: Market) -> tuple[cp.Variable, cp.Variable, cp.Variable]:
    """Each user's sum as far as its limits allow, and by how much it passes either."""
    if not market.constraints.count:
        return (between(np.zeros(0), 0),) * 3
    rows = market.constraints.rows
    above, below = (
        between(0, np.where(rows["penalty"].notna() & np.isfinite(rows[end]), np.inf, 0))
        for end in ("max", "min")
    )
    return between(rows["min"], rows["max"]), above, below


def _stuck_mw(market: Market) -> Array:
    """What a running unit may be unable to turn down: its minimum, or what a ramp leaves."""
    most_offered = market.by_period(market.offered_mw).max(axis=0)
    highest = np.fmax(most_offered, market.units["initial_mw"].to_numpy())
    after_ramp = np.tile(highest, market.periods) - market.by_slot("ramp_down_mw")
    return np.asarray(np.maximum(market.by_slot("min_mw"), after_ramp).clip(min=0))


def _forced_mw(market: Market) -> Array:
    """What arrives at each node whatever the market does: negative demand, and forced flow."""
    network = market.network
    arriving = np.maximum(-network.forced_tie_flow @ network.tie_incidence, 0)
    return np.asarray(np.maximum(-market.demand, 0) + market.every_period(arriving))
