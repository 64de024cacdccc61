"""Option 2-1 judged by reliability: add offers anywhere in the nation until every area meets its standard."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.capacity.auction import Auction
from marketlib.capacity.option_2_2 import just_enough

_LEAST_EFFECT = 0.1  # a MW that does less than this, beside one at home, is taken as no help
_MOST_TRIALS = 100


def meet_standards(auction: Auction, least_cost: bool) -> None:
    start, prices, steps = auction.accepted, auction.prices.copy(), len(auction.log)
    add_cheapest_help(auction)
    if not least_cost or not auction.short(start).any():
        auction.proven = True if least_cost else None
        return
    if auction.short(np.ones(len(start))).any():
        auction.proven = False
        auction.notes.append("Even all the offers leave an area short, so the cheapest-first awards stand.")
        return
    best, auction.proven = _search(auction, start, np.ones(len(start)) if auction.short().any() else auction.accepted)
    if not auction.proven:
        auction.notes.append(
            "These are the cheapest awards that the search found. It could not prove that none cost less."
        )
    auction.accepted, auction.prices, auction.log = start, prices, auction.log[:steps]
    for offer in np.flatnonzero(best > start).tolist():
        short = auction.short()
        auction.change(offer, best[offer], f"Part of the least-cost set for {auction.named(short, ', ')}", short)


def _effects(auction: Auction, short: Array, areas: Array) -> Array:
    """What a MW in each of these areas does for a short area, as a share of what a MW in that area itself does."""
    assert auction.reliability
    if not (areas & ~short).any():
        return 1.0 * short
    step, relief = auction.system.peak[short].min() / 200, np.zeros((len(short), len(short)))
    for area in np.flatnonzero(areas | short):
        after = auction.reliability.assess(auction.units_there(), step * (np.arange(len(short)) == area))
        relief[area] = (auction.assess().eue - after.eue)[:-1]
    return np.asarray((relief / np.maximum(relief.diagonal(), 1e-12))[:, short].max(axis=1)).clip(max=1)


def add_cheapest_help(auction: Auction) -> None:
    """The source's procedure: add the offer that is cheapest per MW of help, and check again."""
    while (short := auction.short()).any():
        # No MW does more than one at home, so an offer dearer than the cheapest at home cannot come first.
        offers = auction.unawarded(np.ones_like(short))
        offers = offers[auction.price[offers] <= auction.price[auction.unawarded(short)].min(initial=np.inf)]
        effect = _effects(auction, short, np.isin(np.arange(len(short)), auction.area[offers]))[auction.area[offers]]
        offers, effect = offers[effect >= _LEAST_EFFECT], effect[effect >= _LEAST_EFFECT]
        if len(offers):
            best = int((auction.price[offers] / effect).argmin())
            offer, why = offers[best], f"worth {effect[best]:.0%} of a MW at home"
        elif (short := short & ~auction.short(np.ones(len(auction.mw)))).any():
            offer, why = _best_in_bulk(auction, short), "a first MW helps little, but the offers left can cure it"
        else:
            return
        auction.change(offer, just_enough(auction, offer, short), f"For {auction.named(short, ', ')}; {why}", short)


def _best_in_bulk(auction: Auction, short: Array) -> int:
    """The offer that is cheapest per MWh saved, judging each area by all the offers that it has left."""
    offers, saved = auction.unawarded(np.ones_like(short)), np.zeros(len(short))
    for area in np.unique(auction.area[offers]):
        accepted = np.where(auction.area == area, 1, auction.accepted)
        relief = (auction.assess().eue - auction.assess(accepted).eue)[:-1] @ short
        saved[area] = relief / ((accepted - auction.accepted) @ auction.mw)
    return int(offers[((auction.price[offers] + 1e-3) / np.maximum(saved[auction.area[offers]], 1e-15)).argmin()])


def _search(auction: Auction, start: Array, best: Array) -> tuple[Array, bool]:
    """Branch and bound. More capacity never hurts, so a branch ends when all that it can still afford is not enough."""
    cost, tried = auction.price * auction.mw, set()

    def enough(accepted: Array) -> bool:
        tried.add(accepted.tobytes())
        return not auction.short(accepted).any()

    def without_spares(accepted: Array) -> Array:
        for offer in sorted(np.flatnonzero(accepted > start), key=lambda offer: -cost[offer]):
            if enough(fewer := np.where(np.arange(len(start)) == offer, start, accepted)):
                accepted = fewer
        return accepted

    def branches(taken: Array, offers: Array) -> Iterator[tuple[Array, Array]]:
        yield taken, offers[1:]
        yield np.where(np.arange(len(start)) == offers[0], 1, taken), offers[1:]

    best, candidates = without_spares(best), np.flatnonzero((start < 1) & (auction.mw > 0))
    waiting, budget = (
        [(start, candidates)],
        len(tried) + _MOST_TRIALS * (50 if auction.reliability and auction.reliability.exact else 1),
    )
    while waiting and len(tried) < budget:
        taken, offers = waiting.pop()
        money = cost @ (best - taken) - 1e-9
        offers = offers[(cost * (1 - start))[offers] < money]
        if money <= 0 or not enough(np.where(np.isin(np.arange(len(start)), offers), 1, taken)):
            continue
        if enough(taken):
            best = without_spares(taken)
        else:
            waiting += branches(taken, offers)
    return best, not waiting and not auction.divisible[candidates].any()
