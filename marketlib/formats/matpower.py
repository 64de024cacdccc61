"""A MATPOWER case, read with the meaning that MATPOWER's DC optimal power flow gives it."""

from pathlib import Path

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case, Sheet, case_from_file
from marketlib.case.cells import as_text
from marketlib.errors import CaseError, Problem
from marketlib.formats.matlab import read_matrices

# The columns that are used, counted from 0.
_COLUMNS = {
    "baseMVA": {"value": 0},
    "bus": {"bus": 0, "type": 1, "load": 2, "shunt": 4, "area": 6},
    "gen": {"bus": 0, "status": 7, "max_mw": 8, "min_mw": 9},
    "branch": {
        **{"from_bus": 0, "to_bus": 1, "resistance": 2, "reactance": 3},
        **{"limit_mw": 5, "emergency_limit_mw": 7, "tap": 8, "shift_degrees": 9, "status": 10},
    },
    "gencost": {"model": 0, "terms": 3},
    "dcline": {"from_bus": 0, "to_bus": 1, "status": 2, "least": 9, "limit_mw": 10, "loss0": 15, "loss1": 16},
}
_REFUSED = {"dclinecost": "costs of DC lines", "A": "user constraints", "N": "user costs"}
_NO_MAXIMUM_MW = 1e6
_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-4  # breakpoints are printed to a few digits, which can make a straight cost look slightly concave

Step = tuple[float, float, float]  # mw, price, slope


def read_matpower(path: Path) -> Case:
    """Units are named G1, G2, ..., lines L1, L2, ... and DC lines DC1, DC2, ... by their rows in the file."""
    matrices = read_matrices(path, {*_COLUMNS, *_REFUSED})
    fields = _named_columns(matrices, path.name)

    def sheet(frame: pd.DataFrame, field: str) -> Sheet:
        return Sheet(frame, f"{path.name} (mpc.{field})")

    isolated = fields["bus"].loc[fields["bus"]["type"] == _ISOLATED, "bus"].tolist()
    bus = fields["bus"][fields["bus"]["type"] != _ISOLATED]
    gen = _in_service(fields["gen"], "unit", "G", isolated)
    branch = _in_service(fields["branch"], "line", "L", isolated)
    dcline = _in_service(fields["dcline"], "tie", "DC", isolated)
    demand = bus.assign(mw=bus["load"] + bus["shunt"])

    problems = sheet(dcline, "dcline").problems(
        (dcline["loss0"] != 0) | (dcline["loss1"] != 0), None, "ties are lossless. Set LOSS0 and LOSS1 to 0."
    )
    offers, no_load_cost = _offers(gen, sheet(matrices["gencost"], "gencost"), problems)
    units = gen[["unit", "bus", "max_mw", "min_mw"]].assign(no_load_cost=no_load_cost, must_run=True, initial_hours=1)
    emergency = branch["emergency_limit_mw"]
    lines = branch.drop(columns=["status", "row"]).assign(
        limit_mw=branch["limit_mw"].replace(0, np.inf),
        emergency_limit_mw=emergency.mask((emergency == 0) | (emergency == branch["limit_mw"])),
        tap=branch["tap"].replace(0, 1),
    )
    ties = dcline[["tie", "from_bus", "to_bus", "limit_mw"]].assign(reverse_limit_mw=-dcline["least"])
    references = as_text(bus.loc[bus["type"] == _REFERENCE, "bus"])
    base = fields["baseMVA"]["value"]
    settings = {"key": ["base_mva", "reference_bus"], "value": [base.iloc[0], next(iter(references), "")]}
    return case_from_file(
        problems,
        settings=sheet(pd.DataFrame(settings, index=[base.index[0], 0]), "baseMVA"),
        buses=sheet(bus[["bus", "area"]], "bus"),
        demand=sheet(demand.loc[demand["mw"] != 0, ["bus", "mw"]], "bus"),
        lines=sheet(lines, "branch"),
        ties=sheet(ties, "dcline"),
        units=sheet(units, "gen"),
        offers=sheet(offers, "gencost"),
    )


