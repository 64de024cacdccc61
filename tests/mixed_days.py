"""Seeded days that mix stores, reserves, trips, deratings, ramps, ties and period lengths."""

import numpy as np
import pandas as pd
from random_cases import random_tables

PERIODS = 4


def mixed_tables(seed, surprises=True):
    rng = np.random.default_rng([seed, 1])
    tables = random_tables(seed, periods=PERIODS, ramps=True, reserves=seed % 2 == 0, switching=seed % 5 > 0)
    minutes = int(rng.choice([30, 60, 120]))
    tables["settings"] |= {"period_minutes": minutes, "price_unit": rng.choice(["USD/MWh", "JPY/kWh"])}
    units, buses = tables["units"], tables["buses"]["bus"]
    units["fast_start"] = rng.random(len(units)) < 0.5
    units["initial_mw"] = units["max_mw"].where((units["initial_hours"] > 0) & (rng.random(len(units)) < 0.4))

    stores = [{"unit": f"S{n}", "bus": rng.choice(buses), "max_mw": 30, "min_mw": -20} for n in range(1 + seed % 2)]
    for store in stores:
        store["ramp_mw_per_hour"] = rng.choice([np.nan, np.nan, 30])
    tables["units"] = units = pd.concat([units, pd.DataFrame(stores)], ignore_index=True)
    levels = rng.choice([0, 15, 40], len(stores))
    tables["storage"] = pd.DataFrame({"unit": [store["unit"] for store in stores], "initial_mwh": levels}).assign(
        max_mwh=40, efficiency=rng.choice([0.7, 1.0], len(stores)), final_mwh=levels * rng.integers(2)
    )
    if len(tables["reserve_offers"]):
        tables["reserve_products"] = [
            {"product": "SR", "response_minutes": 10, "sustain_minutes": rng.choice([15, 90])}
        ]
        own = [{"unit": s["unit"], "product": name, "mw": 25, "price": 1} for s in stores for name in ("SR", "REG")]
        tables["reserve_offers"] = pd.concat([tables["reserve_offers"], pd.DataFrame(own)], ignore_index=True)

    def limited(count):
        chosen = units.sample(count, random_state=rng)
        share, period = rng.choice([0, 0.5], count), rng.integers(1, PERIODS + 1, count)
        return pd.DataFrame({"unit": chosen["unit"], "max_mw": chosen["max_mw"] * share, "period": period})

    tables["availability"] = limited(2)
    if surprises:
        demand = tables["demand"]
        tables["bids"]["kind"] = rng.choice(["load", "dec", "inc"], 2)
        if seed % 3:
            tables["forecast_demand"] = demand.assign(mw=demand["mw"] * rng.uniform(0.8, 1.4, len(demand)))
            tables["forecast_availability"] = limited(1)
        tables["actual_demand"] = demand.assign(mw=demand["mw"] * rng.uniform(0.5, 2, len(demand)))
        tables["actual_availability"] = limited(2).assign(minute=[np.nan, 10])
        trips = limited(2)[["unit", "period"]]
        tables["forced_outages"] = trips.assign(minute=rng.choice([0, 20], 2), hours=rng.choice([0.5, 1, 9], 2))
    return tables


def with_operating_rules(tables, seed):
    """Adds a fuel limit, a fence, a floor on running units, inflow, and limits that change."""
    rng, lines = np.random.default_rng([seed, 2]), pd.DataFrame(tables["lines"])
    hours = PERIODS * tables["settings"]["period_minutes"] / 60
    thermal = tables["units"].query("unit.str.startswith('G')").sample(frac=1, random_state=rng)[:3]
    burning, line = thermal[:2], rng.choice([*lines.get("line", []), *pd.DataFrame(tables["ties"]).get("tie", [])])
    tables["constraints"] = [
        {"constraint": "Fuel", "max": 0.4 * hours * burning["max_mw"].sum(), "over": "horizon", "penalty": 70},
        {"constraint": "Fence", "min": -15, "max": 15, "penalty": 90},
        {"constraint": "Floor", "min": 1, "penalty": 400},
    ]
    terms = [("Fuel", "output", name, 1 + n / 2) for n, name in enumerate(burning["unit"])]
    terms += [("Fence", "flow", line, 1), *(("Floor", "on", name, 1) for name in thermal["unit"][1:])]
    tables["constraint_terms"] = pd.DataFrame(terms, columns=["constraint", "kind", "name", "factor"])
    if len(lines):
        tables["lines"] = pd.concat([lines, lines[:1].assign(period=2, limit_mw=10)], ignore_index=True)
    storage = tables["storage"]
    wet = storage[-1:].assign(period=rng.integers(1, PERIODS + 1), inflow_mw=35)
    tables["storage"] = pd.concat([wet, storage.assign(inflow_mw=2)], ignore_index=True)
    return tables
