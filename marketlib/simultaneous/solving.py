"""What the experiments share: a solved schedule, its cost, and how far that is from the bound."""

from dataclasses import dataclass
from math import inf

import numpy as np

from marketlib.arguments import check_numbers
from marketlib.arrays import Array, sums
from marketlib.energy.infeasibility import schedule_or_explain
from marketlib.energy.inputs.market import Market
from marketlib.energy.model.costs import total_costs
from marketlib.energy.model.run import Run
from marketlib.energy.model.shadow_prices import lmps
from marketlib.energy.progress import Progress
from marketlib.energy.results.tables import violations_table
from marketlib.energy.results.warnings import edge_warnings
from marketlib.energy.scheduling.dispatch import Dispatch
from marketlib.energy.scheduling.schedule import (
    FEW_CHOICES,
    Commitment,
    Options,
    choices,
    schedule,
    schedule_around,
)
from marketlib.energy.scheduling.shedding import SHEDDING_IN_DOUBT
from marketlib.errors import InfeasibleError
from marketlib.realtime.planning import PENALTIES
from marketlib.solver import StopRule

_GAP = 0.001  # tighter than that of `clear`, as the effects in question are small


@dataclass(frozen=True)
class Solved:
    """A dispatch, and the commitment `on` that goes forward.

    `gap_cost` is the most money that a better commitment could save.
    """

    cleared: Dispatch
    gap_cost: float
    on: Array
    sheds_in_doubt: bool = False

    @property
    def run(self) -> Run:
        return self.cleared.run

    @property
    def warnings(self) -> list[str]:
        """What `clear` would say of this run, apart from the case's own warnings."""
        lmp = lmps(self.run, self.cleared.duals.point)
        warnings = list(edge_warnings(self.run, lmp))
        if self.sheds_in_doubt:
            warnings.append(SHEDDING_IN_DOUBT)
        return warnings


def gap_for(market: Market, gap: float | None) -> float:
    if gap is None:
        return _GAP if choices(market) + len(market.bids) > FEW_CHOICES else 0.0
    check_numbers(0, gap=gap)
    return gap


def solve(market: Market, gap: float | None, what: str, explain: bool = True) -> Solved:
    """Commit and dispatch. `what` names the run in an error."""
    options = Options(False, StopRule(gap_for(market, gap)))
    found: tuple[Commitment, Dispatch] | None
    try:
        if explain:
            found = schedule_or_explain(market, options, Progress(market.settings, False))
        else:
            found = schedule(market, options)
    except InfeasibleError as error:
        raise InfeasibleError(f"In {what}: {error}") from None
    return _solved(found, what)


def solve_with(
    market: Market, on: Array, what: str, quick_starts: bool = False, gap: float | None = None
) -> Solved:
    """Dispatch a given commitment. With `quick_starts`, fast-start units are committed again."""
    free = (market.units["fast_start"] & market.units["switchable"]).to_numpy() & quick_starts
    stop_rule = StopRule(gap_for(market, gap) / 10)
    return _solved(schedule_around(market, on * ~market.by_slot("out"), free, stop_rule), what)


def _solved(found: tuple[Commitment, Dispatch] | None, what: str) -> Solved:
    if found is None:
        raise InfeasibleError(f"In {what}, no dispatch meets the constraints. {PENALTIES}")
    chosen, cleared = found
    open_gap = max(cleared.run.program.cost - chosen.bound, 0.0) if chosen.bound < inf else 0.0
    gap_cost = open_gap * cleared.run.market.settings.money_per_mw
    return Solved(cleared, gap_cost, chosen.on, chosen.in_doubt)


def by_period(run: Run) -> dict[str, Array]:
    """Each period's cost plus penalties less the value of the bids served, and related figures."""
    market, x = run.market, run.x
    bids, hours = market.bids, market.settings.period_hours
    violations = violations_table(run)

    def violated_mwh(kind: str) -> Array:
        mw = violations["mw"] * (violations["kind"] == kind)
        return hours * sums(violations["period"] - 1, mw, market.periods)

    offered_cost = market.by_period(total_costs(x)).sum(axis=1)
    value = sums(bids["period"] - 1, x.bought.value * bids["sign"] * bids["price"], market.periods)
    penalties = sums(violations["period"] - 1, violations["cost"], market.periods)
    unused = np.where(market.by_slot("renewable"), market.offered_mw - x.output.value, 0)
    return {
        "total_cost": offered_cost + penalties - market.settings.money_per_mw * value,
        "penalty_cost": penalties,
        "start_cost": market.by_period(x.status.start_cost(market)).sum(axis=1),
        "unserved_mwh": violated_mwh("unserved"),
        "spilled_mwh": violated_mwh("spilled"),
        "curtailed_mwh": hours * market.by_period(unused).sum(axis=1),
    }
