"""Checks of the tables that only report what others hold: the uses of penalties, and the price beside each award."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.audit.fleet import Fleet
from marketlib.audit.money import money_per_mw
from marketlib.audit.records import MW, Finding

_KINDS = pd.Index(["unserved", "spilled", "reserve short", "overload"])


def checks(fleet: Fleet) -> Iterator[Finding]:
    e, used = fleet.records, fleet.records.table("violations")
    needs, flows, outages = (e.table(name) for name in ("requirements", "flows", "contingencies"))
    links = pd.concat([flows[flows["kind"] != "tie"], outages])[["period", "line", "mw", "limit_mw"]]
    # A limit below 0 forces a flow, so the excess is taken in the direction that the limit is for.
    direction = np.append(flows["binding"][flows["kind"] != "tie"], outages["binding"])
    direction = np.where(direction == 0, np.where(links["mw"] >= -1e-6, 1, -1), direction)
    over = links.assign(mw=direction * links["mw"] - links["limit_mw"]).groupby(["period", "line"])["mw"].max()
    due = [
        e.taken["unserved_mw"].sum(axis=1),
        e.taken["spilled_mw"].sum(axis=1),
        _by_period(needs["period"], needs["required_mw"] - needs["provided_mw"], e.periods),
        _by_period(over.reset_index()["period"], over, e.periods),
    ]
    listed = e.matrices(used, "kind", _KINDS, "mw")["mw"]
    yield Finding("every use of a penalty is listed", np.abs(listed - np.transpose(due)), MW, _KINDS)

    settings = e.case.settings
    penalty = used["kind"].map({"unserved": settings.shortage_price, "spilled": settings.surplus_price})
    per_mw = penalty.astype(float).fillna(used["penalty"]) * money_per_mw(settings)
    error_in_mw = (used["cost"] - used["mw"] * per_mw).abs() / (1 + per_mw.abs())
    error = error_in_mw + (used["penalty"] - penalty.astype(float)).abs().fillna(0)
    yield Finding("cost of penalties", error.to_numpy(), MW, used["place"].tolist())

    awards, errors = e.table("reserves"), np.zeros(e.output.shape)
    for name, product in fleet.products.items():
        shown = e.matrices(awards[awards["product"] == name].assign(rows=1), "unit", e.units, "price", "rows")
        errors = np.maximum(errors, np.abs(shown["price"] - product.price * shown["rows"]))
    yield Finding("prices of reserve awards", errors, e.price_tolerance, e.units)


def _by_period(period: pd.Series, mw: pd.Series, periods: int) -> np.ndarray:
    return np.bincount(period.to_numpy(dtype=int) - 1, mw.fillna(0).clip(lower=0).to_numpy(dtype=float), periods)
