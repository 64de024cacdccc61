"""Checks of the tables for reliability and the capacity auction."""

from collections.abc import Collection, Iterator, Mapping

from marketlib.case.cells import Sheet, by_row
from marketlib.case.derived import areas_of_buses, split_products
from marketlib.errors import Problem, suggest


def capacity_checks(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    ties = sheets["ties"]
    if len(rows := ties.frame) and rows["scheduled_mw"].any():
        mw = rows["scheduled_mw"]
        reverse = rows["reverse_limit_mw"].fillna(rows["limit_mw"])
        beyond = (mw != 0) & ((mw > rows["limit_mw"]) | (-mw > reverse))
        yield from ties.problems(
            beyond, "scheduled_mw", "{scheduled_mw:g} MW is beyond the tie's limit. Lower it."
        )
    if len(rows := sheets["capacity_offers"].frame):
        ratings = sheets["units"].frame.groupby("unit")["max_mw"].max()
        rows = rows.assign(size=rows["unit"].map(ratings))
        yield from Sheet(rows, sheets["capacity_offers"].file).problems(
            rows["mw"] > rows["size"],
            "mw",
            "{mw:g} MW is above the unit's max_mw, {size:g} MW. Lower it.",
        )
    naming = {"areas": "area", "capacity_demand": "area", "capacity_floors": "areas"}
    if any(len(sheets[name].frame) for name in naming):
        areas = areas_of_buses(sheets["buses"].frame, sheets["lines"].frame)
        known = dict.fromkeys(areas.values())
        for name, column in naming.items():
            yield from _unknown_areas(sheets[name], column, known)
        yield from _demand_curves(sheets["capacity_demand"])


def _unknown_areas(sheet: Sheet, column: str, known: Collection[str]) -> Iterator[Problem]:
    for row, text in by_row(sheet.frame[column]):
        is_list = column == "areas" and text not in known
        for area in split_products(text) if is_list else [text]:
            if text and area not in known:
                message = f"unknown area '{area}'. {suggest(area, known)}"
                yield Problem(sheet.file, row, column, message)


def _demand_curves(sheet: Sheet) -> Iterator[Problem]:
    rows = sheet.frame.sort_values(["mw", "price"], ascending=[True, False])
    curves = rows.groupby("area")
    sheet = Sheet(rows, sheet.file)
    yield from sheet.problems(
        (rows["area"] == "") & bool((rows["area"] != "").any()),
        "area",
        "the nation's curve is the sum of the areas' curves. Give one kind or the other.",
    )
    yield from sheet.problems(
        rows["price"].isna() & (curves["mw"].transform("size") > 1),
        "price",
        "a fixed quantity is a curve of one row. Give this corner a price, or remove the others.",
    )
    yield from sheet.problems(
        curves["price"].diff() > 0,
        "price",
        "the price rises to {price:g} at {mw:g} MW. A demand curve cannot rise.",
    )
