"""Split every period of a case, and put the outcome in tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.base_result import BaseResult, aligned, with_times
from marketlib.case import Case
from marketlib.case.by_period import one_each
from marketlib.case.warnings import case_warnings
from marketlib.choices import TIE_RULES
from marketlib.energy.inputs.market import Market
from marketlib.errors import MarketError, suggest
from marketlib.exchange.orders import cumulative_curves, order_book
from marketlib.exchange.splitting import Step, area_prices, split_period
from marketlib.network import Network
from marketlib.network.ties import Ties


@dataclass(frozen=True, repr=False, eq=False)
class Splitting(BaseResult):
    """The outcome of market splitting.

    Attributes:
        case: The case that was cleared.
        prices: By period and area: its `group`, `price`, `system_price`, `export_mw` and
            `unserved_mw`.
        flows: By period and tie: its `mw`, the `price_difference` across it, and its `income`.
        steps: Each clearing of a group of areas, and the ties at which it split.
        congestion_income: The income of all ties, in the case's currency.
    """

    case: Case
    prices: pd.DataFrame
    flows: pd.DataFrame
    steps: pd.DataFrame
    congestion_income: float
    _cleared: dict[tuple[int, int], tuple[pd.DataFrame, float]]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(case_warnings(self.case))

    @property
    def summary(self) -> dict[str, Any]:
        return {"warnings": list(self.warnings), "congestion_income": self.congestion_income}

    def curves(self, step: int = 1, period: int = 1) -> pd.DataFrame:
        """The curves of one of the `steps`, with ties' flows folded in.

        Args:
            step: Its number in the period. Step 1 clears all areas as one.
            period: The period, counted from 1.

        Returns:
            The cumulative `sell_mw` and `buy_mw` at each `price`.

        Example:
            >>> import marketlib as ml
            >>> from marketlib.exchange import split_market
            >>> list(split_market(ml.example_case("jepx_example")).curves())
            ['price', 'sell_mw', 'buy_mw']
        """
        if (period, step) not in self._cleared:
            raise MarketError(
                f"There is no step {step!r} in period {period!r}. The steps table lists them."
            )
        return cumulative_curves(*self._cleared[period, step])

    def _lines(self) -> list[str]:
        settings, prices = self.case.settings, self.prices

        def span(column: str) -> str:
            lowest, highest = prices[column].min(), prices[column].max()
            return f"{lowest:,.3f} to {highest:,.3f} {settings.price_unit}"

        split_periods = prices.query("group > 1")["period"].nunique()
        lines = {
            "Split": f"in {split_periods} of {self.case.periods} periods",
            "System price": span("system_price"),
            "Area prices": span("price"),
            "Congestion income": f"{self.congestion_income:,.2f} {settings.currency}",
        }
        if (islands := len(Network(self.case).island_reference)) > 1:
            lines["Islands"] = f"{islands}, and each balances alone"
        if (unserved_mw := prices["unserved_mw"].max()) > 0:
            lines["Unserved"] = f"up to {unserved_mw:,.6g} MW in an area"
        return aligned(lines, 18)


def split_market(case: Case, *, tie_rule: str = "last") -> Splitting:
    """Clear each period by market splitting. Each bus is an area.

    Args:
        case: Areas joined by ties alone, with one-part offers such as `one_part_case` makes.
        tie_rule: Where curves meet over a range of prices, `"last"` takes the bottom, as JEPX
            does, and `"next"` the top.

    Returns:
        A result with the tables `prices`, `flows` and `steps`, and the `congestion_income` in the
        case's currency. Its `curves(step, period)` gives the curves of one clearing.

    Example:
        >>> import marketlib as ml
        >>> from marketlib.exchange import split_market
        >>> prices = split_market(ml.example_case("jepx_example")).prices
        >>> prices["system_price"].tolist(), prices["price"].tolist()
        ([11.5, 11.5], [10.5, 12.5])
    """
    check_case(case, "split_market", may_be_empty=True)
    if tie_rule not in TIE_RULES:
        raise MarketError(f"There is no tie rule '{tie_rule}'. {suggest(str(tie_rule), TIE_RULES)}")
    market = Market(case)
    book = order_book(market)
    network = market.network
    names = network.buses
    leaves = network.tie_incidence.toarray()
    least = market.by_period(market.every_period(-network.tie_reverse_limit))
    most = market.by_period(market.every_period(network.tie_limit))
    ties_in = [Ties(leaves, *limits) for limits in zip(least, most, strict=True)]
    by_period = [
        split_period(orders, ties, names)
        for (_, orders), ties in zip(book.groupby("period"), ties_in, strict=True)
    ]
    awards = [pd.concat(step.orders for step in _unsplit(steps)) for steps in by_period]
    exports = np.array([sums(orders["area"], orders["mw"], len(names)) for orders in awards])
    flows = Ties(leaves, least, most).carry(exports)

    tables, rows, cleared = [], [], {}
    for t, (steps, orders, ties) in enumerate(zip(by_period, awards, ties_in, strict=True)):
        price = area_prices(orders, ties.can_send(flows[t]), tie_rule)
        steps = list(_with_full_ties(steps, price, flows[t], ties))
        groups = [step.areas for step in _unsplit(steps)]
        shed = orders[orders["sheds"]]
        columns = {
            "group": pd.factorize(np.argmax(groups, axis=0))[0] + 1,
            "price": price,
            "system_price": _price_as_one(steps[0], tie_rule),
            "export_mw": exports[t].round(9) + 0.0,
            "unserved_mw": sums(shed["area"], shed["mw"] - shed["low"], len(names)).round(6),
        }
        tables.append(pd.DataFrame({"period": t + 1, "area": names} | columns))
        for number, step in enumerate(steps, start=1):
            splits = step.exporters.any()
            step_price = _price_as_one(step, tie_rule) if splits else price[step.areas][0]
            described = _described(step, step_price, ties, market)
            rows.append({"period": t + 1, "step": number} | described)
            cleared[t + 1, number] = (step.orders, step.imports.sum())
    prices = pd.concat(tables, ignore_index=True)
    carried = _flows_table(market, flows, market.by_period(prices["price"].to_numpy()))
    income = float(carried["income"].sum())
    splitting = Splitting(case, prices, carried, pd.DataFrame(rows), income, cleared)
    return with_times(splitting, case.settings)


def _unsplit(steps: list[Step]) -> list[Step]:
    """The final groups, each of which has one price."""
    return [step for step in steps if not step.exporters.any()]


def _price_as_one(step: Step, tie_rule: str) -> float:
    merged = step.orders.assign(area=0)
    merged["sheds"] &= bool((merged["mw"] >= merged["high"] - SMALL_MW)[merged["sheds"]].all())
    return float(area_prices(merged, np.ones((1, 1), dtype=bool), tie_rule)[0])


def _with_full_ties(steps: list[Step], price: Array, flow: Array, ties: Ties) -> Iterator[Step]:
    """The steps, and further splits wherever a group turns out not to have one price.

    Ties that are exactly full overload nothing, but the tie rule may still give their two sides
    different prices. Islands that happen to balance are parted here too.
    """
    waiting = list(steps)
    while waiting:
        step = waiting.pop(0)
        cheapest = step.areas & (price == price[step.areas].min())
        if len(parts := ties.joined(step.areas)) > 1:
            cheapest = parts[0]
        if not step.exporters.any() and (cheapest != step.areas).any():
            step = Step(step.areas, step.imports, step.orders, step.exports, cheapest)
            for side in ties.joined(cheapest) + ties.joined(step.areas & ~cheapest):
                imports = -(flow * (ties.leaves @ side != 0)) @ ties.leaves * side
                orders = step.orders[side[step.orders["area"]]]
                exports = sums(orders["area"], orders["mw"], len(side)) + imports
                waiting.append(Step(side, imports, orders, exports, np.zeros_like(side)))
        yield step


def _described(step: Step, price: float, ties: Ties, market: Market) -> dict[str, Any]:
    names = market.network.buses
    splits = step.exporters.any()
    return {
        "areas": ", ".join(names[step.areas]),
        "import_mw": round(step.imports.sum(), 9) + 0.0,
        "price": price,
        "exporters": ", ".join(names[step.exporters]),
        "ties": ", ".join(market.network.ties[ties.outward(step.exporters, step.areas) != 0]),
        "needed_mw": round(step.exports[step.exporters].sum(), 9) if splits else np.nan,
        "limit_mw": ties.capacity_out(step.exporters, step.areas) if splits else np.nan,
    }


def _flows_table(market: Market, flows: Array, price: Array) -> pd.DataFrame:
    rise = -price @ market.network.tie_incidence.toarray().T
    ends = one_each(market.case.ties)[["tie", "from_bus", "to_bus"]]
    ends = ends.set_axis(["tie", "from_area", "to_area"], axis=1)
    income = market.settings.money_per_mw * flows.round(9) * rise
    columns = {"mw": flows, "price_difference": rise, "income": income}
    rounded = {name: values.ravel().round(9) + 0.0 for name, values in columns.items()}
    periods = pd.DataFrame({"period": np.arange(1, market.periods + 1)})
    return periods.merge(ends, how="cross").assign(**rounded)
