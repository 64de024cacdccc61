import numpy as np
import pandas as pd
import pytest
from markets import line, market, need, offer, tie
from scipy.sparse.csgraph import connected_components

import marketlib as ml
from marketlib.exchange import one_part_case, split_market

ENDS = ("from_area", "to_area")


def random_areas(seed):
    """Round numbers, so that curves meet on steps, offers tie, and ties are exactly full. Even seeds are Japan."""
    rng = np.random.default_rng(seed)

    def tens(low, high):
        return 10 * int(rng.integers(low, high + 1))

    if seed % 2:
        areas = list("ABCDEFG"[: rng.integers(2, 8)])
        ends = [rng.choice(areas, 2, replace=False) for _ in range(rng.integers(1, 2 * len(areas)))]
    else:
        japan = ml.example_case("japan_nine_area")
        areas, ends = list(japan.buses["bus"]), japan.ties[["from_bus", "to_bus"]].to_numpy()
    ties = [
        {"tie": f"T{n}", "from_bus": a, "to_bus": b, "limit_mw": tens(1, 4), "reverse_limit_mw": tens(0, 4)}
        | [{}, {"limit_mw": None}, {"reverse_limit_mw": -10}, {"limit_mw": 0}][
            rng.choice(4, p=[0.85, 0.05, 0.05, 0.05])
        ]
        for n, (a, b) in enumerate(ends)
    ]
    units, offers, bids, demand = [], [], [], []
    for area in areas:
        for n in range(rng.integers(1, 4)):
            least = rng.choice([0, 10, -10], p=[0.85, 0.1, 0.05])
            units.append({"unit": f"{area}{n}", "bus": area, "max_mw": None, "min_mw": least, "must_run": True})
            offers.append({"unit": f"{area}{n}", "mw": tens(1, 4), "price": rng.integers(-1, 9)})
        for period in range(1, 9):
            demand.append({"bus": area, "mw": tens(0, 4), "period": period})
            if rng.random() < 0.5:
                terms = {"mw": tens(1, 3), "price": rng.integers(0, 12), "period": period}
                bids.append(
                    {"bid": f"{area}{period}", "bus": area, "kind": rng.choice(["load", "load", "inc"])} | terms
                )
    settings = {"period_minutes": 30, "price_unit": "JPY/kWh"}
    settings |= {"shortage_price": rng.choice([8, 50]), "surplus_price": 3} if seed % 5 else {}
    return ml.Case(units=units, offers=offers, bids=bids, demand=demand, ties=ties, settings=settings)


