"""Units whose owners choose their schedules, and leave the market to fit round them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_choices, check_whole, listed
from marketlib.arrays import Array, positions
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.operating_rules import ON_UNITS, refuse_rules
from marketlib.case.periods import long_table
from marketlib.energy.clearing import clear
from marketlib.energy.inputs.market import Market
from marketlib.energy.scheduling.data_order import market_in_data_order
from marketlib.energy.scheduling.self_scheduling import self_scheduling
from marketlib.errors import InfeasibleError, MarketError
from marketlib.simultaneous.comparing import compare_results
from marketlib.simultaneous.solving import gap_for


def own_schedules(market: Market, lmp: Array, expects: str, fixes: str) -> pd.DataFrame:
    """Each unit's most profitable schedule at the energy prices it expects, as `availability`."""
    expected = lmp if expects == "hourly" else np.broadcast_to(lmp.mean(axis=0), lmp.shape)
    if not (best := self_scheduling(market, expected, np.zeros(len(market.reserves.points)))):
        raise InfeasibleError("Some unit has no schedule that keeps its own limits.")
    on = best.status.on.value > 0.5
    least, most = market.by_slot("min_mw"), market.by_slot("max_mw")
    if fixes == "output":
        least = most = best.output.value.clip(least, most)
    most = np.where(on, np.where(np.isinf(most), np.nan, most), 0)
    columns = {"max_mw": most, "min_mw": np.where(on, least, np.nan), "must_run": on}
    by_period = {name: market.by_period(cells) for name, cells in columns.items()}
    return long_table("unit", market.units["unit"], **by_period)


def compare_self_scheduling(
    case: Case,
    shares: Sequence[float],
    *,
    expects: str = "average",
    fixes: str = "output",
    seed: int = 0,
    tie_rule: str = "next",
    gap: float | None = None,
) -> pd.DataFrame:
    """What it costs when owners choose their own schedules, and the market fits round them.

    Args:
        case: The case.
        shares: The shares that self-schedule, of the capacity that can be switched off.
        expects: Owners expect the `average` of their price without self-scheduling, or its
            `hourly` values.
        fixes: They fix their `output`, or only their `commitment`.
        seed: Draws the order in which units join. A larger share has every unit of a smaller one.
        tie_rule: Which price to take where several clear, as in `clear`.
        gap: The gap of each solve, as a share. By default it is 0.001, or 0 in a small market.

    Returns:
        A row for no self-scheduling and for each share, as in `compare_results`, with the `share`
        that whole units come to and their `own_losses`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.simultaneous import compare_self_scheduling
        >>> compare_self_scheduling(ml.example_case("two_demands"), [1])["share"].tolist()
        [0.0, 1.0]
    """
    check_case(case)
    refuse_rules(case, "compare_self_scheduling", ON_UNITS)
    wanted = sorted(set(listed(0, 1, shares=shares)) - {0})
    check_choices("expects", [expects], ["average", "hourly"])
    check_choices("fixes", [fixes], ["output", "commitment"])
    check_whole(0, seed=seed)
    market = market_in_data_order(Market(case))
    is_store = market.units["unit"].isin(market.storage["unit"])
    able = market.units["switchable"] & ~market.units["renewable"] & ~is_store
    most_mw = market.by_period(market.offered_mw).max(axis=0)
    size = pd.Series(most_mw, market.units["unit"])[able.to_numpy()]
    if not size.sum():
        raise MarketError(
            "No unit can be switched off, so none can self-schedule. "
            "Give units a min_mw or fixed costs."
        )
    size = size.sample(frac=1, random_state=seed) / size.sum()

    gap = gap_for(market, gap)
    results = {"0": clear(case, tie_rule=tie_rule, gap=gap, progress=False)}
    lmp = market.by_period(results["0"].prices["lmp"].to_numpy())
    # Rounded, or errors that depend on the given order would choose among equally good schedules.
    lmp = lmp[:, positions(case.buses["bus"], market.case.buses["bus"])].round(6)
    own = own_schedules(market, lmp, expects, fixes)
    groups = [size[:0]]
    began = market.units.set_index("unit")["initial_hours"]  # a fixed schedule spares no start
    units = case.units.assign(initial_hours=case.units["unit"].map(began))
    for share in wanted:
        groups.append(size[size.cumsum() - size / 2 <= share])
        names = groups[-1].index
        kept = case.availability
        rows = [kept[~kept["unit"].isin(names)], own[own["unit"].isin(names)]]
        try:
            changed = derived_from(case, case.replace(availability=pd.concat(rows), units=units))
            results[str(share)] = clear(changed, tie_rule=tie_rule, gap=gap, progress=False)
        except InfeasibleError as error:
            raise InfeasibleError(f"With {share:.0%} self-scheduled: {error}") from None

    table = compare_results(results).drop(columns="name")
    # Whoever chooses its own schedule bears its own loss.
    losses = [
        result.settlement.set_index("unit")["make_whole"][group.index].sum()
        for result, group in zip(results.values(), groups, strict=True)
    ]
    table[["make_whole", "consumer_payment_with_uplift"]] -= np.array(losses)[:, None]
    table.insert(0, "share", [group.sum() for group in groups])
    return table.assign(own_losses=losses).round(6)
