"""Names and row order decide nothing: a case is set beside the same case in disguise."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import line, market
from mixed_days import mixed_tables
from pytest import approx
from random_cases import random_case

import marketlib as ml
from marketlib import simultaneous
from marketlib.capacity import adequacy, clear_capacity
from marketlib.case import ordering
from marketlib.case.case import given_tables
from marketlib.case.ordering import in_data_order
from marketlib.case.schema import TABLES
from marketlib.competition import best_strategy, mitigate
from marketlib.energy.inputs.market import Market
from marketlib.energy.scheduling.schedule import schedule_around
from marketlib.realtime import run_day
from marketlib.solver import StopRule

DATA = Path(__file__).parents[1] / "data"
NAMING = ["unit", "owner", "bus", "from_bus", "to_bus", "area", "areas", "line", "tie", "bid"]
NAMING += ["flowgate", "requirement", "constraint", "name"]


class Disguise:
    """Gives everything a new name that sorts anywhere, and shuffles the rows of every table."""

    def __init__(self, seed):
        self.rng, self.names = np.random.default_rng(seed), {"": ""}

    def name(self, old):
        return self.names.setdefault(old, f"n{self.rng.integers(10**12)}")

    def __call__(self, case):
        tables = given_tables(case)
        for title in sorted(tables.keys() - {"settings"}):
            rows = tables[title].copy()
            for column in rows.columns.intersection(NAMING):
                parts = rows[column].str.split("+") if column == "areas" else rows[column]
                rows[column] = [self._cell(cell) for cell in parts]
            order = self.rng.permutation(len(rows))
            if title == "offers":  # a unit's steps keep their order, which is part of their meaning
                order = np.argsort(rows["unit"].to_numpy(), kind="stable")
            tables[title] = rows.take(order)
        if "settings" in tables:
            settings = tables["settings"].copy()
            reference = self.name(case.settings.reference_bus)
            settings.loc[settings["key"] == "reference_bus", "value"] = reference
            tables["settings"] = settings
        return ml.Case(**tables)

    def _cell(self, cell):
        return "+".join(map(self.name, cell)) if isinstance(cell, list) else self.name(cell)

    def assert_same(self, first, second, *columns):
        """Rows are matched by their names."""
        named = [column for column in first if column in NAMING]
        keys = [*named, *first.columns.intersection(["period", "interval", "product", "horizon"])]
        first = first.assign(**{column: first[column].map(self.name) for column in named})
        one, two = (rows.sort_values(keys)[list(columns)].to_numpy() for rows in (first, second))
        np.testing.assert_allclose(one, two, atol=1e-5)


def assert_same_numbers(first, second):
    one, two = (table.select_dtypes("number") for table in (first, second))
    pd.testing.assert_frame_equal(one, two, rtol=1e-8, atol=1e-4)


def assert_clears_alike(case, seed, **options):
    disguise = Disguise(seed)
    first, second = (ml.clear(each, progress=False, **options) for each in (case, disguise(case)))
    assert second.summary["status"] == first.summary["status"]
    for key in ("cost", "penalty_cost", "bid_value", "consumer_payment_with_uplift"):
        assert second.summary[key] == approx(first.summary[key], rel=1e-8, abs=1e-3)
    disguise.assert_same(first.prices, second.prices, "lmp")
    disguise.assert_same(first.reserve_prices, second.reserve_prices, "price")
    costs = [np.sort(result.settlement["cost"]) for result in (first, second)]
    assert costs[1] == approx(costs[0], rel=1e-6, abs=1e-3)


def with_stores(case, count=2):
    """They differ only in how much they hold, so either could do the first of the work."""
    names, bus = [f"S{number}" for number in range(count)], case.buses["bus"][0]
    units = pd.DataFrame({"unit": names, "bus": bus, "max_mw": 20, "min_mw": -20})
    storage = {"unit": names, "max_mwh": 40 + 20 * np.arange(count), "efficiency": 0.8}
    return case.replace(units=pd.concat([case.units, units]), storage=storage)


def mixed_case(seed, periods=4):
    features = {"ramps": seed % 2 == 0, "reserves": seed % 3 == 0, "resistance": seed % 5 == 4}
    case = random_case(seed, periods=periods, switching=True, **features)
    return with_stores(case) if seed % 4 in (1, 2) else case


def test_every_column_of_text_is_known_as_a_name_or_has_fixed_choices():
    columns = [c for name, table in TABLES.items() if name != "settings" for c in table.columns]
    free_text = {c.name for c in columns if c.kind == "text" and not c.choices}
    assert free_text <= {*ordering._NAMES, *ordering._LABELS}


def ring(count):
    """Every bus and unit mirrors the others, and only the lines tell which are neighbours."""
    buses = "ABCDEF"[:count]
    units = {f"G{bus}": (bus, 100, 20, {"start_cost": 50, "min_mw": 10}) for bus in buses}
    lines = [line(a + b, 15) for a, b in zip(buses, buses[1:] + buses[0], strict=True)]
    return market(units, {bus: [10] for bus in buses}, lines=lines)


@pytest.mark.parametrize("name", ["japan_nine_area", "regional_day", "capacity_correction", "ring"])
def test_the_order_follows_from_the_data(name):
    case = ring(6) if name == "ring" else ml.read_case(DATA / name)
    first, second = (given_tables(in_data_order(each)) for each in (case, Disguise(0)(case)))
    for title in first.keys() - {"settings"}:
        for column, cells in first[title].items():
            one, two = cells, second[title][column]
            if column in NAMING:
                one, two = one.factorize()[0], two.factorize()[0]
            np.testing.assert_array_equal(one, two, f"{title}, {column}")


def test_the_nine_area_day_has_the_same_prices_under_other_names():
    assert_clears_alike(ml.read_case(DATA / "japan_nine_area"), 0)


@pytest.mark.parametrize("seed", range(16))
def test_a_random_market_has_the_same_prices_under_other_names(seed):
    rule = ["lmp", "relaxed", "convex-hull"][seed % 3]
    assert_clears_alike(mixed_case(seed), seed, pricing=rule, gap=0.05, losses=seed % 5 == 4)


def equal_at_50_mw(**terms):
    """Either unit serves 50 MW for 1,500: one at a price of 10, the other at 20."""
    units = {
        "Low": ("A", 100, 10, {"no_load_cost": 1000, **terms}),
        "High": ("A", 100, 20, {"no_load_cost": 500, **terms}),
    }
    return market(units, {"A": [50]})


def test_a_tie_between_commitments_falls_the_same_way_around_a_plan():
    running = set()
    for seed in range(6):
        day = Market(Disguise(seed)(equal_at_50_mw()))
        chosen, _ = schedule_around(day, np.zeros(2), np.ones(2, dtype=bool), StopRule())
        running.add(chosen.on @ day.units["no_load_cost"])
    assert running in ({500}, {1000})


def test_identical_units_of_different_owners_do_not_trade_places():
    twin = {"no_load_cost": 100, "min_mw": 40}
    units = {
        "One": ("A", 100, 10, twin | {"owner": "Large"}),
        "Two": ("A", 100, 10, twin | {"owner": "Small"}),
        "Spare": ("A", 500, 90, {"owner": "Large"}),
    }
    sold = set()
    for disguise in map(Disguise, range(6)):
        case = disguise(market(units, {"A": [50]}))
        sold.add(best_strategy(case, disguise.name("Large"), markups=[0]).table["mwh"][0])
    assert sold in ({0}, {50})


def test_identical_units_that_fare_differently_on_some_day_do_not_trade_places():
    twin = ("A", 100, 10, {"no_load_cost": 100, "min_mw": 40})
    case = market({"One": twin, "Two": twin, "Spare": ("A", 500, 90)}, {"A": [50, 50]})
    day = case.replace(forced_outages=[{"unit": "One", "period": 1, "hours": 2}])
    costs = set()
    for disguise in map(Disguise, range(6)):
        table = simultaneous.compare_reruns(disguise(case), [], [disguise(day)])
        costs.add(table["total_cost"][0])
    assert costs in ({2 * (100 + 50 * 10)}, {2 * 50 * 90})


def _days(case):
    return simultaneous.possible_days(case, 1, demand_error=0.2)


def _two_demands(case):
    case = simultaneous.elastic_demand(case, 0.8, 1.1, [60, 30], forecast=True)
    return simultaneous.compare_two_demands(case, _days(case), pricing=["lmp"], gap=0.05)


def _remedies(case):
    table = simultaneous.compare_bid_remedies(case, area_steps=2, node_steps=1, gap=0.05)
    return table.drop(columns=["seconds", "speed_up"])


STUDIES = {
    "horizons": lambda case: simultaneous.compare_horizons(case, day_hours=2, gap=0.05).table,
    "reruns": lambda case: simultaneous.compare_reruns(case, [1], _days(case), gap=0.05),
    "two demands": _two_demands,
    "self-scheduling": lambda case: simultaneous.compare_self_scheduling(case, [0.5], gap=0.05),
    "bid remedies": _remedies,
}


@pytest.mark.parametrize("seed", [1, 6])
@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_the_same_figures_under_other_names(study, seed):
    case = mixed_case(seed)
    assert_same_numbers(STUDIES[study](case), STUDIES[study](Disguise(seed)(case)))


def test_the_tables_of_a_study_keep_the_order_of_the_case():
    case = Disguise(0)(mixed_case(1))
    found = simultaneous.compare_horizons(case, day_hours=2)
    for rows, listed in ((found.dispatch, case.units), (found.storage, case.storage)):
        assert rows["unit"].tolist() == listed["unit"].tolist() * 3 * case.periods


def test_mitigation_is_the_same_under_other_names():
    case, disguise = ml.read_case(DATA / "load_pocket"), Disguise(0)
    first, second = mitigate(case), mitigate(disguise(case))
    for name, run in first.runs.items():
        disguise.assert_same(run.prices, second.runs[name].prices, "lmp")


def random_auction(seed):
    """Four areas in a loop, with many offers at equal prices."""
    rng, areas = np.random.default_rng(seed), list("ABCD")
    units = pd.DataFrame({"unit": [f"G{n}" for n in range(12)], "bus": areas * 3})
    units = units.assign(max_mw=rng.permutation(12) * 5 + 30, outage_rate=0.05)
    ends = {"tie": list("wxyz"), "from_bus": areas, "to_bus": np.roll(areas, 1)}
    demand = pd.DataFrame({"bus": areas, "mw": rng.integers(6, 13, 4) * 10})
    return ml.Case(
        settings={"eue_standard": 0.3},
        units=units,
        ties=ends | {"limit_mw": rng.integers(1, 4, 4) * 10},
        demand=demand,
        capacity_offers=units[["unit"]].assign(price=rng.integers(1, 4, 12) * 10),
        capacity_demand=[{"mw": demand["mw"].sum(), "price": 100}],
    )


@pytest.mark.parametrize(
    ("option", "terms"),
    [
        ("1", {}),
        ("2-1", {}),
        ("2-1", {"method": "least-cost"}),
        ("2-1", {"criterion": "reliability"}),
        ("2-2", {}),
    ],
)
def test_the_capacity_auction_is_the_same_under_other_names(option, terms):
    for seed in range(5):
        case, disguise = random_auction(seed), Disguise(seed)
        first, second = (clear_capacity(each, option, **terms) for each in (case, disguise(case)))
        disguise.assert_same(first.areas, second.areas, "awarded_mw", "price")


def test_sampled_reliability_is_the_same_under_other_names():
    case = ml.read_case(DATA / "capacity_correction")
    first, second = (adequacy(each, precision=0.3).summary for each in (case, Disguise(0)(case)))
    assert first["eue_stderr"] > 0
    assert second["eue_mwh"] == approx(first["eue_mwh"])


@pytest.mark.parametrize("seed", range(10))
def test_real_time_is_the_same_under_other_names(seed):
    case, disguise = ml.Case(**mixed_tables(seed)), Disguise(seed)
    step = int(case.settings.period_minutes) // 2
    first, second = (run_day(each, step_minutes=step) for each in (case, disguise(case)))
    for key in ("cost", "consumer_payment", "make_whole"):
        assert second.summary[key] == approx(first.summary[key], rel=1e-6, abs=1e-2)
    disguise.assert_same(first.prices, second.prices, "lmp")