@pytest.mark.parametrize("seed", range(30))
def test_splitting_agrees_with_area_lmps(seed):
    case, rule = random_areas(seed), ("next", "last")[seed // 2 % 2]
    try:
        lmps = ml.clear(case, tie_rule=rule)
    except ml.InfeasibleError:
        with pytest.raises(ml.InfeasibleError, match="in period"):
            split_market(case, tie_rule=rule)
        return
    split = split_market(case, tie_rule=rule)
    assert split.prices["price"].tolist() == pytest.approx(lmps.prices["lmp"].tolist(), abs=1e-6)
    assert split.congestion_income == pytest.approx(lmps.summary["congestion_rent"], abs=0.01)
    assert split.prices["unserved_mw"].sum() == pytest.approx(lmps.withdrawals["unserved_mw"].sum(), abs=1e-4)
    assert (split.prices.groupby(["period", "group"])["price"].nunique() == 1).all()

    flows = split.flows.merge(case.ties, on="tie")
    assert flows["mw"].between(-flows["reverse_limit_mw"].fillna(np.inf) - 1e-6, flows["limit_mw"] + 1e-6).all()
    sent, received = (flows.groupby(["period", end])["mw"].sum().rename_axis(["period", "area"]) for end in ENDS)
    exports = split.prices.set_index(["period", "area"])["export_mw"]
    assert exports.sub(sent, fill_value=0).add(received, fill_value=0).abs().max() < 1e-6
    for _, chosen in flows[(flows["mw"].abs() > 1e-5) & ~(flows["reverse_limit_mw"] < 0)].groupby("period"):
        start, end = (pd.Index(case.buses["bus"]).get_indexer(chosen[name]) for name in ENDS)
        arrows = np.zeros((len(case.buses),) * 2)
        arrows[np.where(chosen["mw"] > 0, start, end), np.where(chosen["mw"] > 0, end, start)] = 1
        assert connected_components(arrows, connection="strong")[0] == len(arrows), "power circles a loop"


def test_the_steps_of_the_exchanges_example():
    split = split_market(ml.example_case("jepx_example"))
    assert split.steps[["areas", "import_mw", "price"]].to_numpy().tolist() == [
        ["A, B", 0, 11.5],
        ["A", -10, 10.5],
        ["B", 10, 12.5],
    ]
    assert split.steps.loc[0, ["exporters", "ties", "needed_mw", "limit_mw"]].tolist() == ["A", "AB", 15, 10]
    assert split.congestion_income == 10_000 * 0.5 * (12.5 - 10.5)
    # B's own offers of 10 and 7.5 MW stand on the 10 MW that it imports.
    curves = split.curves(step=3)
    assert curves["price"].tolist() == [-np.inf, 11, 12.5, 13, 13.5, np.inf]
    assert curves["sell_mw"].tolist() == [10, 20, 20, 27.5, 27.5, 27.5]
    assert curves["buy_mw"].tolist() == [25, 25, 25, 5, 5, 0]


@pytest.mark.parametrize(("load", "prices", "ties"), [(70, [5, 5, 5], ""), (90, [5, 5, 9], "CA, BC")])
def test_a_loop_splits_only_when_every_way_round_is_full(load, prices, ties):
    loop = [tie("CA", 500, reverse_limit_mw=30), tie("AB", 100), tie("BC", 50, reverse_limit_mw=0)]
    buses = {"bus": list("ABC")}
    split = split_market(market({"G1": ("A", 200, 5), "G2": ("C", 200, 9)}, {"C": load}, ties=loop, buses=buses))
    assert split.prices["price"].tolist() == prices
    assert split.prices["system_price"].tolist() == [5, 5, 5]
    assert split.steps["ties"][0] == ties


@pytest.mark.parametrize(("rule", "prices", "groups"), [("last", [5, 5], [1, 1]), ("next", [5, 9], [1, 2])])
def test_an_exactly_full_tie_is_left_to_the_tie_rule(rule, prices, groups):
    case = market({"G1": ("A", 200, 5), "G2": ("B", 200, 9)}, {"B": 50}, ties=[tie("AB", 50)])
    split = split_market(case, tie_rule=rule)
    assert split.prices[["price", "group"]].T.to_numpy().tolist() == [prices, groups]
    assert split.steps.query("exporters == ''")["price"].tolist() == sorted(set(prices))


def test_a_shortage_behind_a_tie_names_the_place():
    case = market({"G1": ("A", 200, 5), "G2": ("B", 20, 9)}, {"B": [10, 100]}, ties=[tie("AB", 50)])
    with pytest.raises(ml.InfeasibleError, match="in period 2, supply is 30 MW short in B"):
        split_market(case)


@pytest.mark.parametrize(
    ("terms", "tables", "message"),
    [
        ({"start_cost": 5}, {}, r"switched off \(G\).*one_part_case"),
        ({"ramp_mw_per_hour": 5}, {}, "ramp limits"),
        ({}, {"reserve_offers": [offer("G", "SR", 5)], "reserve_requirements": [need("SR", 5)]}, "reserves"),
        ({}, {"lines": [line("AB")]}, "joined by ties alone"),
    ],
)
def test_what_curves_cannot_say_is_refused(terms, tables, message):
    with pytest.raises(ml.MarketError, match=message):
        split_market(market({"G": ("A", 20, 5, terms)}, {"A": 4}, **tables))


def test_one_part_offers_carry_the_no_load_cost_and_keep_outages_and_must_run():
    units = {
        "Base": ("A", 30, 9, {"min_mw": 20, "no_load_cost": 900, "must_run": True}),
        "Gas": ("A", 100, 5, {"min_mw": 50, "no_load_cost": 200, "start_cost": 1000, "min_up_hours": 5}),
    }
    away = [{"unit": "Base", "max_mw": 0, "period": 2}, {"unit": "Gas", "max_mw": 40, "period": 3}]
    plain = one_part_case(market(units, {"A": [25, 25, 25]}, availability=away))
    assert split_market(plain).prices["price"].tolist() == [5 + 200 / 100, 7, 9]
    assert ml.clear(plain).dispatch["mw"].tolist() == [20, 5, 0, 25, 25, 0]


def test_an_empty_area_behind_a_one_way_tie_takes_its_neighbours_price():
    case = market({"G": ("A", 30, 20)}, {"A": 0}, ties=[tie("BA", 20, reverse_limit_mw=0)])
    assert split_market(case).prices["price"].tolist() == [20, 20]


def test_islands_are_groups_of_their_own_even_at_one_price():
    split = split_market(market({"G1": ("A", 30, 20), "G2": ("B", 30, 20)}, {"A": 10, "B": 10}))
    assert split.prices["group"].tolist() == [1, 2]
    assert "each balances alone" in str(split)


def test_a_pump_stands_on_the_buying_curve():
    case = market({"G": ("A", 100, 5), "Pump": ("A", 30, 8, {"min_mw": -40})}, {"A": 10})
    curves = split_market(case).curves()
    assert curves[["sell_mw", "buy_mw"]].T.to_numpy().tolist() == [[0, 100, 130, 130], [50, 50, 50, 10]]
