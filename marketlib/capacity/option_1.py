"""Option 1: split the auction where a flow would exceed the ties' free capacity, as the spot market does."""

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array
from marketlib.capacity.auction import Auction
from marketlib.errors import some
from marketlib.network.ties import Ties


def split_on_flows(auction: Auction) -> pd.DataFrame:
    """Each group clears against its areas' own demand curves, with the full ties folded in. Returns the flows."""
    system = auction.system
    ties = Ties(system.leaves, -system.reverse_limit - system.scheduled, system.limit - system.scheduled)
    sent = np.zeros(len(system.areas))
    waiting = [(np.ones(len(system.areas), dtype=bool), np.zeros(len(system.areas)))]
    while waiting:
        areas, imports = waiting.pop(0)
        sold = auction.wanted_mw(areas, imports.sum())
        exports = sold + imports - auction.demand.divide(areas, sold.sum() + imports.sum()) * areas
        if not (exporters := ties.bottleneck(exports, areas)).any():
            sent[areas] = (exports - imports)[areas]
            _note_shortage(auction, areas, sold.sum() + imports.sum())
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
    flows = ties.carry(sent[None, :])[0]
    if (uphill := flows * (auction.prices[ties.start] - auction.prices[ties.end]) > SMALL_MW).any():
        auction.notes.append(
            f"Capacity flows towards the lower price on {some(system.ties['tie'][uphill])}. Each side's last accepted "
            "offer sets its price, however much more its buyers would pay."
        )
    ends = {"from_area": system.areas[ties.start], "to_area": system.areas[ties.end]}
    return pd.DataFrame({"tie": system.ties["tie"]} | ends | {"mw": flows.round(9) + 0.0})


def _note_shortage(auction: Auction, areas: Array, mw: float) -> None:
    lack = auction.demand.wanted(areas, np.nan_to_num(auction.last_price(areas))) - mw
    if lack > SMALL_MW and not areas.all() and not len(auction.unawarded(areas)):
        auction.notes.append(f"Offers ran out in {auction.named(areas)}, which is {lack:,.6g} MW short of its demand.")
