"""The input tables, their schema and their validation."""

from marketlib.case.case import Case
from marketlib.case.cells import Sheet

__all__ = ["Case", "Sheet"]
