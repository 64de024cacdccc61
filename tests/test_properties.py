"""What must hold on any network, tried on seeded random ones. Every clearing also has to pass its audit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_cases import objective, random_case, random_tables, shuffled, with_more_demand

import marketlib as ml

FEATURES = [{}, {"ramps": True}, {"reserves": True}, {"ramps": True, "reserves": True}, {"quadratic": True}]


def features(seed):
    return FEATURES[seed % len(FEATURES)]


def assert_same(first, second, table, *columns):
    def values(result):
        frame = getattr(result, table)
        keys = [key for key in ("period", "bus", "unit", "line", "product", "area") if key in frame]
        return frame.sort_values(keys)[list(columns)].to_numpy()

    np.testing.assert_allclose(values(first), values(second), atol=1e-6)


def test_each_range_matches_clearing_with_a_little_more_and_less_demand():
    wide = 0
    for seed in range(20):
        case = random_case(seed, **features(seed))
        result = ml.clear(case, ranges=True)
        prices = result.prices.assign(width=result.prices["lmp_high"] - result.prices["lmp_low"])
        assert prices["lmp"].between(prices["lmp_low"] - 1e-7, prices["lmp_high"] + 1e-7).all()
        for row in (prices.loc[prices["width"].idxmax()], prices.iloc[seed % len(prices)]):
            wide += row["width"] > 1
            # Where all demand is shed, supply may be worth more than the shortage price, but more demand is just shed.
            taken = result.withdrawals.loc[row.name]
            ceiling = case.settings.shortage_price if taken["unserved_mw"] == approx(taken["demand_mw"]) else np.inf
            for step, end in ((1e-3, "lmp_high"), (-1e-3, "lmp_low")):
                again = ml.clear(with_more_demand(case, row["bus"], row["period"], step))
                assert (objective(again) - objective(result)) / step == approx(min(row[end], ceiling), abs=5e-3), seed
    assert wide >= 8  # or the cases would not test ranges at all


@pytest.mark.parametrize("seed", range(20, 30))
def test_the_tie_rule_gives_the_highest_or_lowest_sum(seed):
    case = random_case(seed, **features(seed))
    for rule, step in (("next", 1e-3), ("last", -1e-3)):
        result = ml.clear(case, tie_rule=rule)
        again = ml.clear(case.replace(demand=case.demand.assign(mw=case.demand["mw"] + step)))
        assert (objective(again) - objective(result)) / step == approx(result.prices["lmp"].sum(), abs=0.05)


@pytest.mark.parametrize("seed", range(30, 45))
def test_row_order_and_the_reference_bus_change_nothing(seed):
    tables = random_tables(seed, **features(seed))
    options = {"ranges": True, "tie_rule": ["next", "last"][seed % 2]}
    first = ml.clear(ml.Case(**tables), **options)
    reordered = ml.clear(ml.Case(**shuffled(tables, seed)), **options)
    assert_same(first, reordered, "prices", "energy", "congestion")
    for second in (reordered, ml.clear(first.case.with_settings(reference_bus="B1"), **options)):
        assert second.summary["cost"] == approx(first.summary["cost"])
        assert_same(first, second, "prices", "lmp", "lmp_low", "lmp_high")
        assert_same(first, second, "dispatch", "mw")
        assert_same(first, second, "flows", "mw", "shadow_price")
        assert_same(first, second, "reserve_prices", "price")


@pytest.mark.parametrize("seed", range(45, 55))
def test_halving_the_period_length_changes_no_price(seed):
    # Without ramp limits: with them, two half-hours are a different problem from one hour.
    case = random_case(seed, reserves=seed % 2 == 0, quadratic=seed % 3 == 0)
    halves = pd.concat([case.demand.assign(period=2 * case.demand["period"] - half) for half in (0, 1)])
    hourly, halved = ml.clear(case), ml.clear(case.replace(demand=halves).with_settings(period_minutes=30))
    assert halved.summary["cost"] == approx(hourly.summary["cost"])
    for table, column in (("prices", "lmp"), ("reserve_prices", "price"), ("flows", "shadow_price")):
        by_hour = getattr(hourly, table)[column].to_numpy().reshape(2, -1)
        assert getattr(halved, table)[column].to_numpy() == approx(np.repeat(by_hour, 2, axis=0).ravel(), abs=1e-6)


@pytest.mark.parametrize("seed", range(55, 65))
def test_congestion_by_constraint_adds_up(seed):
    lossy = seed % 2 == 0
    result = ml.clear(random_case(seed, resistance=lossy, switching=seed % 3 == 0), losses=lossy)
    prices = result.prices.set_index(["period", "bus"])
    parts = result.congestion().groupby(["period", "bus"])["congestion"].sum().reindex(prices.index, fill_value=0)
    assert parts.to_numpy() == approx(prices["congestion"].to_numpy(), abs=1e-6)