def _named_columns(matrices: dict[str, pd.DataFrame], file: str) -> dict[str, pd.DataFrame]:
    fields = {}
    problems = []
    for field, columns in _COLUMNS.items():
        matrix = matrices.get(field, pd.DataFrame())
        needed = max(columns.values()) + 1
        may_be_empty = field == "dcline" or (field == "branch" and field in matrices)
        if matrix.empty and not may_be_empty:
            problems.append(
                Problem(file, None, None, f"mpc.{field} is missing. Give a whole case in format version 2.")
            )
        elif not matrix.empty and matrix.shape[1] < needed:
            problems.append(Problem(file, matrix.index[0], None, f"mpc.{field} needs {needed} columns. Add the rest."))
        fields[field] = matrix.reindex(columns=list(columns.values())).set_axis(list(columns), axis="columns")
    for field, meaning in _REFUSED.items():
        matrix = matrices.get(field, pd.DataFrame())
        if matrix.iloc[:, 4 if field == "dclinecost" else 0 :].fillna(0).to_numpy().any():
            problems.append(Problem(file, matrix.index[0], None, f"{meaning} are not modelled. Remove mpc.{field}."))
    if 0 < len(fields["gencost"]) < len(fields["gen"]):
        problems.append(Problem(file, None, None, "mpc.gencost has fewer rows than mpc.gen. Give each unit its cost."))
    if problems:
        raise CaseError(problems)
    return fields


def _in_service(frame: pd.DataFrame, name: str, prefix: str, isolated: list[float]) -> pd.DataFrame:
    rows = np.arange(len(frame))
    named = frame.assign(row=rows, **{name: [f"{prefix}{row + 1}" for row in rows]})
    return named[(named["status"] > 0) & ~named.filter(like="bus").isin(isolated).any(axis="columns")]


def _offers(gen: pd.DataFrame, costs: Sheet, problems: list[Problem]) -> tuple[pd.DataFrame, list[float]]:
    table = costs.frame.to_numpy()
    rows, lines, no_load_cost = [], [], []
    for unit, row, least, most in gen[["unit", "row", "min_mw", "max_mw"]].itertuples(index=False):
        width = float(np.clip(most, 0, _NO_MAXIMUM_MW))
        try:
            constant, steps = _cost_curve(table[row], least, width)
        except ValueError as error:
            problems.append(Problem(costs.file, costs.frame.index[row], None, str(error)))
            constant, steps = 0.0, [(width, 0.0, 0.0)]
        no_load_cost.append(constant)
        rows += [(unit, *step) for step in steps]
        lines += [costs.frame.index[row]] * len(steps)
    return pd.DataFrame(rows, index=lines, columns=["unit", "mw", "price", "slope"]), no_load_cost


def _cost_curve(row: Array, least: float, most: float) -> tuple[float, list[Step]]:
    """The cost at 0 MW and the offer steps for one row of gencost."""
    model, count = row[0], row[3] * (2 if row[0] == _PIECEWISE else 1)
    values = row[4 : 4 + int(count)] if row[3] in range(len(row)) else row[:0]
    if model not in (_PIECEWISE, _POLYNOMIAL) or len(values) != count or np.isnan(values).any():
        raise ValueError("this is not a cost curve. Write model 1 or 2, and as many terms as NCOST says.")
    if model == _POLYNOMIAL:
        *higher, square, linear, constant = [0.0, 0.0, 0.0, *values]
        if any(higher) or square < 0:
            raise ValueError("the cost is concave or above second degree. Give it as a convex piecewise-linear one.")
        return constant, [(most, linear, 2 * square)]
    mw, cost = values[0::2], values[1::2]
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError("a piecewise-linear cost needs two or more points, in rising order of MW. Mend the row.")
    prices = np.diff(cost) / np.diff(mw)
    highest = np.maximum.accumulate(prices)
    prices = np.where(highest - prices <= _ROUNDING * np.abs(highest), highest, prices)
    first = int(np.searchsorted(mw[1:-1], min(least, 0), side="right"))
    breaks = mw[1:-1][first:]
    if (breaks < 0).any():
        raise ValueError("the cost has several steps below 0 MW. Give each step as a generator of its own.")
    widths = np.diff(np.minimum([0, *breaks, most], most))
    steps = [(width, price, 0.0) for width, price in zip(widths, prices[first:], strict=True)]
    return cost[first] - prices[first] * mw[first], steps
