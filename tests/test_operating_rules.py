"""Operating rules in seeded markets, beside the plain LP and MILP of plain_operation.py."""

from functools import cache

import numpy as np
import pytest
from plain_operation import AREAS, Plain, random_tables
from pytest import approx
from test_ordering import Disguise

import marketlib as ml
from marketlib.energy import infeasibility
from marketlib.energy.scheduling import schedule as scheduling

STEP = 1e-3
RULES = ("lmp", "fast-start", "relaxed", "convex-hull")
tables_of = cache(random_tables)


def as_case(tables, per_mwh=1):
    """With `per_mwh` of 1000 the case is in JPY/kWh. A constraint's penalty is money, and stays as it is."""
    given = {name: rows for name, rows in tables.items() if rows}
    for name, column in (("offers", "price"), ("reserve_offers", "price"), ("reserve_requirements", "penalty")):
        given[name] = [row | {column: row[column] / per_mwh} for row in tables[name]]
    given["settings"] = tables["settings"] | {"price_unit": "JPY/kWh" if per_mwh > 1 else "USD/MWh"}
    return ml.Case(**given)


def objective(result):
    return result.summary["cost"] + result.summary["penalty_cost"]


def commitment(plain, result):
    """The result's whole choices, as the plain model names them."""
    on = {("on", row.unit, row.period): row.on for row in result.dispatch.itertuples()}
    held = result.storage[result.storage["held_to"].fillna("") != ""]
    on |= {("generating", row.unit, row.period): row.held_to == "discharge" for row in held.itertuples()}
    return {key: value for key, value in on.items() if key in plain.index and plain.whole[plain.index[key]]}


class Slopes:
    """What a small move of some of the plain model's limits costs, in money per unit."""

    def __init__(self, plain, fixed=None):
        self.plain, self.fixed, self.least = plain, fixed, plain.solve(fixed=fixed)

    def __call__(self, moves):
        """The slope on each side: backwards, and then forwards."""
        moved = ({name: way * STEP * size for name, size in moves.items()} for way in (-1, 1))
        before, after = (self.plain.solve(fixed=self.fixed, moved=each) for each in moved)
        return (self.least - before) / STEP, (after - self.least) / STEP

    def assert_within(self, value, moves):
        low, high = self(moves)
        assert low - 2e-3 <= value <= high + 2e-3, moves


def assert_prices_agree(result, slopes, per_mwh=1, periods=None):
    """Each price is a slope of the least cost, and so are all together in any direction."""
    plain = slopes.plain
    money = per_mwh * plain.hours  # of a MW for a period, at a price of 1
    periods = periods or [2]
    duals = {("demand", row.bus, row.period): row.lmp * money for row in result.prices.itertuples()}
    highest = slopes(dict.fromkeys(duals, 1))[1]
    assert np.isinf(highest) or sum(duals.values()) == approx(highest, abs=5e-3)
    for row in result.prices.query("period in @periods and lmp_low == lmp_low").itertuples():
        ends = slopes({("demand", row.bus, row.period): 1})
        assert (row.lmp_low * money, row.lmp_high * money) == approx(ends, abs=2e-3)
    offered = {
        (AREAS[u["bus"]], o["product"])
        for u in plain.tables["units"]
        for o in plain.tables["reserve_offers"]
        if o["unit"] == u["unit"]
    }
    for row in result.reserve_prices.itertuples():
        if (row.area, row.product) in offered:
            duals["gift", row.area, row.product, row.period] = -row.price * money
    for row in result.storage.itertuples():
        if not np.isnan(row.water_value):
            duals["water", row.unit, row.period] = -row.water_value * money
    for row in result.constraints.itertuples():
        assert row.shadow_price >= 0
        duals["max", row.constraint, row.period] = -row.shadow_price * (row.binding == 1)
        duals["min", row.constraint, row.period] = row.shadow_price * (row.binding == -1)
        assert row.binding or row.shadow_price == approx(0, abs=1e-6)
    for row in result.flows.query("kind == 'tie' and period in @periods").itertuples():
        net = {("tie", row.line, way, row.period): way for way in (1, -1)}
        slopes.assert_within(row.binding * row.shadow_price * money, net)
    rng = np.random.default_rng(0)
    for key, value in duals.items():
        if key[0] != "demand" and (key[-1] in periods or key[0] in ("min", "max")) and value:
            slopes.assert_within(value, {key: 1})
    for _ in range(3):
        moves = {key: rng.uniform(0, 1) * (-1 if key[0] == "min" else 1) for key in duals}
        slopes.assert_within(sum(duals[key] * size for key, size in moves.items()), moves)


