"""Option 1: split the auction where a flow would exceed the ties' free capacity, as the spot market does."""

import numpy as np
import pandas as pd

from marketlib.capacity.auction import Auction
from marketlib.network.ties import Ties


def split_on_flows(auction: Auction) -> pd.DataFrame:
    """Each group clears against its areas' own demand curves, with the full ties folded in. Returns the flows."""
    system = auction.system
    ties = Ties(system.leaves, -system.reverse_limit - system.scheduled, system.limit - system.scheduled)
    bought = np.zeros(len(system.areas))
    waiting = [(np.ones(len(system.areas), dtype=bool), np.zeros(len(system.areas)))]
    while waiting:
        areas, imports = waiting.pop(0)
        sold = auction.awarded_mw() * areas
        bought[areas] = auction.demand.divide(areas, sold.sum() + imports.sum())[areas]
        exports = sold + imports - bought * areas
        if not (exporters := ties.bottleneck(exports, areas)).any():
            continue
        needed, free = exports[exporters].sum(), ties.capacity_out(exporters, areas)
        side, verb = min((exporters, "export"), (areas & ~exporters, "import"), key=lambda pair: pair[0].sum())
        reason = f"{auction.named(side)} would {verb} {needed:,.6g} MW, and only {free:,.6g} MW is free"
        auction.record("split", reason, mw=needed - free)
        for group, inflow in ties.split(areas, exporters, imports):
            accepted = np.where(group[auction.area], auction.clear(group, inflow.sum()), auction.accepted)
            changed = np.flatnonzero(np.abs(accepted - auction.accepted) > 1e-12)
            for offer in changed[::-1] if (group & exporters).any() else changed:
                auction.change(offer, accepted[offer], "Its side clears alone, with the ties full")
            auction.prices[group] = auction.last_price(group)
            waiting.append((group, inflow))
    flows = ties.carry((auction.awarded_mw() - bought)[None, :])[0]
    ends = {"from_area": system.areas[ties.start], "to_area": system.areas[ties.end]}
    return pd.DataFrame({"tie": system.ties["tie"]} | ends | {"mw": flows.round(9) + 0.0})
