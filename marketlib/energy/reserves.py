"""Reserve offers and requirements as arrays: which offer counts towards which requirement."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import sums, totals
from marketlib.case import Case
from marketlib.case.derived import all_products, each_period, split_products


class Reserves:
    """A *price point* is a product in an area in a period. Each offer is made at one, and each has a price."""

    def __init__(self, case: Case, units: pd.DataFrame) -> None:
        periods, areas = case.periods, pd.Index(case.buses["area"].unique())
        self.steps = each_period(case.reserve_requirements, periods).reset_index(drop=True)
        key = ["period", "requirement", "area"]
        self.steps["number"] = self.steps.groupby(key, sort=False).ngroup()
        self.requirements = self.steps.drop_duplicates(key)[[*key, "products"]].reset_index(drop=True)
        self.requirements["mw"] = sums(self.steps["number"], self.steps["mw"], len(self.requirements))

        offers = each_period(case.reserve_offers, periods).reset_index(drop=True)
        counted = [set(split_products(text)) for text in self.requirements["products"]]
        products = all_products(case.reserve_products)
        products = products[products.index.isin(set(offers["product"]).union(*counted))]
        self.points = pd.MultiIndex.from_product(
            [range(1, periods + 1), products.index, areas], names=["period", "product", "area"]
        )

        unit = pd.Index(units["unit"]).get_indexer(pd.Index(offers["unit"]))
        area = case.buses["area"].to_numpy()[units["bus_number"].to_numpy()[unit]]
        terms = products.loc[offers["product"]]
        self.offers = offers.assign(
            slot=(offers["period"] - 1) * len(units) + unit,
            point=self.points.get_indexer(pd.MultiIndex.from_arrays([offers["period"], offers["product"], area])),
            up=(terms["direction"] != "down").to_numpy(),
            down=(terms["direction"] != "up").to_numpy(),
            response_minutes=terms["response_minutes"].to_numpy(dtype=float),
            offline=terms["offline"].to_numpy(dtype=bool),
        )

        place = {point: number for number, point in enumerate(self.points)}
        pairs = [
            (number, place[period, product, inside])
            for number, (period, zone) in enumerate(
                zip(self.requirements["period"], self.requirements["area"], strict=True)
            )
            for product in counted[number]
            for inside in ([zone] if zone else areas)
        ]
        requirement, point = np.array(pairs, dtype=int).reshape(-1, 2).T
        # A row for each requirement and a column for each price point: 1 where the point's product counts.
        self.serves = sp.csr_array(totals(requirement, len(self.requirements)) @ totals(point, len(self.points)).T)
