"""The DC network: what is joined to what, flows, shift factors, losses and outages."""

from marketlib.network.periods import PowerFlows
from marketlib.network.power_flow import shift_factors
from marketlib.network.security import Security, outage_factors
from marketlib.network.topology import Network

__all__ = ["Network", "PowerFlows", "Security", "outage_factors", "shift_factors"]
