"""Financial transmission rights: what the network can carry, the auction, and settlement."""

from marketlib.ftr.outcome import Auction, clear_ftr
from marketlib.ftr.settlement import Settlement, settle_ftr
from marketlib.ftr.transfer import Transfer, transfer_capability

__all__ = ["Auction", "Settlement", "Transfer", "clear_ftr", "settle_ftr", "transfer_capability"]