def assert_tables_agree(result, plain):
    """The parts of each price add up, and each constraint's value is that of the result's own dispatch."""
    prices = result.prices.set_index(["period", "bus"])
    assert prices["lmp"].to_numpy() == approx(prices[["energy", "congestion", "loss"]].sum(axis=1).to_numpy())
    parts = result.tables["congestion"]
    added = parts.groupby(["period", "bus"])["congestion"].sum().reindex(prices.index, fill_value=0)
    if result.summary["losses"] == "none":
        assert added.to_numpy() == approx(prices["congestion"].to_numpy(), abs=1e-6)
    x = {("flow", row.line, row.period): row.mw for row in result.flows.itertuples()}
    x |= {("reserve", row.unit, row.product, row.period): row.mw for row in result.reserves.itertuples()}
    for row in result.dispatch.itertuples():
        started = row.on > x.get(("on", row.unit, row.period - 1), 0)
        x |= {(kind, row.unit, row.period): v for kind, v in (("output", row.mw), ("on", row.on), ("start", started))}
    values = {key: sum(factor * x[each] for each, factor in total.items()) for key, total in plain.sums.items()}
    assert result.constraints.set_index(["constraint", "period"])["value"].to_dict() == approx(values, abs=1e-4)
    assert plain.solve(fixed={key: x[key] for key in x if key[0] == "output"} | commitment(plain, result)) == approx(
        objective(result)
    )


def assert_agrees(tables, per_mwh=1, periods=None, **options):
    result = ml.clear(as_case(tables, per_mwh), gap=0, ranges=True, **options)
    plain = Plain(tables, **options)
    assert objective(result) == approx(plain.solve(whole=True))
    assert_tables_agree(result, plain)
    assert_prices_agree(result, Slopes(plain, commitment(plain, result)), per_mwh, periods)


@pytest.mark.parametrize("seed", [0, 3])
def test_half_hours_agree_with_the_plain_lp(seed):
    assert_agrees(tables_of(seed), per_mwh=1000 if seed % 4 > 1 else 1)


@pytest.mark.parametrize(("seed", "periods", "minutes"), [(20, 5, 480)])
def test_sums_over_several_days_agree_with_the_plain_lp(seed, periods, minutes):
    tables = tables_of(seed, periods, minutes)
    assert any(row["over"] == "day" for row in tables["constraints"])
    assert_agrees(tables, periods=[5])


def test_a_day_of_half_hours_ends_after_48():
    tables = tables_of(22, 50)
    fuel = {"constraint": "fuel", "kind": "output", "name": "P0", "factor": 1}
    tables = tables | {
        "constraints": [*tables["constraints"], {"constraint": "fuel", "min": 30, "over": "day", "penalty": 500}],
        "constraint_terms": [*tables["constraint_terms"], fuel],
    }
    result, plain = ml.clear(as_case(tables)), Plain(tables)
    assert [49, 50] in result.constraints[["period", "last_period"]].to_numpy().tolist()
    assert objective(result) == approx(plain.solve())
    assert_tables_agree(result, plain)


@pytest.mark.parametrize("seed", range(30, 32))
def test_commitment_agrees_with_the_plain_milp(seed):
    assert_agrees(tables_of(seed, switching=True), per_mwh=1000 if seed % 2 else 1)


