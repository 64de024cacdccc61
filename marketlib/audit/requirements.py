"""Checks of demand, bids and reserve requirements, and that their prices fit what they got."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.crossings import Crossings
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, products_in, worst


def checks(fleet: Fleet, crossings: Crossings | None) -> Iterator[Finding]:
    yield from _demand(fleet.records)
    yield from _reserves(fleet, crossings)


def _demand(records: Records) -> Iterator[Finding]:
    settings = records.case.settings
    unserved, spilled = records.taken["unserved_mw"], records.taken["spilled_mw"]
    demand = records.matrix(records.case.demand, "bus", records.buses, "mw")
    may_shed = np.maximum(demand, 0) * (settings.shortage_price >= 0)
    errors = [np.abs(demand - records.taken["demand_mw"]), unserved - may_shed, -unserved, -spilled]
    errors.append(spilled * np.isnan(settings.surplus_price))
    above_shortage = np.nan_to_num(records.lmp - settings.shortage_price)
    wrong_price = [
        -above_shortage * (unserved > MW),
        above_shortage * (unserved < may_shed - MW),
        np.nan_to_num(records.lmp + settings.surplus_price) * (spilled > MW),
    ]

    awards = records.table("bid_awards")
    side = np.where(awards["kind"] == "inc", -1, 1)
    cell = (awards["period"].to_numpy(dtype=int) - 1, records.bus_of(awards["bus"]))
    mw, asked = awards["mw"].to_numpy(), awards["bid_mw"].to_numpy()
    gain = side * (awards["bid_price"].to_numpy() - records.lmp[cell])
    for found, values in (
        (errors, worst(-mw, mw - asked)),
        (wrong_price, worst(gain * (mw < asked - MW), -gain * (mw > MW))),
    ):
        found.append(np.zeros(records.lmp.shape))
        np.maximum.at(found[-1], cell, values)
    listed = records.matrices(awards.assign(net=side * mw), "bus", records.buses, "net", "bid_mw")
    errors.append(np.abs(listed["net"] - records.taken["bid_mw"]))
    bid_mw = records.matrix(records.case.bids, "bus", records.buses, "mw")
    errors.append(np.abs(listed["bid_mw"] - bid_mw))
    yield Finding("demand and bids", worst(*errors), MW, records.buses)
    if records.prices_fit_dispatch:
        error = worst(*wrong_price)
        yield Finding(
            "buyers' prices fit their awards", error, records.price_tolerance, records.buses
        )


def _reserves(fleet: Fleet, crossings: Crossings | None) -> Iterator[Finding]:
    records = fleet.records
    published, prices = records.table("requirements"), records.table("reserve_prices")
    due = np.zeros(len(prices))
    names, unmet, wrong_price, misreported = [], [], [], []
    needs = records.case.reserve_requirements
    for (name, area), steps in needs.groupby(["requirement", "area"]) if len(needs) else ():
        products = products_in(steps["products"].iloc[0])
        inside = (fleet.area == area) | (area == "")
        provided = np.zeros(records.periods)
        for product_name, product in fleet.products.items():
            if product_name in products:
                provided = provided + product.mw[:, inside].sum(axis=1)
        if crossings and area:
            for product_name in products:
                provided += crossings.imports(product_name)[:, crossings.areas == area].sum(axis=1)
        own = published[(published["requirement"] == name) & (published["area"] == area)]
        columns = ("shadow_price", "required_mw", "provided_mw", "shortage")
        matrices = records.matrices(own, "requirement", pd.Index([name]), *columns)
        shown = {column: matrix[:, 0] for column, matrix in matrices.items()}
        shadow = shown["shadow_price"]
        counts = prices["product"].isin(products) & ((prices["area"] == area) | (area == ""))
        due += counts.to_numpy() * shadow[prices["period"] - 1]

        # The demand curve's price just before and just after the quantity provided.
        rows, period = records.rows_by_period(steps)
        penalty = steps["penalty"].fillna(np.inf).to_numpy()[rows]
        width = steps["mw"].to_numpy()[rows]
        order = np.argsort(-penalty, kind="stable")
        penalty, width, period = penalty[order], width[order], period[order]
        end = pd.Series(width).groupby(period).cumsum().to_numpy()
        lowest, highest = np.zeros(records.periods), np.full(records.periods, np.inf)
        unfilled = (provided[period] < end - MW) & np.isfinite(penalty)
        begun = provided[period] > end - width + MW
        np.maximum.at(lowest, period, np.where(unfilled, penalty, 0))
        np.minimum.at(highest, period, np.where(begun, penalty, np.inf))
        required = np.bincount(period, width, records.periods)
        highest[provided > required + MW] = 0
        if not records.prices_fit_dispatch:
            lowest, highest = np.zeros(records.periods), np.zeros(records.periods)
            np.maximum.at(highest, period, penalty)
        names.append(f"{name} {area}".strip())
        unmet.append(np.bincount(period, width * np.isinf(penalty), records.periods) - provided)
        applies = np.bincount(period, minlength=records.periods) > 0
        not_short = provided - required + 2 * MW * (provided >= required)
        wrong_flag = np.where(shown["shortage"] > 0, not_short, required - provided)
        wrong_required = np.abs(shown["required_mw"] - required)
        wrong_provided = np.abs(shown["provided_mw"] - provided) * applies
        misreported.append(worst(wrong_required, wrong_provided, wrong_flag))
        wrong_price.append(worst(lowest - shadow, shadow - highest))

    def by_period(errors: list[Array]) -> Array:
        return np.reshape(errors, (len(names), records.periods)).T

    error = worst(by_period(unmet), by_period(misreported))
    yield Finding("reserve requirements", error, MW, names)
    tolerance = records.price_tolerance
    yield Finding("shadow prices of requirements", by_period(wrong_price), tolerance, names)
    priced = zip(*(prices[name].tolist() for name in ("period", "product", "area")), strict=True)
    places = [f"period {period}, {product} {area}" for period, product, area in priced]
    below = due - prices["price"].to_numpy(dtype=float)
    error = np.where(crossings.sends_all(prices) if crossings else False, below, np.abs(below))
    yield Finding("reserve prices", error, tolerance, places)
