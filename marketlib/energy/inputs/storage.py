"""The units that store energy, as arrays."""

import numpy as np
import pandas as pd

from marketlib.arrays import positions
from marketlib.case import Case
from marketlib.case.by_period import by_period
from marketlib.case.derived import each_period, with_levels


def store_periods(case: Case, units: pd.DataFrame) -> pd.DataFrame:
    """A row for each store in each period, period by period: its terms, and its unit's `slot`.

    The library may add the columns `below_price` and `above_price` to the storage table.
    `final_mwh` is then no limit, but a `target_mwh`: each MWh below it costs the one price, and
    each MWh above it is worth the other.
    """
    if case.storage.empty:
        return case.storage.assign(period=0, slot=0, target_mwh=0.0)
    rows = each_period(with_levels(case.storage).assign(period=float("nan")), case.periods)
    rows = rows.sort_values("period", kind="stable", ignore_index=True)
    has_target = (rows["period"] == case.periods) & ("below_price" in rows)
    inflow = by_period(case.storage, case.periods)["inflow_mw"].fillna(0).to_numpy()
    return rows.assign(
        inflow_mw=np.resize(inflow, len(rows)),
        slot=(rows["period"] - 1) * len(units) + positions(units["unit"], rows["unit"]),
        target_mwh=rows["final_mwh"].where(has_target),
    )


def with_free_charging(case: Case) -> pd.DataFrame:
    """The offers, after a first step at no cost for each store.

    That step continues below 0 MW, so charging is free. A store that has no offers discharges at no
    cost too. Its cost is what it paid for the energy.
    """
    if case.storage.empty:
        return case.offers
    stores = case.units[case.units["unit"].isin(case.storage["unit"])]
    mw = stores["max_mw"].mask(stores["unit"].isin(case.offers["unit"]), 0.0)
    first = stores[["unit"]].assign(mw=mw, price=0.0, slope=0.0, period=float("nan"))
    return pd.concat([first, case.offers], ignore_index=True)
