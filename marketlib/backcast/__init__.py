"""A model of Japan's nine areas, fitted to public data and scored against JEPX's prices."""

from marketlib.backcast.downloads import example_downloads
from marketlib.backcast.model import fitted_parameters
from marketlib.backcast.outcome import Backcast, held_out_scores
from marketlib.backcast.running import backcast, japan_case

__all__ = [
    "Backcast",
    "backcast",
    "example_downloads",
    "fitted_parameters",
    "held_out_scores",
    "japan_case",
]
