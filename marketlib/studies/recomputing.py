"""Each worked example, cleared afresh, under the names in data/worked_examples.csv."""

from collections.abc import Callable

import pandas as pd

from marketlib import competition
from marketlib.bundled import example_case
from marketlib.capacity import clear_capacity
from marketlib.case import Case
from marketlib.energy.clearing import clear
from marketlib.exchange import split_market
from marketlib.ftr import clear_ftr, settle_ftr
from marketlib.realtime import cap_prices, run_day


def _column(table: pd.DataFrame, name: str, column: str) -> dict[str, float]:
    return dict(zip(table[name], table[column], strict=True))


def _labelled(table: pd.DataFrame, name: str, column: str, label: str) -> dict[str, float]:
    """A column's values, each under `label` with its row's name in place of the braces."""
    return {label.format(row.lower()): value for row, value in _column(table, name, column).items()}


def coopt() -> dict[str, float]:
    result = clear(example_case("coopt"))
    return {
        **_labelled(result.dispatch, "unit", "mw", "{}_mw"),
        "lmp": result.prices["lmp"].item(),
        "sr_price": result.reserve_prices["price"].item(),
    }


def three_bus() -> dict[str, float]:
    case = example_case("three_bus")
    result = clear(case)
    free = clear(case.change("lines", "L13", limit_mw=None), ranges=True).prices
    flows = result.flows[["from_bus", "to_bus", "mw"]].to_numpy()
    return {
        **_labelled(result.dispatch, "unit", "mw", "{}_mw"),
        **_labelled(result.prices, "bus", "lmp", "lmp_{}"),
        **{f"flow_{start}_{end}": mw for start, end, mw in flows},
        "shadow_price": _column(result.flows, "line", "shadow_price")["L13"],
        "congestion_rent": result.summary["congestion_rent"],
        "unconstrained_lmp": _column(free, "bus", "lmp")["3"],
        "unconstrained_lmp_low": _column(free, "bus", "lmp_low")["3"],
    }


def negative_lmp() -> dict[str, float]:
    result = clear(example_case("negative_lmp"))
    prices = _labelled(result.prices, "bus", "lmp", "lmp_{}")
    return prices | {"shadow_price": _column(result.flows, "line", "shadow_price")["L24"]}


def pjm5() -> dict[str, float]:
    result = clear(example_case("pjm5"))
    at_units = result.case.units.merge(result.prices, on="bus")
    parts = {
        f"{part}_{unit.lower()}": value
        for part in ("lmp", "loss", "congestion")
        for unit, value in _column(at_units, "unit", part).items()
    }
    return parts | {
        "energy": result.prices["energy"][0],
        "shadow_price": result.flows["shadow_price"].item(),
    }


def pjm5_relax() -> dict[str, float]:
    case = example_case("pjm5_network")
    results = {limit: clear(case.change("lines", "ED", limit_mw=limit)) for limit in (230, 231)}
    outputs = {
        f"{unit.lower()}_mw_{limit}": mw
        for limit, result in results.items()
        for unit, mw in _column(result.dispatch, "unit", "mw").items()
    }
    return outputs | {"shadow_price": _column(results[230].flows, "line", "shadow_price")["ED"]}


def uplift() -> dict[str, float]:
    units = clear(example_case("uplift")).settlement
    units["margin"] = units["revenue"] - units["energy_cost"]
    return {
        f"{amount}_{unit.lower()}": yen
        for amount in ("margin", "make_whole")
        for unit, yen in _column(units, "unit", amount).items()
    }


def lmp_and_hull(name: str, suffix: str) -> dict[str, float]:
    """Prices are those of the last period."""
    fixed, hull = (clear(example_case(name), rule) for rule in ("lmp", "convex-hull"))
    return {
        f"lmp{suffix}": fixed.prices["lmp"].iloc[-1],
        "lmp_lost_opportunity": fixed.summary["lost_opportunity"],
        f"hull_price{suffix}": hull.prices["lmp"].iloc[-1],
        "hull_lost_opportunity": hull.summary["lost_opportunity"],
    }


def area_prices(name: str) -> dict[str, float]:
    prices = split_market(example_case(name)).prices
    return _labelled(prices, "area", "price", "price_{}")


def two_area() -> dict[str, float]:
    lmps = clear(example_case("two_area")).prices
    return area_prices("two_area") | {"congestion_b": _column(lmps, "bus", "congestion")["B"]}


def jepx_example() -> dict[str, float]:
    national = split_market(example_case("jepx_example")).steps.iloc[0]
    return {
        "system_price": national["price"],
        "unconstrained_flow_kw": 1000 * national["needed_mw"],
        **area_prices("jepx_example"),
    }


def option1() -> dict[str, float]:
    """The source counts in 万kW, which is 10 MW."""
    case = example_case("capacity_option1")
    whole = clear_capacity(case, "1")
    split = clear_capacity(case.change("ties", "AB", limit_mw=100), "1").areas
    return {
        "system_price": whole.summary["national_price"],
        "volume": whole.summary["awarded_mw"] / 10,
        "flow": whole.flows["mw"].item() / 10,
        **{f"split_price_{block}": split["price"][block - 1] for block in (1, 2)},
        **{f"split_sold_{block}": split["awarded_mw"][block - 1] / 10 for block in (1, 2)},
    }


