"""The MW that a line may carry each way, once its angle limits are taken with its rating."""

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
