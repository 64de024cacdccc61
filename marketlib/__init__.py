"""Clear electricity markets, and see why the prices are what they are.

The names below are the public interface, with those of the packages `exchange`, `capacity`, `ftr`, `realtime`,
`competition`, `simultaneous`, `studies` and `report`. Other modules may change.
"""

from marketlib.bundled import example_case
from marketlib.case import Case
from marketlib.energy.clearing import clear
from marketlib.energy.result import Result
from marketlib.errors import CaseError, InfeasibleError, MarketError
from marketlib.formats import read_case
from marketlib.formats.area_demand import read_area_demand
from marketlib.formats.export import write_case
from marketlib.network import outage_factors, shift_factors

__all__ = [
    "Case",
    "CaseError",
    "InfeasibleError",
    "MarketError",
    "Result",
    "clear",
    "example_case",
    "outage_factors",
    "read_area_demand",
    "read_case",
    "shift_factors",
    "write_case",
]
