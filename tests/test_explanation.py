"""Why this price at this bus?"""

import pytest
from markets import market
from pytest import approx

import marketlib as ml


def moves(explanation):
    return explanation.redispatch[["period", "name", "what", "mw"]].to_numpy().tolist()


def test_a_price_above_every_offer():
    result = ml.clear(ml.example_case("three_bus"))
    assert moves(result.explain(3)) == [[1, "Gen2", "energy", 2], [1, "Gen1", "energy", -1]]
    why = result.explain("1")
    assert why.constraints.iloc[0].tolist() == ["L13", "", approx(-60), approx(2 / 3), approx(-40)]
    assert why.units["unit"].tolist() == ["Gen1", "Gen2"]


def test_the_opportunity_cost_of_reserve():
    why = ml.clear(ml.example_case("coopt")).explain("Town")
    assert why.units[["unit", "opportunity_cost", "held_by"]].to_numpy().tolist() == [
        ["G1", 30, "reserve"],
        ["G2", 0, ""],
    ]


def test_a_ramp_reaches_into_another_period():
    units = {"Slow": ("A", 100, 20, {"ramp_mw_per_hour": 10, "initial_hours": 1}), "Dear": ("A", 100, 50)}
    why = ml.clear(market(units, {"A": [40, 80]})).explain("A", 1)
    assert sorted(moves(why)) == [[1, "Slow", "energy", 1], [2, "Dear", "energy", -1], [2, "Slow", "energy", 1]]
    assert why.redispatch["cost"].sum() == approx(why.lmp) == approx(-10)
    assert why.units["held_by"].tolist() == ["ramp limit"]


def test_demand_just_short_of_a_step_is_explained_by_that_step():
    why = ml.clear(market({"G": ("A", 100, 20), "H": ("A", 100, 50), "Z": ("B", 9, 5)}, {"A": 99.995, "B": 1})).explain(
        "A"
    )
    assert moves(why) == [[1, "G", "energy", 1]]
    assert why.units["unit"].tolist() == ["G"]


def test_a_penalty_and_a_full_fleet():
    case = market({"G": ("A", 100, 20)}, {"A": 100})
    assert "One MW less there saves 20.00" in str(ml.clear(case).explain("A"))
    assert moves(ml.clear(case.with_settings(shortage_price=900)).explain("A")) == [[1, "A", "unserved", 1]]


def test_an_unknown_bus_or_period():
    result = ml.clear(ml.example_case("coopt"))
    with pytest.raises(ml.MarketError, match="Did you mean 'Town'"):
        result.explain("Twon")
    with pytest.raises(ml.MarketError, match="no period 2"):
        result.explain("Town", 2)
