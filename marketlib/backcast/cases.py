"""The model as an ordinary `Case`: the spot market, in which each class of plant is one unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.backcast.downloads import AREAS
from marketlib.backcast.model import Model
from marketlib.backcast.parameters import CLASSES, ROUND_TRIP, STANDBY_RANGE, STORE_HOURS, TIES
from marketlib.backcast.supply import Supply
from marketlib.case import Case

FLOOR = 0.01  # ¥/kWh: JEPX's lowest price, at which sun and wind offer
_X = [10.4, 8.6, 8.4, 6.3, 5.6, 4.2, 2.2, 3.0, 0.0]  # places in a drawing
_Y = [6.0, 4.0, 1.2, 1.4, 3.6, 2.0, 2.8, 0.0, 1.6]
_STEPS = (4, 5, 5)  # into which each part of a class's offer is cut
# A unit that is given its output, with the inputs that add up to it.
GIVEN = {
    "Nuclear": ["nuclear"],
    "Hydro": ["hydro"],
    "Other given": ["geothermal", "biomass", "other"],
    "Solar": ["solar", "solar_curtailed"],
    "Wind": ["wind", "wind_curtailed"],
}
Row = dict[str, Any]  # of `units`, with its offer as `steps` of MW and price


def spot_case(mw: pd.DataFrame, offered: Supply, model: Model, start: str) -> Case:
    """The half hours of `mw`, with the one day's offers of `offered` throughout."""
    thermal = [
        {"unit": f"{area} {name}", "bus": area, "steps": _class_steps(offered, a, c)}
        for a, area in enumerate(AREAS)
        for c, (name, _) in enumerate(CLASSES.values())
    ]
    tables = market_tables(mw, offered, model, thermal)
    dearest = model.parameters["standby_price"] + STANDBY_RANGE
    highest = max(dearest, tables["offers"]["price"].max())
    return Case(**tables, settings=settings(start, shortage_price=5 * np.ceil(highest / 5)))


def settings(start: str, shortage_price: float) -> dict[str, object]:
    fixed = {"price_unit": "JPY/kWh", "period_minutes": 30, "reference_bus": "Tokyo"}
    return fixed | {"start": start, "shortage_price": shortage_price}


def _class_steps(offered: Supply, a: int, c: int) -> list[tuple[float, float]]:
    edges, steps = offered.edges[0, 0, c], [(offered.minimum[0, a, c], 0.0)]
    for part, count in enumerate(_STEPS):
        cuts = _staggered(count, a)
        steps += _ramp(offered.parts[0, a, c, part], edges[part], edges[part + 1], cuts)
    return steps


def _staggered(steps: int, a: int) -> Array:
    """Cuts from 0 to 1. Each area's differ, so that two areas do not share a price by accident."""
    shift = (4 * a % len(AREAS) + 0.5) / len(AREAS)
    return np.concatenate([[0], (np.arange(steps - 1) + shift) / (steps - 1), [1]])


def _ramp(mw: float, low: float, high: float, cuts: Array) -> list[tuple[float, float]]:
    """An offer that rises evenly, as steps that are priced at their middles."""
    middles = (cuts[:-1] + cuts[1:]) / 2
    return list(zip(mw * np.diff(cuts), low + (high - low) * middles, strict=True))


def market_tables(
    mw: pd.DataFrame, offered: Supply, model: Model, thermal: list[Row]
) -> dict[str, pd.DataFrame]:
    """Every table of the energy market, around these thermal units."""
    given = {
        (area, kind): np.sum([mw[name][area].to_numpy() for name in names], axis=0).round()
        for area in AREAS
        for kind, names in GIVEN.items()
    }
    # A negative output, as of a plant that only draws its own power, is demand.
    demand = {
        area: mw["demand"][area].to_numpy().round()
        - sum(np.minimum(given[area, kind], 0) for kind in GIVEN)
        for area in AREAS
    }
    limits = {key: np.maximum(each, 0) for key, each in given.items() if each.max() > 0}
    rows = [*thermal, *_given_units(limits), *_other_units(offered, model)]
    steps = [(row["unit"], round(size), price) for row in rows for size, price in row["steps"]]
    offers = pd.DataFrame(steps, columns=["unit", "mw", "price"]).query("mw > 0").round(2)
    units = pd.DataFrame(rows).drop(columns="steps")
    units.insert(2, "max_mw", units["unit"].map(offers.groupby("unit")["mw"].sum()))
    units = units.dropna(subset="max_mw")
    pumped = units[units["unit"].str.endswith("Pumped hydro")]
    ends = [tie.split("-") for tie in TIES]
    ties = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    ties.insert(0, "tie", list(TIES))
    ties[["limit_mw", "reverse_limit_mw"]] = offered.ties[0].round()
    stores = {
        "unit": pumped["unit"],
        "max_mwh": STORE_HOURS * pumped["bus"].map(model.fleet["pumped"]),
        "efficiency": ROUND_TRIP,
    }
    return {
        "buses": pd.DataFrame({"bus": AREAS, "area": AREAS, "x": _X, "y": _Y}),
        "ties": ties,
        "units": units,
        "offers": offers,
        "storage": pd.DataFrame(stores),
        "availability": _by_period("unit", "max_mw", {" ".join(k): v for k, v in limits.items()}),
        "demand": _by_period("bus", "mw", demand),
    }


def _given_units(limits: dict[tuple[str, str], Array]) -> Iterator[Row]:
    """Sun and wind offer just above the rest, so that they are curtailed first."""
    for (area, kind), most in limits.items():
        renewable = kind in ("Solar", "Wind")
        steps = [(most.max(), FLOOR * renewable)]
        yield {"unit": f"{area} {kind}", "bus": area, "renewable": renewable, "steps": steps}


def _other_units(offered: Supply, model: Model) -> Iterator[Row]:
    cheapest, mark_up = model.parameters["standby_price"], model.parameters["pumped_mark_up"]
    for a, area in enumerate(AREAS):
        cuts = _staggered(10, a) ** 2  # finest where standby plant is most used
        steps = {
            "Other thermal": [(model.fleet["other_thermal"][area], 0.0)],
            "Standby": _ramp(offered.standby[a], cheapest, cheapest + STANDBY_RANGE, cuts),
        }
        for kind, own in steps.items():
            yield {"unit": f"{area} {kind}", "bus": area, "steps": own}
        yield {
            "unit": f"{area} Pumped hydro",
            "bus": area,
            "min_mw": -round(offered.pumped[a]),
            "steps": _ramp(offered.pumped[a], 0, mark_up, _staggered(8, a)),
        }


def _by_period(key: str, column: str, series: dict[str, Array]) -> pd.DataFrame:
    wide = pd.DataFrame(series).assign(period=lambda rows: rows.index + 1)
    return wide.melt("period", var_name=key, value_name=column)[[key, column, "period"]]
