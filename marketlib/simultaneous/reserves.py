"""What solar and wind mean for reserve: more of it is needed, and they can provide some."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from marketlib.arguments import check_case, check_choices, check_numbers
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.derived import all_products, each_period
from marketlib.case.periods import long_table
from marketlib.energy.inputs.market import Market
from marketlib.errors import MarketError


def cover_forecast_error(case: Case, requirements: str | Sequence[str], share: float | Mapping[str, float]) -> Case:
    """The case with these requirements raised by a share of the sun and wind that are available in their area.

    `share` is one number, or one for each renewable unit by name. The added step has the requirement's top penalty.
    """
    at_risk, needs = _renewable_mw(case, share), each_period(case.reserve_requirements, case.periods)
    names = check_choices("requirements", requirements, list(needs["requirement"].unique()))
    at_risk = pd.concat([at_risk.assign(area=""), at_risk[at_risk["area"] != ""]])
    key = ["requirement", "area", "period"]
    top = needs[needs["requirement"].isin(names)].sort_values("penalty").drop_duplicates(key, keep="last")
    added = top.drop(columns="mw").merge(at_risk.groupby(["area", "period"], as_index=False)["mw"].sum())
    raised = pd.concat([case.reserve_requirements, added.sort_values(key)])
    return derived_from(case, case.replace(reserve_requirements=raised))


def renewables_offering(case: Case, product: str, share: float | Mapping[str, float], price: float = 0.0) -> Case:
    """The case with each renewable unit offering a share of what it has available. It curtails to provide it."""
    offers = _renewable_mw(case, share).drop(columns="area").query("mw > 0")
    check_choices("product", [product], list(all_products(case.reserve_products)))
    check_numbers(price=price)
    offers = pd.concat([case.reserve_offers, offers.assign(product=product, price=price)])
    return derived_from(case, case.replace(reserve_offers=offers))


def scale_renewables(case: Case, factor: float) -> Case:
    """The case with every renewable unit this many times as large."""
    check_case(case)
    check_numbers(0.001, 1000, factor=factor)
    green, tables = case.units["unit"][case.units["renewable"]], {}
    for name in ("units", "offers", "availability", "forecast_availability", "actual_availability", "reserve_offers"):
        tables[name] = rows = getattr(case, name)
        size = np.where(rows["unit"].isin(green), factor, 1.0)
        for column in rows.columns:
            rows[column] = rows[column] * size if "mw" in column or column.endswith("_cost") else rows[column]
    tables["offers"]["slope"] /= np.where(case.offers["unit"].isin(green), factor, 1.0)
    return derived_from(case, case.replace(**tables))


def _renewable_mw(case: Case, share: float | Mapping[str, float]) -> pd.DataFrame:
    check_case(case)
    green = case.units["renewable"].to_numpy()
    if not green.any():
        raise MarketError("No unit is marked as solar or wind. In the units table, set renewable to yes for them.")
    units, market = case.units[green], Market(case)
    shares = dict(share) if isinstance(share, Mapping) else dict.fromkeys(units["unit"], share)
    check_choices("share", list(shares), units["unit"].tolist())
    for each in shares.values():
        check_numbers(0, 1, share=each)
    mw = market.by_period(market.offered_mw)[:, green] * np.array([shares.get(name, 0) for name in units["unit"]])
    area = case.buses["area"].to_numpy()[market.units["bus_number"]][green]
    return long_table("unit", units["unit"], mw=mw.round(6), area=np.tile(area, (case.periods, 1)))
