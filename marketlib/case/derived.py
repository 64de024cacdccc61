"""What the tables imply without stating it: the periods, the buses, the reserve products, each unit's first state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketlib.case.schema import STANDARD_PRODUCTS, TABLES

Frames = Mapping[str, pd.DataFrame]


def count_periods(frames: Frames) -> int:
    return int(
        max(frame["period"].fillna(1).to_numpy().max(initial=1) for frame in frames.values() if "period" in frame)
    )


def each_period(frame: pd.DataFrame, periods: int) -> pd.DataFrame:
    """The rows, with each one that has a blank period repeated for every period."""
    blank = frame["period"].isna().to_numpy()
    copies = np.where(blank, periods, 1)
    spread = frame.iloc[np.repeat(np.arange(len(frame)), copies)]
    period = spread["period"].to_numpy(copy=True)
    period[np.repeat(blank, copies)] = np.tile(np.arange(1, periods + 1), blank.sum())
    return spread.assign(period=period.astype(int))


def named_buses(frames: Frames) -> list[str]:
    """Every bus that a table other than `buses` names."""
    names = (
        name
        for table, frame in frames.items()
        for column in TABLES[table].columns
        if column.refers_to == "bus"
        for name in frame[column.name].unique()
    )
    return [name for name in dict.fromkeys(names) if name]


def all_products(defined: pd.DataFrame) -> pd.DataFrame:
    """The standard reserve products and the case's own, indexed by name."""
    columns = ["direction", "response_minutes", "offline"]
    own = dict(zip(defined["product"], defined[columns].itertuples(index=False, name=None), strict=True))
    return pd.DataFrame.from_dict(STANDARD_PRODUCTS | own, orient="index", columns=columns)


def split_products(text: str) -> list[str]:
    return [name.strip() for name in text.replace("＋", "+").split("+")]


def initially_on(units: pd.DataFrame) -> pd.Series:
    return (units["initial_hours"] > 0) | (units["initial_hours"].isna() & (units["initial_mw"].fillna(0) != 0))
