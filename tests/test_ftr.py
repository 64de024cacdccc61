"""The auction of financial transmission rights, and their settlement."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from dense_network import ends, grids, line_limits
from markets import line, market, tie
from pytest import approx
from random_cases import random_tables, shuffled, with_emergency_limits
from scipy.optimize import linprog

import marketlib as ml
from marketlib.bundled import DATA
from marketlib.cli import main
from marketlib.ftr import clear_ftr, settle_ftr


def bid(path, mw, price, **more):
    return {"bid": path, "source": path[0], "sink": path[1], "mw": mw, "price": price, **more}


def held(path, mw, holder="H", **more):
    return {"holder": holder, "source": path[0], "sink": path[1], "mw": mw, **more}


def one_line(*bids, **tables):
    return ml.Case(lines=[line("AB", 100)], ftr_bids=list(bids), **tables)


def outcome(auction):
    return auction.awards["mw"].tolist(), auction.awards["price"].tolist()


def test_any_path_has_a_price():
    """From A to B, 0.4 MW takes AC, and 0.4 MW takes BC backwards. Their shadow prices are 7.75 and 9."""
    auction = clear_ftr(ml.example_case("ftr"))
    assert auction.price("A", "B") == approx(-0.5)
    assert auction.price("A", "B", "option") == approx(3.1)
    assert auction.price("B", "A", "option") == approx(3.6)
    assert auction.prices["price"].tolist() == approx([0, -0.5, 8])
    with pytest.raises(ml.MarketError, match="no sink 'D'"):
        auction.price("A", "D")


def test_an_option_earns_no_credit_for_counterflow():
    forward = bid("AB", 200, 10)
    assert outcome(clear_ftr(one_line(forward, bid("BA", 30, 1)))) == ([130, 30], [10, -10])
    assert outcome(clear_ftr(one_line(forward, bid("BA", 30, 1, kind="option")))) == ([100, 30], [10, 0])


def test_equal_bids_share_and_a_price_that_is_not_unique_is_the_lowest():
    mw, prices = outcome(clear_ftr(one_line(bid("AB", 50, 5), bid("AB", 150, 5))))
    assert (mw, prices) == (approx([25, 75]), [5, 5])
    assert outcome(clear_ftr(one_line(bid("AB", 100, 6), bid("AB", 50, 4)))) == ([100, 0], [4, 4])
    assert outcome(clear_ftr(one_line(bid("AB", 40, 0)))) == ([40], [0])


def test_a_sale_frees_capacity_and_is_paid_the_clearing_price():
    sale = bid("AB", 30, 4, holder="H", side="sell")
    case = one_line(bid("AB", 80, 9), sale, ftr_holdings=[held("AB", 90, price=2)])
    auction = clear_ftr(case)
    assert outcome(auction) == ([40, 30], [9, 9])
    assert (auction.summary["value"], auction.summary["revenue"]) == approx((40 * 9 - 30 * 4, 90))
    day = ml.clear(market({"G": ("A", 200, 10), "P": ("B", 200, 15)}, {"B": 150}, lines=case.lines))
    holders = auction.settle(day).holders.set_index("holder")
    assert holders["profit"].to_dict() == approx({"H": 60 * 5 - 90 * 2 + 30 * 9, "AB": 40 * (5 - 9)})
    assert outcome(clear_ftr(case.replace(ftr_bids=[bid("AB", 80, 3), sale])))[0] == [10, 0]


def test_a_hub_is_its_buses_by_weight():
    """A quarter of the hub is at C, behind a line of 10 MW."""
    hubs = {"hub": "H", "bus": ["B", "C"], "weight": [3, 1]}
    auction = clear_ftr(ml.Case(lines=[line("AB", 100), line("BC", 10)], hubs=hubs, ftr_bids=[bid("AH", 90, 2)]))
    assert outcome(auction) == ([40], [2])
    assert auction.price("A", "C") == approx(8)


def test_times_of_use_share_the_line_only_when_they_overlap():
    """The all-day bid offers 4 × 3 = 12 a MW, against 9 for the peak hour and 2 × 2 for the night's first 60 MW."""
    uses = {"time_of_use": ["peak", "night", "night"], "period": [2, 1, 3]}
    bids = bid("AB", 200, 9, time_of_use="peak"), bid("AB", 60, 2, time_of_use="night"), bid("AB", 200, 4)
    auction = clear_ftr(one_line(*bids, time_of_use=uses))
    assert outcome(auction) == (approx([60, 60, 40]), approx([9, 1.5, 4]))
    assert auction.summary["revenue"] == approx(100 * 12)
    assert "ends with period 3" in str(auction)
    day = market({"G": ("A", 200, 10), "P": ("B", 200, 15)}, {"B": [50, 150, 50]}, lines=auction.case.lines)
    assert auction.settle(ml.clear(day)).payoffs["payoff"].tolist() == approx([300, 0, 200])
    with pytest.raises(ml.MarketError, match="Give its case a time_of_use table"):
        auction.settle(ml.clear(day.replace(demand=[{"bus": "B", "mw": 5}])))


