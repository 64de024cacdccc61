"""Write the summer day's tables beside this file, and those of the spring day and the week in the next folders."""

from pathlib import Path

import numpy as np
import pandas as pd

# The peaks and the ties are second-hand figures (see README.md). Everything else is made up.
# Nuclear, solar and wind are in MW; hydro and coal are shares of the peak.
AREAS = pd.DataFrame(
    [
        ("Hokkaido", 4494, 0, 2200, 1200, 0.22, 0.42, 10.4, 6.0),
        ("Tohoku", 13696, 800, 8500, 2200, 0.18, 0.58, 8.6, 4.0),
        ("Tokyo", 56126, 1300, 18000, 400, 0.05, 0.17, 8.4, 1.2),
        ("Chubu", 25832, 0, 11000, 400, 0.08, 0.19, 6.3, 1.4),
        ("Hokuriku", 4818, 0, 1300, 200, 0.34, 0.58, 5.1, 4.3),
        ("Kansai", 28616, 6500, 7000, 200, 0.11, 0.16, 4.1, 1.9),
        ("Chugoku", 10733, 800, 6800, 400, 0.08, 0.58, 2.0, 3.4),
        ("Shikoku", 4983, 900, 3300, 300, 0.14, 0.68, 2.2, -0.3),
        ("Kyushu", 16961, 4100, 12000, 600, 0.09, 0.38, 0.0, 1.4),
    ],
    columns=["area", "peak", "nuclear", "solar", "wind", "hydro", "coal", "x", "y"],
)
TIES = pd.DataFrame(
    [
        ("Hokkaido", "Tohoku", 900, 900),
        ("Tohoku", "Tokyo", 4810, 2360),
        ("Tokyo", "Chubu", 2100, 2100),
        ("Chubu", "Kansai", 1030, 2500),
        ("Chubu", "Hokuriku", 300, 300),
        ("Hokuriku", "Kansai", 1900, 900),
        ("Kansai", "Chugoku", 3260, 4600),
        ("Kansai", "Shikoku", 1400, 1400),
        ("Chugoku", "Shikoku", 1200, 1200),
        ("Chugoku", "Kyushu", 370, 2010),
    ],
    columns=["from_bus", "to_bus", "limit_mw", "reverse_limit_mw"],
)
# Shares are of the unit's size. The price is in ¥/kWh, no-load in ¥ per kW for an hour, and the start in ¥/kW.
KINDS = pd.DataFrame(
    [
        ("Nuclear", 1000, 1.0, 2.0, 0.0, 0.0, 24, 1.0, 0.03),
        ("Hydro", 600, 0.3, 9.0, 0.0, 0.0, 0, 6.0, 0.01),
        ("Coal", 700, 0.35, 7.0, 0.7, 20.0, 8, 0.5, 0.04),
        ("Combined cycle", 600, 0.45, 10.5, 1.3, 6.0, 4, 1.0, 0.03),
        ("Gas steam", 550, 0.25, 14.0, 1.6, 9.0, 6, 0.8, 0.05),
        ("Oil", 450, 0.25, 21.0, 2.0, 10.0, 6, 0.8, 0.06),
        ("Turbine", 130, 0.6, 24.0, 4.0, 3.0, 1, 6.0, 0.06),
    ],
    columns=["kind", "mw", "least", "price", "no_load", "start", "hours", "ramp", "outage_rate"],
).set_index("kind")
NOTICE_HOURS = {"Coal": 8, "Combined cycle": 3, "Gas steam": 5, "Oil": 5}
# Each store's MW by area, then its hours at full output and its round-trip efficiency.
STORES = {
    "Pumped hydro": (dict(zip(AREAS["area"], [800, 460, 9000, 3300, 0, 4900, 2100, 600, 2300], strict=True)), 7, 0.7),
    "Battery": ({"Hokkaido": 300, "Tokyo": 500, "Kyushu": 400}, 3, 0.87),
}
# Japan's five products: minutes to respond and to sustain, the part of demand required, and a price in ¥/kW·h.
PRODUCTS = pd.DataFrame(
    [
        ("一次", 0.17, 5, 0.01, 3.0),
        ("二次①", 5, 30, 0.01, 2.4),
        ("二次②", 5, 30, 0.01, 1.8),
        ("三次①", 15, 30, 0.02, 1.2),
        ("三次②", 60, 30, 0.02, 0.6),
    ],
    columns=["product", "response_minutes", "sustain_minutes", "share", "price"],
).set_index("product")
# The part of its size that each kind offers.
RESERVES = {
    "Battery": {"一次": 1.0},
    "Pumped hydro": {"一次": 0.05, "三次①": 0.15},
    "Hydro": {"一次": 0.015, "二次①": 0.1},
    "Combined cycle": {"二次①": 0.08, "三次①": 0.16},
    "Coal": {"二次②": 0.04},
    "Gas steam": {"二次②": 0.06},
    "Oil": {"三次②": 0.5},
    "Turbine": {"三次②": 1.0},
}
FIRM = 1.1  # capacity other than solar and wind, as a share of the peak
REST = {"Combined cycle": 0.62, "Gas steam": 0.2, "Oil": 0.13, "Turbine": 0.05}  # of what the other kinds leave

