"""Reserve offers and requirements as arrays: which offer counts towards which requirement."""

from itertools import product as every

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketlib.arrays import positions, sum_matrix, sums
from marketlib.case import Case
from marketlib.case.derived import all_products, each_period, rows_in_periods, split_products


class Reserves:
    """A *price point* is a (period, product, area). Each has a price, and offers are made at one.

    `requirements` lists each (period, requirement, area, products), `period` their periods from 0,
    and `steps` the rows that make them up. `serves` has a row for each requirement and a column for
    each price point, with a 1 where the product counts.
    """

    def __init__(self, case: Case, units: pd.DataFrame) -> None:
        steps = each_period(case.reserve_requirements, case.periods).reset_index(drop=True)
        offers = case.reserve_offers

        numbers: dict[tuple[int, str, str], int] = {}
        key_columns = (steps[column].tolist() for column in ("period", "requirement", "area"))
        keys = zip(*key_columns, strict=True)
        number = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)
        self.steps = steps.assign(number=number)
        products = steps["products"].to_numpy()[np.unique(number, return_index=True)[1]]
        self.requirements = [(*key, text) for key, text in zip(numbers, products, strict=True)]
        self.period = np.array([period - 1 for period, _, _ in numbers], dtype=int)
        self.required_mw = sums(number, steps["mw"], len(numbers))

        bus_areas = case.buses["area"].to_numpy()
        offered = offers["product"].tolist()
        areas = list(dict.fromkeys(bus_areas))
        used = set(offered).union(*map(split_products, set(products)))
        defined = case.reserve_products
        terms = {name: term for name, term in all_products(defined).items() if name in used}
        self.points = list(every(range(1, case.periods + 1), terms, areas))
        place = {point: number for number, point in enumerate(self.points)}
        pairs = [
            (number, place[period, product, area])
            for number, (period, _, zone, text) in enumerate(self.requirements)
            for product, area in every(set(split_products(text)), [zone] if zone else areas)
        ]
        requirement, point = np.array(pairs, dtype=int).reshape(-1, 2).T
        by_requirement = sum_matrix(requirement, len(numbers))
        self.serves = sp.csr_array(by_requirement @ sum_matrix(point, len(place)).T)

        # What does not change with the period is found once for each of the case's rows.
        unit = positions(units["unit"], offers["unit"])
        offer_areas = bus_areas[units["bus_number"].to_numpy()[unit]]
        first_point = [place[1, *where] for where in zip(offered, offer_areas, strict=True)]
        offer_terms = np.array([terms[name] for name in offered], dtype=object)
        direction, minutes, offline = offer_terms.reshape(-1, 3).T
        sustain = dict(zip(defined["product"], defined["sustain_minutes"] / 60, strict=True))
        sustain_hours = [sustain.get(name, np.nan) for name in offered]
        sharing_ramp = defined["product"][defined["shares_ramp"]]
        derived = {
            "up": direction != "down",
            "down": direction != "up",
            "response_minutes": minutes.astype(float),
            "offline": offline.astype(bool),
            "shares_ramp": offers["product"].isin(sharing_ramp).to_numpy(),
            "sustain_hours": np.nan_to_num(sustain_hours, nan=case.settings.period_hours),
        }
        rows, when = rows_in_periods(offers, case.periods)
        columns = {
            **{str(name): cells.array.take(rows) for name, cells in offers.items()},
            "period": when,
            "slot": (when - 1) * len(units) + unit[rows],
            "point": (when - 1) * len(terms) * len(areas) + np.array(first_point, dtype=int)[rows],
            **{name: values[rows] for name, values in derived.items()},
        }
        self.offers = pd.DataFrame(columns, copy=False)
