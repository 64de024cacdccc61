"""Supply reliability, and the capacity auction with its three options for correction."""

from marketlib.capacity.assessment import adequacy
from marketlib.capacity.outcome import clear_capacity

__all__ = ["adequacy", "clear_capacity"]
