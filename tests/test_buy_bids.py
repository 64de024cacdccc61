"""Buy bids in commitment, and the remedies for having them at every node."""

from math import inf

import pytest
from markets import line, market

import marketlib as ml
from marketlib import simultaneous as sim


def bid(bus, mw, price):
    return {"bid": f"At {bus}", "bus": bus, "mw": mw, "price": price}


def bidding(*prices):
    units = {"Base": ("A", 100, 10), "Mid": ("A", 50, 20, {"min_mw": 20, "start_cost": 300})}
    return market(units, {"A": 60}, bids=[bid("A", 35, price) for price in prices])


@pytest.mark.parametrize(
    ("prices", "floor", "ceiling", "bought", "price"),
    [
        ((50, 40), 0, inf, 130, 20),  # the last 30 MW cost 900 from Mid, and are worth 1,200
        ((50, 31), 0, inf, 130, 20),
        ((50, 29), 0, inf, 100, 29),  # they are worth 870, though the bid is above Mid's offer
        ((15, 12), 0, inf, 100, 12),
        ((50, 8), 0, inf, 95, 10),
        ((8, 5), 0, inf, 60, 10),
        ((50, 40), 0, 90, 90, 10),
        ((8, 5), 80, inf, 80, 10),
        ((8, 5), 125, inf, 125, 20),
    ],
)
def test_bids_above_across_and_below_the_price(prices, floor, ceiling, bought, price):
    result = ml.clear(sim.within_limits(bidding(*prices), floor, ceiling))
    assert (result.dispatch["mw"].sum(), result.prices["lmp"].item()) == pytest.approx((bought, price))


def test_a_floor_out_of_reach_is_refused():
    with pytest.raises(ml.MarketError, match="can be 60 to 130 MW"):
        sim.within_limits(bidding(8, 5), 140)


def test_elastic_demand_divides_the_range_into_steps():
    case = sim.elastic_demand(market({"G": ("A", 200, 10)}, {"A": 100}), 0.8, 1.1, [5, 30, 20])
    assert case.demand["mw"].tolist() == [80]
    assert case.bids[["mw", "price"]].to_numpy().ravel().tolist() == pytest.approx([10, 30, 10, 20, 10, 5])


def test_what_each_remedy_loses():
    # At a price of 10 only A's first 10 MW are worth buying: 10 × 20. Spread by area, a third of them goes to B, where
    # they are worth 25 less. Merged, A's two steps bid 17 together, and the second loses 10 × 6.
    case = market(
        {"G": ("A", 100, 10)},
        {},
        buses={"bus": ["A", "B"], "area": "One"},
        lines=[line("AB")],
        bids=[bid("A", 10, 30), bid("A", 10, 4), bid("B", 10, 5)],
    )
    table = sim.compare_bid_remedies(case, node_steps=1)
    assert table["remedy"].tolist() == ["plain", "by area", "merged steps", "set aside"]
    assert table["welfare"][0] == pytest.approx(200)
    assert table["welfare_lost"].tolist() == pytest.approx([0, 250 / 3, 60, 0], abs=1e-5)


def test_a_bid_that_was_wrongly_set_aside_comes_back():
    # If Mid may be partly on, the price is 26 and the bids at 29 and 28 look safe. Together they pay for no start.
    case = bidding().replace(bids=[bid("A", 35, 50), bid("A", 20, 29), bid("A", 15, 28), bid("A", 5, 22)])
    table = sim.compare_bid_remedies(case, ["set aside"], margin=0.01)
    assert table["welfare"].tolist() == pytest.approx([35 * 50 + 5 * 29 - 1000] * 2)


@pytest.mark.parametrize(("seed", "margin"), [(0, 0.25), (1, 0.0)])
def test_setting_bids_aside_is_exact(seed, margin):
    case = sim.generated_network(24, periods=3, bid_steps=6, seed=seed)
    table, summary = sim.compare_bid_remedies(case, margin=margin, gap=0), ml.clear(case, gap=0).summary
    best = summary["bid_value"] - summary["cost"] - summary["penalty_cost"]
    assert table["welfare"][[0, 3]].tolist() == pytest.approx([best] * 2, rel=1e-7)
    assert (table["welfare"][[1, 2]] < best).all()
    assert table["bid_steps"][3] < table["bid_steps"][0]


def test_setting_bids_aside_stays_within_a_gap():
    table = sim.compare_bid_remedies(sim.generated_network(40, periods=4, bid_steps=5), ["set aside"], gap=0.005)
    assert -table["gap_cost"][0] - 1 <= table["welfare_lost"][1] <= table["gap_cost"][1] + 1
    assert table["gap_cost"][1] < 0.01 * abs(table["welfare"][0])
