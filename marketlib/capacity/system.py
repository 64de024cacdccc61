"""A case as reliability sees it: areas with demand and units, joined by ties."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from marketlib.arguments import check_case
from marketlib.arrays import Array, positions, sums
from marketlib.case import Case
from marketlib.case.derived import areas_of_buses, each_period
from marketlib.case.line_limits import line_limits
from marketlib.case.operating_rules import (
    ON_FLOWS,
    ON_UNITS,
    RESERVOIRS,
    limits_by_period,
    refuse_rules,
)
from marketlib.case.ordering import in_data_order
from marketlib.errors import MarketError, some

# The usual seven-step normal distribution: errors in standard deviations, and their probabilities.
_ERRORS = np.arange(-3, 4)
_CHANCES = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


class System:
    """`demand` and `injection` have a row for each period and a column for each area.

    A unit gives `size` MW when it is up. The `varying` ones give their column of `profile`, which
    is at most that.
    """

    def __init__(self, case: Case) -> None:
        check_case(case)
        dated = map(limits_by_period, ("lines", "ties"))
        refuse_rules(case, "The reliability model", *dated, ON_FLOWS, ON_UNITS, RESERVOIRS)
        self.case = case
        self.units = case.units
        self._area_of = areas_of_buses(case.buses, case.lines)
        self.areas = np.array(list(dict.fromkeys(self._area_of.values())), dtype=object)
        self.unit_area = self._locate(case.units["bus"])
        self.outage_rate = case.units["outage_rate"].to_numpy()
        self.size = self._sizes()
        self.varying, self.profile = self._profiles()

        rows, count = each_period(case.demand, case.periods), len(self.areas)
        place = (rows["period"].to_numpy() - 1) * count + self._locate(rows["bus"])
        net = sums(place, rows["mw"], case.periods * count).reshape(-1, count)
        self.demand, self.injection = net.clip(min=0), (-net).clip(min=0)
        self.peak = self.demand.max(axis=0)

        terms = case.areas.set_index("area").reindex(self.areas)
        self.standard = terms["eue_standard"].fillna(case.settings.eue_standard).to_numpy()
        spread = terms["demand_uncertainty"].fillna(case.settings.demand_uncertainty).to_numpy()
        errors = _ERRORS if spread.any() else np.zeros(1)
        self.chance: Array = _CHANCES if spread.any() else np.ones(1)
        # The levels of demand, rising. All areas err the same way at once.
        self.levels = 1 + errors[:, None] * spread
        self.allowed_mwh = np.where(np.isnan(self.standard), np.inf, self.standard * self.peak)

        lines = case.lines.rename(columns={"line": "tie"}).assign(outage_rate=0.0, scheduled_mw=0.0)
        lines = lines.assign(**line_limits(case.lines, case.settings.base_mva))
        links = pd.concat([case.ties, lines], ignore_index=True)
        start, end = (self._locate(links[side]) for side in ("from_bus", "to_bus"))
        self.ties = links[start != end].reset_index(drop=True)
        self._inner = links["tie"][start == end]
        self.leaves = (np.eye(count)[start] - np.eye(count)[end])[start != end]
        self.limit = self.ties["limit_mw"].clip(lower=0).to_numpy()
        reverse_limit = self.ties["reverse_limit_mw"].fillna(self.ties["limit_mw"])
        self.reverse_limit = reverse_limit.clip(lower=0).to_numpy()
        self.scheduled = self.ties["scheduled_mw"].to_numpy()

    @cached_property
    def ordered(self) -> Case:
        """The case in the order of its data, which settles whatever is otherwise equal."""
        return in_data_order(self.case)

    @cached_property
    def area_place(self) -> Array:
        """Each area's place from 0: the highest peak demand first, then in the data's order."""
        first_bus = np.unique(self._locate(self.ordered.buses["bus"]), return_index=True)[1]
        return np.argsort(np.lexsort((first_bus, -self.peak.round(6))))

    def supply(self, share: Array) -> Array:
        """Each period's MW in each area with no unit out, when each is there in this `share`."""
        in_area = np.eye(len(self.areas))[self.unit_area]
        steady = share * self.size
        steady[self.varying] = 0
        varying = self.profile @ (share[:, None] * in_area)[self.varying]
        return np.asarray(self.injection + steady @ in_area + varying)

    def notes(self) -> Iterator[str]:
        case, hours = self.case, self.case.periods * self.case.settings.period_hours
        if len(self._inner) or len(case.flowgates):
            yield "Nothing limits flow inside an area, and flowgates are not used."
        if len(self.ties) + len(self._inner[self._inner.isin(case.ties["tie"])]) > len(case.ties):
            yield (
                "Lines between areas are taken as ties that never fail, "
                "and that carry any flow up to their limits."
            )
        has_margin = (self.ties[["margin_mw", "reverse_margin_mw"]] > 0).any(axis=1)
        if has_margin.any():
            names = some(self.ties["tie"][has_margin])
            yield f"A margin is held for emergencies, so these ties count in full: {names}."
        if len(case.storage):
            yield "Each store counts at its full max_mw in every period, as if it never ran empty."
        if len(case.bids):
            yield "Bids are left out: only fixed demand has to be served."
        if len(self.units) and not self.outage_rate.any():
            yield "No unit has an outage_rate, so none ever fails."
        if not 8700 < hours < 8800:
            yield (
                f"The figures and any standard are for the case's {hours:,g} hours, "
                "and are not scaled to a year."
            )

    def _locate(self, buses: pd.Series) -> Array:
        return positions(pd.Index(self.areas), buses.map(self._area_of))

    def _sizes(self) -> Array:
        size = self.units["max_mw"]
        if len(unlimited := self.units["unit"][np.isinf(size)]):
            raise MarketError(
                "Reliability needs each unit's size. "
                f"In the units table, give max_mw to {some(unlimited)}."
            )
        return size.clip(lower=0).to_numpy()

    def _profiles(self) -> tuple[Array, Array]:
        table = self.case.availability.sort_values("period", na_position="first")
        rows = each_period(table, self.case.periods)
        rows = rows.drop_duplicates(["unit", "period"], keep="last")
        unit = positions(self.units["unit"], rows["unit"])
        most, least = (
            np.where(rows[limit].isna(), self.units[limit].to_numpy()[unit], rows[limit])
            for limit in ("max_mw", "min_mw")
        )
        varying, column = np.unique(unit, return_inverse=True)
        profile = np.tile(self.size[varying], (self.case.periods, 1))
        available = np.where(most < least, 0, most.clip(min=0))
        profile[rows["period"].to_numpy() - 1, column] = available
        return varying, profile
