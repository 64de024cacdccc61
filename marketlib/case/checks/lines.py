"""Checks of the lines' angle limits, and of lines without reactance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, sum_matrix
from marketlib.case.by_period import one_each, varies
from marketlib.case.cells import Sheet
from marketlib.case.line_limits import line_limits
from marketlib.errors import Problem, some


def line_checks(sheet: Sheet, base_mva: float) -> Iterator[Problem]:
    lines = sheet.frame
    if lines.empty:
        return
    least, most = lines["min_angle_degrees"].to_numpy(), lines["max_angle_degrees"].to_numpy()
    shift = lines["shift_degrees"].to_numpy()
    yield from sheet.problems(
        least > most,
        "min_angle_degrees",
        "{min_angle_degrees:g}° is above the most, {max_angle_degrees:g}°. Correct one of them.",
    )
    limits = [line_limits(lines, base_mva, emergency) for emergency in (False, True)]
    room = np.minimum(*(each["limit_mw"] + each["reverse_limit_mw"] for each in limits))
    yield from sheet.problems(
        (room < 0) & ~(least > most),
        "limit_mw",
        "every angle within the angle limits drives more than the line's rating. "
        "Widen the angle limits, raise the rating, or correct the phase shift.",
    )
    is_coupler = lines["reactance"].to_numpy() == 0
    yield from sheet.problems(
        is_coupler & ((shift < least) | (shift > most)) & ~(least > most),
        "reactance",
        "with no reactance the angle across the line is always {shift_degrees:g}°, which its "
        "angle limits forbid. Widen them, or give the line its reactance.",
    )
    if np.nan_to_num(shift[is_coupler]).any():
        couplers = Sheet(lines[is_coupler], sheet.file)
        yield from couplers.problems(
            np.abs(_circling(couplers.frame, np.nan_to_num(shift[is_coupler]))) > 1e-9,
            "reactance",
            "'{line}' is on a loop with no reactance, round which a phase shift would drive an "
            "endless flow. Give the phase shifter its reactance.",
        )


def line_warnings(lines: pd.DataFrame) -> list[str]:
    """Nothing says how a flow divides on a loop with no reactance. That matters at a limit."""
    lines = one_each(lines.sort_values("limit_mw") if varies(lines) else lines)
    is_coupler = lines["reactance"].to_numpy() == 0
    if is_coupler.sum() < 2:
        return []
    couplers = lines[is_coupler]
    any_flow = np.random.default_rng(0).normal(size=(len(couplers), 4))
    on_a_loop = np.abs(_circling(couplers, any_flow)).max(axis=1) > 1e-6
    is_limited = np.isfinite(couplers[["limit_mw", "emergency_limit_mw"]].to_numpy()).any(axis=1)
    if not (on_a_loop & is_limited).any():
        return []
    return [
        f"The lines {some(couplers['line'][on_a_loop])} have no reactance and lie in parallel "
        "or on a loop, so nothing says how they share a flow. They share it as if their "
        "reactances were equal, which decides when their limits bind. Give the true ones."
    ]


def _circling(lines: pd.DataFrame, along: Array) -> Array:
    """The part of a quantity along each line that goes round loops of these lines."""
    ends, buses = pd.factorize(pd.concat([lines["from_bus"], lines["to_bus"]]))
    from_bus, to_bus = ends[: len(lines)], ends[len(lines) :]
    leaving = sum_matrix(from_bus, len(buses)) - sum_matrix(to_bus, len(buses))
    joined = leaving @ leaving.T
    grounded = np.zeros(len(buses))
    part = connected_components(joined, directed=False)[1]
    grounded[np.unique(part, return_index=True)[1]] = 1.0
    levels = splu(sp.csc_array(joined + sp.diags_array(grounded))).solve(leaving @ along)
    return np.asarray(along - leaving.T @ levels)
