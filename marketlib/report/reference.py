"""The reference page of the Python interface, made from the docstrings of its public names.

A docstring has a summary, and then the sections `Args:`, `Returns:` and `Example:`. The example is
a doctest.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

PACKAGES = (
    "marketlib",
    "marketlib.exchange",
    "marketlib.capacity",
    "marketlib.ftr",
    "marketlib.realtime",
    "marketlib.competition",
    "marketlib.simultaneous",
    "marketlib.backcast",
    "marketlib.studies",
    "marketlib.report",
    "marketlib.report.charts",
)
_OPENING = """# Python reference

Every public function, with an example that the tests run. Power is in MW, energy in MWh and time
in hours, unless a name says otherwise. Prices are in the case's `price_unit`, and money is in its
currency. Periods count from 1. A share is a fraction: 0.05 is 5%."""
_SECTION = re.compile(r"^(Args|Attributes|Returns|Example):\n", re.MULTILINE)
_ENTRY = re.compile(r"^\**(\w+): ", re.MULTILINE)


def public_names(package: str) -> Iterator[tuple[str, Any]]:
    """The package's functions and classes. Each class is followed by its own public methods."""
    module = import_module(package)
    for name in module.__all__:
        if callable(thing := getattr(module, name)):
            yield name, thing
        if inspect.isclass(thing):
            for method, member in vars(thing).items():
                if inspect.isfunction(member) and not method.startswith("_"):
                    yield f"{name}.{method}", member


def sections(thing: object) -> dict[str, str]:
    """The parts of a docstring by their headings. The text before the first is under ""."""
    opening, *rest = _SECTION.split(inspect.getdoc(thing) or "")
    bodies = (textwrap.dedent(body).strip() for body in rest[1::2])
    return {"": opening.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def entries(section: str) -> dict[str, str]:
    """The meaning of each argument or attribute that a section lists."""
    _, *parts = _ENTRY.split(section)
    meanings = (" ".join(text.split()) for text in parts[1::2])
    return dict(zip(parts[::2], meanings, strict=True))


def arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The arguments that a caller may give, without their types."""
    parameters = inspect.signature(function).parameters.values()
    return [
        parameter.replace(annotation=parameter.empty)
        for parameter in parameters
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]


def python_reference() -> str:
    """The whole page, in Markdown."""
    paragraphs = [_OPENING]
    for package in PACKAGES:
        summary = sections(import_module(package))[""].partition("\n\n")[0]
        paragraphs += [f"## {package}", summary]
        for name, thing in public_names(package):
            paragraphs += _described(name, thing)
    return "\n\n".join(paragraphs) + "\n"


def _described(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    yield f"### `{name}`"
    if inspect.isfunction(thing) or "Args" in parts:
        yield f"`{name}{inspect.Signature(arguments(thing))}`"
    yield parts[""]
    for section, heading in (("Args", "Argument"), ("Attributes", "Attribute")):
        if listed := entries(parts.get(section, "")):
            rows = [f"| `{key}` | {meaning} |" for key, meaning in listed.items()]
            yield "\n".join([f"| {heading} | Meaning |", "| --- | --- |", *rows])
    if "Returns" in parts:
        yield f"**Returns:** {parts['Returns']}"
    if "Example" in parts:
        yield f"```pycon\n{parts['Example']}\n```"
