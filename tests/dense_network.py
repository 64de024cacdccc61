"""A second opinion on networks: dense matrices, each outage solved afresh, and every limit stated at once."""

import numpy as np
from scipy.sparse.csgraph import connected_components


def ends(case, links):
    buses = case.buses["bus"].to_numpy()
    return 1.0 * (links["from_bus"].to_numpy()[:, None] == buses) - (links["to_bus"].to_numpy()[:, None] == buses)


def grids(case, lost=None):
    """A row for each set of buses that lines join."""
    incidence = np.abs(ends(case, case.lines[case.lines["line"] != lost]))
    count, labels = connected_components(incidence.T @ incidence)
    return 1.0 * (np.arange(count)[:, None] == labels)


def line_flows(case, lost=None):
    """The matrix and the constant that give the lines' flows from balanced injections."""
    lines, incidence = case.lines, ends(case, case.lines)
    susceptance = ((lines["line"] != lost) / (lines["reactance"] * lines["tap"])).to_numpy()
    factors = susceptance[:, None] * incidence @ np.linalg.pinv(incidence.T * susceptance @ incidence, rcond=1e-10)
    shifted = -susceptance * np.radians(lines["shift_degrees"].to_numpy()) * case.settings.base_mva
    return factors, shifted - factors @ incidence.T @ shifted


def outages(case):
    intact = len(grids(case))
    return [name for name in case.lines.query("contingency")["line"] if len(grids(case, name)) == intact]


def line_limits(case, n_1):
    """Each limit as (line's position, factors, room): factors @ injections may not pass room."""
    lines = case.lines
    for lost in [None, *outages(case) * n_1]:
        rating = lines["limit_mw"] if lost is None else lines["emergency_limit_mw"].fillna(lines["limit_mw"])
        factors, idle = line_flows(case, lost)
        for line in np.flatnonzero(np.isfinite(rating)):
            for way in (1, -1):
                yield line, way * factors[line], rating[line] - way * idle[line]
