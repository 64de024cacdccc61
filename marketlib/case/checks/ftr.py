"""Checks of the tables for financial transmission rights."""

from collections.abc import Iterator, Mapping

import pandas as pd

from marketlib.case.cells import Sheet, unknown_names
from marketlib.case.derived import RIGHT, signed_mw, with_holders
from marketlib.errors import Problem


def ftr_checks(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    hubs, bids, holdings = sheets["hubs"], sheets["ftr_bids"], sheets["ftr_holdings"]
    buses = sheets["buses"].frame["bus"]
    if len(rows := hubs.frame):
        first = ~rows["hub"].duplicated() & (rows["hub"] != "")
        yield from hubs.problems(
            first & rows["hub"].isin(buses), "hub", "a bus is called '{hub}' too. Rename the hub."
        )
        weightless = (rows["weight"] == 0).groupby(rows["hub"]).transform("all")
        yield from hubs.problems(
            first & weightless, "weight", "every weight of '{hub}' is 0. Raise at least one."
        )
    if bids.frame.empty and holdings.frame.empty:
        return
    known = {end: ([*buses, *rows["hub"]], "the buses or hubs") for end in ("source", "sink")}
    known["time_of_use"] = (sheets["time_of_use"].frame["time_of_use"].tolist(), "the time_of_use")
    for sheet in (bids, holdings):
        for column, (names, home) in known.items():
            remedy = f"Correct it, or add it to {home} table."
            named = sheet.frame[column].tolist()
            yield from unknown_names(sheet, column, named, dict.fromkeys(names), remedy)
        nowhere = (sheet.frame["source"] == sheet.frame["sink"]) & (sheet.frame["sink"] != "")
        yield from sheet.problems(
            nowhere, "sink", "the source and the sink are both '{sink}'. Correct one of them."
        )
    bought = holdings.frame[holdings.frame["side"] == "buy"]
    yield from _sales(holdings.frame, holdings.file, bought)
    yield from _sales(with_holders(bids.frame), bids.file, holdings.frame)


def _sales(rows: pd.DataFrame, file: str, holdings: pd.DataFrame) -> Iterator[Problem]:
    sales = rows[rows["side"] == "sell"]
    if sales.empty:
        return
    key = ["holder", *RIGHT]
    held = holdings.assign(held=signed_mw(holdings)).groupby(key)["held"].sum()
    sold = sales.groupby(key)["mw"].transform("sum")
    sales = sales.join(held, on=key).fillna({"held": 0}).assign(sold=sold)
    yield from Sheet(sales, file).problems(
        (sales["sold"] > sales["held"].clip(lower=0) + 1e-6) & ~sales.duplicated(key),
        "mw",
        "'{holder}' sells {sold:g} MW of this {kind} from {source} to {sink}, "
        "but holds {held:g} MW. "
        "Sell less, or make the holder, path, kind and time_of_use agree with ftr_holdings.",
    )
