"""What a result records of how it was made: the version, a hash of the input, the solver and the options."""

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

from marketlib.case import Case
from marketlib.case.case import given_tables
from marketlib.case.schema import SETTINGS, TABLES

P = ParamSpec("P")
R = TypeVar("R")
installed = cache(version)


def provenance(input_hash: str, options: Mapping[str, object], solved: bool = True) -> dict[str, Any]:
    solver = f"HiGHS {installed('highspy')}; Clarabel {installed('clarabel')} where quadratic" if solved else "none"
    given = {name: _plain(value) for name, value in options.items() if name != "progress"}
    return {"marketlib_version": installed("marketlib"), "input_hash": input_hash, "solver": solver, "options": given}


def recorded(solved: bool = True) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a function of a `case` and options, whose result has a `summary`."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def recording(*arguments: P.args, **named: P.kwargs) -> R:
            result, call = function(*arguments, **named), inspect.signature(function).bind(*arguments, **named)
            call.apply_defaults()
            case, more = call.arguments.pop("case"), call.arguments.pop("options", {})
            vars(result)["summary"].update(provenance(case_hash(case), call.arguments | more, solved))
            return result

        return recording

    return decorate


def case_hash(case: Case) -> str:
    """SHA-256 of the values as read. Notes, columns left at their defaults and the kind of file play no part."""
    digest = hashlib.sha256()
    for column in SETTINGS:
        if repr(value := getattr(case.settings, column.name)) != repr(column.blank):
            digest.update(f"{column.name}={value!r}".encode())
    for name, rows in given_tables(case).items():
        for column in TABLES[name].columns if name != "settings" else ():
            if column.kind == "text":
                texts = rows[column.name].tolist()
                content = repr(texts).encode() if set(texts) != {column.blank} else b""
            else:
                values = rows[column.name].to_numpy(dtype="<f8") + 0.0
                blank = np.isnan(values) | (values == column.blank)
                content = b"" if blank.all() else np.where(np.isnan(values), np.nan, values).tobytes()
            digest.update(f"{name}.{column.name}:{len(content)}".encode() + content if content else b"")
    return digest.hexdigest()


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
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and isfinite(value))
    return value if is_plain else str(value)
