"""Checks of the users' constraints and their terms."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from marketlib.case.cells import Sheet, unknown_names
from marketlib.case.clock import day_numbers
from marketlib.case.derived import all_products, link_names
from marketlib.case.settings import Settings
from marketlib.errors import Problem


def constraint_checks(
    sheets: Mapping[str, Sheet], settings: Settings, periods: int
) -> Iterator[Problem]:
    if len(sheets["constraints"].frame):
        yield from _limits(sheets["constraints"], sheets["constraint_terms"], settings, periods)
    if len(sheets["constraint_terms"].frame):
        yield from _terms(sheets)


def _limits(sheet: Sheet, terms: Sheet, settings: Settings, periods: int) -> Iterator[Problem]:
    rows = sheet.frame
    named = rows["constraint"] != ""
    yield from sheet.problems(
        rows["min"].isna() & rows["max"].isna() & rows["period"].isna(),
        "max",
        "'{constraint}' has no limit. Give it a min, a max or both.",
    )
    yield from sheet.problems(
        rows["min"] > rows["max"], "min", "{min:g} is above the max, {max:g}. Correct one of them."
    )
    yield from sheet.problems(
        named & (rows["over"] != rows.groupby("constraint")["over"].transform("first")),
        "over",
        "an earlier row of '{constraint}' is not over '{over}'. Write the same in each of its "
        "rows, or give this one a name of its own.",
    )
    yield from sheet.problems(
        (rows["over"] == "horizon") & rows["period"].notna(),
        "period",
        "a sum over the horizon has no period. Leave it blank. To add up only some periods, "
        f"list them in {terms.file}.",
    )
    days = np.append(np.nan, day_numbers(settings, periods))
    day = days[rows["period"].fillna(0).astype(int)]
    when = rows.assign(period=rows["period"].mask(rows["over"] == "day", day))
    yield from sheet.problems(
        named & when.duplicated(["constraint", "period"]),
        "period",
        "'{constraint}' already has a row for this {over}. Remove one of the two.",
    )
    yield from sheet.problems(
        named
        & ~rows["constraint"].isin(terms.frame["constraint"])
        & ~rows.duplicated("constraint"),
        "constraint",
        f"'{{constraint}}' has no terms. Add its rows to {terms.file}.",
    )


def _terms(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    sheet = sheets["constraint_terms"]
    rows, frames = sheet.frame, {name: each.frame for name, each in sheets.items()}
    is_flow, is_reserve = rows["kind"] == "flow", rows["kind"] == "reserve"
    units, links = frames["units"]["unit"], link_names(frames)
    for own, known, remedy in (
        (rows[~is_flow], units, "This kind of term names a unit."),
        (rows[is_flow], links, "A flow names a tie, a line or a flowgate."),
    ):
        names = own["name"].tolist()
        yield from unknown_names(Sheet(own, sheet.file), "name", names, set(known), remedy)
    products = all_products(frames["reserve_products"])
    remedy = "Correct it, or define it in the reserve_products table."
    yield from unknown_names(sheet, "product", rows["product"].tolist(), products, remedy)
    yield from sheet.problems(
        ~is_reserve & (rows["product"] != ""),
        "product",
        "only a term of the kind reserve has a product. Leave it blank, or change the kind.",
    )
    offers = frames["reserve_offers"]
    offered = pd.concat([offers, offers.assign(product="")])[["unit", "product"]]
    is_offered = pd.MultiIndex.from_frame(rows[["name", "product"]]).isin(
        pd.MultiIndex.from_frame(offered)
    )
    known = rows["name"].isin(units) & rows["product"].isin(["", *products])
    yield from sheet.problems(
        is_reserve & known & ~is_offered,
        "name",
        "'{name}' offers no such reserve, so this term would always be 0. "
        "Add its offer to reserve_offers, or remove the term.",
    )
    yield from sheet.problems(
        rows.duplicated(["constraint", "kind", "name", "product", "period"]),
        "name",
        "'{constraint}' already has this term. Remove one of the two, or add their factors up.",
    )
