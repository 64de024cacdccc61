"""Why this price at this bus? Answered by clearing again with a little more demand there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import TIE_RULES, Prices, price
from marketlib.energy.pricing.rules import Priced
from marketlib.energy.results.tables import pricing_run_table, violations_table
from marketlib.energy.scheduling.dispatch import Dispatch, dispatch_again
from marketlib.errors import escape_markdown, with_remarks
from marketlib.network.security import limit_name

_NUDGES_MW = (1e-2, 1e-4)  # the smaller is for when the larger reaches the end of a step
_MOST_LINES = 12


@dataclass(frozen=True)
class Explanation:
    """Print it for the answer in words. docs/results.md describes the tables."""

    lmp: float
    constraints: pd.DataFrame
    units: pd.DataFrame
    redispatch: pd.DataFrame
    _paragraphs: list[tuple[str, list[str]]]
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = ("\n  ".join([head, *items]) for head, items in self._paragraphs)
        return with_remarks(lines, self.warnings, [])

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        warnings = [f"**Warning.** {escape_markdown(text)}" for text in self.warnings]
        paragraphs = [[head, *items] for head, items in self._paragraphs]
        return "\n\n".join(warnings + ["\n- ".join(map(escape_markdown, p)) for p in paragraphs])


def explain(cleared: Dispatch, priced: Priced, parts: Components, t: int, bus: int, tie_rule: str) -> Explanation:
    """`t` counts from 0. The tie rule says whether to add demand or take it away; the other is tried if need be."""
    run, market, prices, sign = cleared.run, cleared.run.market, priced.prices, TIE_RULES[tie_rule]
    name, published = market.network.buses[bus], float(prices.lmp[t, bus])
    sizes = ", ".join(f"{part} {_n(getattr(parts, part)[t, bus])}" for part in ("energy", "congestion", "loss"))
    head = f"The price at bus {name} in period {t + 1} is {_n(published)} {market.settings.price_unit}: {sizes}."

    constraints = parts.by_constraint(np.array([t]), np.array([bus])).drop(columns=["period", "bus"])
    constraints = constraints.sort_values("congestion", key=np.abs, ascending=False, ignore_index=True)
    binding = [
        f"{limit_name(line, outage)}: shadow price {_n(shadow)} × shift factor {factor:.4f} = {_n(part)}"
        for line, outage, shadow, factor, part in constraints.itertuples(index=False)
    ]

    paragraphs = [(head, []), ("Binding constraints:" if binding else "No line, tie or flowgate binds.", binding)]
    if priced.run is not run:
        prices = price(run, cleared.duals, tie_rule, ranges=False)
        paragraphs.append(_partly_on(priced, t))
        paragraphs.append((f"With the commitment fixed the price would be {_n(prices.lmp[t, bus])}, as follows.", []))
    lmp = float(prices.lmp[t, bus])

    for nudge in _NUDGES_MW:
        way = sign
        if not (nudged := _nudged(run, t, name, way * nudge)):
            way = -sign
            nudged = _nudged(run, t, name, way * nudge)
        redispatch = _redispatch(run, nudged or run, nudge)
        if way == sign and _agrees(way * redispatch["cost"].sum(), lmp):
            break
    moves = [
        f"{who}{'' if period == t + 1 else f' in period {period}'}, {what}: {mw:+.3f} MW × {_n(offer)} = {_n(cost)}"
        for period, who, what, mw, offer, cost in redispatch.itertuples(index=False)
    ]
    total = way * redispatch["cost"].sum()
    change = f"One MW more there costs {_n(total)}:" if way > 0 else f"One MW less there saves {_n(total)}:"
    paragraphs.append(
        (change if nudged else "Demand there can neither rise nor fall, so no offer sets this price.", moves)
    )
    if nudged and not _agrees(total, lmp):
        paragraphs.append(
            ("That differs from the price, which has to fit every bus and bid at once. See the price's range.", [])
        )

    moved = redispatch.query("what == 'energy' and period == @t + 1")["name"]
    units = _marginal_units(run, prices, t, market.units["unit"].isin(moved).to_numpy())
    network = market.network
    units = units[network.island[network.locate(units["bus"])] == network.island[bus]].reset_index(drop=True)
    marginal = []
    for unit, at, _, offer, paid, gap, held_by in units.itertuples(index=False):
        cause = f"it {'forgoes' if gap > 0 else 'loses'} {_n(abs(gap))} a MW, the opportunity cost of its {held_by}"
        marginal.append(
            f"{unit} at bus {at} offers {_n(offer)} and is paid {_n(paid)}: {cause if held_by else 'marginal'}"
        )
    if marginal:
        paragraphs.append(("Units at the margin:", marginal))
    short = [(text, items[:_MOST_LINES] + ["..."] * (len(items) > _MOST_LINES)) for text, items in paragraphs]
    return Explanation(published, constraints, units, redispatch, short)


def _partly_on(priced: Priced, t: int) -> tuple[str, list[str]]:
    partly = pricing_run_table(priced.run).query("period == @t + 1 and 1e-6 < on < 1 - 1e-6")
    head = f"It comes from the {priced.rule} pricing run"
    if partly.empty:
        return f"{head}, in which no unit is partly on in this period.", []
    items = [f"{unit}: {on:.1%} on, at {_n(mw)} MW" for _, unit, on, mw in partly.itertuples(index=False)]
    return f"{head}. These units are partly on there, so their start and no-load costs can enter the price:", items


def _n(number: float) -> str:
    places = 4 if 0 < abs(round(number, 4)) < 0.1 else 2
    return f"{round(number, places) + 0.0:,.{places}f}"


def _agrees(cost: float, lmp: float) -> bool:
    return abs(cost - lmp) <= 1e-4 + 1e-3 * abs(lmp)


def _nudged(run: Run, t: int, bus: str, mw: float) -> Run | None:
    case = run.market.case
    extra = pd.DataFrame({"bus": [bus], "mw": [mw], "period": [t + 1]})
    market = run.market.with_case(case.replace(demand=pd.concat([case.demand, extra])))
    again = dispatch_again(run, market)
    return again.run if again else None


def _redispatch(before: Run, after: Run, nudge: float) -> pd.DataFrame:
    """What changes, scaled to a change in demand of 1 MW."""
    market, old, new = before.market, before.x, after.x
    steps, offers, bids = market.steps, market.reserves.offers, market.bids

    def rows(table: pd.DataFrame, name: str, what: str | pd.Series, mw: Array, price: pd.Series) -> pd.DataFrame:
        return pd.DataFrame(
            {"period": table["period"], "name": table[name], "what": what, "mw": mw, "cost": mw * price}
        )

    changes = [
        rows(
            steps, "unit", "energy", new.sold.value - old.sold.value, steps["price"] + steps["slope"] * old.sold.value
        ),
        rows(offers, "unit", offers["product"], new.reserve.value - old.reserve.value, offers["price"]),
        rows(bids, "bid", "bid", new.bought.value - old.bought.value, -bids["sign"] * bids["price"]),
    ]
    for run, sign in ((after, 1), (before, -1)):
        used = violations_table(run)
        changes.append(rows(used, "place", used["kind"], sign * used["mw"].to_numpy(), used["penalty"]))
    table = pd.concat(changes).groupby(["period", "name", "what"], sort=False, as_index=False).sum()
    table = table.assign(mw=table["mw"] / nudge, cost=table["cost"] / nudge).query("abs(mw) > 1e-4")
    table = table.assign(price=table["cost"] / table["mw"]).round(6)[["period", "name", "what", "mw", "price", "cost"]]
    return table.sort_values("cost", key=np.abs, ascending=False, kind="stable", ignore_index=True)


def _marginal_units(run: Run, prices: Prices, t: int, moved: Array) -> pd.DataFrame:
    """Units that are part-way up an offer step, or that the nudge moves, and what keeps an offer from its LMP."""
    market, x = run.market, run.x
    steps, offers, units, sold = market.steps, market.reserves.offers, market.units, x.sold.value
    output = market.by_period(x.output.value)
    lmp = prices.lmp.ravel()[market.unit_nodes]

    # The price of a unit's offer where it stands: at a corner, the nearest to its LMP.
    on_step = steps["price"] + steps["slope"] * sold
    below = on_step.where(sold > steps["low"] + SMALL_MW).groupby(steps["slot"]).max().reindex(range(market.slots))
    above = on_step.where(sold < steps["high"] - SMALL_MW).groupby(steps["slot"]).min().reindex(range(market.slots))
    offer = market.by_period(np.fmin(np.fmax(lmp, below.to_numpy()), above.to_numpy()))[t]
    at_corner = market.by_period(~(below >= above - 1e-9).to_numpy())[t]
    running = market.by_period(x.status.on)[t] > 0

    up, down = (
        market.by_period(sums(offers["slot"], x.reserve.value * offers[w], market.slots))[t] for w in ("up", "down")
    )
    most, least = (market.by_period(market.by_slot(end))[t] for end in ("max_mw", "min_mw"))
    room = np.minimum(
        np.where(up > SMALL_MW, most - output[t] - up, np.inf),
        np.where(down > SMALL_MW, output[t] - down - least, np.inf),
    )
    by_reserve, by_ramp = room < SMALL_MW, market.by_period(_at_a_ramp_limit(run))[t : t + 2].any(axis=0)
    gap = market.by_period(lmp)[t] - offer
    held = np.abs(gap) > 1e-4
    reason = np.select([~held, by_reserve & by_ramp, by_ramp], ["", "reserve and ramp limit", "ramp limit"], "reserve")
    is_store = units["unit"].isin(market.storage["unit"]).to_numpy()
    table = units[["unit", "bus"]].assign(
        mw=output[t],
        offer=offer,
        lmp=offer + gap,
        opportunity_cost=gap,
        held_by=np.where(is_store & held, "stored energy", reason),
    )
    on_offer = market.by_period((np.fmin(np.abs(lmp - below), np.abs(lmp - above)) < 1e-4).to_numpy())[t]
    marginal = np.where(is_store, moved, (moved & on_offer) | held | ~at_corner)
    return pd.DataFrame(table[running & marginal].round(6))


def _at_a_ramp_limit(run: Run) -> Array:
    """The slots that are reached from the one before by the fastest rise or fall, start or stop."""
    market, x, offers = run.market, run.x, run.market.reserves.offers
    output, status = x.output.value, x.status
    held = output + sums(offers["slot"], x.reserve.value * offers["shares_ramp"], market.slots)
    before, held_before = (market.before(mw, market.units["initial_mw"]) for mw in (output, held))
    last, last_held = (market.before(market.by_slot(n), market.units[n]) for n in ("last_mw", "last_with_reserve_mw"))
    room = np.select(
        [status.start > 0, status.stop > 0],
        [market.by_slot("first_mw") - np.abs(held), np.minimum(last - np.abs(before), last_held - held_before)],
        np.minimum(market.by_slot("ramp_up_mw") - held + before, market.by_slot("ramp_down_mw") - before + output),
    )
    return np.asarray((room < SMALL_MW) & ~market.by_slot("ramp_waived"))
