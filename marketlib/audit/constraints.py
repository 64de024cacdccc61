"""Checks of the users' constraints: their values, limits, penalties and shadow prices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, money_per_mw, worst
from marketlib.audit.sums import Sums


def checks(fleet: Fleet) -> Iterator[Finding]:
    if not (sums := fleet.sums):
        return
    records, added, scale = fleet.records, np.zeros(sums.shape), _scale(sums)
    for period, constraint, _, amount in _amounts(fleet, sums):
        np.add.at(added, (period, constraint), amount)
    total = sums.totals(added)
    passed = np.fmax(np.fmax(total - sums.max, sums.min - total), 0) + 0 * total

    # A day that is joined from several runs has each run's own idea of a longer sum.
    by_interval = "interval" in records.table("constraints")
    reported = ~sums.spans | by_interval | (not records.in_real_time)
    misreported = _misreported(sums, added if by_interval else total, by_interval, scale)
    yield Finding("values of constraints", np.where(reported, misreported, 0), MW, sums.names)

    firm = np.isnan(sums.penalty) & ~(sums.spans & by_interval)
    yield Finding("limits of constraints", passed * firm / scale, MW, sums.names)
    unlisted = _unlisted(sums, passed, sums.last if by_interval else sums.first, scale)
    yield Finding("constraints passed are listed", np.where(reported, unlisted, 0), MW, sums.names)

    wrong_price = _wrong_price(sums, total, passed, scale) * scale / sums.hours
    yield Finding("shadow prices of constraints", wrong_price, records.price_tolerance, sums.names)


def values_to_units(fleet: Fleet) -> Array:
    """What each unit would get if its part in each sum were paid the shadow price."""
    value = np.zeros(len(fleet.units))
    if sums := fleet.sums:
        shadow_price = sums.signed("shadow_price")
        for period, constraint, unit, amount in _amounts(fleet, sums, with_flows=False):
            np.add.at(value, unit, amount * shadow_price[period, constraint])
    return value


def _amounts(fleet: Fleet, sums: Sums, with_flows: bool = True) -> Iterator[tuple[Array, ...]]:
    """Kind by kind: each term's period, constraint and place, and what it adds to its sum."""
    records, units = fleet.records, fleet.records.units
    quantities = [
        ("output", units, "", records.output),
        ("on", units, "", records.on),
        ("start", units, "", records.on & ~fleet.on_before),
        *(("reserve", units, name, product.mw) for name, product in fleet.products.items()),
    ]
    if with_flows:
        flows = records.table("flows")
        links = pd.Index(flows["line"].unique())
        quantities.append(("flow", links, "", records.matrix(flows, "line", links, "mw")))
    for kind, names, product, quantity in quantities:
        period, constraint, place, factor = sums.of_kind(kind, names, product)
        hours = 1.0 if kind == "start" else sums.hours[constraint]
        yield period, constraint, place, factor * hours * quantity[period, place]


def _scale(sums: Sums) -> Array:
    """What one MW of each constraint's heaviest term adds to it. Errors are measured in these."""
    in_mw = sums.terms[~sums.terms["kind"].isin(["on", "start"])]
    heaviest = np.zeros(len(sums.names))
    np.maximum.at(heaviest, in_mw["constraint"].to_numpy(), in_mw["factor"].abs().to_numpy())
    return np.asarray(np.where(heaviest > 0, heaviest.clip(min=MW), 1.0) * sums.hours)


def _misreported(sums: Sums, value: Array, by_interval: bool, scale: Array) -> Array:
    """There is a row for each sum, or in real time for each interval, and it is the case's."""
    shown, period = sums.published, np.arange(sums.shape[0])[:, None]
    due = sums.holds & (by_interval | (sums.first == period))
    errors = [np.abs(shown["value"] - value) / scale]
    for end, limit in (("min", sums.min), ("max", sums.max)):
        both_open = ~np.isfinite(limit) & np.isnan(shown[end])
        errors.append(np.where(both_open, 0, np.abs(shown[end] - limit)) / scale)
    if by_interval or not sums.records.in_real_time:
        last = period // sums.records.steps if by_interval else sums.last
        errors.append(np.abs(shown["last_period"] - 1 - last))
    return worst(np.abs(shown["rows"] - due), np.where(due, worst(*errors), 0))


def _unlisted(sums: Sums, passed: Array, listed_in: Array, scale: Array) -> Array:
    """The violations have each amount by which a sum passes its limit, at the case's penalty."""
    records, used = sums.records, sums.records.table("violations")
    rows = used[used["kind"] == "constraint"].assign(rows=1)
    shown = records.matrices(rows, "place", sums.names, "mw", "penalty", "cost", "rows")
    due = passed * (listed_in == np.arange(records.periods)[:, None])
    penalty = np.nan_to_num(_penalty(sums))
    return worst(
        np.abs(shown["mw"] - due) / scale,
        np.abs(shown["penalty"] - penalty * shown["rows"]),
        np.abs(shown["cost"] - shown["mw"] * penalty) / (1 + penalty * scale),
    )


def _penalty(sums: Sums) -> Array:
    """An interval bears its share of a penalty that is stated for a whole period."""
    return np.asarray(sums.penalty / np.where(sums.spans, 1, sums.records.steps))


def _wrong_price(sums: Sums, total: Array, passed: Array, scale: Array) -> Array:
    """A price needs a limit that is reached, and is the penalty exactly when that is passed."""
    records, shown = sums.records, sums.published
    price, binding, fit = shown["price"], shown["binding"], records.prices_fit_dispatch
    as_price = sums.hours / money_per_mw(records.case.settings)
    room = np.select([binding == 1, binding == -1], [sums.max - total, total - sums.min], np.nan)
    # Real time steers a longer sum towards its plan, from either side.
    steered = sums.spans & records.in_real_time & (np.abs(binding) == 1)
    slack = (~np.isfinite(room) & ~steered) | ((room > MW * scale) & fit)
    beyond = np.nan_to_num(price - _penalty(sums) * as_price)
    is_passed = (passed > MW * scale) & (shown["rows"] > 0) & fit
    return worst(
        np.abs(price - shown["shadow_price"] * as_price),
        np.where(slack, np.abs(price), -price),
        np.where(is_passed, np.abs(beyond), beyond),
    )
