"""A notebook's parameters: the types that its cell declares, and values made to fit them."""

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import isfinite
from numbers import Real
from typing import Any

from marketlib.case.spelling import YES_NO, plain_name, to_number
from marketlib.errors import MarketError, suggest

_WANTED = {"float": "a number", "int": "a whole number", "bool": "true or false", "str": "text"}
_INJECTED = "# Parameters\n"  # how papermill begins its cell


def check_parameters(namespace: dict[str, Any]) -> None:
    """Give each of a notebook's parameters its declared type, and refuse a misspelt one.

    Call it after the parameters cell. papermill itself passes `false` and `[100,150]` as text, and
    only warns of a name that it does not know.

    Args:
        namespace: The notebook's `globals()`, which are changed in place.

    Example:
        >>> from marketlib.report import check_parameters
        >>> namespace = {"In": ["limits: list[float] = [60]"], "limits": "[100,150]"}
        >>> check_parameters(namespace)
        >>> namespace["limits"]
        [100, 150]
    """
    kinds: dict[str, str] = {}
    for source in namespace.get("In", []):  # the cells run so far
        if source.startswith(_INJECTED) and kinds:
            for name, _, _ in _assignments(source):
                if not name.startswith("PAPERMILL_"):
                    check_name(name, kinds)
        else:
            kinds |= {name: kind for name, kind, _ in _assignments(source) if kind}
    given = {name: kind for name, kind in kinds.items() if name in namespace}
    namespace.update({name: typed(name, namespace[name], kind) for name, kind in given.items()})


def declared(source: str) -> tuple[dict[str, str], dict[str, Any]]:
    """The kind and the default of each parameter in a cell.

    One with no annotation takes the kind of its default.
    """
    kinds, defaults = {}, {}
    for name, kind, node in _assignments(source):
        with suppress(ValueError):
            defaults[name] = ast.literal_eval(node)
        kinds[name] = kind or _kind_of(defaults.get(name))
    return kinds, defaults


def check_name(name: str, kinds: Mapping[str, str]) -> None:
    if name not in kinds:
        hint = suggest(name, kinds) if kinds else "It has no cell tagged `parameters`."
        raise MarketError(f"This notebook has no parameter '{name}'. {hint}")


def typed(name: str, value: Any, kind: str) -> Any:
    """The value as this kind. Text is read as a person would mean it."""
    if inner := re.fullmatch(r"list\[(\w+)\]", kind):
        return [typed(name, item, inner[1]) for item in _items(value)]
    if kind not in _WANTED:  # a parameter of no known kind takes what it is given
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(value)
        return value
    if isinstance(value, str | Real):
        if kind == "bool" and plain_name(value) in YES_NO:
            return YES_NO[plain_name(value)]
        if kind == "str" and isinstance(value, str):
            return value
        figure = to_number(str(value))
        if isfinite(figure) and (kind == "float" or (kind == "int" and figure % 1 == 0)):
            return int(figure) if figure % 1 == 0 else figure
    message = f"The parameter {name} is {value!r}. It must be {_WANTED[kind]}."
    if kind == "str":
        message += (
            " To keep a name such as 001 as text, give it to papermill with -r instead of -p."
        )
    raise MarketError(message)


def check_no_thousands(text: str) -> None:
    """In [1,000] or [900, 1,500] some commas separate thousands. In [100,150] none does."""
    has_both_kinds = re.search(r"\d,\d{3}\b", text) and re.search(r"\d, ", text)
    if re.search(r"\d,0\d\d\b", text) or has_both_kinds:
        raise MarketError(
            f"The commas in {text.strip()} are ambiguous. In a list, write 1000 and not 1,000."
        )


def _items(value: Any) -> list[Any]:
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple | range) else [value]
    check_no_thousands(value)
    inside = re.sub(r"^[\[(](.*)[\])]$", r"\1", value.strip()).strip()
    return [item.strip().strip("'\"") for item in re.split("[,、，]", inside)] if inside else []


def _kind_of(default: object) -> str:
    if isinstance(default, list) and len(kinds := set(map(_kind_of, default))) == 1:
        return f"list[{kinds.pop()}]"
    return {bool: "bool", int: "float", float: "float", str: "str"}.get(type(default), "")


def _assignments(source: str) -> Iterator[tuple[str, str, ast.expr]]:
    with suppress(SyntaxError):
        for node in ast.parse(source).body:
            if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name) and node.value:
                yield node.target.id, ast.unparse(node.annotation), node.value
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                yield node.targets[0].id, "", node.value
