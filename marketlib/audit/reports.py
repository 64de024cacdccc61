"""Checks of the tables that repeat what others hold: uses of penalties, and prices of awards."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, Records, money_per_mw

_KINDS = pd.Index(["unserved", "spilled", "reserve short", "overload"])


def checks(fleet: Fleet) -> Iterator[Finding]:
    records, used = fleet.records, fleet.records.table("violations")
    if fleet.sums:  # whose own checks take these rows
        used = used[(used["kind"] != "constraint") | ~used["place"].isin(fleet.sums.names)]
    needs = records.table("requirements")
    short = needs["required_mw"].to_numpy() - needs["provided_mw"].to_numpy()
    due = [
        records.taken["unserved_mw"].sum(axis=1),
        records.taken["spilled_mw"].sum(axis=1),
        _by_period(needs["period"], short, records.periods),
        _overloads(records),
    ]
    listed = records.matrix(used, "kind", _KINDS, "mw")
    unlisted = np.abs(listed - np.transpose(due))
    yield Finding("every use of a penalty is listed", unlisted, MW, _KINDS)

    settings = records.case.settings
    set_penalties = {"unserved": settings.shortage_price, "spilled": settings.surplus_price}
    mw, cost, shown = (used[name].to_numpy(dtype=float) for name in ("mw", "cost", "penalty"))
    penalty = np.array([set_penalties.get(kind, np.nan) for kind in used["kind"].tolist()])
    per_mw = np.where(np.isnan(penalty), shown, penalty) * money_per_mw(settings)
    error = np.abs(cost - mw * per_mw) / (1 + np.abs(per_mw)) + np.fmax(np.abs(shown - penalty), 0)
    yield Finding("cost of penalties", error, MW, used["place"].tolist())

    awards, errors = records.table("reserves"), np.zeros(records.output.shape)
    for name, product in fleet.products.items():
        own = awards[awards["product"] == name].assign(rows=1)
        paid = records.matrices(own, "unit", records.units, "price", "rows")
        errors = np.maximum(errors, np.abs(paid["price"] - product.price * paid["rows"]))
    yield Finding("prices of reserve awards", errors, records.price_tolerance, records.units)


def _overloads(records: Records) -> Array:
    """The MW in each period, with each branch counted once, at its worst."""
    flows, outages = records.table("flows"), records.table("contingencies")
    on_flows = np.where(records.is_flow_of.get("tie", False), 0, _excess(flows))
    over = [
        rows.loc[excess > 0, ["period", "line"]].assign(mw=excess[excess > 0])
        for rows, excess in ((flows, on_flows), (outages, _excess(outages)))
        if (excess > 0).any()
    ]
    if not over:
        return np.zeros(records.periods)
    most = pd.concat(over).groupby(["period", "line"], as_index=False).max()
    return _by_period(most["period"], most["mw"].to_numpy(), records.periods)


def _excess(links: pd.DataFrame) -> Array:
    """A limit below 0 forces a flow, so this is taken in the direction that the limit is for."""
    mw, limit, binding = (links[name].to_numpy() for name in ("mw", "limit_mw", "binding"))
    return np.asarray(np.where(binding == 0, np.where(mw >= -1e-6, 1, -1), binding) * mw - limit)


def _by_period(period: pd.Series, mw: Array, periods: int) -> Array:
    return np.bincount(period.to_numpy(dtype=int) - 1, np.fmax(mw, 0), periods)
