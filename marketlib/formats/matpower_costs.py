"""A row of MATPOWER's gencost as a no-load cost and offer steps."""

from itertools import pairwise

import numpy as np

from marketlib.arrays import Array

_NO_MAXIMUM_MW = 1e6
_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-4  # points are printed to a few digits, which can make a straight cost look concave

Curve = tuple[float, list[tuple[float, float, float]]]  # cost at 0 MW; steps of mw, price, slope


def cost_curve(row: Array, unit: str, least: float, most: float) -> Curve:
    """The cost at 0 MW and the offer steps. Raises `ValueError` with the fault and its remedy."""
    model, count = row[0], row[3] * (2 if row[0] == _PIECEWISE else 1)
    values = row[4 : 4 + int(count)] if row[3] in range(len(row)) else row[:0]
    if model not in (_PIECEWISE, _POLYNOMIAL) or len(values) != count or np.isnan(values).any():
        raise ValueError(
            "this is not a cost curve. Write model 1 or 2, and as many terms as NCOST says."
        )
    if np.isinf(values).any():
        raise ValueError(f"the cost of '{unit}' has an infinite term. Write a finite number.")
    if model == _PIECEWISE:
        return _piecewise(values[0::2], values[1::2], unit, least, most)
    *higher, square, linear, constant = [0.0, 0.0, 0.0, *values]
    if any(higher):
        raise ValueError(
            f"the cost of '{unit}' is above second degree. Fit a quadratic to it, or give points "
            "(model 1) between which the cost per MW never falls."
        )
    if square < 0:
        raise ValueError(
            f"the cost of '{unit}' is concave: its cost per MW falls as output rises, which no "
            "offer may. Approximate it by a straight line, with a squared term of 0."
        )
    return constant, [(offered_mw(most), linear, 2 * square)]


def offered_mw(most: float) -> float:
    return float(np.clip(most, 0, _NO_MAXIMUM_MW))


def _piecewise(mw: Array, cost: Array, unit: str, least: float, most: float) -> Curve:
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError(
            "a piecewise-linear cost needs two or more points, in rising order of MW. Mend the row."
        )
    prices = np.diff(cost) / np.diff(mw)
    highest = np.maximum.accumulate(prices)
    prices = np.where(highest - prices <= _ROUNDING * np.abs(highest), highest, prices)
    first = int(np.searchsorted(mw[1:-1], min(least, 0), side="right"))
    breaks, prices = mw[1:-1][first:], prices[first:]
    constant = cost[first] - prices[0] * mw[first]
    for at, (before, after) in zip(breaks, pairwise(prices), strict=True):
        if after < before - 1e-9:
            raise ValueError(
                f"the offer of '{unit}' falls from {before:g} to {after:g} at {at:g} MW, so its "
                "cost is not convex. Remove that point, or lower its cost."
            )
    # Below 0 MW a unit has one price. A point there is harmless if the unit never passes a bend.
    kept = (breaks >= 0) | ((breaks < most) & (np.diff(prices) > 1e-9))
    breaks, prices = breaks[kept], prices[np.append(True, kept)]
    if (breaks < 0).any():
        rows = _as_generators(constant, breaks, prices, least, most)
        raise ValueError(
            f"the cost of '{unit}' has several steps below 0 MW, where a unit has one price. The "
            f"same market results if these generators at its bus take its place: {rows}."
        )
    widths = np.diff(np.minimum([0, *breaks, offered_mw(most)], offered_mw(most)))
    return constant, [(width, price, 0.0) for width, price in zip(widths, prices, strict=True)]


def _as_generators(constant: float, breaks: Array, prices: Array, least: float, most: float) -> str:
    """The step nearest to 0 MW keeps its place and its cost. Each other one runs from 0."""
    edges = [least, *breaks[breaks < most], most]
    nearest = int((breaks < 0).sum())
    constant -= np.diff(prices)[:nearest] @ breaks[:nearest]
    rows = []
    for step, (low, high) in enumerate(pairwise(edges)):
        origin = 0.0 if step == nearest else high if step < nearest else low
        fixed = constant if step == nearest else 0.0
        rows.append(
            f"PMAX {high - origin:.10g}, PMIN {low - origin:.10g} "
            f"and gencost [2 0 0 2 {prices[step]:.10g} {fixed:.10g}]"
        )
    return "; ".join(rows)
