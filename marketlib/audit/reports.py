"""Checks of the tables that repeat what others hold: uses of penalties, and prices of awards."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, money_per_mw

_KINDS = pd.Index(["unserved", "spilled", "reserve short", "overload"])


def checks(fleet: Fleet) -> Iterator[Finding]:
    records, used = fleet.records, fleet.records.table("violations")
    if fleet.sums:  # whose own checks take these rows
        used = used[(used["kind"] != "constraint") | ~used["place"].isin(fleet.sums.names)]
    needs, flows = records.table("requirements"), records.table("flows")
    branches, outages = flows[flows["kind"] != "tie"], records.table("contingencies")
    links = pd.concat([branches, outages])[["period", "line", "mw", "limit_mw"]]
    # A limit below 0 forces a flow, so the excess is taken in the direction that the limit is for.
    direction = np.append(branches["binding"], outages["binding"])
    direction = np.where(direction == 0, np.where(links["mw"] >= -1e-6, 1, -1), direction)
    excess = links.assign(mw=direction * links["mw"] - links["limit_mw"])
    over = excess.groupby(["period", "line"])["mw"].max()
    due = [
        records.taken["unserved_mw"].sum(axis=1),
        records.taken["spilled_mw"].sum(axis=1),
        _by_period(needs["period"], needs["required_mw"] - needs["provided_mw"], records.periods),
        _by_period(over.reset_index()["period"], over, records.periods),
    ]
    listed = records.matrix(used, "kind", _KINDS, "mw")
    unlisted = np.abs(listed - np.transpose(due))
    yield Finding("every use of a penalty is listed", unlisted, MW, _KINDS)

    settings = records.case.settings
    set_penalties = {"unserved": settings.shortage_price, "spilled": settings.surplus_price}
    penalty = used["kind"].map(set_penalties)
    per_mw = penalty.astype(float).fillna(used["penalty"]) * money_per_mw(settings)
    error_in_mw = (used["cost"] - used["mw"] * per_mw).abs() / (1 + per_mw.abs())
    error = error_in_mw + (used["penalty"] - penalty.astype(float)).abs().fillna(0)
    yield Finding("cost of penalties", error.to_numpy(), MW, used["place"].tolist())

    awards, errors = records.table("reserves"), np.zeros(records.output.shape)
    for name, product in fleet.products.items():
        own = awards[awards["product"] == name].assign(rows=1)
        shown = records.matrices(own, "unit", records.units, "price", "rows")
        errors = np.maximum(errors, np.abs(shown["price"] - product.price * shown["rows"]))
    yield Finding("prices of reserve awards", errors, records.price_tolerance, records.units)


def _by_period(period: pd.Series, mw: pd.Series, periods: int) -> np.ndarray:
    positive = mw.fillna(0).clip(lower=0).to_numpy(dtype=float)
    return np.bincount(period.to_numpy(dtype=int) - 1, positive, periods)