def test_money_follows_the_price_unit_and_the_hours():
    settings, demand = {"price_unit": "JPY/kWh", "period_minutes": 30}, {"B": [150] * 6}
    case = market({"G": ("A", 200, 10), "P": ("B", 200, 15)}, demand, lines=[line("AB", 100)], settings=settings)
    auction = clear_ftr(case.replace(ftr_bids=[bid("AB", 200, 2)]))
    assert auction.summary["revenue"] == approx(100_000 * 3 * 2)
    assert auction.settle(ml.clear(case)).holders["profit"].item() == approx(100_000 * 3 * (5 - 2))


def test_a_yearly_auction_and_then_a_monthly_one():
    yearly = clear_ftr(one_line(bid("AB", 200, 5)), share=0.6)
    monthly = clear_ftr(one_line(bid("AB", 200, 7), ftr_holdings=yearly.holdings), share=0.9)
    assert (outcome(yearly), outcome(monthly)) == (([60], [5]), ([30], [7]))
    assert monthly.shadow_prices[["mw", "limit_mw"]].to_numpy().tolist() == [[90, 90]]


def test_options_on_ties_choose_their_route():
    ring = [tie("AB", 30), tie("BC", 50), tie("AC", 100, reverse_limit_mw=10)]
    auction = clear_ftr(
        ml.Case(ties=ring, ftr_bids=[bid("AC", 500, 3, kind="option"), bid("CA", 500, 2, kind="option")])
    )
    assert outcome(auction) == ([130, 40], [3, 2])
    assert auction.price("A", "C") == approx(1)
    assert auction.price("B", "C", "option") == approx(0)


def test_published_shift_factors_stand_in_for_lines():
    gates = {"flowgates": [{"flowgate": "F", "limit_mw": 20}], "settings": {"reference_bus": "B"}}
    factors = {"flowgate": "F", "bus": ["A", "B"], "factor": [0.5, 0.1]}
    assert outcome(clear_ftr(ml.Case(**gates, shift_factors=factors, ftr_bids=[bid("AB", 90, 2)]))) == ([50], [2])


def test_infeasible_holdings_name_the_line_and_the_mw():
    with pytest.raises(ml.InfeasibleError, match="AB is 30 MW over: it carries 130 MW where 100 MW are released"):
        clear_ftr(one_line(bid("BA", 50, 1), ftr_holdings=[held("AB", 130), held("BA", 50, kind="option")]))
    twins = ml.Case(lines=[line("AB1", 100), line("AB2", 200)], ftr_holdings=[held("AB", 125)])
    assert clear_ftr(twins).summary["revenue"] == 0
    with pytest.raises(ml.InfeasibleError, match="AB1 after the loss of AB2 is 25 MW over"):
        clear_ftr(twins, n_1=True)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"ftr_bids": [bid("AZ", 1, 1)]}, "row 2, column sink: unknown sink 'Z'"),
        ({"ftr_bids": [bid("AA", 1, 1)]}, "both 'A'"),
        ({"ftr_bids": [bid("AB", 1, 1, time_of_use="peak")]}, "unknown time_of_use 'peak'"),
        ({"ftr_bids": [bid("AB", 6, 1, side="sell", holder="H")] * 2, "ftr_holdings": [held("AB", 10)]}, "sells 12 MW"),
        ({"ftr_holdings": [held("AB", 10), held("AB", 5, side="sell", kind="option")]}, "but holds 0 MW"),
        ({"hubs": [{"hub": "A", "bus": "B"}]}, "a bus is called 'A' too"),
        ({"hubs": [{"hub": "H", "bus": "B", "weight": 0}]}, "every weight of 'H' is 0"),
        ({"ftr_bids": [bid("AC", 1, 1)], "ties": [tie("CD", 5)]}, "No line or tie leads from A to C"),
        ({}, "Give it an ftr_bids table"),
    ],
)
def test_bad_input_is_named(tables, message):
    with pytest.raises(ml.MarketError, match=message):
        clear_ftr(one_line().replace(**tables))


def test_a_derated_line_underfunds_the_rights():
    """The rent is 60 × 5. The counterflow pays 100, so 400 is shared among claims of 600."""
    rights = [held("AB", 80, "X"), held("AB", 40, "Y"), held("BA", 20, "Z"), held("BA", 50, "O", kind="option")]
    case = market({"G": ("A", 200, 10), "P": ("B", 200, 15)}, {"B": 150}, lines=[line("AB", 60)], ftr_holdings=rights)
    settled = settle_ftr(ml.clear(case))
    assert settled.payoffs["target_payoff"].tolist() == approx([400, 200, -100, 0])
    assert settled.payoffs["payoff"].tolist() == approx([800 / 3, 400 / 3, -100, 0])
    assert (settled.summary["shortfall"], settled.summary["surplus"]) == approx((200, 0))
    assert not settled.summary["revenue_adequate"]


