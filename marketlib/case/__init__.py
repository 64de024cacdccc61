"""The input tables, their schema and their validation."""

from marketlib.case.case import Case, case_from_file
from marketlib.case.cells import Sheet
from marketlib.case.settings import Settings

__all__ = ["Case", "Settings", "Sheet", "case_from_file"]
