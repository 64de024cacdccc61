"""Option 2-1 judged by floors: each area and block of areas must be awarded at least so many MW."""

import cvxpy as cp
import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array
from marketlib.capacity.assistance import blocks_of
from marketlib.capacity.auction import Auction
from marketlib.case.derived import split_products
from marketlib.solver import Program, SolverError, StopRule


def meet_floors(auction: Auction, least_cost: bool) -> pd.DataFrame:
    """Awards are only added to. Returns a row for each floor."""
    blocks, floors = floors_of(auction)
    before = blocks @ auction.awarded_mw()
    added = (fill_at_least_cost if least_cost else fill_cheapest_first)(auction, blocks, floors)
    after, names = blocks @ auction.awarded_mw(), [auction.named(block) for block in blocks]
    short = (floors - after) * (floors - after > SMALL_MW)
    if short.any():
        listed = ", ".join(f"{name} by {mw:,.6g} MW" for name, mw in zip(names, short, strict=True) if mw)
        auction.notes.append(f"Offers ran out, and these floors are not met: {listed}.")
    columns = {"floor_mw": floors, "national_auction_mw": before, "added_mw": added, "awarded_mw": after}
    return pd.DataFrame({"areas": names} | columns | {"short_mw": short + 0.0})


def floors_of(auction: Auction) -> tuple[Array, Array]:
    """The areas and the MW of each floor, areas first and then ever larger blocks.

    Where none is given, a block's floor is its part of what the nation bought, less the free capacity into it.
    """
    system, given = auction.system, auction.system.case.capacity_floors
    if len(given):
        named = [[text] if text in system.areas else split_products(text) for text in given["areas"]]
        blocks, floors = np.array([np.isin(system.areas, names) for names in named]), given["mw"].to_numpy()
    else:
        blocks = blocks_of(system.leaves) > 0
        outward = blocks @ system.leaves.T
        free = np.select(
            [outward < 0, outward > 0], [system.limit - system.scheduled, system.reverse_limit + system.scheduled]
        )
        nation = np.ones(len(system.areas), dtype=bool)
        floors = blocks @ auction.demand.divide(nation, auction.wanted_mw(nation).sum()) - free.sum(axis=1)
        blocks, floors = blocks[floors > 0], floors[floors > 0]
    places = [sorted(system.area_place[block]) for block in blocks]
    order = sorted(range(len(floors)), key=lambda row: (len(places[row]), places[row], floors[row]))
    return blocks[order], floors[order]


def fill_cheapest_first(auction: Auction, blocks: Array, floors: Array) -> Array:
    """The source's procedure: take each floor in turn, and add the cheapest offers inside it until it is met."""
    added = np.zeros(len(floors))
    for row, (block, floor) in enumerate(zip(blocks, floors, strict=True)):
        for offer in auction.unawarded(block):
            if (lack := floor - auction.awarded_mw() @ block) <= SMALL_MW:
                break
            share = min(auction.accepted[offer] + lack / auction.mw[offer], 1) if auction.divisible[offer] else 1
            added[row] += (share - auction.accepted[offer]) * auction.mw[offer]
            auction.change(offer, share, f"{auction.named(block)} is {lack:,.6g} MW below its floor", block)
    return added


def fill_at_least_cost(auction: Auction, blocks: Array, floors: Array) -> Array:
    """One optimisation over all floors. Each addition is then put down to the smallest floor that needs it."""
    added, inside = np.zeros(len(floors)), blocks[:, auction.area] * auction.mw
    lack = np.minimum(floors, inside.sum(axis=1)) - inside @ auction.accepted
    auction.proven = True
    if not (lack > SMALL_MW).any():
        return added
    offers = auction.unawarded(blocks[lack > SMALL_MW].any(axis=0))
    left, divisible = (1 - auction.accepted)[offers], auction.divisible[offers]
    whole, part = (cp.Variable(len(offers), bounds=[0 * left, 1.0 * kind]) for kind in (~divisible, divisible))
    # A tiny charge on every MW keeps offers at a price of 0 from being taken for nothing.
    cost = (auction.price[offers] / max(auction.price[offers].max(), 1e-9) + 1e-7) * auction.mw[offers] * left
    program = Program(cost @ (whole + part), [(inside[:, offers] * left) @ (whole + part) >= lack - SMALL_MW / 10])
    if not program.solve_integer(whole, StopRule(0.0)):
        raise SolverError("HiGHS", "it finds no way to meet floors that all the offers together meet")
    extra = (np.round(whole.value) + part.value).round(9) * left
    spare = inside[:, offers] @ extra - lack
    for offer, share in zip(offers[extra > 0], extra[extra > 0], strict=True):
        lost = inside[:, offer] * share
        row = int(np.argmax((lost > 0) & (spare < (np.minimum(lost, 1e-3) if auction.divisible[offer] else lost))))
        added[row] += share * auction.mw[offer]
        reason = f"Part of the least-cost set; {auction.named(blocks[row])} needs it"
        auction.change(offer, min(auction.accepted[offer] + share, 1), reason, blocks[row])
    return added
