"""Run the auction under one option, and say who is awarded and paid what."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from marketlib.arrays import Array, sums
from marketlib.base_result import BaseResult
from marketlib.capacity.assessment import reliability_lines, reliability_tables
from marketlib.capacity.auction import Auction
from marketlib.capacity.demand_curves import DemandCurves
from marketlib.capacity.option_1 import split_on_flows
from marketlib.capacity.option_2_1_floors import meet_floors
from marketlib.capacity.option_2_1_reliability import meet_standards
from marketlib.capacity.option_2_2 import add_and_drop
from marketlib.capacity.reliability import Reliability
from marketlib.capacity.system import System
from marketlib.case import Case
from marketlib.case.schema import FORMAT_VERSION
from marketlib.case.warnings import case_warnings
from marketlib.errors import MarketError, some, suggest
from marketlib.provenance import recorded

OPTIONS, CRITERIA, METHODS = ("1", "2-1", "2-2"), ("floors", "reliability"), ("cheapest-first", "least-cost")
_FLOWS = ["tie", "from_area", "to_area", "mw"]
_FLOORS = ["areas", "floor_mw", "national_auction_mw", "added_mw", "awarded_mw", "short_mw"]


@dataclass(frozen=True, repr=False, eq=False)
class CapacityResult(BaseResult):
    """The tables that docs/capacity.md describes, and the `summary` dict."""

    awards: pd.DataFrame
    areas: pd.DataFrame
    log: pd.DataFrame
    flows: pd.DataFrame
    floors: pd.DataFrame
    summary: dict[str, Any]
    _demand: DemandCurves

    def curves(self, areas: Sequence[str] | None = None, demand_mw: float | None = None) -> pd.DataFrame:
        """The cumulative `sell_mw` and `buy_mw` at each `price`, in these areas or in all.

        `demand_mw` is a fixed quantity to show in place of their demand curves, such as a floor.
        """
        names = self.areas["area"].tolist()
        if unknown := [area for area in areas or () if area not in names]:
            raise MarketError(f"There is no area '{unknown[0]}'. {suggest(str(unknown[0]), names)}")
        offers, chosen = self.awards[self.awards["area"].isin(areas or names)], np.isin(names, areas or names)
        price = np.union1d(offers["offer_price"], np.linspace(0, 2 * self.awards["offer_price"].max(), 201))
        sell = (offers["offer_price"].to_numpy() <= price[:, None]) @ offers["offered_mw"].to_numpy()
        buy = [self._demand.wanted(chosen, each) for each in price] if demand_mw is None else demand_mw
        table = pd.DataFrame({"price": price, "sell_mw": sell, "buy_mw": buy})
        return pd.concat([table.head(1).assign(price=-np.inf, sell_mw=0.0), table], ignore_index=True)

    def _lines(self) -> list[str]:
        s = self.summary
        form = f", by {s['criterion']}, {s['method']}" if s["option"] == "2-1" else ""
        lines = [
            f"Option       {s['option']}{form}",
            f"Awarded      {s['awarded_mw']:,.1f} MW, with {s['added_mw']:,.1f} added, {s['dropped_mw']:,.1f} dropped",
            f"Cost         {s['cost']:,.0f} {s['currency']} as offered",
            f"Payment      {s['payment']:,.0f} {s['currency']}; prices are in {s['price_unit']}",
            *(reliability_lines(s["reliability"]) if s["reliability"] else []),
        ]
        shown = self.areas.filter(["area", "awarded_mw", "price", "eue_kwh_per_kw", "shortfall_mw"]).dropna(
            axis=1, how="all"
        )
        table = shown.round({"awarded_mw": 1, "price": 2, "eue_kwh_per_kw": 4, "shortfall_mw": 1}).to_string(
            index=False
        )
        return [*lines, table]


@recorded()
def clear_capacity(
    case: Case,
    option: str,
    *,
    criterion: str = "floors",
    method: str = "cheapest-first",
    neighbour_cap: float | None = None,
    assistance: str = "own-area-first",
    precision: float = 0.1,
    seed: int = 0,
) -> CapacityResult:
    """Clear the capacity auction nationally, and correct it by option `1`, `2-1` or `2-2`.

    criterion, method: for option 2-1, whether `floors` or `reliability` must be met, and whether offers are added
        `cheapest-first` or so as to meet it at the `least-cost`.
    neighbour_cap: no price is above this multiple of the cheapest neighbour's. A dearer award is paid its own offer.
    assistance, seed: as in `adequacy`. With one seed, every option is judged on the same draws.
    precision: the standard error to sample for in each area, as a share of its standard.
    """
    option = str(option)
    _check_arguments(option, criterion, method, neighbour_cap)
    system, by_reliability = System(case), option == "2-2" or criterion == "reliability"
    if by_reliability and not (system.demand.any() and np.isfinite(system.allowed_mwh).any()):
        raise MarketError(
            f"Option {option} is judged by reliability. Give the case demand, and an eue_standard setting."
        )
    auction = Auction(
        system, Reliability(system, assistance, precision, seed, by_area=True) if system.demand.any() else None
    )
    if not (auction.demand.by_area or by_reliability or (option == "2-1" and len(case.capacity_floors))):
        raise MarketError(
            f"Option {option} needs each area's demand. Give capacity_demand by area, or add a demand table."
        )
    national, flows, floors = auction.accepted, pd.DataFrame(columns=_FLOWS), pd.DataFrame(columns=_FLOORS)
    if option == "1":
        flows = split_on_flows(auction)
    elif option == "2-2":
        add_and_drop(auction)
    elif by_reliability:
        meet_standards(auction, method == "least-cost")
    else:
        floors = meet_floors(auction, method == "least-cost")
    prices = auction.prices if neighbour_cap is None else capped(auction.prices, system.leaves, neighbour_cap)
    if neighbour_cap and not len(system.ties):
        auction.notes.append("The case has no ties, so no area has a neighbour and the cap does nothing.")
    if neighbour_cap and len(above := auction.names[(auction.accepted > 0) & (auction.price > prices[auction.area])]):
        auction.notes.append(
            f"These awards asked more than their area's capped price, and get their offers: {some(above)}."
        )
    awards, areas, summary = _settle(auction, national, prices)
    form = {"criterion": criterion, "method": method} if option == "2-1" else {"criterion": None, "method": None}
    head = (
        {"warnings": summary["warnings"], "option": option}
        | form
        | {"least_cost_proven": auction.proven, "neighbour_cap": neighbour_cap}
    )
    return CapacityResult(awards, areas, pd.DataFrame(auction.log), flows, floors, head | summary, auction.demand)


def capped(prices: Array, leaves: Array, cap: float) -> Array:
    """Neighbours with one price are capped together, from the cheapest up."""
    touching = np.abs(leaves).T @ np.abs(leaves) > 0
    group, prices = connected_components(touching & (prices[:, None] == prices))[1], prices.copy()
    for number in dict.fromkeys(group[np.argsort(prices)]):
        own = group == number
        prices[own] = np.minimum(
            prices[own], cap * np.fmin.reduce(prices[touching[own].any(axis=0) & ~own], initial=np.inf)
        )
    return prices


def _settle(auction: Auction, national: Array, prices: Array) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    system, settings = auction.system, auction.system.case.settings
    mw, paid = auction.accepted * auction.mw, np.fmax(prices[auction.area], auction.price)
    money = {"cost": settings.money_per_mwh * mw * auction.price, "payment": settings.money_per_mwh * mw * paid}
    amounts = {"offered_mw": auction.mw, "national_auction_mw": national * auction.mw, "awarded_mw": mw}
    offers = {"unit": auction.names, "area": system.areas[auction.area], "offer_price": auction.price}
    awards = pd.DataFrame(offers | amounts | {"price": np.where(mw > 0, paid, np.nan)} | money)
    by_area = {name: sums(auction.area, values, len(system.areas)) for name, values in (amounts | money).items()}
    areas = pd.DataFrame({"area": system.areas, "price": prices} | by_area)

    notes, reliability = list(auction.notes), None
    warnings = case_warnings(system.case, needs_demand=False)
    if (
        (lack := auction.demand.mw[-2].sum() - mw.sum()) > 1e-6
        and auction.demand.prices[-1] > auction.price.max()
        and national.all()
    ):
        notes.append(f"Every offer was accepted, and {lack:,.6g} MW more was wanted even at the highest price.")
    if auction.reliability:
        figures, reliability = reliability_tables(auction.reliability, auction.units_there(), auction.assess())
        areas, notes = areas.merge(figures, on="area"), notes + reliability.pop("notes")
        warnings += reliability.pop("warnings")
    else:
        notes.append("The case has no demand table, so reliability was not computed.")
    change = mw - amounts["national_auction_mw"]
    summary = {
        "warnings": warnings,
        "national_price": None if np.isnan(auction.national_price) else auction.national_price,
        "national_auction_mw": auction.national_mw,
        "added_mw": float(change.clip(min=0).sum()),
        "dropped_mw": float(abs(change.clip(max=0).sum())),
        "awarded_mw": float(mw.sum()),
        **{name: float(values.sum()) for name, values in money.items()},
        "currency": settings.currency,
        "price_unit": settings.price_unit.removesuffix("h"),
        "reliability": reliability,
        "notes": notes,
        "format_version": FORMAT_VERSION,
    }
    return awards, areas, summary


def _check_arguments(option: str, criterion: str, method: str, cap: float | None) -> None:
    for kind, given, known in (
        ("option", option, OPTIONS),
        ("criterion", criterion, CRITERIA),
        ("method", method, METHODS),
    ):
        if given not in known:
            raise MarketError(f"There is no {kind} '{given}'. {suggest(str(given), known)}")
    if option != "2-1" and (criterion, method) != (CRITERIA[0], METHODS[0]):
        raise MarketError(
            f"The criterion and the method are choices within option 2-1. Leave them out for option {option}."
        )
    if cap is not None and not (isinstance(cap, Real) and 1 <= cap < np.inf):
        raise MarketError(f"neighbour_cap must be a multiple of 1 or more, such as 1.5, not {cap!r}.")
