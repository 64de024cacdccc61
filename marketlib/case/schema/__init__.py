"""Every table, column and setting of a case.

Validation and docs/case-format.md both come from here. Each subject has its tables in one file.
"""

from marketlib.case.schema import (
    capacity,
    constraints,
    costs,
    energy,
    ftr,
    network,
    real_time,
    reserves,
    settings,
)
from marketlib.case.schema.columns import (
    CAPACITY_PRICE,
    LARGEST_NUMBER,
    MOST_PERIODS,
    Column,
    Table,
)
from marketlib.case.schema.reserves import STANDARD_PRODUCTS
from marketlib.case.schema.settings import FORMAT_VERSION, SETTINGS

__all__ = [
    "CAPACITY_PRICE",
    "EXCEL_ROWS",
    "FORMAT_VERSION",
    "HOMES",
    "LARGEST_NUMBER",
    "MOST_BYTES",
    "MOST_PERIODS",
    "MOST_ROWS",
    "MOST_ROW_PERIODS",
    "SETTINGS",
    "STANDARD_PRODUCTS",
    "TABLES",
    "Column",
    "Table",
]

MOST_BYTES = 200_000_000  # in a file
EXCEL_ROWS = 1_048_575  # below the headings
MOST_ROWS = 2_000_000  # in a table
MOST_ROW_PERIODS = 50_000_000  # rows that apply in every period, times the periods

# The table that lists each kind of name.
HOMES = {
    "bus": "buses",
    "area": "buses",
    "unit": "units",
    "flowgate": "flowgates",
    "constraint": "constraints",
}

# The reference page, a workbook's sheets and a case's hash all follow this order.
TABLES = {
    **settings.TABLES,
    **network.TABLES,
    **energy.TABLES,
    **reserves.TABLES,
    **constraints.TABLES,
    **real_time.TABLES,
    **costs.TABLES,
    **capacity.TABLES,
    **ftr.TABLES,
}
