"""Reserve bought before energy, to compare with buying both at once."""

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.derived import each_period
from marketlib.case.operating_rules import RESERVE_TIES, constraints_on, refuse_rules
from marketlib.energy.clearing import clear
from marketlib.flagging import flagged, warnings_of


@flagged()
def compare_procurement(case: Case) -> pd.DataFrame:
    """Costs with energy and reserve co-optimised, and with reserve bought first.

    The reserve auction goes by offer prices alone. It knows each unit's operating range and ramp,
    but not what energy will be worth.

    Args:
        case: A case with reserve offers and requirements.

    Returns:
        A row for each `method`, with `energy_cost`, `reserve_cost`, `penalty_cost` and `total`.
        The total is the cost as offered plus penalties, less the value of the bids served.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.studies import compare_procurement
        >>> compare_procurement(ml.example_case("coopt"))["method"].tolist()
        ['Co-optimised', 'Reserve first']
    """
    check_case(case, "compare_procurement")
    refuse_rules(case, "compare_procurement", RESERVE_TIES, constraints_on("reserve", "reserve"))
    rows, results = {}, {}
    markets = {"Co-optimised": case, "Reserve first": _after_reserve_auction(case)}
    for method, market in markets.items():
        result = results[method] = clear(market)
        cost, penalty = result.summary["cost"], result.summary["penalty_cost"]
        reserve = result.settlement["reserve_cost"].sum()
        others = penalty - result.summary["bid_value"]
        rows[method] = (cost - reserve, reserve, penalty, cost + others)
    columns = ["energy_cost", "reserve_cost", "penalty_cost", "total"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    table = table.rename_axis("method").reset_index()
    table.attrs["warnings"] = warnings_of(results)
    return table


def _after_reserve_auction(case: Case) -> Case:
    """The case with each reserve offer cut down to what it won."""
    units = case.units
    span = units["max_mw"] - units["min_mw"]
    # With no energy offers every unit sits at 0 MW, and may move its whole range up or down.
    area = units[["bus"]].merge(case.buses, on="bus")["area"]
    idle = units[["unit", "ramp_mw_per_hour", "ramp_down_mw_per_hour"]].assign(
        bus="in " + area, max_mw=span, min_mw=-np.minimum(span, 1e9), must_run=True
    )
    available = case.availability.merge(units, on="unit", suffixes=("", "_rated"))
    most = available["max_mw"].fillna(available["max_mw_rated"])
    least = available["min_mw"].fillna(available["min_mw_rated"])
    left = (most - least).clip(0, 1e9)
    requirements = each_period(case.reserve_requirements, case.periods)
    auction = clear(
        Case(
            buses=[{"bus": f"in {name}", "area": name} for name in case.buses["area"].unique()],
            units=idle,
            availability=available[["unit", "period"]].assign(max_mw=left, min_mw=-left),
            reserve_products=case.reserve_products.assign(shares_ramp=False),
            reserve_offers=case.reserve_offers,
            reserve_requirements=requirements,
        )
    )
    key = ["period", "unit", "product"]
    steps = each_period(case.reserve_offers, case.periods)
    steps = steps.sort_values("price", kind="stable", ignore_index=True)
    won = steps[key].merge(auction.reserves, on=key, how="left")["mw"].fillna(0)
    cheaper = steps.groupby(key)["mw"].cumsum() - steps["mw"]
    # Awards are rounded in the last digit, and must still add up to the requirement.
    awards = steps.assign(mw=(won + 1e-9 - cheaper).clip(0, steps["mw"]))
    return derived_from(case, case.replace(reserve_offers=awards))
