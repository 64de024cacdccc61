"""Shortage pricing: the flag, the three causes, the cap and reserve on hand."""

import pytest
from markets import line, market, need, offer
from pytest import approx

import marketlib as ml
from marketlib.realtime import cap_prices, energy_component, reserve_on_hand


def subzone(loads=(90,)):
    demand = {"bus": "Bus", "mw": loads, "period": range(1, len(loads) + 1)}
    return ml.example_case("shortage_subzone").replace(demand=demand)


@pytest.mark.parametrize(
    ("load", "lmp", "short"),
    [(700, 80, False), (890, 80 + 2 * 300, True), (920, 400 + 850, True), (960, 80 + 2 * 850, True)],
)
def test_each_step_of_the_demand_curves_enters_the_price(load, lmp, short):
    """A MW more from Gas, at 80, gives up reserve that counts twice. One from Oil, at 400, gives up only primary."""
    result = ml.clear(ml.example_case("shortage_steps").change("demand", "Bus", mw=load))
    assert result.prices["lmp"].item() == approx(lmp)
    assert result.requirements["shortage"].tolist() == [short, short]


def test_the_three_causes():
    """G is marginal behind a full line. Its last MW of headroom is reserve, which is short at 850."""
    units = {"G": ("B", 100, 50), "Cheap": ("A", 500, 20)}
    tables = {"reserve_offers": [offer("G", "SR", 50)], "reserve_requirements": [need("SR", 30, penalty=850)]}
    case = market(units, {"B": 120}, lines=[line("AB", 40)], settings={"reference_bus": "B"}, **tables)
    causes = {"marginal_cost": 50, "congestion_cost": 0, "lost_opportunity_cost": 850}
    assert energy_component(ml.clear(case)) == {"energy": 900, "marginal": "G"} | causes
    # At bus 3 of the lecture's case, a MW more takes 2 MW at 40 and gives back 1 MW at 20.
    found = energy_component(ml.clear(ml.example_case("three_bus").with_settings(reference_bus=3)))
    assert [found[name] for name in ("energy", *causes)] == approx([60, 40, 20, 0])
    lossy = market(
        {"G": ("A", 100, 50)}, {"B": 10}, lines=[line("AB")], buses={"bus": ["A", "B"], "penalty_factor": [1.1, 1]}
    )
    assert energy_component(ml.clear(lossy))["marginal_cost"] == approx(55)


def test_only_the_periods_above_the_cap_are_rerun():
    capped = cap_prices(ml.clear(subzone([50, 90])))
    assert capped.steps[["period", "run", "energy"]].to_numpy().tolist() == [
        [1, 1, 2000],
        [2, 1, 5400],
        [2, 2, 4550],
        [2, 3, 3700],
    ]
    assert capped.prices["lmp"].tolist() == [2000, 3700]
    assert [len(run.requirements) for run in capped.runs] == [8, 7, 6]
    assert capped.reserve_prices.query("product == 'SR'")["price"].tolist() == [0, 1700]


@pytest.mark.parametrize(
    ("options", "runs", "lmp", "note"),
    [
        ({"method": "flat"}, 1, 3750, "cut to the cap"),
        ({"method": "none"}, 1, 5400, "left as it is"),
        ({"cap": 5000}, 2, 4550, ""),
        ({"offer_cap": 1000}, 3, 2750, "cut to the cap"),
    ],
)
def test_the_cap_and_the_method_are_parameters(options, runs, lmp, note):
    capped = cap_prices(ml.clear(subzone()), **options)
    assert (len(capped.runs), capped.prices["lmp"].item()) == (runs, lmp)
    assert bool(capped.summary["notes"]) == bool(note)
    assert note in str(capped)


def test_a_cap_in_dollars_is_not_applied_to_yen():
    with pytest.raises(ml.MarketError, match="Give cap, or offer_cap and adder, in JPY/kWh"):
        cap_prices(ml.clear(subzone().with_settings(price_unit="JPY/kWh")))


def test_a_unit_above_its_base_point_has_less_reserve_on_hand():
    result = ml.clear(ml.example_case("shortage").change("demand", "Bus", mw=75))
    columns = ["cleared_mw", "at_base_points_mw", "on_hand_mw", "shortage_priced", "short_on_hand"]
    assert reserve_on_hand(result, {"G": 88})[columns].iloc[0].tolist() == [20, 25, 12, False, True]
    assert reserve_on_hand(result, {"G": 10})["on_hand_mw"][0] == 50
    assert reserve_on_hand(result, {"G": 0})["on_hand_mw"][0] == 0
    slow = ml.clear(result.case.change("units", "G", ramp_mw_per_hour=132, initial_mw=75))
    assert reserve_on_hand(slow, {"G": 10})["on_hand_mw"][0] == approx(22)
