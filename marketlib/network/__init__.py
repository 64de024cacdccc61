"""The DC network: what is joined to what, flows, shift factors and losses."""

from marketlib.network.periods import PowerFlows
from marketlib.network.power_flow import shift_factors
from marketlib.network.topology import Network

__all__ = ["Network", "PowerFlows", "shift_factors"]
