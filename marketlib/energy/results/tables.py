"""A solved run as the tables that users read. docs/results.md describes the columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import SMALL_MW, Array, sums
from marketlib.case.by_period import one_each
from marketlib.energy.inputs.market import Market
from marketlib.energy.inputs.waivers import RULES
from marketlib.energy.model.decisions import value
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import Prices
from marketlib.energy.results.operating_tables import (
    constraints_passed,
    constraints_table,
    reserve_flows_table,
)


def _by_period(market: Market, labels: Mapping[str, Any], **columns: Array) -> pd.DataFrame:
    """The labels repeated for each period, beside columns that run period by period."""
    rows = np.tile(np.arange(len(next(iter(labels.values())))), market.periods)
    period = np.repeat(np.arange(1, market.periods + 1), len(rows) // market.periods)
    names = {name: pd.array(texts, dtype=str).take(rows) for name, texts in labels.items()}
    amounts = {name: _tidy(values) for name, values in columns.items()}
    return pd.DataFrame({"period": period, **names, **amounts}, copy=False)


def _typed(rows: Sequence[tuple[Any, ...]], **kinds: type) -> pd.DataFrame:
    """A table whose columns have their types even when it has no rows."""
    columns: dict[str, Array] = {
        name: np.array([row[position] for row in rows], kind)
        for position, (name, kind) in enumerate(kinds.items())
    }
    return pd.DataFrame(columns, copy=False)


def _in_period_order(table: pd.DataFrame) -> pd.DataFrame:
    if table["period"].is_monotonic_increasing:
        return table.reset_index(drop=True)
    return table.sort_values("period", kind="stable", ignore_index=True)


def _tidy(values: Array) -> Array:
    """Without the last digits' rounding noise and without −0."""
    return np.ravel(np.round(values, 10) + 0)


def prices_table(market: Market, prices: Prices, parts: Components) -> pd.DataFrame:
    columns = {
        "lmp": prices.lmp,
        "energy": parts.energy,
        "congestion": parts.congestion,
        "loss": parts.loss,
    }
    if prices.span:
        columns["lmp_low"], columns["lmp_high"] = prices.span
    return _by_period(market, {"bus": market.case.buses["bus"]}, **columns)


def dispatch_table(run: Run) -> pd.DataFrame:
    units = {"unit": run.market.case.units["unit"]}
    return _by_period(run.market, units, on=_on(run).astype(int), mw=run.x.output.value)


def pricing_run_table(run: Run, dispatch: pd.DataFrame | None = None) -> pd.DataFrame:
    """Given the same run's `dispatch` table, the two share their memory."""
    if dispatch is not None:
        return dispatch.astype({"on": float})
    units = {"unit": run.market.case.units["unit"]}
    return _by_period(run.market, units, on=_on(run), mw=run.x.output.value)


def _on(run: Run) -> Array:
    """A unit that is on at no cost counts as on only while it produces or has spinning reserve."""
    market, x = run.market, run.x
    offers = market.reserves.offers
    spinning = sums(offers["slot"], x.reserve.value * ~offers["offline"], market.slots)
    busy = np.abs(x.output.value) + spinning > SMALL_MW
    costs_to_run = market.by_slot("no_load_cost") != 0
    matters = market.by_slot("switchable") | market.by_slot("must_run") | costs_to_run
    return np.asarray(value(x.status.on) * (matters | busy))


def storage_table(run: Run, prices: Prices) -> pd.DataFrame:
    x = run.x
    discharging = x.status.discharging
    if discharging is None:
        discharging = np.full(x.level.size, np.nan)
    stores = run.market.storage
    columns = {
        "period": stores["period"],
        "unit": stores["unit"],
        "charge_mw": _tidy(x.charge.value),
        "discharge_mw": _tidy(x.discharge.value),
        "level_mwh": _tidy(x.level.value),
        "water_value": _tidy(prices.water),
        "held_to": np.select([discharging == 0, discharging == 1], ["charge", "discharge"], ""),
        "inflow_mw": stores["inflow_mw"],
        "spill_mw": _tidy(sums(x.reservoirs, x.water_spilled.value, x.level.size)),
    }
    return pd.DataFrame(columns)


