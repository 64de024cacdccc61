"""Option 1: like the spot market, split where a flow would exceed the ties' free capacity."""

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array
from marketlib.capacity.auction import Auction
from marketlib.errors import some
from marketlib.network.ties import Ties


def split_on_flows(auction: Auction) -> pd.DataFrame:
    """Each group clears against its own demand, with the full ties folded in. Returns the flows."""
    system = auction.system
    least, most = -system.reverse_limit - system.scheduled, system.limit - system.scheduled
    ties = Ties(system.leaves, least, most)
    sent = np.zeros(len(system.areas))
    waiting = [(np.ones(len(system.areas), dtype=bool), np.zeros(len(system.areas)))]
    while waiting:
        areas, imports = waiting.pop(0)
        sold = auction.wanted_mw(areas, imports.sum())
        supplied = sold.sum() + imports.sum()
        exports = sold + imports - auction.demand.divide(areas, supplied) * areas
        exporters = ties.bottleneck(exports, areas)
        if not exporters.any():
            sent[areas] = (exports - imports)[areas]
            _note_shortage(auction, areas, supplied)
            continue
        needed, free = exports[exporters].sum(), ties.capacity_out(exporters, areas)
        _record_split(auction, exporters, areas & ~exporters, needed, free)
        for group, inflow in ties.split(areas, exporters, imports):
            alone = auction.clear(group, inflow.sum())
            accepted = np.where(group[auction.area], alone, auction.accepted)
            changed = np.flatnonzero(np.abs(accepted - auction.accepted) > 1e-12)
            for offer in changed[::-1] if (group & exporters).any() else changed:
                auction.change(offer, accepted[offer], "Its side clears alone, with the ties full")
            auction.prices[group] = auction.last_price(group)
            waiting.append((group, inflow))
    flows = ties.carry(sent[None, :])[0]
    price_drop = auction.prices[ties.start] - auction.prices[ties.end]
    _note_uphill(auction, flows * price_drop > SMALL_MW)
    ends = {"from_area": system.areas[ties.start], "to_area": system.areas[ties.end]}
    return pd.DataFrame({"tie": system.ties["tie"]} | ends | {"mw": flows.round(9) + 0.0})


def _record_split(
    auction: Auction, exporters: Array, importers: Array, needed: float, free: float
) -> None:
    """The reason names the side with fewer areas."""
    if exporters.sum() <= importers.sum():
        side = f"{auction.named(exporters)} would export"
    else:
        side = f"{auction.named(importers)} would import"
    reason = f"{side} {needed:,.6g} MW, and only {free:,.6g} MW is free"
    auction.record("split", reason, mw=needed - free)


def _note_uphill(auction: Auction, uphill: Array) -> None:
    if uphill.any():
        names = some(auction.system.ties["tie"][uphill])
        auction.notes.append(
            f"Capacity flows towards the lower price on {names}. Each side's last accepted "
            "offer sets its price, however much more its buyers would pay."
        )


def _note_shortage(auction: Auction, areas: Array, mw: float) -> None:
    lack = auction.demand.wanted(areas, np.nan_to_num(auction.last_price(areas))) - mw
    if lack > SMALL_MW and not areas.all() and not len(auction.unawarded(areas)):
        auction.notes.append(
            f"Offers ran out in {auction.named(areas)}, "
            f"which is {lack:,.6g} MW short of its demand."
        )
