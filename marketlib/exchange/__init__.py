"""Today's spot exchange: market splitting, and a replay of JEPX's own days."""

from marketlib.exchange.crossing import WhatIf
from marketlib.exchange.downloads import example_day
from marketlib.exchange.orders import one_part_case
from marketlib.exchange.outcome import split_market
from marketlib.exchange.replay import replay_jepx

__all__ = ["WhatIf", "example_day", "one_part_case", "replay_jepx", "split_market"]
