"""The same plant as units that start and stop, with reserves. What this adds is not fitted."""

from collections.abc import Iterator

import pandas as pd

from marketlib.backcast.cases import Row, market_tables, settings
from marketlib.backcast.downloads import AREAS
from marketlib.backcast.model import Model
from marketlib.backcast.parameters import CLASSES
from marketlib.backcast.supply import Supply
from marketlib.case import Case

# A unit's size in MW, least share of that, start in ¥/kW, and shortest run or stop in hours.
_UNITS = {
    "coal_usc": (900, 0.5, 20, 8),
    "coal_older": (700, 0.5, 20, 8),
    "lng_newer": (900, 0.6, 6, 4),
    "lng_older": (900, 0.6, 6, 4),
    "lng_steam": (700, 0.4, 10, 6),
    "oil": (500, 0.3, 10, 4),
}
_NO_LOAD = 0.05  # of the cost of an hour at full output
# `mw` is the mean that EPRX awarded in July 2024. `share` is what a thermal unit offers.
PRODUCTS = pd.DataFrame(
    [
        ("一次", 575, 0.17, 5, 0.03),
        ("二次①", 1054, 5, 30, 0.05),
        ("二次②", 2048, 5, 30, 0.1),
        ("三次①", 2945, 15, 30, 0.2),
        ("三次②", 924, 60, 30, 0.2),
    ],
    columns=["product", "mw", "response_minutes", "sustain_minutes", "share"],
)
_RESERVE_PRICE = 0.68  # ¥ per kW for an hour: twice EPRX's usual lowest award for 30 minutes
_PENALTY, _SHORTAGE_PRICE = 50, 200


def three_part_case(mw: pd.DataFrame, offered: Supply, model: Model, start: str) -> Case:
    """A quicker product counts towards every slower requirement, and all are nationwide."""
    thermal = list(_thermal_units(offered))
    tables = market_tables(mw, offered, model, thermal)
    units = tables["units"]
    able = units[units["start_cost"].notna() | units["unit"].isin(tables["storage"]["unit"])]
    offers = able.merge(PRODUCTS, how="cross")
    offers = offers.assign(mw=(offers["max_mw"] * offers["share"]).round(), price=_RESERVE_PRICE)
    names = PRODUCTS["product"].tolist()
    requirements = {
        "requirement": names,
        "products": ["+".join(names[: place + 1]) for place in range(len(names))],
        "mw": PRODUCTS["mw"].cumsum(),
        "penalty": _PENALTY,
    }
    return Case(
        **tables,
        settings=settings(start, _SHORTAGE_PRICE),
        reserve_products=PRODUCTS[["product", "response_minutes", "sustain_minutes"]],
        reserve_offers=offers.query("mw > 0")[["unit", "product", "mw", "price"]],
        reserve_requirements=pd.DataFrame(requirements),
    )


def _thermal_units(offered: Supply) -> Iterator[Row]:
    """A class becomes equal units, whose costs are spread over the class's range.

    The cheapest must run, until their minimums add up to the class's fitted minimum running.
    """
    for a, area in enumerate(AREAS):
        for c, (key, (name, _)) in enumerate(CLASSES.items()):
            usual_mw, least_share, start, hours = _UNITS[key]
            least, (below, near, above) = offered.minimum[0, a, c], offered.parts[0, a, c]
            _, low, high, top = offered.edges[0, 0, c]
            total = least + below + near + above
            count = max(round(total / usual_mw), 1) if total >= 10 else 0
            for number in range(count):
                place, size = (number + 0.5) / count, total / count
                price = low + (high - low) * place
                marked_up = (above / count, high + (top - high) * place)
                yield {
                    "unit": f"{area} {name} {number + 1}",
                    "bus": area,
                    "min_mw": round(size * least_share),
                    "must_run": place * total * least_share < least,
                    "no_load_cost": round(1000 * size * price * _NO_LOAD, -3),
                    "start_cost": round(1000 * size * start, -4),
                    "min_up_hours": hours,
                    "min_down_hours": hours,
                    "initial_hours": 24,
                    "notice_hours": hours,
                    "steps": [((total - above) / count, price * (1 - _NO_LOAD)), marked_up],
                }
