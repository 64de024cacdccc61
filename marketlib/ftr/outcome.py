"""Clear an auction of financial transmission rights, and lay out its result."""

from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from marketlib.arrays import SMALL_MW
from marketlib.base_result import BaseResult, aligned
from marketlib.case import Case
from marketlib.case.derived import RIGHT, signed_mw, with_holders
from marketlib.case.operating_rules import ON_FLOWS, RESERVE_TIES, limits_by_period, refuse_rules
from marketlib.case.schema import FORMAT_VERSION
from marketlib.case.warnings import case_warnings
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, some, suggest
from marketlib.flagging import warnings_of
from marketlib.formats.output import write_results
from marketlib.ftr.auction import require_routes, solve_auction
from marketlib.ftr.prices import Prices
from marketlib.ftr.rights import Calendar, places
from marketlib.ftr.routes import Routes, checked_security
from marketlib.ftr.settlement import Settlement, settle_holdings
from marketlib.network.security import limit_name
from marketlib.provenance import recorded


@dataclass(frozen=True, repr=False, eq=False)
class Auction(BaseResult):
    """A cleared auction of rights. docs/ftr.md describes the columns.

    Attributes:
        case: The case that was auctioned.
        summary: The totals, such as the `value` as bid and the `revenue`.
        awards: Each bid's MW awarded, clearing price and payment.
        shadow_prices: The MW that the rights take of each limit, and its shadow price.
        prices: The price of an obligation from the reference bus to each bus and hub.
        holdings: The rights held after the auction.
    """

    case: Case
    summary: dict[str, Any]
    awards: pd.DataFrame
    shadow_prices: pd.DataFrame
    prices: pd.DataFrame
    holdings: pd.DataFrame
    _prices: Prices

    def price(
        self, source: object, sink: object, kind: str = "obligation", time_of_use: str = ""
    ) -> float:
        """The clearing price of any right, whether or not anyone bid for it.

        Args:
            source: The bus or hub at which the right injects.
            sink: The bus or hub at which it withdraws.
            kind: `obligation` or `option`.
            time_of_use: A name from the case's `time_of_use`. Blank means every period.

        Returns:
            The price for each hour that the right runs, in the case's `price_unit`.

        Example:
            >>> import marketlib as ml
            >>> from marketlib.ftr import clear_ftr
            >>> clear_ftr(ml.example_case("ftr")).price("B", "C")
            8.5
        """
        right = dict(zip(RIGHT, map(str, (source, sink, kind, time_of_use)), strict=True))
        ends = places(self.case)[0].tolist()
        known = (ends, ends, ["obligation", "option"], ["", *self.case.time_of_use["time_of_use"]])
        for (column, name), names in zip(right.items(), known, strict=True):
            if name not in names:
                raise MarketError(
                    f"There is no {column} '{name}'. {suggest(name, filter(None, names))}"
                )
        require_routes(self._prices.routes, self.case, pd.DataFrame([right]))
        return float(self._prices.of(pd.DataFrame([right]))[0])

    def settle(self, day_ahead: Result) -> Settlement:
        """Settle the rights held after this auction against a day-ahead market.

        Args:
            day_ahead: The result of `clear`, on a case with the same buses.

        Returns:
            A `Settlement`.

        Example:
            >>> import marketlib as ml
            >>> from marketlib.ftr import clear_ftr
            >>> case = ml.example_case("ftr")
            >>> clear_ftr(case).settle(ml.clear(case)).summary["revenue_adequate"]
            True
        """
        return settle_holdings(self.case, self.holdings, day_ahead)

    def write(self, folder: str | PathLike[str], settlement: Settlement | None = None) -> None:
        """Save each table as a CSV file, and the summary as summary.json.

        Args:
            folder: Where to save them. A name that ends in `.xlsx` gives one workbook instead.
            settlement: A settlement whose tables and summary are saved with them.

        Example:
            >>> import marketlib as ml
            >>> from marketlib.ftr import clear_ftr
            >>> clear_ftr(ml.example_case("ftr")).write("auction")
        """
        tables, summary = self.tables, self.summary
        if settlement:
            tables |= settlement.tables
            warnings = warnings_of(self, settlement)
            summary = summary | {"warnings": warnings, "settlement": settlement.summary}
        write_results(Path(folder), tables, summary)

    def _lines(self) -> list[str]:
        summary, priced = self.summary, self.shadow_prices.query("shadow_price > 0")
        binding = dict.fromkeys(map(limit_name, priced["line"], priced["outage"]))
        awarded = (self.awards["mw"] > 0).sum()
        released = f"{100 * summary['share']:g}% of each limit"
        if summary["n_1"]:
            released += ", with N-1"
        lines = {
            "Awarded": f"{awarded:,} of {len(self.awards):,} bids, for {summary['hours']:,g} h",
            "Value as bid": f"{summary['value']:,.2f} {summary['currency']}",
            "Revenue": f"{summary['revenue']:,.2f} {summary['currency']}",
            "Released": released,
            "Binding": some(binding) or "none",
        }
        return aligned(lines, 16)


