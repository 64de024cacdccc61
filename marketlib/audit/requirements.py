"""Checks of the buying side: demand, bids and reserve requirements, and that their prices fit what they got."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, worst


def checks(fleet: Fleet) -> Iterator[Finding]:
    yield from _demand(fleet.records)
    yield from _reserves(fleet)


def _demand(e: Records) -> Iterator[Finding]:
    settings, unserved, spilled = e.case.settings, e.taken["unserved_mw"], e.taken["spilled_mw"]
    demand = e.matrices(e.case.demand, "bus", e.buses, "mw")["mw"]
    may_shed = np.maximum(demand, 0) * (settings.shortage_price >= 0)
    errors = [np.abs(demand - e.taken["demand_mw"]), unserved - may_shed, -unserved, -spilled]
    errors.append(spilled * np.isnan(settings.surplus_price))
    above_shortage = np.nan_to_num(e.lmp - settings.shortage_price)
    wrong_price = [
        -above_shortage * (unserved > MW),
        above_shortage * (unserved < may_shed - MW),
        np.nan_to_num(e.lmp + settings.surplus_price) * (spilled > MW),
    ]

    awards = e.table("bid_awards")
    side = np.where(awards["kind"] == "inc", -1, 1)
    cell = (awards["period"].to_numpy(dtype=int) - 1, e.bus_of(awards["bus"]))
    mw, asked = awards["mw"].to_numpy(), awards["bid_mw"].to_numpy()
    gain = side * (awards["bid_price"].to_numpy() - e.lmp[cell])
    for found, values in (
        (errors, worst(-mw, mw - asked)),
        (wrong_price, worst(gain * (mw < asked - MW), -gain * (mw > MW))),
    ):
        found.append(np.zeros(e.lmp.shape))
        np.maximum.at(found[-1], cell, values)
    listed = e.matrices(awards.assign(net=side * mw), "bus", e.buses, "net", "bid_mw")
    errors.append(np.abs(listed["net"] - e.taken["bid_mw"]))
    errors.append(np.abs(listed["bid_mw"] - e.matrices(e.case.bids, "bus", e.buses, "mw")["mw"]))
    yield Finding("demand and bids", worst(*errors), MW, e.buses)
    if e.prices_fit_dispatch:
        yield Finding("buyers' prices fit their awards", worst(*wrong_price), e.price_tolerance, e.buses)


def _reserves(fleet: Fleet) -> Iterator[Finding]:
    e = fleet.records
    published, prices = e.table("requirements"), e.table("reserve_prices")
    due = np.zeros(len(prices))
    names, unmet, wrong_price, misreported = [], [], [], []
    for (name, area), steps in e.case.reserve_requirements.groupby(["requirement", "area"]):
        products = {product.strip() for product in steps["products"].iloc[0].replace("＋", "+").split("+")}
        inside = (fleet.area == area) | (area == "")
        provided = sum(
            (p.mw[:, inside].sum(axis=1) for n, p in fleet.products.items() if n in products), np.zeros(e.periods)
        )
        own = published[(published["requirement"] == name) & (published["area"] == area)]
        shown = e.matrices(
            own, "requirement", pd.Index([name]), "shadow_price", "required_mw", "provided_mw", "shortage"
        )
        shadow, shown_required, shown_provided, shown_short = (column[:, 0] for column in shown.values())
        counts = prices["product"].isin(products) & ((prices["area"] == area) | (area == ""))
        due += counts.to_numpy() * shadow[prices["period"] - 1]

        # The demand curve's price just before and just after the quantity provided.
        rows, period = e.rows_by_period(steps)
        penalty, width = steps["penalty"].fillna(np.inf).to_numpy()[rows], steps["mw"].to_numpy()[rows]
        order = np.argsort(-penalty, kind="stable")
        penalty, width, period = penalty[order], width[order], period[order]
        end = pd.Series(width).groupby(period).cumsum().to_numpy()
        lowest, highest = np.zeros(e.periods), np.full(e.periods, np.inf)
        np.maximum.at(lowest, period, np.where((provided[period] < end - MW) & np.isfinite(penalty), penalty, 0))
        np.minimum.at(highest, period, np.where(provided[period] > end - width + MW, penalty, np.inf))
        highest[provided > np.bincount(period, width, e.periods) + MW] = 0
        if not e.prices_fit_dispatch:
            lowest, highest = np.zeros(e.periods), np.zeros(e.periods)
            np.maximum.at(highest, period, penalty)
        names.append(f"{name} {area}".strip())
        unmet.append(np.bincount(period, width * np.isinf(penalty), e.periods) - provided)
        required, applies = np.bincount(period, width, e.periods), np.bincount(period, minlength=e.periods) > 0
        wrong_flag = np.where(
            shown_short > 0, provided - required + 2 * MW * (provided >= required), required - provided
        )
        misreported.append(
            worst(np.abs(shown_required - required), np.abs(shown_provided - provided) * applies, wrong_flag)
        )
        wrong_price.append(worst(lowest - shadow, shadow - highest))

    def by_period(errors: list[Array]) -> Array:
        return np.reshape(errors, (len(names), e.periods)).T

    yield Finding("reserve requirements", worst(by_period(unmet), by_period(misreported)), MW, names)
    yield Finding("shadow prices of requirements", by_period(wrong_price), e.price_tolerance, names)
    places = [f"period {t}, {product} {area}" for t, product, area in prices[["period", "product", "area"]].to_numpy()]
    yield Finding("reserve prices", np.abs(due - prices["price"].to_numpy(dtype=float)), e.price_tolerance, places)
