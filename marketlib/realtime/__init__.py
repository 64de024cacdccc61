"""Shortage pricing, and the path from the day-ahead market to real time."""

from marketlib.realtime.causes import energy_component
from marketlib.realtime.day import Day, run_day
from marketlib.realtime.on_hand import reserve_on_hand
from marketlib.realtime.price_cap import Capped, cap_prices

__all__ = ["Capped", "Day", "cap_prices", "energy_component", "reserve_on_hand", "run_day"]
