"""Write the tables of the regional_day case beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

HOURS = np.arange(1, 25)
PEAK_MW = 11_500
DEMAND_SHAPE = np.interp(HOURS, [1, 4, 7, 10, 14, 18, 21, 24], [0.64, 0.58, 0.68, 0.92, 1.0, 0.97, 0.83, 0.68])
SUN = np.clip(np.sin(np.pi * (HOURS - 5.5) / 13.5), 0, None) ** 1.5

# kind: buses, MW, minimum share, ¥/kWh, share of its size that it ramps in an hour, reserve products
FLEET = {
    "Nuclear": ([1, 4], 900, 0.95, 2.0, 0.05, []),
    "Coal": ([1, 2, 3, 5, 8, 20], 650, 0.3, 6.5, 0.5, ["SR", "SecR"]),
    "Hydro": ([7, 9, 12], 250, 0.0, 9.5, 4.0, ["REG", "SR"]),
    "LNG": ([6, 10, 13, 16, 17, 19, 21, 22, 23, 24], 560, 0.25, 12.0, 1.0, ["REG", "SR", "SecR"]),
    "Turbine": ([11, 14, 15, 18, 22, 23], 200, 0.0, 22.0, 4.0, ["NSR", "SecR"]),
}
RESERVE_PRICES = {"REG": 1.2, "SR": 0.6, "NSR": 0.4, "SecR": 0.1}
SOLAR_MW = {2: 500, 6: 600, 7: 500, 15: 300}


def tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(2023)
    column, row = np.divmod(np.arange(24), 4)
    buses = pd.DataFrame({"bus": np.arange(1, 25), "area": np.where(column < 3, "West", "East")})
    buses = buses.assign(x=column + rng.uniform(-0.15, 0.15, 24), y=3 - row + rng.uniform(-0.15, 0.15, 24)).round(2)

    along = [(bus, bus + 4) for bus in range(1, 21) if bus not in (6, 11, 14, 19)]
    across = [(bus, bus + 1) for bus in range(1, 25) if bus % 4 and bus not in (2, 10, 13, 18)]
    lines = pd.DataFrame(sorted(along + across), columns=["from_bus", "to_bus"])
    lines.insert(0, "line", [f"L{a}-{b}" for a, b in lines.to_numpy()])
    lines["reactance"] = rng.uniform(0.004, 0.009, len(lines)).round(4)
    lines["resistance"] = (lines["reactance"] / 14).round(6)
    lines["limit_mw"] = np.where(lines["from_bus"].between(9, 12) & (lines["to_bus"] > 12), 1400, 2400)

    units, offers, reserve_offers = [], [], []
    for kind, (sites, size, least, price, ramp, products) in FLEET.items():
        for number, bus in enumerate(sites, start=1):
            name, own_price = f"{kind} {number}", price * rng.uniform(0.85, 1.15)
            units.append((name, bus, size, size * least, size * ramp, least > 0, 24))
            offers += [
                (name, size * share, own_price * rise, None) for share, rise in ((0.5, 1), (0.3, 1.06), (0.2, 1.15))
            ]
            for product in products:
                most = size * (0.08 if product == "REG" else 0.5)
                reserve_offers.append((name, product, most, RESERVE_PRICES[product] * rng.uniform(0.5, 1.5)))
    for number, (bus, size) in enumerate(SOLAR_MW.items(), start=1):
        units.append((f"Solar {number}", bus, size, 0, None, False, 24))
        offers += [
            (f"Solar {number}", round(size * sun), 0.01, hour) for hour, sun in zip(HOURS, SUN, strict=True) if sun
        ]

    share = rng.uniform(0.5, 1.5, 24) * np.where(column < 3, 1, 2.4)
    demand = [
        (bus + 1, round(PEAK_MW * shape * part), hour)
        for bus, part in enumerate(share / share.sum())
        for hour, shape in zip(HOURS, DEMAND_SHAPE, strict=True)
    ]
    requirements = [
        ("Regulation", "REG", 150, None, 100),
        ("Synchronized", "SR", 450, None, 100),
        ("Primary", "SR+NSR", 900, None, 100),
        ("30-minute", "SR+NSR+SecR", 1400, None, 50),
        ("Synchronized", "SR", 300, "East", 100),
    ]
    unit_columns = ["unit", "bus", "max_mw", "min_mw", "ramp_mw_per_hour", "must_run", "initial_hours"]
    return {
        "settings": pd.DataFrame(
            {"key": ["price_unit", "reference_bus", "shortage_price"], "value": ["JPY/kWh", 18, 200]}
        ),
        "buses": buses,
        "lines": lines,
        "units": pd.DataFrame(units, columns=unit_columns).round(2),
        "offers": pd.DataFrame(offers, columns=["unit", "mw", "price", "period"]).astype({"period": "Int64"}).round(2),
        "demand": pd.DataFrame(demand, columns=["bus", "mw", "period"]),
        "reserve_offers": pd.DataFrame(reserve_offers, columns=["unit", "product", "mw", "price"]).round(2),
        "reserve_requirements": pd.DataFrame(
            requirements, columns=["requirement", "products", "mw", "area", "penalty"]
        ),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, lineterminator="\n")