@recorded()
def clear_ftr(case: Case, *, share: float = 1.0, n_1: bool = False) -> Auction:
    """Auction rights to the case's `ftr_bids`, on top of its `ftr_holdings`.

    Args:
        case: A case with a network, and bids or holdings.
        share: The part of each limit that is released. The holdings count towards it.
        n_1: The rights must also fit the emergency limits after the loss of any one line.

    Returns:
        An `Auction`.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.ftr import clear_ftr
        >>> clear_ftr(ml.example_case("ftr")).summary["revenue"]
        928.75
    """
    security = checked_security(case, n_1)
    dated = map(limits_by_period, ("lines", "ties", "flowgates"))
    refuse_rules(case, "An auction of rights", *dated, ON_FLOWS, RESERVE_TIES)
    if not (isinstance(share, Real) and 0 < share <= 1):
        raise MarketError(
            f"share is {share!r}. It must be above 0 and at most 1: write 0.5 for 50%."
        )
    if case.ftr_bids.empty and case.ftr_holdings.empty:
        raise MarketError(
            "The case has no rights to auction or to test. Give it an ftr_bids table."
        )
    routes, calendar, settings = Routes(security), Calendar(case), case.settings
    cleared = solve_auction(case, routes, calendar, float(share))
    prices = Prices(case, routes, calendar, cleared)

    bids = with_holders(case.ftr_bids)
    awards = bids[["bid", "holder", "side", *RIGHT]].assign(
        bid_mw=bids["mw"],
        bid_price=bids["price"],
        mw=cleared.mw.round(9) + 0.0,
        price=prices.of(bids),
    )
    energy = signed_mw(awards) * (calendar.hours @ calendar.runs(bids)) * settings.money_per_mwh
    awards["payment"] = (energy * awards["price"]).round(6) + 0.0
    traded = awards.loc[awards["mw"] > SMALL_MW / 1000, case.ftr_holdings.columns]
    summary = {
        "warnings": case_warnings(case, needs_demand=False),
        "value": round(float(energy @ awards["bid_price"]), 6) + 0.0,
        "revenue": round(float(awards["payment"].sum()), 6) + 0.0,
        "currency": settings.currency,
        "price_unit": settings.price_unit,
        "hours": float(calendar.hours.sum()),
        "share": float(share),
        **security.summary(),
        "notes": [*security.notes(), *_horizon_note(case)],
        "format_version": FORMAT_VERSION,
    }
    holdings = pd.concat([case.ftr_holdings, traded], ignore_index=True)
    shadow_prices, by_place = prices.limits_table(), prices.places_table()
    return Auction(case, summary, awards, shadow_prices, by_place, holdings, prices)


def _horizon_note(case: Case) -> list[str]:
    last_named = case.time_of_use["period"].max()
    if last_named == case.periods != case.demand["period"].max():
        return [
            f"The auction ends with period {case.periods}, the last that time_of_use names. "
            "If rights for every period should run for longer, list the other periods too."
        ]
    return []
