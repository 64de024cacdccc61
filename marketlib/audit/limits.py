"""Each unit's limits in each period, read from the case's tables."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.audit.records import positions
from marketlib.case import Case


def overlaid(values: Array, table: pd.DataFrame, names: pd.Index, column: str) -> Array:
    """A matrix by period and name, with a table's cells put in.

    A row for one period goes over a row for all.
    """
    values = values.astype(float, order="C")
    if table.empty:
        return values
    place = positions(names, table[table.columns[0]])
    cells = table[column].to_numpy()
    always = table["period"].isna().to_numpy()
    values[:, place[always]] = cells[always]
    values[table["period"].to_numpy()[~always].astype(int) - 1, place[~always]] = cells[~always]
    return values


class Limits:
    """Matrices with a row for each period. A unit is `tied_down` if being on can cost it."""

    def __init__(self, case: Case) -> None:
        units, names = case.units, pd.Index(case.units["unit"])
        blank = np.broadcast_to(np.nan, (case.periods, len(units)))
        columns = ("min_mw", "max_mw", "must_run")
        given = {name: overlaid(blank, case.availability, names, name) for name in columns}
        least = np.where(np.isnan(given["min_mw"]), units["min_mw"], given["min_mw"])
        most = np.where(np.isnan(given["max_mw"]), units["max_mw"], given["max_mw"])
        burdens = ["min_mw", "no_load_cost", "start_cost", "min_up_hours", "min_down_hours"]
        reasons = np.any([units[burden].to_numpy() > 0 for burden in burdens], axis=0)
        self.tied_down = reasons | names.isin(case.start_costs["unit"].unique())
        if len(terms := case.constraint_terms):
            counted = terms["name"][terms["kind"].isin(["on", "start"])]
            self.tied_down = self.tied_down | names.isin(counted)
        is_store = units["unit"].isin(case.storage["unit"]).to_numpy()
        least = np.where(is_store & (given["max_mw"] == 0) & np.isnan(given["min_mw"]), 0, least)
        self.out = (most < least) | ((given["max_mw"] == 0) & (least == 0) & self.tied_down)
        self.least, self.most = np.where(self.out, 0, least), np.where(self.out, 0, most)
        self.must_run = (units["must_run"].to_numpy() | (given["must_run"] > 0)) & ~self.out
