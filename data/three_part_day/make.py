"""Write the tables of the three_part_day case beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

HOURS = np.arange(1, 25)
PEAK_MW = {"West": 3600, "East": 5400}
SOLAR_MW = {"West": 1900, "East": 1200}
DEMAND_SHAPE = np.interp(HOURS, [1, 4, 7, 10, 14, 17, 19, 21, 24], [0.6, 0.55, 0.66, 0.89, 1, 0.93, 0.87, 0.78, 0.65])
SUN = np.sin(np.pi * np.clip((HOURS - 5.5) / 13.5, 0, 1)) ** 2

# Shares are of the unit's size. The price is in ¥/kWh, no-load in ¥ per kW for an hour, and the start in ¥/kW.
KINDS = pd.DataFrame(
    [
        ("Nuclear", 1, 0, 900, 1.0, 2.0, 0.0, 0.0, 24, 1.0, 0),
        ("Coal", 3, 1, 600, 0.35, 6.0, 0.7, 20.0, 8, 0.4, 0),
        ("Combined cycle", 2, 5, 420, 0.5, 10.0, 1.3, 6.0, 4, 0.8, 0.1),
        ("Gas steam", 1, 2, 400, 0.3, 13.5, 1.6, 9.0, 6, 0.6, 0.1),
        ("Turbine", 2, 6, 110, 0.7, 19.0, 4.0, 3.0, 1, 6.0, 1),
        ("Hydro", 1, 1, 200, 0.0, 12.0, 0.0, 0.0, 0, 6.0, 0.4),
    ],
    columns=["kind", "West", "East", "mw", "least", "price", "no_load", "start", "hours", "ramp", "reserve"],
)


def tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(2023)
    units, offers, start_costs, reserve_offers = [], [], [], []
    for kind in KINDS.itertuples():
        quick, running = kind.kind == "Turbine", kind.kind not in ("Gas steam", "Turbine")
        for number, area in enumerate(["West"] * kind.West + ["East"] * kind.East, start=1):
            name, mw = f"{kind.kind} {number}", round(kind.mw * rng.uniform(0.85, 1.15), -1)
            price, no_load, start = np.array([kind.price, kind.no_load, kind.start]) * rng.uniform(0.88, 1.12, 3)
            costs = {"no_load_cost": round(1000 * mw * no_load, -3), "start_cost": round(1000 * mw * start, -4)}
            times = {"min_up_hours": kind.hours, "min_down_hours": kind.hours, "initial_hours": 24 if running else -6}
            limits = {"max_mw": mw, "min_mw": round(mw * kind.least), "ramp_mw_per_hour": round(mw * kind.ramp)}
            flags = {"must_run": kind.kind == "Nuclear", "fast_start": quick}
            units.append({"unit": name, "bus": area, "owner": kind.kind} | limits | costs | times | flags)
            offers += [(name, mw * share, price * rise) for share, rise in ((0.7, 1), (0.3, 1.12))]
            if kind.start and not quick:
                start_costs.append((name, 12, 1.5 * costs["start_cost"]))
            if kind.reserve:
                reserve_offers.append((name, "NSR" if quick else "SR", mw * kind.reserve, rng.uniform(0.1, 0.6)))
    sunshine, demand = [], []
    for area, mw in SOLAR_MW.items():
        solar = {"unit": f"Solar {area}", "bus": area, "owner": "Solar", "max_mw": mw}
        units.append(solar)
        offers.append((solar["unit"], mw, 0.01))
        sunshine += [(solar["unit"], round(mw * sun), hour) for hour, sun in zip(HOURS, SUN, strict=True)]
        demand += [(area, round(PEAK_MW[area] * shape), hour) for hour, shape in zip(HOURS, DEMAND_SHAPE, strict=True)]
    requirements = {"requirement": ["Synchronized", "Primary"], "products": ["SR", "SR+NSR"], "mw": [200, 450]}
    return {
        "settings": pd.DataFrame({"key": ["price_unit"], "value": ["JPY/kWh"]}),
        "ties": pd.DataFrame([{"tie": "West-East", "from_bus": "West", "to_bus": "East", "limit_mw": 1200}]),
        "units": pd.DataFrame(units),
        "start_costs": pd.DataFrame(start_costs, columns=["unit", "hours_off", "cost"]),
        "availability": pd.DataFrame(sunshine, columns=["unit", "max_mw", "period"]),
        "offers": pd.DataFrame(offers, columns=["unit", "mw", "price"]),
        "demand": pd.DataFrame(demand, columns=["bus", "mw", "period"]),
        "reserve_offers": pd.DataFrame(reserve_offers, columns=["unit", "product", "mw", "price"]),
        "reserve_requirements": pd.DataFrame(requirements),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        path = Path(__file__).with_name(f"{name}.csv")
        table.round(2).to_csv(path, index=False, lineterminator="\n", float_format="%.10g")
