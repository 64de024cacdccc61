"""The ways in which reserve may cross a tie, from one area to another."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import Matrix, sum_matrix
from marketlib.case import Case
from marketlib.case.by_period import one_each
from marketlib.case.derived import all_products, split_products
from marketlib.energy.inputs.reserves import Reserves
from marketlib.network import Network


class ReserveFlows:
    """`rows` has a row for each product that some area asks for, each tie and way, and each period.

    `imports` has a column for each row, with 1 at the price point that it reaches and −1 at the one
    that it leaves. `exporters` are the latter. The ties' limits are listed forward for every period
    and then in reverse: `limits` are those that reserve can reach, `room` has their MW, and `takes`
    has a 1 where a row uses one.
    """

    def __init__(self, case: Case, network: Network, reserves: Reserves) -> None:
        self.count = 0
        if not (network.carries_reserve.any() and reserves.points):
            return
        self.rows = rows = _ways(case, reserves)
        self.count, points = len(rows), len(reserves.points)
        reaches, leaves = (sum_matrix(rows[end], points) for end in ("to_point", "from_point"))
        self.imports: Matrix = sp.csr_array(reaches - leaves)
        self.exporters = np.unique(rows["from_point"].to_numpy(dtype=int))

        # Called upward, reserve sends power the way that it crosses; downward, the other way.
        shape = (case.periods, len(network.ties))
        tie = (rows["period"] - 1) * shape[1] + rows["tie_number"]
        along, up, down = rows["way"] > 0, rows["direction"] != "down", rows["direction"] != "up"
        uses = (np.where(along, up, down), np.where(along, down, up))
        takes = sp.vstack([sum_matrix(tie, shape[0] * shape[1], use) for use in uses], format="csr")
        both = (network.tie_limit, network.tie_reverse_limit)
        room = np.ravel([np.broadcast_to(limit, shape) for limit in both])
        self.limits = np.flatnonzero(np.isfinite(room) & (takes.sum(axis=1) > 0))
        self.takes, self.room = takes[self.limits], room[self.limits]
        way, self.tie = np.divmod(self.limits, shape[0] * shape[1])
        self.way = 1 - 2 * way


def _ways(case: Case, reserves: Reserves) -> pd.DataFrame:
    area = dict(zip(case.buses["bus"], case.buses["area"], strict=True))
    point = {place: number for number, place in enumerate(reserves.points)}
    products = all_products(case.reserve_products)
    asked = {
        (period, product)
        for period, _, zone, text in reserves.requirements
        for product in split_products(text)
        if zone
    }
    ties = one_each(case.ties).reset_index(drop=True).query("carries_reserve")
    crossings = [
        (number, tie, way, *[area[start], area[end]][::way])
        for number, tie, start, end in ties[["tie", "from_bus", "to_bus"]].itertuples()
        for way in (1, -1)
    ]

    def points(period: int, product: str, areas: Iterable[Any]) -> list[int]:
        return [point[period, product, zone] for zone in areas]

    rows = [
        (period, product, products[product][0], *crossing, *points(period, product, crossing[-2:]))
        for period, product in sorted(asked)
        for crossing in crossings
    ]
    columns = "period product direction tie_number tie way from_area to_area from_point to_point"
    return pd.DataFrame(rows, columns=columns.split())
