"""Checks of the storage table, and of the units and offers that it refers to."""

from collections.abc import Iterator, Mapping

import numpy as np

from marketlib.case.cells import Sheet
from marketlib.case.derived import with_levels
from marketlib.errors import Problem


def storage_checks(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    given, units, offers = sheets["storage"], sheets["units"], sheets["offers"]
    if given.frame.empty:
        return
    ratings = units.frame.drop_duplicates("unit").set_index("unit")[["min_mw", "max_mw"]]
    flows_in = given.frame["unit"][given.frame["inflow_mw"].notna()]
    given = Sheet(given.frame.drop_duplicates("unit").assign(period=np.nan), given.file)
    rows = with_levels(given.frame).join(ratings, on="unit")
    sheet = Sheet(rows, given.file)
    yield from sheet.problems(
        rows["min_mwh"] > rows["max_mwh"],
        "min_mwh",
        "{min_mwh:g} MWh is above max_mwh. Lower one or raise the other.",
    )
    for column in ("initial_mwh", "final_mwh"):
        level = given.frame[column]
        yield from sheet.problems(
            (level < rows["min_mwh"]) | (level > rows["max_mwh"]),
            column,
            f"{{{column}:g}} MWh is outside the store's limits, {{min_mwh:g}} to {{max_mwh:g}}. "
            "Change the level.",
        )
    has_water = rows["unit"].isin(flows_in) | (rows["final_mwh"] < rows["initial_mwh"])
    has_water |= rows["final_mwh"].isna()  # a faulty level, which is reported elsewhere
    yield from sheet.problems(
        ((rows["min_mw"] > 0) & ~rows["unit"].isin(flows_in))
        | ((rows["min_mw"] == 0) & ~has_water),
        "unit",
        "'{unit}' cannot charge. "
        "In the units table, set its min_mw to minus the most that it draws, such as -100. "
        "If it is a reservoir, give it an inflow_mw.",
    )
    yield from sheet.problems(
        np.isinf(rows["max_mw"]) | (rows["max_mw"] < 0),
        "unit",
        "'{unit}' has no rating. "
        "In the units table, set its max_mw to the most that it discharges.",
    )
    yield from offers.problems(
        offers.frame["unit"].isin(rows["unit"]) & (offers.frame["price"] < 0),
        "price",
        "'{unit}' is a store, whose offers are the cost of discharging. Give a price of 0 or more.",
    )
