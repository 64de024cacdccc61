"""Save the second or two that importing nbformat or Altair would spend on a parser never used."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_PARSER = "rfc3987_syntax"


def import_jsonschema() -> None:
    """It checks web addresses with a package that builds its grammars as it is imported.

    So it is handed a function that imports that package when there is an address to check.
    """
    if {"jsonschema", _PARSER} & sys.modules.keys() or not find_spec(_PARSER):
        return

    def is_valid_syntax(*arguments: object, **named: object) -> object:
        return import_module(_PARSER).is_valid_syntax(*arguments, **named)

    sys.modules[_PARSER] = deferred = ModuleType(_PARSER)
    vars(deferred)["is_valid_syntax"] = is_valid_syntax
    try:
        import_module("jsonschema")
    finally:
        del sys.modules[_PARSER]
