"""The DC network: what is joined to what, flows, shift factors and losses."""

from marketlib.network.power_flow import PowerFlow, shift_factors
from marketlib.network.topology import Network

__all__ = ["Network", "PowerFlow", "shift_factors"]
