"""Charts. Each takes a title that should state its finding, and shows itself in the notebook.

Outside a notebook, a chart prints the data that it would have shown.
"""

from marketlib.report.charts.exchange import curves
from marketlib.report.charts.general import bars, heat_map, lines, points, stacked, surplus
from marketlib.report.charts.market import capacity_use, supply_and_demand
from marketlib.report.charts.network_map import network
from marketlib.report.charts.sequence import stages

__all__ = [
    "bars",
    "capacity_use",
    "curves",
    "heat_map",
    "lines",
    "network",
    "points",
    "stacked",
    "stages",
    "supply_and_demand",
    "surplus",
]
