"""The input tables, their schema and their validation."""

from marketlib.case.case import Case, case_from_file
from marketlib.case.cells import Sheet

__all__ = ["Case", "Sheet", "case_from_file"]