@pytest.mark.parametrize("seed", [41])
def test_n_1_agrees_with_the_plain_lp(seed):
    assert_agrees(tables_of(seed, n_1=True), n_1=True)


@pytest.mark.parametrize("seed", [43])
def test_with_losses_no_small_move_is_better(seed):
    tables = tables_of(seed)
    result = ml.clear(as_case(tables), losses=True)
    plain = Plain(tables, losses_at=result.flows.set_index(["line", "period"])["mw"].to_dict())
    slopes = Slopes(plain, commitment(plain, result))
    assert objective(result) == approx(slopes.least, abs=0.01)
    for row in result.prices.query("period == 2").itertuples():
        low, high = slopes({("demand", row.bus, 2): 1})
        assert low - 0.01 <= row.lmp * plain.hours <= high + 0.01


@pytest.mark.parametrize("seed", [30])
def test_the_search_for_large_fleets_brackets_the_plain_milp(monkeypatch, seed):
    for module in (scheduling, infeasibility):
        monkeypatch.setattr(module, "FEW_CHOICES", 0)
    tables = tables_of(seed, switching=True)
    result, least = ml.clear(as_case(tables), gap=0.01), Plain(tables).solve(whole=True)
    bound = objective(result) - (result.summary["cost"] - result.summary["bound"])
    assert bound - 1e-4 <= least <= objective(result) + 1e-4
    assert result.summary["gap"] <= 0.01


@pytest.mark.parametrize("seed", [31])
def test_convex_hull_prices_leave_only_the_duality_gap(seed):
    """With no ramps, and a store that loses nothing, the plain model's relaxation is the convex hull."""
    tables = tables_of(seed, switching=True)
    tables = tables | {"storage": [row | {"efficiency": 1} for row in tables["storage"]]}
    results = {rule: ml.clear(as_case(tables), pricing=rule, gap=0) for rule in RULES}
    lost = {rule: result.summary["total_lost_opportunity"] for rule, result in results.items()}
    plain = Plain(tables)
    assert lost["convex-hull"] == approx(plain.solve(whole=True) - plain.solve(), abs=1e-3)
    assert lost["convex-hull"] <= min(lost.values()) + 1e-3
    slopes = Slopes(plain)
    for rule in ("relaxed", "convex-hull"):
        highest = slopes({("demand", bus, t): 1 for bus in AREAS for t in plain.periods})[1]
        assert results[rule].prices["lmp"].sum() * plain.hours == approx(highest, abs=5e-3)


@pytest.mark.parametrize("seed", [0, 31])
def test_names_and_row_order_decide_nothing(seed):
    case, disguise = as_case(tables_of(seed, switching=seed >= 30)), Disguise(seed)
    first, second = ml.clear(case), ml.clear(disguise(case))
    assert objective(second) == approx(objective(first))
    disguise.assert_same(first.prices, second.prices, "lmp")
    disguise.assert_same(first.reserve_prices, second.reserve_prices, "price")
    disguise.assert_same(first.constraints, second.constraints, "value", "shadow_price")
    disguise.assert_same(first.settlement, second.settlement, "profit", "constraint_value", "lost_opportunity")
    disguise.assert_same(first.storage, second.storage, "level_mwh", "spill_mw")


@pytest.mark.parametrize("seed", [1])
def test_the_redispatch_of_an_explanation_costs_the_next_mw(seed):
    tables = tables_of(seed)
    result, plain = ml.clear(as_case(tables)), Plain(tables)
    slopes = Slopes(plain, commitment(plain, result))
    for bus in ("a2", "c"):
        explained = result.explain(bus, 2)
        assert explained.redispatch["cost"].sum() * plain.hours == approx(slopes({("demand", bus, 2): 1})[1], abs=2e-3)
        part = result.prices.set_index(["bus", "period"])["congestion"][bus, 2]
        assert explained.constraints["congestion"].sum() == approx(part, abs=1e-6)
