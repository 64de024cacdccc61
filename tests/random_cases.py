"""Seeded random markets. Round numbers make ties and exactly binding limits common, which is where prices go wrong."""

import numpy as np
import pandas as pd

import marketlib as ml


def random_tables(seed, *, periods=2, ramps=False, reserves=False, quadratic=False, switching=False, resistance=False):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 7))
    buses = [f"B{i}" for i in range(count)]

    def tens(low, high):
        return 10.0 * int(rng.integers(low, high + 1))

    ends = [(int(rng.integers(i)), i) for i in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(0, 4))]
    lines, ties = [], []
    for number, (a, b) in enumerate(ends):
        link = {"from_bus": buses[a], "to_bus": buses[b], "limit_mw": tens(1, 6)}
        if rng.random() < 0.2:
            ties.append({"tie": f"T{number}", **link, "reverse_limit_mw": tens(0, 6)})
        else:
            physics = {"reactance": 0.1 * rng.integers(1, 3), "resistance": resistance * rng.uniform(0.005, 0.04)}
            if rng.random() < 0.1:
                physics |= {"tap": 1.25, "shift_degrees": 0.5}
            lines.append({"line": f"L{number}", **link, **physics})

    units, offers, reserve_offers = [], [], []
    for number in range(count + int(rng.integers(1, 3))):
        name, widths = f"G{number}", [tens(2, 5) for _ in range(rng.integers(1, 3))]
        unit = {"unit": name, "bus": rng.choice(buses), "max_mw": sum(widths), "initial_hours": 4}
        if rng.random() < 0.3:
            unit |= {"min_mw": 10, "must_run": not switching}
        if switching and rng.random() < 0.6:
            unit |= {"no_load_cost": tens(0, 9), "start_cost": tens(0, 20), "initial_hours": rng.choice([-4, -1, 1, 4])}
            unit |= {"min_up_hours": rng.integers(0, 3), "min_down_hours": rng.integers(0, 3)}
        if ramps and rng.random() < 0.6:
            unit["ramp_mw_per_hour"] = tens(1, 6)
        units.append(unit)
        price = tens(0, 4)
        for width in widths:
            slope = 0.1 * quadratic * rng.integers(0, 3)
            offers.append({"unit": name, "mw": width, "price": price, "slope": slope})
            price += slope * width + tens(1, 2)
        for product in ("REG", "SR", "NSR", "SecR") if reserves else ():
            if rng.random() < 0.5:
                reserve_offers.append({"unit": name, "product": product, "mw": tens(1, 2), "price": tens(0, 1) / 2})

    needs = [("REG", "", 5), ("SR", "", 10), ("SR+NSR", "", 20), ("SR+NSR+SecR", "", 30), ("SR+NSR", "a", 10)]
    tables = {
        "settings": {"shortage_price": 500, "surplus_price": 100, "line_penalty": 2000},
        "buses": [{"bus": bus, "area": "ab"[number % 2]} for number, bus in enumerate(buses)],
        "lines": lines,
        "ties": ties,
        "units": units,
        "offers": offers,
        "demand": [{"bus": bus, "mw": tens(1, 4), "period": t + 1} for bus in buses for t in range(periods)],
        "bids": [{"bid": f"D{i}", "bus": rng.choice(buses), "mw": tens(1, 3), "price": tens(1, 6)} for i in range(2)],
        "reserve_offers": reserve_offers,
        "reserve_requirements": [
            {"requirement": products, "products": products, "area": area, "mw": mw, "penalty": 150}
            for products, area, mw in (needs if reserves else ())
        ],
    }
    return {name: table if name == "settings" else pd.DataFrame(table) for name, table in tables.items()}


def random_case(seed, **features):
    return ml.Case(**random_tables(seed, **features))


def shuffled(tables, seed):
    """The same market with its rows in another order. A unit's steps keep theirs, which is part of their meaning."""
    mixed = {name: t if name == "settings" else t.sample(frac=1, random_state=seed) for name, t in tables.items()}
    rank = {unit: place for place, unit in enumerate(mixed["units"]["unit"][::-1])}
    mixed["offers"] = tables["offers"].sort_values("unit", key=lambda units: units.map(rank), kind="stable")
    return mixed


def objective(result):
    return result.summary["cost"] + result.summary["penalty_cost"] - result.summary["bid_value"]


def with_more_demand(case, bus, period, mw):
    return case.replace(demand=pd.concat([case.demand, pd.DataFrame({"bus": [bus], "mw": [mw], "period": [period]})]))


def with_emergency_limits(tables, seed):
    """Most are above the normal limit, some blank and a few below."""
    if (lines := tables["lines"]).empty:
        return tables
    margin = np.random.default_rng(seed).choice([np.nan, 10, 20, 30, -5], len(lines))
    return tables | {"lines": lines.assign(emergency_limit_mw=lines["limit_mw"] + margin)}