def flows_table(run: Run, prices: Prices, parts: Components) -> pd.DataFrame:
    market, case, network = run.market, run.market.case, run.market.network
    lines, gates, ties = map(one_each, (case.lines, case.flowgates, case.ties))
    kinds = {"line": lines, "flowgate": gates, "tie": ties}
    counts = [len(table) for table in kinds.values()]
    ends = {
        end: [*lines[end].tolist(), *[""] * len(gates), *ties[end]]
        for end in ("from_bus", "to_bus")
    }
    labels = {"line": network.links, "kind": np.repeat(list(kinds), counts), **ends}
    flow = run.link_flows()
    signed = np.round(np.hstack([prices.branch, parts.tie_prices]), 7)
    binding = -np.sign(signed).astype(int)
    forward = np.where(binding == 0, flow >= -SMALL_MW, binding > 0)
    limit = np.asarray(np.where(forward, network.link_limit, network.link_reverse_limit))
    limit[np.isinf(limit)] = np.nan
    return _by_period(
        market, labels, mw=flow, limit_mw=limit, shadow_price=-np.abs(signed), binding=binding
    )


def contingencies_table(run: Run, prices: Prices) -> pd.DataFrame:
    """The limits after an outage that have a price, or that are reached.

    Of the outages that fill or overload a line, only the worst is given.
    """
    security = run.market.security
    full, _ = security.worst(security.reached_after_outages(run.flows, run.flows))
    limits, row = np.unique(np.vstack([prices.after_outages, full]), axis=0, return_inverse=True)
    priced = row[: len(prices.outage_prices)]
    shadow_price = sums(priced, prices.outage_prices, len(limits)).round(7) + 0.0
    names = {name: pd.array(texts, dtype=str) for name, texts in security.names(limits).items()}
    columns = {
        "mw": _tidy(limits[:, 2] * security.flow(limits, run.flows)),
        "limit_mw": security.rating(limits),
        "shadow_price": shadow_price,
        "binding": limits[:, 2] * (shadow_price != 0),
    }
    return pd.DataFrame({"period": limits[:, 0] + 1, **names, **columns})


def reserves_table(run: Run, prices: Prices) -> pd.DataFrame:
    offers = run.market.reserves.offers
    point = offers["point"].to_numpy()
    key = offers["slot"].to_numpy() * len(prices.reserve) + point
    _, first, award = np.unique(key, return_index=True, return_inverse=True)
    names = {name: offers[name].array.take(first) for name in ("period", "unit", "product")}
    mw, price = sums(award, run.x.reserve.value, len(first)), prices.reserve[point[first]]
    return pd.DataFrame({**names, "mw": _tidy(mw), "price": _tidy(price)}, copy=False)


def reserve_prices_table(market: Market, prices: Prices) -> pd.DataFrame:
    points = _typed(market.reserves.points, period=int, product=str, area=str)
    return points.assign(price=_tidy(prices.reserve))


def requirements_table(run: Run, prices: Prices) -> pd.DataFrame:
    reserves = run.market.reserves
    awarded = sums(reserves.offers["point"], run.x.reserve.value, len(reserves.points))
    if run.market.reserve_flows.count:
        awarded += run.market.reserve_flows.imports @ run.x.reserve_flow.value
    provided = reserves.serves @ awarded
    table = _typed(reserves.requirements, period=int, requirement=str, area=str, products=str)
    table = table.assign(
        required_mw=_tidy(reserves.required_mw),
        provided_mw=_tidy(provided),
        shadow_price=_tidy(prices.requirement),
        shortage=reserves.required_mw - provided > SMALL_MW,
    )
    return _in_period_order(table)