# Demand as a share of the peak at some hours; the sun's and the wind's best share; the share of thermal units away.
KNOTS = [0, 4, 6, 9, 11.5, 12.5, 14.25, 17, 19, 22, 24]
DAYS = {
    "japan_nine_area": ([0.62, 0.55, 0.6, 0.87, 0.97, 0.96, 1, 0.94, 0.88, 0.72, 0.63], 0.62, 0.15, 0.0),
    "japan_nine_area_spring": ([0.45, 0.45, 0.47, 0.54, 0.55, 0.53, 0.54, 0.56, 0.59, 0.52, 0.46], 0.68, 0.3, 0.25),
    "japan_nine_area_week": ([0.5, 0.47, 0.5, 0.66, 0.7, 0.68, 0.7, 0.7, 0.69, 0.58, 0.51], 0.68, 0.25, 0.15),
}
# From Saturday to Friday: demand and sunshine as shares of the above. Wednesday and Thursday are dull and humid.
WEEK = {"demand": [0.86, 0.8, 1, 1.02, 1.1, 1.12, 1], "sun": [1, 1, 0.9, 0.7, 0.25, 0.35, 0.9]}


def fleet() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The units and their offers, which are the same in every case."""
    rng = np.random.default_rng(2026)
    units, offers = [], []
    for area in AREAS.itertuples():
        sizes = {"Nuclear": area.nuclear, "Hydro": area.hydro * area.peak, "Coal": area.coal * area.peak}
        left = max(FIRM * area.peak - sum(sizes.values()), 0.25 * area.peak)
        for name, total in (sizes | {name: share * left for name, share in REST.items()}).items():
            kind = KINDS.loc[name]
            shares = rng.uniform(0.7, 1.3, int(np.ceil(total / kind.mw)))
            for number, mw in enumerate((total * shares / shares.sum()).round(-1), start=1):
                unit, thermal = f"{area.area} {name} {number}", kind.start > 0
                price, no_load, start = kind[["price", "no_load", "start"]] * rng.uniform(0.85, 1.15, 3)
                owners = [f"{area.area} Incumbent", "Wholesaler", "Entrant A", "Entrant B", "Entrant C"]
                owner = rng.choice(owners, p=[0.72, 0.1, 0.07, 0.06, 0.05]) if thermal else owners[0]
                units.append(
                    {"unit": unit, "bus": area.area, "#kind": name, "owner": owner, "max_mw": mw}
                    | {"min_mw": round(mw * kind.least), "ramp_mw_per_hour": round(mw * kind.ramp)}
                    | {"no_load_cost": round(1000 * mw * no_load, -3), "start_cost": round(1000 * mw * start, -4)}
                    | {"min_up_hours": kind.hours, "min_down_hours": kind.hours, "outage_rate": kind.outage_rate}
                    | {"must_run": not thermal, "fast_start": name == "Turbine"}
                    | {"notice_hours": NOTICE_HOURS.get(name)}
                )
                rises = {"Nuclear": [(1, 1)], "Hydro": [(0.5, 0.3), (0.5, 1.4)]}.get(name, [(0.7, 1), (0.3, 1.12)])
                offers += [(unit, mw * share, price * rise) for share, rise in rises]
        for name, mw in (("Solar", area.solar), ("Wind", area.wind)):
            unit = f"{area.area} {name}"
            units.append(
                {"unit": unit, "bus": area.area, "#kind": name, "owner": f"{unit} Owners", "max_mw": mw}
                | {"renewable": True}
            )
            offers.append((unit, mw, 0.01))
    return pd.DataFrame(units), pd.DataFrame(offers, columns=["unit", "mw", "price"])


def stores() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Their rows in the units table, and the storage table. Each begins half full."""
    units, storage = [], []
    for name, (sizes, hours, efficiency) in STORES.items():
        for area, mw in filter(lambda pair: pair[1], sizes.items()):
            unit, owner = f"{area} {name}", "Entrant A" if name == "Battery" else f"{area} Incumbent"
            units.append({"unit": unit, "bus": area, "#kind": name, "owner": owner, "max_mw": mw, "min_mw": -mw})
            storage.append((unit, hours * mw, efficiency))
    return pd.DataFrame(units), pd.DataFrame(storage, columns=["unit", "max_mwh", "efficiency"])


