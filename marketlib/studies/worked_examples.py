"""The publications' worked examples, cleared afresh and set beside the values expected of them."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from marketlib.bundled import DATA, example_case
from marketlib.capacity import clear_capacity
from marketlib.energy.clearing import clear
from marketlib.errors import MarketError, suggest
from marketlib.exchange import split_market

OCCTO_2018 = "約定方法（市場分断）の検討に向けた論点整理について, OCCTO, 2018-07-12"
OCCTO_2023 = "同時最適化（Co-opt）および混雑反映価格（LMP）について, OCCTO, 2023-01-31"
NTHU_2021 = "U.S. Electricity Market Introduction & Work Experiences, National Tsing Hua University, 2021-03-19"
HUA_BALDICK = "A Convex Primal Formulation for Convex Hull Pricing, Hua and Baldick, IEEE Trans. Power Systems, 2017"


@dataclass(frozen=True)
class Example:
    title: str
    source: str
    inputs: str  # "printed", "reconstructed" or "ours"
    remark: str
    compute: Callable[[], dict[str, float]]


def _column(table: pd.DataFrame, name: str, column: str) -> dict[str, float]:
    return dict(zip(table[name], table[column], strict=True))


def _coopt() -> dict[str, float]:
    result = clear(example_case("coopt"))
    outputs = {f"{unit.lower()}_mw": mw for unit, mw in _column(result.dispatch, "unit", "mw").items()}
    return outputs | {"lmp": result.prices["lmp"].item(), "sr_price": result.reserve_prices["price"].item()}


def _three_bus() -> dict[str, float]:
    case = example_case("three_bus")
    result = clear(case)
    free = clear(case.change("lines", "L13", limit_mw=None), ranges=True).prices
    return {
        **{f"{unit.lower()}_mw": mw for unit, mw in _column(result.dispatch, "unit", "mw").items()},
        **{f"lmp_{bus}": lmp for bus, lmp in _column(result.prices, "bus", "lmp").items()},
        **{f"flow_{a}_{b}": mw for a, b, mw in result.flows[["from_bus", "to_bus", "mw"]].to_numpy()},
        "shadow_price": _column(result.flows, "line", "shadow_price")["L13"],
        "congestion_rent": result.summary["congestion_rent"],
        "unconstrained_lmp": _column(free, "bus", "lmp")["3"],
        "unconstrained_lmp_low": _column(free, "bus", "lmp_low")["3"],
    }


def _negative_lmp() -> dict[str, float]:
    result = clear(example_case("negative_lmp"))
    prices = {f"lmp_{bus}": lmp for bus, lmp in _column(result.prices, "bus", "lmp").items()}
    return prices | {"shadow_price": _column(result.flows, "line", "shadow_price")["L24"]}


def _pjm5() -> dict[str, float]:
    result = clear(example_case("pjm5"))
    at_units = result.case.units.merge(result.prices, on="bus")
    parts = {
        f"{part}_{unit.lower()}": value
        for part in ("lmp", "loss", "congestion")
        for unit, value in _column(at_units, "unit", part).items()
    }
    return parts | {"energy": result.prices["energy"][0], "shadow_price": result.flows["shadow_price"].item()}


def _pjm5_relax() -> dict[str, float]:
    case = example_case("pjm5_network")
    results = {limit: clear(case.change("lines", "ED", limit_mw=limit)) for limit in (230, 231)}
    outputs = {
        f"{unit.lower()}_mw_{limit}": mw
        for limit, result in results.items()
        for unit, mw in _column(result.dispatch, "unit", "mw").items()
    }
    return outputs | {"shadow_price": _column(results[230].flows, "line", "shadow_price")["ED"]}


def _uplift() -> dict[str, float]:
    units = clear(example_case("uplift")).settlement
    units["margin"] = units["revenue"] - units["energy_cost"]
    return {
        f"{amount}_{unit.lower()}": yen
        for amount in ("margin", "make_whole")
        for unit, yen in _column(units, "unit", amount).items()
    }


def _lmp_and_hull(name: str, suffix: str) -> dict[str, float]:
    """Prices are those of the last period."""
    fixed, hull = (clear(example_case(name), rule) for rule in ("lmp", "convex-hull"))
    return {
        f"lmp{suffix}": fixed.prices["lmp"].iloc[-1],
        "lmp_lost_opportunity": fixed.summary["lost_opportunity"],
        f"hull_price{suffix}": hull.prices["lmp"].iloc[-1],
        "hull_lost_opportunity": hull.summary["lost_opportunity"],
    }


def _area_prices(name: str) -> dict[str, float]:
    prices = split_market(example_case(name)).prices
    return {f"price_{area.lower()}": price for area, price in _column(prices, "area", "price").items()}


def _two_area() -> dict[str, float]:
    lmps = clear(example_case("two_area")).prices
    return _area_prices("two_area") | {"congestion_b": _column(lmps, "bus", "congestion")["B"]}


def _jepx_example() -> dict[str, float]:
    national = split_market(example_case("jepx_example")).steps.iloc[0]
    first = {"system_price": national["price"], "unconstrained_flow_kw": 1000 * national["needed_mw"]}
    return first | _area_prices("jepx_example")


def _option1() -> dict[str, float]:
    """The source counts in 万kW, which is 10 MW."""
    case = example_case("capacity_option1")
    whole, split = clear_capacity(case, "1"), clear_capacity(case.change("ties", "AB", limit_mw=100), "1").areas
    return {
        "system_price": whole.summary["national_price"],
        "volume": whole.summary["awarded_mw"] / 10,
        "flow": whole.flows["mw"].item() / 10,
        **{f"split_price_{block}": split["price"][block - 1] for block in (1, 2)},
        **{f"split_sold_{block}": split["awarded_mw"][block - 1] / 10 for block in (1, 2)},
    }


def _floors() -> dict[str, float]:
    added = _column(clear_capacity(example_case("capacity_floors"), "2-1").floors, "areas", "added_mw")
    return {f"added_{areas.replace('+', '').lower()}": mw / 10 for areas, mw in added.items()}


def _shortfall(option: str, criterion: str) -> dict[str, float]:
    result = clear_capacity(example_case("capacity_shortfall"), option, criterion=criterion)
    added = result.log.query("action == 'add'")
    cost, price = (added["mw"] * added["price"]).sum() / 10, _column(result.areas, "area", "price")["B"]
    return {"added": result.summary["added_mw"] / 10, "cost": cost, "last_price": price}


def _correction() -> dict[str, float]:
    summary = clear_capacity(example_case("capacity_correction"), "2-2").summary
    return {"added_mw": summary["added_mw"], "removed_mw": summary["dropped_mw"]}


EXAMPLES = {
    "coopt": Example(
        "Energy and reserve from two units",
        OCCTO_2023,
        "ours",
        "The source gives the method and no figures. The expected values are derived by hand in the chapter.",
        _coopt,
    ),
    "three_bus": Example(
        "Three buses and one full line",
        NTHU_2021,
        "printed",
        "Without the limit, any price from 20 to 40 clears the market. The lecture prints 40.",
        _three_bus,
    ),
    "negative_lmp": Example(
        "A negative price",
        NTHU_2021,
        "reconstructed",
        "The network is rebuilt from the printed shift factors.",
        _negative_lmp,
    ),
    "pjm5": Example(
        "PJM's five buses with losses",
        OCCTO_2023,
        "reconstructed",
        "Offers and factors are as printed; where the load stands is ours. Brighton's shift factor appears once as "
        "0.207167 in the copy that we read, a misprint for 0.307167. The source's formula subtracts a loss price and "
        "its table adds a negative one; we follow the table.",
        _pjm5,
    ),
    "pjm5_relax": Example(
        "A shadow price by moving a limit 1 MW",
        OCCTO_2023,
        "reconstructed",
        "The source prints a shadow price of −60, from outputs in whole MW. Our lossless network gives the same "
        "outputs to the MW, and −62.32 unrounded.",
        _pjm5_relax,
    ),
    "uplift": Example(
        "Units A and B, and uplift",
        OCCTO_2023,
        "reconstructed",
        "The source prints the margins and the fixed costs. Sizes, offers and demand are ours.",
        _uplift,
    ),
    "hb1": Example(
        "A convex hull price for one hour",
        HUA_BALDICK,
        "printed",
        "The paper's example 1. We have its inputs and results at second hand.",
        lambda: _lmp_and_hull("hb1", ""),
    ),
    "hb2": Example(
        "Convex hull prices with a ramp limit",
        HUA_BALDICK,
        "printed",
        "The paper's example 2. We have its inputs and results at second hand.",
        lambda: _lmp_and_hull("hb2", "_3"),
    ),
    "two_area": Example(
        "Area prices as LMPs",
        OCCTO_2023,
        "reconstructed",
        "The source prints the prices and their components. Offers, demand and the tie are ours.",
        _two_area,
    ),
    "jepx_example": Example(
        "Market splitting at JEPX",
        OCCTO_2018,
        "printed",
        "The figure with the answers is missing from the copy that we read. They are derived by hand in the chapter.",
        _jepx_example,
    ),
    "option1": Example(
        "Capacity option 1: splitting on flows",
        OCCTO_2018,
        "printed",
        "Some slides give the prices in ¥/kWh, a misprint for ¥/kW.",
        _option1,
    ),
    "floors": Example(
        "Capacity option 2-1: floors",
        OCCTO_2018,
        "reconstructed",
        "The floors are printed. Each printed total includes the additions before it, and the offers are ours.",
        _floors,
    ),
    "option21": Example(
        "Capacity option 2-1: help from a neighbour",
        OCCTO_2018,
        "reconstructed",
        "The offers are printed. The source assumes how much is needed; we built a system for which that is computed.",
        lambda: _shortfall("2-1", "reliability"),
    ),
    "option22": Example(
        "Capacity option 2-2: adding at home",
        OCCTO_2018,
        "reconstructed",
        "The same offers and system as for option 2-1.",
        lambda: _shortfall("2-2", "floors"),
    ),
    "correction": Example(
        "Capacity option 2-2: the five steps",
        OCCTO_2018,
        "reconstructed",
        "The source prints no inputs. Our nine areas tell the same story, but do not give its table of EUE.",
        _correction,
    ),
}


def reproduce(*examples: str) -> pd.DataFrame:
    """Expected and computed values for the named worked examples, or for all of them.

    `origin` says where an expected value comes from: `published` is printed in the source, `derived` is worked out
    from the inputs, `corrected` replaces a misprint, and `literature` is a paper's figure taken at second hand.
    """
    for name in examples:
        if name not in EXAMPLES:
            raise MarketError(f"There is no worked example '{name}'. {suggest(name, EXAMPLES)}")
    computed = {f"{name}.{key}": v for name in examples or EXAMPLES for key, v in EXAMPLES[name].compute().items()}
    table = pd.read_csv(DATA / "worked_examples.csv", encoding="utf-8")
    table["example"] = table["id"].str.partition(".")[0]
    table = table[table["example"].isin(examples)] if examples else table
    table = table.assign(
        computed=table["id"].map(computed), inputs=[EXAMPLES[name].inputs for name in table["example"]]
    )
    table["matches"] = (table["computed"] - table["expected"]).abs() <= table["tolerance"]
    columns = ["id", "expected", "computed", "tolerance", "matches", "origin", "inputs", "example", "quantity"]
    return table[columns].reset_index(drop=True)
