"""What a result records of how it was made: the version, the input's hash, solver and options."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, is_dataclass
from functools import cache, wraps
from importlib.metadata import version
from math import isfinite
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from marketlib.case import Case
from marketlib.case.case import given_tables
from marketlib.case.schema import SETTINGS, TABLES, Column

P = ParamSpec("P")
R = TypeVar("R")
installed = cache(version)


def provenance(
    input_hash: str, options: Mapping[str, object], solved: bool = True
) -> dict[str, Any]:
    solver = "none"
    if solved:
        solver = f"HiGHS {installed('highspy')}; Clarabel {installed('clarabel')} where quadratic"
    given = {name: _plain(value) for name, value in options.items() if name != "progress"}
    return {
        "marketlib_version": installed("marketlib"),
        "input_hash": input_hash,
        "solver": solver,
        "options": given,
    }


def recorded(solved: bool = True) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a function of a `case` and options, whose result has a `summary`."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def recording(*arguments: P.args, **named: P.kwargs) -> R:
            result = function(*arguments, **named)
            call = inspect.signature(function).bind(*arguments, **named)
            call.apply_defaults()
            case = call.arguments.pop("case")
            passed_on = call.arguments.pop("options", {})
            record = provenance(case_hash(case), call.arguments | passed_on, solved)
            vars(result)["summary"].update(record)
            return result

        return recording

    return decorate


def case_hash(case: Case) -> str:
    """SHA-256 of the values as read.

    Notes, columns left at their defaults and the kind of file play no part.
    """
    digest = hashlib.sha256()
    for column in SETTINGS:
        if repr(value := getattr(case.settings, column.name)) != repr(column.blank):
            digest.update(f"{column.name}={value!r}".encode())
    for name, rows in given_tables(case).items():
        if name == "settings":
            continue
        for column in TABLES[name].columns:
            if content := _column_bytes(rows[column.name], column):
                digest.update(f"{name}.{column.name}:{len(content)}".encode() + content)
    return digest.hexdigest()


def _column_bytes(cells: pd.Series, column: Column) -> bytes:
    """Empty if every cell is at its default."""
    if column.kind == "text":
        texts = cells.tolist()
        return b"" if set(texts) == {column.blank} else repr(texts).encode()
    values = cells.to_numpy(dtype="<f8") + 0.0  # −0 becomes 0
    blank = np.isnan(values) | (values == column.blank)
    return b"" if blank.all() else np.where(np.isnan(values), np.nan, values).tobytes()


def files_hash(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if is_dataclass(value) and not isinstance(value, type):
        return {name: _plain(part) for name, part in asdict(value).items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(part) for part in value]
    if isinstance(value, float) and isfinite(value):
        return value
    return value if value is None or isinstance(value, str | int) else str(value)