def reserves(units: pd.DataFrame, demand: pd.Series) -> dict[str, pd.DataFrame]:
    """A quicker product counts towards every slower need, so each requirement includes those before it."""
    rng = np.random.default_rng(2028)
    offers = [
        (unit, product, round(share * mw), PRODUCTS["price"][product] * rng.uniform(0.5, 1.5))
        for unit, kind, mw in units[["unit", "#kind", "max_mw"]].to_numpy()
        for product, share in RESERVES.get(kind, {}).items()
    ]
    needs = [
        (name, "+".join(PRODUCTS.index[:number]), round(share * mw), 50, period)
        for number, (name, share) in enumerate(PRODUCTS["share"].cumsum().items(), start=1)
        for period, mw in demand.items()
    ]
    products = PRODUCTS[["response_minutes", "sustain_minutes"]].assign(offline=PRODUCTS.index == "三次②")
    return {
        "reserve_products": products.reset_index(),
        "reserve_offers": pd.DataFrame(offers, columns=["unit", "product", "mw", "price"]),
        "reserve_requirements": pd.DataFrame(needs, columns=["requirement", "products", "mw", "penalty", "period"]),
    }


def tables(day: str) -> dict[str, pd.DataFrame]:
    (units, offers), (levels, sun, wind, away) = fleet(), DAYS[day]
    days = WEEK if day.endswith("week") else {"demand": [1], "sun": [1]}
    slots = np.arange(1, 48 * len(days["sun"]) + 1)
    hour = (slots - 0.5) / 2
    busy = np.interp(
        hour, np.ravel([[24 * d + 6, 24 * d + 22] for d in range(len(days["sun"]))]), np.repeat(days["demand"], 2)
    )
    rng, shape = np.random.default_rng(2027), np.interp(hour % 24, KNOTS, levels) * busy
    sun = sun * np.repeat(days["sun"], 48)
    thermal = units["start_cost"] > 0
    out = thermal & (rng.random(len(units)) < away)
    availability, demand = [(unit, 0, None) for unit in units["unit"][out]], []
    for area in AREAS.itertuples():
        noon = 12.3 - 0.08 * area.x  # the sun reaches the east first
        solar = sun * area.solar * np.cos(np.pi * np.clip((hour % 24 - noon) / 13.5, -0.5, 0.5)) ** 2
        breeze = wind * area.wind * (1 + 0.4 * np.sin(hour / 4 + rng.uniform(0, 6.3)))
        for name, mw in (("Solar", solar), ("Wind", breeze)):
            availability += [(f"{area.area} {name}", *row) for row in zip(mw.round(), slots, strict=True)]
        demand += [(area.area, *row) for row in zip((area.peak * shape).round(), slots, strict=True)]

    # The day begins with each area's cheapest units on, enough for its own demand with a tenth to spare.
    price = units["unit"].map(offers.groupby("unit")["price"].min())
    ready = units[units["min_mw"].notna() & ~out].loc[lambda rows: price[rows.index].sort_values(kind="stable").index]
    cheaper = ready.groupby("bus")["max_mw"].cumsum() - ready["max_mw"]
    on = ready["must_run"] | (cheaper < 1.1 * shape[0] * ready["bus"].map(AREAS.set_index("area")["peak"]))
    units["initial_hours"] = on.map({True: 24, False: -8})
    settings = {"price_unit": "JPY/kWh", "period_minutes": 30, "reference_bus": "Tokyo", "shortage_price": 200}
    storing, storage = stores()
    units, loads = pd.concat([units, storing], ignore_index=True), pd.DataFrame(demand, columns=["bus", "mw", "period"])
    return reserves(units, loads.groupby("period")["mw"].sum()) | {
        "settings": pd.DataFrame(settings.items(), columns=["key", "value"]),
        "buses": AREAS.assign(bus=AREAS["area"])[["bus", "area", "x", "y"]],
        "ties": TIES.assign(tie=TIES["from_bus"] + "-" + TIES["to_bus"])[["tie", *TIES]],
        "units": units,
        "storage": storage,
        "offers": offers,
        "availability": pd.DataFrame(availability, columns=["unit", "max_mw", "period"]),
        "demand": loads,
    }


if __name__ == "__main__":
    for day in DAYS:
        for name, table in tables(day).items():
            path = Path(__file__).parent.with_name(day) / f"{name}.csv"
            path.parent.mkdir(exist_ok=True)
            table.round(2).to_csv(path, index=False, lineterminator="\n", float_format="%.10g")
