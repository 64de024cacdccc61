"""A PGLib-UC case, as the library's MODEL.pdf defines it. Numbers in brackets are its equations."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isclose, isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketlib.case import Case, Sheet, case_from_file
from marketlib.case.schema import MOST_PERIODS
from marketlib.errors import CaseError, Problem
from marketlib.formats.text import read_text

_BUS, _PRODUCT = "system", "SPIN"
_AN_INSTANT = 1e-6  # hours; initial_hours needs a sign even for a unit that has only just switched
_COLUMNS = {
    "max_mw": "power_output_maximum",
    "min_mw": "power_output_minimum",
    "min_up_hours": "time_up_minimum",
    "min_down_hours": "time_down_minimum",
    "ramp_mw_per_hour": "ramp_up_limit",
    "ramp_down_mw_per_hour": "ramp_down_limit",
    "startup_mw": "ramp_startup_limit",
    "shutdown_mw": "ramp_shutdown_limit",
}

Row = tuple[str, dict[str, Any]]  # the table that it belongs to, and its cells


def read_pglib_uc(path: Path) -> Case:
    """One bus, `system`, and one reserve product, `SPIN`. Units keep their names."""
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    problems = []
    try:
        data = json.loads(read_text(path), object_pairs_hook=_without_duplicates)
        periods = _number(data, "time_periods")
        if periods not in range(1, MOST_PERIODS + 1):
            raise ValueError(f"time_periods must be a whole number from 1 to {MOST_PERIODS:,}.")
        sources = {"": _system(data, int(periods))}
        for kind, read in (("thermal_generators", _thermal), ("renewable_generators", _renewable)):
            fleet = data.get(kind, {}) if read is _renewable else _field(data, kind)
            if not isinstance(fleet, dict):
                raise ValueError(f"{kind} must hold each unit under its name, in braces.")
            for name, unit in fleet.items():
                sources[f"{kind}, '{name}': "] = read(name, unit, int(periods))
    except json.JSONDecodeError as error:
        message = (
            f"this is not JSON at character {error.colno} ({error.msg}). "
            "Mend it, or download the file again."
        )
        raise CaseError([Problem(path.name, error.lineno, None, message)]) from None
    except (ValueError, RecursionError) as error:
        raise CaseError([Problem(path.name, None, None, str(error))]) from None
    for place, rows in sources.items():
        try:
            for table, row in rows:
                tables[table].append(row)
        except ValueError as error:
            problems.append(Problem(path.name, None, None, f"{place}{error}"))
    if problems:
        raise CaseError(problems)
    sheets = {
        name: Sheet(pd.DataFrame(rows, index=range(1, len(rows) + 1)), f"{path.name} (as {name})")
        for name, rows in tables.items()
    }
    return case_from_file([], **sheets)


def _system(data: Any, periods: int) -> Iterator[Row]:
    yield "reserve_products", {"product": _PRODUCT, "response_minutes": None, "shares_ramp": True}
    for t, mw in enumerate(_series(data, "demand", periods), start=1):
        yield "demand", {"bus": _BUS, "mw": mw, "period": t}
    if "reserves" in data:
        requirement = {"requirement": _PRODUCT, "products": _PRODUCT}
        for t, mw in enumerate(_series(data, "reserves", periods), start=1):
            yield "reserve_requirements", requirement | {"mw": mw, "period": t}


def _renewable(name: str, unit: Any, periods: int) -> Iterator[Row]:
    least, most = (_series(unit, f"power_output_{end}", periods) for end in ("minimum", "maximum"))
    yield "units", {"unit": name, "bus": _BUS, "max_mw": max(most), "must_run": True}
    yield "offers", {"unit": name, "mw": max(most), "price": 0.0}
    for t, (low, high) in enumerate(zip(least, most, strict=True), start=1):
        if low > high:
            raise ValueError(
                f"power_output_minimum is above power_output_maximum in period {t}. "
                "Mend one of them."
            )
        yield "availability", {"unit": name, "min_mw": low, "max_mw": high, "period": t}


def _thermal(name: str, unit: Any, periods: int) -> Iterator[Row]:
    terms = {column: _number(unit, key) for column, key in _COLUMNS.items()}
    least, most = terms["min_mw"], terms["max_mw"]
    was_on = _flag(unit, "unit_on_t0")
    if least > most:
        raise ValueError("power_output_minimum is above power_output_maximum. Mend one of them.")
    spell = _number(unit, "time_up_t0" if was_on else "time_down_t0")
    no_load_cost, steps = _offer(_points(unit, "piecewise_production", "mw"), least, most)
    starts = _points(unit, "startup", "lag")
    (first_lag, hot), *colder = starts
    if colder and first_lag > max(terms["min_down_hours"], 1):
        raise ValueError(
            "a stop can be shorter than the first startup lag. Make that lag time_down_minimum."
        )
    if hot < 0 or any(after[1] < before[1] for before, after in pairwise(starts)):
        raise ValueError("a startup cost is below 0, or falls as the lag grows. Mend the costs.")
    state = {
        "initial_hours": max(spell, _AN_INSTANT) * (1 if was_on else -1),
        "initial_mw": _number(unit, "power_output_t0") if was_on else 0.0,
        "must_run": _flag(unit, "must_run"),
    }
    basics = {"unit": name, "bus": _BUS, "no_load_cost": no_load_cost, "start_cost": hot}
    yield "units", basics | terms | state
    for mw, price in steps:
        yield "offers", {"unit": name, "mw": mw, "price": price}
    yield "reserve_offers", {"unit": name, "product": _PRODUCT, "mw": most - least, "price": 0.0}
    for lag, cost in colder:
        yield "start_costs", {"unit": name, "hours_off": lag, "cost": cost}
    if was_on:
        return
    # In the periods before a lag, (7) counts the time off from before period 1, even for a unit
    # that has run since.
    earliest_restart = int(1 + max(terms["min_up_hours"], 1) + max(terms["min_down_hours"], 1))
    for t in range(earliest_restart, periods + 1):
        if costs := [cost for lag, cost in colder if t < lag < spell + t]:
            passed = max((lag for lag, _ in colder if lag <= t), default=0)
            yield "start_costs", {"unit": name, "hours_off": passed, "cost": costs[-1], "period": t}


def _offer(
    points: list[tuple[float, float]], least: float, most: float
) -> tuple[float, list[tuple[float, float]]]:
    """The no-load cost and the (mw, price) steps.

    (21) to (23) mix any points, so only their lower hull counts.
    """
    first_mw, last_mw = points[0][0], points[-1][0]
    if not (isclose(first_mw, least, abs_tol=1e-6) and isclose(last_mw, most, abs_tol=1e-6)):
        raise ValueError(
            "piecewise_production must run from power_output_minimum to power_output_maximum. "
            "Mend it."
        )

    def slope(start: tuple[float, float], end: tuple[float, float]) -> float:
        return (end[1] - start[1]) / (end[0] - start[0])

    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and slope(hull[-1], point) < slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    prices = [slope(*pair) for pair in pairwise(hull)] or [hull[0][1] / most if most else 0.0]
    widths = np.diff([0, *(mw for mw, _ in hull[1:-1]), most])
    return hull[0][1] - prices[0] * least, list(zip(widths.tolist(), prices, strict=True))


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        repeated, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"'{repeated}' stands twice. Rename or remove one.")
    return fields


def _field(record: Any, key: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise ValueError(f"there is no '{key}', which a PGLib-UC file needs. Add it.")
    return record[key]


def _checked(value: Any, key: str) -> float:
    if not isinstance(value, int | float) or abs(value) > 1e300 or not isfinite(value):
        raise ValueError(f"{key} holds {json.dumps(value)[:40]}. Write a number, without quotes.")
    if value < 0 and key not in ("cost", "demand"):
        raise ValueError(f"{key} holds {value:g}. It must be at least 0.")
    return float(value)


def _number(record: Any, key: str) -> float:
    return _checked(_field(record, key), key)


def _flag(record: Any, key: str) -> bool:
    if (value := _number(record, key)) not in (0, 1):
        raise ValueError(f"{key} holds {value:g}. Write 0 or 1.")
    return value == 1


def _series(record: Any, key: str, periods: int) -> list[float]:
    if not isinstance(values := _field(record, key), list) or len(values) != periods:
        raise ValueError(f"{key} must list one number for each of the {periods} time_periods.")
    return [_checked(value, key) for value in values]


def _points(unit: Any, key: str, along: str) -> list[tuple[float, float]]:
    if not isinstance(listed := _field(unit, key), list) or not listed:
        raise ValueError(f"{key} must list at least one {along} with its cost.")
    given = [(_number(point, along), _number(point, "cost")) for point in listed]
    points = list(dict.fromkeys(given))
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise ValueError(f"{key} must be in rising order of {along}. Put it in order.")
    return points
