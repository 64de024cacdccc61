"""The MW that the market may send each way: a line's rating with its angle limits, and a tie's
capacity less its margin.
"""

import numpy as np
import pandas as pd

from marketlib.arrays import Array


def line_limits(lines: pd.DataFrame, base_mva: float, emergency: bool = False) -> dict[str, Array]:
    """`limit_mw` and `reverse_limit_mw`, as a tie has them. A negative one forces a flow."""
    rating = lines["limit_mw"].to_numpy()
    if emergency:
        after_outage = lines["emergency_limit_mw"].to_numpy()
        rating = np.where(np.isnan(after_outage), rating, after_outage)
    least, most = flows_at_angle_limits(lines, base_mva)
    return {"limit_mw": np.minimum(rating, most), "reverse_limit_mw": np.minimum(rating, -least)}


def flows_at_angle_limits(lines: pd.DataFrame, base_mva: float) -> tuple[Array, Array]:
    """The least and the most flow. Without reactance, the angle says nothing about the flow."""
    reactance = lines["reactance"].to_numpy() * lines["tap"].to_numpy()
    mw_per_radian = base_mva / np.where(reactance == 0, np.nan, reactance)
    shift = lines["shift_degrees"].to_numpy()
    at_min = np.radians(lines["min_angle_degrees"].to_numpy() - shift) * mw_per_radian
    at_max = np.radians(lines["max_angle_degrees"].to_numpy() - shift) * mw_per_radian
    least, most = np.where(reactance > 0, at_min, at_max), np.where(reactance > 0, at_max, at_min)
    return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)


def two_way_limits(links: pd.DataFrame) -> dict[str, Array]:
    """`limit_mw` and `reverse_limit_mw` of flowgates, or of ties less their margins.

    A margin takes at most the whole range, and never forces a flow.
    """
    forward = links["limit_mw"].to_numpy()
    reverse = links["reverse_limit_mw"].fillna(links["limit_mw"]).to_numpy()
    if "margin_mw" in links:
        margin = links["margin_mw"].fillna(0)
        reverse_margin = links["reverse_margin_mw"].fillna(margin)
        forced = np.clip(0.0, -reverse, forward)
        forward = np.maximum(forward - margin.to_numpy(), forced)
        reverse = np.maximum(reverse - reverse_margin.to_numpy(), -forced)
    return {"limit_mw": forward, "reverse_limit_mw": reverse}