def floors() -> dict[str, float]:
    result = clear_capacity(example_case("capacity_floors"), "2-1")
    added = _column(result.floors, "areas", "added_mw")
    return {f"added_{areas.replace('+', '').lower()}": mw / 10 for areas, mw in added.items()}


def shortfall(option: str, criterion: str) -> dict[str, float]:
    result = clear_capacity(example_case("capacity_shortfall"), option, criterion=criterion)
    added = result.log.query("action == 'add'")
    return {
        "added": result.summary["added_mw"] / 10,
        "cost": (added["mw"] * added["price"]).sum() / 10,
        "last_price": _column(result.areas, "area", "price")["B"],
    }


def correction() -> dict[str, float]:
    summary = clear_capacity(example_case("capacity_correction"), "2-2").summary
    return {"added_mw": summary["added_mw"], "removed_mw": summary["dropped_mw"]}


def ftr() -> dict[str, float]:
    auction = clear_ftr(example_case("ftr"))
    awards = auction.awards.assign(path=auction.awards["source"] + "_" + auction.awards["sink"])
    shadow_prices = _column(auction.shadow_prices, "line", "shadow_price")
    return {
        **_labelled(awards, "path", "mw", "mw_{}"),
        **_labelled(awards, "path", "price", "price_{}"),
        **{f"shadow_{'_'.join(line.lower())}": price for line, price in shadow_prices.items()},
        **{name: auction.summary[name] for name in ("value", "revenue")},
    }


def ftr_value() -> dict[str, float]:
    return {"payoff": settle_ftr(clear(example_case("ftr_value"))).payoffs["payoff"].item()}


def ftr_hedge() -> dict[str, float]:
    result = clear(example_case("ftr_hedge"))
    right, lmp = settle_ftr(result).payoffs.iloc[0], _column(result.prices, "bus", "lmp")
    payoff = right["payoff"] / right["mw"]
    return {"payoff_per_mw": payoff, "unhedged_per_mw": lmp["Load"] - lmp["Generator"] - payoff}


def shortage() -> dict[str, float]:
    capped = cap_prices(clear(example_case("shortage")))
    reserve = _labelled(capped.reserve_prices, "product", "price", "{}_price")
    return {"cap": capped.summary["cap"], "lmp": capped.prices["lmp"].item()} | reserve


def shortage_subzone() -> dict[str, float]:
    steps = cap_prices(clear(example_case("shortage_subzone"))).steps
    return dict(zip(("first_run", "second_run", "third_run"), steps["energy"], strict=True))


def _totals(case: Case) -> dict[str, float]:
    return _column(run_day(case, step_minutes=60).statements, "name", "total")


def two_settlement() -> dict[str, float]:
    load, unit = (_totals(example_case(f"two_settlement_{side}")) for side in ("load", "unit"))
    return {"load_charge": -load["Bus"], "generator_revenue": unit["Generator"]}


def convergence() -> dict[str, float]:
    case = example_case("convergence")
    before, after = _totals(case.replace(bids=None)), _totals(case)
    return {
        "load_cost_before": -before["Bus"],
        "load_cost_after": -after["Bus"],
        "dec_profit": after["Trader"],
    }


def monopoly() -> dict[str, float]:
    firm = competition.firms([2], rise=1)
    alone, taking = competition.monopoly(firm, 20, 2), competition.competitive(firm, 20, 2)
    return {
        "quantity": alone.mw,
        "price": alone.price,
        "competitive_price": taking.price,
        "deadweight_loss": alone.deadweight_loss,
    }


def duopoly(model: Callable[[Case, float, float], competition.Equilibrium]) -> dict[str, float]:
    found = model(competition.firms([20, 20]), 200, 1)
    return {
        "price": found.price,
        "quantity_each": found.firms["mw"].max(),
        "profit_each": found.firms["profit"].max(),
    }


def opportunity() -> dict[str, float]:
    unit = competition.firms([60], 400).replace(
        reserve_offers=[{"unit": "Firm 1", "product": "SR", "mw": 50, "price": 10}]
    )
    row = competition.opportunity_offers(unit, 70, 25, fixed_cost=16).iloc[0]
    return {
        f"{market}_{name}_cost": row[f"{market}_{column}"]
        for market in ("energy", "reserve")
        for name, column in (("full", "full_cost"), ("marginal", "offer"))
    }


def rsi() -> dict[str, float]:
    whole = competition.firms([0] * 4, 30).replace(demand=[{"bus": "Market", "mw": 100}])
    tight = example_case("counterflow")
    units = [{"unit": f"New {number}", "bus": "Inside", "max_mw": 90} for number in (1, 2)]
    offers = [{"unit": unit["unit"], "mw": 90, "price": 45} for unit in units]
    roomy = tight.replace(
        units=[*tight.units.to_dict("records"), *units],
        offers=[*tight.offers.to_dict("records"), *offers],
    )
    screens = {
        "three_pivotal_uncompetitive": competition.pivotal_test(clear(tight)),
        "three_pivotal_competitive": competition.pivotal_test(clear(roomy)),
        "single": competition.concentration(whole),
    }
    return {name: screen.table["rsi"].item() for name, screen in screens.items()}


def deb() -> dict[str, float]:
    bids = competition.default_bids(example_case("load_pocket"))
    return {"price": _column(bids, "unit", "price")["City 1"]}
