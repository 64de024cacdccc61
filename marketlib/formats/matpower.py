"""A MATPOWER case, read with the meaning that MATPOWER's DC optimal power flow gives it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.case import Case, Sheet, case_from_file
from marketlib.case.case import with_file_warnings
from marketlib.case.cells import as_text
from marketlib.errors import CaseError, Problem
from marketlib.formats.matlab import read_matrices
from marketlib.formats.matpower_costs import cost_curve, offered_mw
from marketlib.formats.matpower_unused import joined_references, spare_costs, unused_sections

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
    "dcline": {
        **{"from_bus": 0, "to_bus": 1, "status": 2},
        **{"least": 9, "limit_mw": 10, "loss0": 15, "loss1": 16},
    },
}
_REFUSED = {"dclinecost": "costs of DC lines", "A": "user constraints", "N": "user costs"}
_REFERENCE, _ISOLATED = 3, 4
_MISSING = {
    "gencost": "A power flow case has no costs, and a market needs them. Add a row for each "
    "generator, such as [2 0 0 2 20 0] for 20 per MWh.",
    "branch": "Check that the file is whole. For a single bus, write mpc.branch = [];",
}
# The checks of a case speak of its tables. These are the file's words for the same things.
_HEADINGS = {
    "gen": {"max_mw": "PMAX", "min_mw": "PMIN"},
    "branch": {
        **{"resistance": "BR_R", "reactance": "BR_X", "tap": "TAP", "shift_degrees": "SHIFT"},
        **{"limit_mw": "RATE_A", "emergency_limit_mw": "RATE_C"},
        **{"min_angle_degrees": "ANGMIN", "max_angle_degrees": "ANGMAX"},
    },
    "bus": {"mw": "PD + GS"},
    "dcline": {"limit_mw": "PMAX", "reverse_limit_mw": "minus PMIN"},
}
_REMEDIES = {
    "Write it as 1200 or 0.5, with any unit in the heading.": "Write a finite number.",
    "Write the limit in each direction as a positive number.": "Lower PMIN, or raise PMAX.",
    "Rename or remove one.": "Renumber or remove one.",
}


def read_matpower(path: Path) -> Case:
    """Units are named G1, G2, ..., lines L1, ... and DC lines DC1, ... by their rows."""
    matrices, unread = read_matrices(path, {"version", *_COLUMNS, *_REFUSED})
    fields = _named_columns(matrices, path.name)
    fields["branch"] = fields["branch"].assign(**_angle_limits(matrices))
    references = pd.Series(as_text(fields["bus"].query(f"type == {_REFERENCE}")["bus"]))
    try:
        case = _case(fields, matrices["gencost"], str(next(iter(references), "")), path.name)
    except CaseError as error:
        raise CaseError(map(_in_the_files_words, error.problems)) from None
    warnings = [
        *unused_sections(unread, path.name),
        *spare_costs(len(fields["gen"]), matrices["gencost"], path.name),
        *joined_references(case, references, path.name),
    ]
    return with_file_warnings(case, warnings)


def _case(fields: dict[str, pd.DataFrame], costs: pd.DataFrame, reference: str, file: str) -> Case:
    def sheet(frame: pd.DataFrame, field: str) -> Sheet:
        return Sheet(frame, f"{file} (mpc.{field})")

    isolated = fields["bus"].loc[fields["bus"]["type"] == _ISOLATED, "bus"].tolist()
    bus = fields["bus"][fields["bus"]["type"] != _ISOLATED]
    gen = _in_service(fields["gen"], "unit", "G", isolated)
    branch = _in_service(fields["branch"], "line", "L", isolated)
    dcline = _in_service(fields["dcline"], "tie", "DC", isolated)
    demand = bus.assign(mw=bus["load"] + bus["shunt"])

    lossy = (dcline["loss0"] != 0) | (dcline["loss1"] != 0)
    fault = "ties are lossless. Set LOSS0 and LOSS1 to 0."
    problems = sheet(dcline, "dcline").problems(lossy, None, fault)
    offers, no_load_cost = _offers(gen, sheet(costs, "gencost"), problems)
    units = gen[["unit", "bus", "max_mw", "min_mw"]].assign(
        no_load_cost=no_load_cost, must_run=True, initial_hours=1
    )
    emergency = branch["emergency_limit_mw"]
    lines = branch.drop(columns=["status", "row"]).assign(
        limit_mw=branch["limit_mw"].replace(0, np.inf),
        emergency_limit_mw=emergency.mask((emergency == 0) | (emergency == branch["limit_mw"])),
        tap=branch["tap"].replace(0, 1),
    )
    ties = dcline[["tie", "from_bus", "to_bus", "limit_mw"]]
    ties = ties.assign(reverse_limit_mw=-dcline["least"])
    base = fields["baseMVA"]["value"]
    settings = {"key": ["base_mva", "reference_bus"], "value": [base.iloc[0], reference]}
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
            remedy = _MISSING.get(field, "Give a whole case in format version 2.")
            if field == "gencost" and not {"bus", "gen", "branch"} <= matrices.keys():
                remedy = "Check that the file is whole."
            problems.append(Problem(file, None, None, f"mpc.{field} is missing. {remedy}"))
        elif not matrix.empty and matrix.shape[1] < needed:
            fault = f"mpc.{field} needs {needed} columns. Add the rest."
            problems.append(Problem(file, matrix.index[0], None, fault))
        used = matrix.reindex(columns=list(columns.values()))
        fields[field] = used.set_axis(list(columns), axis="columns")
    for field, meaning in _REFUSED.items():
        matrix = matrices.get(field, pd.DataFrame())
        if matrix.iloc[:, 4 if field == "dclinecost" else 0 :].fillna(0).to_numpy().any():
            fault = f"{meaning} are not modelled. Remove mpc.{field}."
            problems.append(Problem(file, matrix.index[0], None, fault))
    if 0 < len(fields["gencost"]) < len(fields["gen"]):
        fault = "mpc.gencost has fewer rows than mpc.gen. Give each unit its cost."
        problems.append(Problem(file, None, None, fault))
    if problems:
        raise CaseError(problems)
    return fields


def _angle_limits(matrices: dict[str, pd.DataFrame]) -> dict[str, Array]:
    """±360° and beyond is no limit, and so is a pair of zeros. A single 0 is a limit."""
    branch, version = matrices["branch"], matrices.get("version", pd.DataFrame())
    # In format version 1 these columns hold the flows of a solved case, and there are 15 or 17.
    if (version == 1).any(axis=None) or (version.empty and branch.shape[1] == 15):
        return {}
    least, most = branch.reindex(columns=[11, 12]).to_numpy(dtype=float).T
    unset = (np.nan_to_num(least) == 0) & (np.nan_to_num(most) == 0)
    return {
        "min_angle_degrees": np.where(unset | (least <= -360), np.nan, least),
        "max_angle_degrees": np.where(unset | (most >= 360), np.nan, most),
    }


def _in_the_files_words(problem: Problem) -> Problem:
    message = problem.message
    for general, particular in _REMEDIES.items():
        message = message.replace(general, particular)
    field = problem.file.rpartition("(mpc.")[2].rstrip(")")
    if heading := _HEADINGS.get(field, {}).get(problem.column or ""):
        message += f" In the file, {problem.column} is {heading}."
    return replace(problem, message=message)


def _in_service(frame: pd.DataFrame, name: str, prefix: str, isolated: list[float]) -> pd.DataFrame:
    rows = np.arange(len(frame))
    named = frame.assign(row=rows, **{name: [f"{prefix}{row + 1}" for row in rows]})
    is_isolated = named.filter(like="bus").isin(isolated).any(axis="columns")
    return named[(named["status"] > 0) & ~is_isolated]


def _offers(
    gen: pd.DataFrame, costs: Sheet, problems: list[Problem]
) -> tuple[pd.DataFrame, list[float]]:
    table = costs.frame.to_numpy()
    rows, lines, no_load_cost = [], [], []
    for unit, row, least, most in gen[["unit", "row", "min_mw", "max_mw"]].itertuples(index=False):
        try:
            constant, steps = cost_curve(table[row], unit, least, most)
        except ValueError as error:
            problems.append(Problem(costs.file, costs.frame.index[row], None, str(error)))
            constant, steps = 0.0, [(offered_mw(most), 0.0, 0.0)]
        no_load_cost.append(constant)
        rows += [(unit, *step) for step in steps]
        lines += [costs.frame.index[row]] * len(steps)
    return pd.DataFrame(rows, index=lines, columns=["unit", "mw", "price", "slope"]), no_load_cost