def bid_awards_table(run: Run) -> pd.DataFrame:
    bids = run.market.bids
    names = {name: bids[name] for name in ("period", "bid", "bus", "kind")}
    amounts = {"bid_mw": bids["mw"], "bid_price": bids["price"], "mw": _tidy(run.x.bought.value)}
    return _in_period_order(pd.DataFrame({**names, **amounts}))


def withdrawals_table(run: Run) -> pd.DataFrame:
    market, x = run.market, run.x
    return _by_period(
        market,
        {"bus": market.case.buses["bus"]},
        demand_mw=market.demand,
        unserved_mw=sums(x.unserved_nodes, x.unserved.value, market.nodes),
        bid_mw=sums(market.bids["node"], market.bids["sign"] * x.bought.value, market.nodes),
        spilled_mw=sums(x.spill_nodes, x.spilled.value, market.nodes),
        loss_mw=run.power_flows.losses(x.net_injection()),
    )


def islands_table(market: Market) -> pd.DataFrame:
    network = market.network
    island = network.buses[network.island_reference[network.island]]
    grid = network.buses[network.grid_reference[network.grid]]
    return pd.DataFrame({"bus": network.buses, "island": island, "grid": grid})


def waivers_table(market: Market) -> pd.DataFrame:
    """A row for each rule that gave way to an outage or a derating."""
    names = market.units["unit"]
    rows = [
        (t + 1, names[unit], rule)
        for rule in RULES
        for t, unit in np.argwhere(market.by_period(market.by_slot(f"{rule}_waived")))
    ]
    return _in_period_order(_typed(rows, period=int, unit=str, rule=str))


def operation_tables(run: Run, prices: Prices, parts: Components) -> dict[str, pd.DataFrame]:
    """The tables that day-ahead and real time share: what happened, and at what prices."""
    return {
        "prices": prices_table(run.market, prices, parts),
        "dispatch": dispatch_table(run),
        "storage": storage_table(run, prices),
        "flows": flows_table(run, prices, parts),
        "contingencies": contingencies_table(run, prices),
        "reserves": reserves_table(run, prices),
        "reserve_prices": reserve_prices_table(run.market, prices),
        "requirements": requirements_table(run, prices),
        "reserve_flows": reserve_flows_table(run, prices),
        "constraints": constraints_table(run, prices),
        "withdrawals": withdrawals_table(run),
        "violations": violations_table(run),
    }


def violations_table(run: Run) -> pd.DataFrame:
    """A row for each use of a penalty."""
    market, x, network = run.market, run.x, run.market.network
    rows: list[tuple[int, str, str, str, float, float]] = []
    for kind, nodes, mw, penalty in (
        ("unserved", x.unserved_nodes, x.unserved.value, market.settings.shortage_price),
        ("spilled", x.spill_nodes, x.spilled.value, market.settings.surplus_price),
    ):
        for used in np.flatnonzero(mw > SMALL_MW):
            t, bus = divmod(int(nodes[used]), len(network.buses))
            rows.append((t + 1, kind, network.buses[bus], "", mw[used], penalty))
    limits, over = run.worst_overloads()
    lines, outages = market.security.names(limits).values()
    for (t, branch, *_), line, outage, excess in zip(limits, lines, outages, over, strict=True):
        rows.append((t + 1, "overload", line, outage, excess, network.penalty[branch]))
    short = x.reserve_short.value
    for used in np.flatnonzero(short > SMALL_MW):
        step = x.soft_steps.iloc[used]
        place = f"{step['requirement']} in {step['area']}" if step["area"] else step["requirement"]
        rows.append((step["period"], "reserve short", place, "", short[used], step["penalty"]))
    rows += constraints_passed(run)
    table = _typed(rows, period=int, kind=str, place=str, outage=str, mw=float, penalty=float)
    if not rows:
        return table.assign(cost=0.0)
    table = _in_period_order(table)
    cost = table["mw"] * table["penalty"] * market.settings.money_per_mw
    # A constraint's penalty is shown as it was given: in money for one of its own units.
    table.loc[table["kind"] == "constraint", "penalty"] *= market.settings.money_per_mw
    return table.assign(cost=cost).round(10)
