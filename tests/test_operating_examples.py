"""Small markets with operating rules, solved by hand. The first are read from docs/operating-rules.md."""

import re
from pathlib import Path

import pandas as pd
import pytest
from markets import lmps, market, need, offer, tie
from pytest import approx
from test_faults import run

import marketlib as ml

PAGE = (Path(__file__).parents[1] / "docs" / "operating-rules.md").read_text("utf-8")
AREAS = [{"bus": bus, "area": bus} for bus in "ABC"]


def from_page(heading):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    tables = {}
    for name, text in re.findall(r"^`(\w+)`\n\n((?:\|.*\n)+)", section, re.M):
        head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
        tables[name] = pd.DataFrame(rows, columns=head)
    return ml.clear(names["case"].replace(**tables), gap=0), section


# Prices are east, north and west in period 1, and then in period 2.
@pytest.mark.parametrize(
    ("heading", "cost", "prices", "shadow_prices", "make_whole", "values"),
    [
        ("Rows to copy", (200 * 10 + 250 * 10 + 100 * 30) / 2, [10, 10, 10, 30, 30, 10], [], 0, {}),
        ("A fence", 3750 + (20 + 70) * 20 / 2, [30, 10, 10] * 2, [10, 10], 0, {}),
        ("A fuel limit", 3750 + 10 * 20, [10, 10, 10, 50, 50, 10], [160], 0, {"lng": -800}),
        # 222.5 tonnes less 12.5 moves 25 MWh, which leaves coal with 200 and LNG with 75.
        ("A CO₂ cap", 3750 + 25 * 20, [46] * 6, [40], 0, {"coal": -200 * 36, "lng": -75 * 16}),
        ("An inertia floor", 3750 + 5 * 40 + 5 * 20, [10, 10, 10, 30, 30, 10], [0, 0], 300, {}),
        (
            "Reserve for the largest unit",
            3750 + 450 * 4 / 2,
            [14, 14, 14, 30, 30, 14],
            [2, 0, 2, 0],
            900,
            {"coal": -900, "hydro": 900},
        ),
    ],
)
def test_the_rows_to_copy_clear_as_the_page_says(heading, cost, prices, shadow_prices, make_whole, values):
    result, text = from_page(heading)
    assert result.summary["cost"] == approx(cost)
    assert f"{cost:,.0f}" in text
    assert result.prices.sort_values(["period", "bus"])["lmp"].tolist() == approx(prices)
    assert result.constraints["shadow_price"].tolist() == approx(shadow_prices)
    assert result.summary["make_whole"] == approx(make_whole)
    assert result.settlement.query("constraint_value != 0").set_index("unit")["constraint_value"].to_dict() == approx(
        values
    )


def test_a_fence_is_named_and_its_rent_goes_to_the_operator():
    result, _ = from_page("A fence")
    assert result.summary["congestion_rent"] == approx(280 * 20) == result.summary["congestion_rent_by_flow"]
    assert result.constraints["price"].tolist() == approx([20, 20])
    assert not result.flows["shadow_price"].any()
    assert "fence" in str(result.explain("west", 1))


def test_a_unit_that_keeps_to_its_fuel_limit_has_lost_nothing():
    result, _ = from_page("A fuel limit")
    assert result.settlement.set_index("unit").loc["lng", ["profit", "lost_opportunity"]].tolist() == approx([800, 0])
    assert "lng_stock" in str(result.explain("east", 2))


def test_a_tie_limit_by_period_from_the_command_line(tmp_path):
    assert run("clear", "tie-limit-by-period", tmp_path)["cost"] == approx(150 * 10 + 60 * 10 + 90 * 30)
    assert pd.read_csv(tmp_path / "prices.csv").query("bus == 'east'")["lmp"].tolist() == approx([10, 30])


def test_a_penalty_is_money_for_each_unit_of_the_sum():
    """A MW over the tie saves 20 JPY/kWh for half an hour, which is 10,000 JPY."""
    settings = {"period_minutes": 30, "price_unit": "JPY/kWh"}
    result = ml.clear(limited([{"max": 50, "penalty": 9000}], [{"kind": "flow", "name": "AB"}], settings=settings))
    assert result.violations[["mw", "penalty", "cost"]].to_numpy().ravel() == approx([50, 9000, 450_000] * 2)
    assert lmps(result) == approx([10, 28] * 2)


def test_a_tie_that_reserve_fills_both_ways_has_its_whole_worth_in_a_note():
    """Regulation saves 50 by crossing and energy 20, so the two ways are worth 35 and 15."""
    case = market(
        {"W": ("A", 300, 10), "E": ("B", 300, 30)},
        {"A": 100, "B": 100},
        buses=AREAS[:2],
        ties=[tie("AB", 20, carries_reserve=True)],
        reserve_offers=[offer("W", "REG", 100, 1), offer("E", "REG", 100, 51)],
        reserve_requirements=[need("REG", 50, area="B")],
    )
    result = ml.clear(case)
    assert result.flows[["mw", "shadow_price"]].to_numpy().ravel() == approx([0, -20])
    assert any("AB both ways" in note and "up to 50 USD/MWh" in note for note in result.summary["notes"])