def test_the_command_line(tmp_path, capsys):
    assert main(["ftr", str(DATA / "ftr"), "--out", str(tmp_path), "--settle", str(DATA / "ftr")]) == 0
    assert pd.read_csv(tmp_path / "awards.csv")["mw"].tolist() == approx([50, 67.5, 97.5])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["value"], summary["revenue"]) == approx((1178.75, 928.75))
    assert summary["settlement"]["revenue_adequate"]
    again = ml.example_case("ftr").replace(ftr_holdings=pd.read_csv(tmp_path / "holdings.csv"), ftr_bids=None)
    assert clear_ftr(again).shadow_prices["mw"].tolist()[1:] == approx([125, 90])
    assert main(["ftr", str(DATA / "ftr"), "--out", str(tmp_path), "--share", "50"]) == 1
    assert "write 0.5 for 50%" in capsys.readouterr().err


def random_auction(seed):
    """Limits are firm, and wide enough for the phase shifters' own flow."""
    rng, tables = np.random.default_rng(seed), with_emergency_limits(random_tables(seed), seed)
    places = [*tables["buses"]["bus"], "Hub"]
    bids = pd.DataFrame([rng.choice(places, 2, replace=False) for _ in range(9)], columns=["source", "sink"])
    bids = bids.assign(bid=range(9), mw=10 * rng.integers(1, 6, 9), price=rng.integers(-2, 6, 9))
    tables["settings"] = {"shortage_price": 500, "surplus_price": 100}
    if "shift_degrees" in tables["lines"]:
        tables["lines"]["shift_degrees"] /= 5
    return tables | {
        "ftr_bids": bids.assign(kind=rng.choice(["obligation", "option"], 9, p=[0.6, 0.4])),
        "hubs": pd.DataFrame({"hub": "Hub", "bus": places[:2], "weight": [1, 3]}),
    }


def dense_paths(case, rights):
    buses = case.buses["bus"].to_numpy()
    at = {bus: 1.0 * (buses == bus) for bus in buses}
    at["Hub"] = at["B0"] / 4 + 3 * at["B1"] / 4
    return np.array([at[source] - at[sink] for source, sink in zip(rights["source"], rights["sink"], strict=True)])


def dense_value(case, n_1):
    """The auction's value when every choice of options to use has its own flows on the ties."""
    bids, ties = case.ftr_bids, case.ties
    options = np.flatnonzero(bids["kind"] == "option")
    choices = list(product([0, 1], repeat=len(options)))
    limits = list(line_limits(case, n_1))
    rows, room, balances = [np.zeros(len(bids) + len(choices) * len(ties))], [0], []
    for number, used in enumerate(choices):
        inject = dense_paths(case, bids).T
        inject[:, options] *= used
        inject = np.hstack([inject, np.kron(np.eye(1, len(choices), number), -ends(case, ties).T)])
        balances.append(grids(case) @ inject)
        rows += [factors @ inject for _, factors, _ in limits]
        room += [limit for *_, limit in limits]
    bounds = [(0, mw) for mw in bids["mw"]] + [*zip(-ties["reverse_limit_mw"], ties["limit_mw"], strict=True)] * len(
        choices
    )
    cost, balances = np.pad(-bids["price"], (0, len(bounds) - len(bids))), np.vstack(balances)
    return -case.periods * linprog(cost, rows, room, balances, np.zeros(len(balances)), bounds).fun


@pytest.mark.parametrize("seed", range(30))
def test_random_auctions_are_optimal_fairly_priced_and_funded(seed):
    tables, n_1 = random_auction(seed), seed % 2 == 1
    case = ml.Case(**tables)
    auction = clear_ftr(case, n_1=n_1)
    awards, best = auction.awards, dense_value(case, n_1)
    assert auction.summary["value"] == approx(best, abs=1e-5)
    assert (awards.query("bid_price > price + 1e-6").eval("bid_mw - mw") < 1e-6).all()
    assert (awards.query("bid_price < price - 1e-6")["mw"] < 1e-6).all()

    mixed = clear_ftr(ml.Case(**shuffled(tables, seed)), n_1=n_1).awards.set_index("bid").loc[awards["bid"]]
    assert mixed[["mw", "price"]].to_numpy() == approx(awards[["mw", "price"]].to_numpy(), abs=1e-4)

    day = ml.clear(case, n_1=n_1)
    spreads = -day.prices["lmp"].to_numpy().reshape(2, -1) @ dense_paths(case, awards).T
    owed = np.where(awards["kind"] == "option", spreads.clip(min=0), spreads).sum(axis=0) @ awards["mw"]
    assert owed <= day.summary["congestion_rent"] + 1e-4
    settled = auction.settle(day)
    assert settled.summary["revenue_adequate"]
    assert settled.holders["payoff"].sum() == approx(owed, abs=1e-4)


def test_rights_between_islands_are_not_settled_as_worthless():
    case = ml.example_case("ftr")
    with pytest.raises(ml.MarketError, match="no line or tie leads from B to C"):
        clear_ftr(case).settle(ml.clear(case.replace(lines=case.lines[:1])))
