"""Write a made-up day in the exchange's three formats beside this file, from the nine-area spring case."""

from pathlib import Path

import numpy as np
import pandas as pd

import marketlib as ml
from marketlib.exchange import one_part_case, split_market
from marketlib.formats.jepx import AREAS, CURVES, GROUPS, SUMMARY, TOP_PRICE

DAY = "2099/04/26"
SHARE = 0.3  # of every quantity, since not all power is traded on the exchange
BIDS = {999: 0.9, 20: 0.04, 12: 0.03, 6: 0.03}  # price: share of demand
JAPANESE = {area: name for name, area in AREAS.items()}


def market() -> ml.Case:
    """Offers are rounded to a quarter of a yen and capped, to keep the curves short."""
    case = one_part_case(ml.example_case("japan_nine_area_spring"))
    scaled = {}
    for name in ("units", "availability", "offers", "demand", "ties"):
        table = getattr(case, name)
        scaled[name] = table.assign(**(table.filter(regex="mw$") * SHARE).round(1))
    case = case.replace(**scaled)
    offers = case.offers.assign(price=((case.offers["price"] * 4).round() / 4).clip(0.01, 17))
    bids = pd.concat(
        case.demand.assign(bid=case.demand["bus"] + f" at {price}", price=price, mw=(case.demand["mw"] * share).round())
        for price, share in BIDS.items()
    )
    return case.replace(offers=offers, bids=bids, demand=None)


def files() -> dict[str, pd.DataFrame]:
    split, day = split_market(market()), DAY.replace("/", "")
    curves, groups = [], []
    for slot, steps in split.steps.groupby("period"):
        final = steps[steps["exporters"] == ""].itertuples()
        listed = [(None, 1, "システムプライス")] + [
            (number, step.step, "・".join(JAPANESE[area] for area in step.areas.split(", ")))
            for number, step in enumerate(final)
            if "," in step.areas
        ]
        for group, step, names in listed:
            rows = split.curves(step, slot).replace({-np.inf: 0.0, np.inf: TOP_PRICE})
            rows.loc[len(rows) - 1, "buy_mw"] = 0.0
            rows = pd.concat([rows.head(1).assign(sell_mw=0.0), rows])
            curves += [(day, slot, f"{p:.2f}", f"{s:.1f}", f"{b:.1f}", group) for p, s, b in rows.to_numpy()]
            groups.append((day, slot, names, group))
    prices = split.prices.pivot(index=["period", "system_price"], columns="area", values="price")[list(JAPANESE)]
    summary = [(DAY, slot, *map("{:.2f}".format, [system, *row])) for (slot, system), row in prices.iterrows()]
    named = {
        f"spot_bid_curves_{day}.csv": (curves, CURVES),
        f"spot_splitting_areas_{day}.csv": (groups, GROUPS),
        f"spot_summary_{day[:4]}.csv": (summary, SUMMARY),
    }
    return {
        name: pd.DataFrame(rows, columns=[column.name for column in columns.values()], dtype=object)
        for name, (rows, columns) in named.items()
    }


if __name__ == "__main__":
    for name, table in files().items():
        table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n", encoding="utf-8-sig")