def limited(limits, terms, **tables):
    """W must make 40 of the 100 MW in each of two periods. By default the constraint is on its output."""
    rules = {
        "constraints": [{"constraint": "K"} | row for row in limits],
        "constraint_terms": [{"constraint": "K", "kind": "output", "name": "W", "factor": 1} | row for row in terms],
    }
    units = {"W": ("A", 300, 10), "E": ("B", 60, 30)}
    return market(units, {"B": [100, 100]}, **{"ties": [tie("AB", 200)]} | rules | tables)


@pytest.mark.parametrize(
    ("limit", "term", "message"),
    [
        ({"max": 10, "period": 2}, {}, "period 2: constraint K is 30 above its max of 10"),
        ({"max": 10}, {"kind": "flow", "name": "AB"}, "period 1: constraint K is 30 above its max of 10"),
        ({"max": 50, "over": "day"}, {}, "constraint K is 30 above its max of 50, summed to period 2"),
        ({"min": 3}, {"kind": "on"}, "constraint K is 2 below its min of 3"),
        ({"max": 0, "over": "horizon"}, {"kind": "start"}, "constraint K is 1 above its max of 0"),
    ],
)
def test_a_constraint_that_cannot_be_met_is_named(limit, term, message):
    with pytest.raises(ml.InfeasibleError, match=f"(?s){message}.*give it a penalty"):
        ml.clear(limited([limit], [term]))


def test_a_shortage_behind_a_narrowed_tie_names_its_period():
    with pytest.raises(ml.InfeasibleError, match=r":\n  period 2: supply is 30 MW short .* \(full: AB\)"):
        ml.clear(limited([], [], ties=[tie("AB", 200, margin_mw=20), tie("AB", 30, period=2)]))


@pytest.mark.parametrize(
    ("limits", "terms", "message"),
    [
        ([{}], [{}], "row 2, column max: 'K' has no limit"),
        ([{"min": 5, "max": 1}], [{}], "row 2, column min: 5 is above the max"),
        ([{"max": 1}], [], "'K' has no terms"),
        ([], [{}], "unknown constraint 'K'"),
        ([{"max": 1, "penalty": -1}], [{}], "column penalty: -1 is not allowed"),
        ([{"max": 1, "over": "week"}], [{}], "Choose from: period, day, horizon"),
        ([{"max": 1, "over": "horizon", "period": 1}], [{}], "a sum over the horizon has no period"),
        ([{"max": 1, "over": "day", "period": t} for t in (1, 2)], [{}], "row 3.*already has a row for this day"),
        ([{"max": 1, "over": "day"}, {"max": 2, "period": 2}], [{}], "row 3, column over"),
        ([{"max": 1}], [{"name": "AB"}], "This kind of term names a unit"),
        ([{"max": 1}], [{"kind": "flow"}], "A flow names a tie"),
        ([{"max": 1}], [{"kind": "reserve"}], "'W' offers no such reserve"),
        ([{"max": 1}], [{"product": "SR"}], "only a term of the kind reserve has a product"),
        ([{"max": 1}], [{"factor": None}], "column factor: this cell is blank"),
        ([{"max": 1}], [{}, {}], "row 3, column name: 'K' already has this term"),
    ],
)
def test_a_faulty_constraint_is_refused(limits, terms, message):
    with pytest.raises(ml.CaseError, match=message):
        limited(limits, terms)


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ([tie("AB", 200, period=1)], "'AB' has no row for period 2"),
        ([tie("AB", 200), tie("AB", 9, period=2), tie("AB", 8, period=2)], "row 4.*already has a row"),
        ([tie("AB", 200), tie("BA", 9, period=2, tie="AB")], "row 3, column from_bus"),
        ([tie("AB", 200, margin_mw=-1)], "column margin_mw: -1 is not allowed"),
        ([tie("AB", 200), tie("AB", None, period=2, margin_mw=150)], "row 3, column limit_mw: 'AB' has a margin"),
        ([tie("AB", 200, carries_reserve=True)], "'AB' does not join two areas"),
    ],
)
def test_a_faulty_tie_is_refused(ties, message):
    with pytest.raises(ml.CaseError, match=message):
        limited([], [], ties=ties)


@pytest.mark.parametrize(
    ("limit", "term", "ties", "place"),
    [
        ({"period": 9}, {}, [], "constraints (K)"),
        ({}, {"period": 9}, [], "constraint_terms (K)"),
        ({}, {}, [tie("AB", 100, period=9)], "ties (AB)"),
    ],
)
def test_a_stray_period_is_traced_to_its_table(limit, term, ties, place):
    result = ml.clear(limited([{"max": 50} | limit], [term], ties=[tie("AB", 200), *ties]))
    assert f"Period 9 is named in {place}, but" in result.summary["warnings"][0]
