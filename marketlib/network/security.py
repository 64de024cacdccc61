"""N-1 security: where a line's flow goes when it is lost, and which limits that reaches."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import SMALL_MW, Array, Matrix, sum_matrix
from marketlib.case import Case
from marketlib.errors import MarketError, some, suggest
from marketlib.network.power_flow import PowerFlow, network_and_names
from marketlib.network.topology import Network

INTACT = -1
NO_LIMITS = np.zeros((0, 4), dtype=int)
_BLOCK_CELLS, _KEPT_CELLS = 2_000_000, 30_000_000


class Security:
    """A *limit* is a row (period, link, direction ±1, outage).

    Its outage is the line that is lost, or `INTACT`. `outages` are the lines whose loss is studied,
    and `skipped` those whose loss would cut their grid in two.
    """

    def __init__(self, network: Network, n_1: bool) -> None:
        self.network = network
        self.n_1 = n_1
        self.lines = len(network.susceptance)
        studied = network.contingency & n_1
        alone = _only_routes(network) if studied.any() else studied
        self.outages = np.flatnonzero(studied & ~alone)
        self.skipped = np.flatnonzero(studied & alone)
        self._block_size = max(_BLOCK_CELLS // max(self.lines, 1), 1)
        self._kept: dict[int, Array] = {}

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self.network)

    def outage_factors(self, outages: Array) -> Array:
        """The share of each lost line's flow (column) that moves to each line (row).

        Losing a line is like keeping it, and sending from one of its ends to the other just what it
        then carries. A line without reactance may take all of that itself. Losing it is like
        shifting its phase until it carries nothing.
        """
        own = (outages, np.arange(len(outages)))
        end_to_end = self.network.line_incidence[outages].toarray()
        shares = self.power_flow.transfers(end_to_end).T[: self.lines]
        elsewhere = 1 - shares[own]
        takes_all = self.network.angles.is_coupler[outages] & (np.abs(elsewhere) < 1e-7)
        for column in np.flatnonzero(takes_all):
            shares[:, column] = self.power_flow.sent_round(outages[column])
            elsewhere[column] = -shares[outages[column], column]
        if (stuck := np.abs(elsewhere) < 1e-12).any():
            names = some(self.network.branches[outages[stuck]])
            raise MarketError(
                f"Without {names} the other lines' flows are not determined. Check the reactances."
            )
        shares /= elsewhere
        shares[own] = -1.0
        shares[np.abs(shares) < 1e-8] = 0.0
        return np.asarray(shares)

    def moved(self, limits: Array) -> Array:
        """Each limit's outage factor, which is 0 in the intact network."""
        factor, after = np.zeros(len(limits)), np.flatnonzero(limits[:, 3] != INTACT)
        block, column = np.divmod(np.searchsorted(self.outages, limits[after, 3]), self._block_size)
        for number in np.unique(block).tolist():
            rows = after[block == number]
            _, factors = self._block(number * self._block_size)
            factor[rows] = factors[limits[rows, 1], column[block == number]]
        return factor

    def watched(self, limits: Array) -> Matrix:
        """The matrix that gives each limit's flow, in its direction, from the intact flows."""
        _, link, direction, outage = limits.T
        links = len(self.network.links)
        lost = sum_matrix(outage.clip(min=0), links, direction * self.moved(limits))
        return sp.csr_array((sum_matrix(link, links, direction) + lost).T)

    def flow(self, limits: Array, flows: Array) -> Array:
        """The flow that each limit holds back, in its direction. A row of `flows` is a period."""
        period, link, direction, outage = limits.T
        taken_on = self.moved(limits) * flows[period, outage]
        return np.asarray(direction * (flows[period, link] + taken_on))

    def rating(self, limits: Array) -> Array:
        period, link, direction, outage = limits.T
        network, after = self.network, outage != INTACT
        row = period % len(network.link_limit)
        intact = network.link_limit[row, link], network.link_reverse_limit[row, link]
        rating: Array = np.where(direction > 0, *intact)
        forward = network.emergency_limit[row[after], link[after]]
        reverse = network.emergency_reverse_limit[row[after], link[after]]
        rating[after] = np.where(direction[after] > 0, forward, reverse)
        return rating

    def names(self, limits: Array) -> dict[str, Array]:
        links = np.array([*self.network.links, ""], dtype=object)
        return {"line": links[limits[:, 1]], "outage": links[limits[:, 3]]}

    def reached_intact(self, most: Array, least: Array) -> tuple[Array, Array]:
        """The limits that flows from `least` to `most` reach, and by how much they pass them.

        Both have a row for each period.
        """
        network, links = self.network, most.shape[1]
        forward = most - network.link_limit[:, :links]
        reverse = -least - network.link_reverse_limit[:, :links]
        excess = np.stack([forward, reverse], axis=2)
        period, link, side = np.nonzero(excess > -SMALL_MW)
        limits = np.column_stack([period, link, 1 - 2 * side, np.full(len(link), INTACT)])
        return limits, excess[period, link, side]

    def reached_after_outages(self, most: Array, least: Array) -> Iterator[tuple[Array, Array]]:
        """The same for the emergency ratings, some at a time."""
        network, most, least = self.network, most[:, : self.lines], least[:, : self.lines]
        ratings = {1: network.emergency_limit, -1: network.emergency_reverse_limit}
        rating = np.minimum(ratings[1], ratings[-1]).min(axis=0)
        forward, reverse = network.limit[:, : self.lines], network.reverse_limit[:, : self.lines]
        tighter = np.flatnonzero(((ratings[1] < forward) | (ratings[-1] < reverse)).any(axis=0))
        largest = np.maximum(most, -least).max(axis=0)
        for outages, factors in map(self._block, range(0, len(self.outages), self._block_size)):
            # An outage that moves nothing onto a line adds nothing to its normal limit, unless that
            # is the looser.
            matters = factors != 0
            matters[tighter, matters[tighter].argmin(axis=1)] = True
            matters[outages, np.arange(len(outages))] = False
            matters &= np.abs(factors) * largest[outages] > (rating - largest - SMALL_MW)[:, None]
            line, column = np.nonzero(matters)
            factor, lost = factors[line, column], outages[column]
            for period in range(len(most)):
                ways = ((1, most[period], least[period]), (-1, -least[period], -most[period]))
                for way, high, low in ways:
                    moved = np.maximum(factor * high[lost], factor * low[lost])
                    excess = (high - ratings[way][period % len(forward)])[line] + moved
                    hit = np.flatnonzero(excess > -SMALL_MW)
                    columns = np.broadcast_arrays(period, line[hit], way, lost[hit])
                    yield np.column_stack(columns), excess[hit]

    def worst(
        self, found: Iterable[tuple[Array, Array]], stated: Array = NO_LIMITS
    ) -> tuple[Array, Array]:
        """For each link and period, the limit passed by the most, of those not yet `stated`."""
        links = len(self.network.links)

        def link_in_period(limits: Array) -> Array:
            return np.asarray(limits[:, 0] * links + limits[:, 1])

        def number(limits: Array) -> Array:
            _, _, direction, outage = limits.T
            return np.asarray((link_in_period(limits) * 3 + direction) * (links + 1) + outage)

        def worst_of(limits: Array, excess: Array) -> tuple[Array, Array]:
            order = np.argsort(-excess.round(7), kind="stable")
            first = order[np.unique(link_in_period(limits)[order], return_index=True)[1]]
            return limits[first], excess[first]

        kept, known = [(NO_LIMITS, np.zeros(0))], number(stated)
        for limits, excess in found:
            new = ~np.isin(number(limits), known)
            kept.append(worst_of(limits[new], excess[new]))
        return worst_of(*map(np.concatenate, zip(*kept, strict=True)))

    def summary(self) -> dict[str, object]:
        skipped = self.network.links[self.skipped].tolist()
        return {"n_1": self.n_1, "outages_studied": len(self.outages), "outages_skipped": skipped}

    def notes(self) -> Iterator[str]:
        network = self.network
        if len(self.skipped):
            names = some(network.links[self.skipped])
            yield f"N-1 skips these outages, as each would island part of the network: {names}."
        if self.n_1 and not len(self.outages):
            yield "N-1 changes nothing here: there is no line whose outage can be studied."
        if self.n_1 and len(network.links) > self.lines:
            yield (
                "N-1 covers lines only. Ties and flowgates keep their normal limits, "
                "and their loss is not studied."
            )

    def _block(self, start: int) -> tuple[Array, Array]:
        """Some outages and their factors. Those of a very large network would not fit in memory."""
        outages = self.outages[start : start + self._block_size]
        factors = self._kept[start] if start in self._kept else self.outage_factors(outages)
        if start * self.lines < _KEPT_CELLS:
            self._kept[start] = factors
        return outages, factors


def limit_name(line: str, outage: str) -> str:
    return f"{line} after the loss of {outage}" if outage else line


def _only_routes(network: Network) -> Array:
    """The lines that lie on no loop.

    Take from random flows all that does not circle, and theirs are left at zero.
    """
    incidence = network.line_incidence
    grounded = np.isin(np.arange(len(network.buses)), network.grid_reference).astype(float)
    flows = np.random.default_rng(0).normal(size=(incidence.shape[0], 4))
    laplacian = sp.csc_array(incidence.T @ incidence + sp.diags_array(grounded))
    levels = splu(laplacian).solve(incidence.T @ flows)
    return np.asarray(np.abs(flows - incidence @ levels).max(axis=1) < 1e-6)


def outage_factors(case: Case, lines: Iterable[str]) -> pd.DataFrame:
    """The share of a line's flow that moves to each other line when it is lost.

    Args:
        case: the case whose network is meant.
        lines: the names of the lines to lose, one at a time.

    Returns:
        A row for each line of the case and a column for each lost line, whose own share is −1.
        A line whose loss would island part of the network has a blank column.

    Example:
        >>> import marketlib as ml
        >>> factors = ml.outage_factors(ml.example_case("three_bus"), ["L13"])
        >>> factors["L13"].round(3).to_dict()  # all of it goes round by bus 2
        {'L12': 1.0, 'L13': -1.0, 'L23': 1.0}
    """
    network, wanted = network_and_names(case, lines)
    names = case.lines["line"].unique().tolist()
    for name in wanted:
        if name not in names:
            raise MarketError(f"The case has no line '{name}'. {suggest(name, names)}")
    lost = network.branches.get_indexer(pd.Index(wanted))
    factors = np.full((len(names), len(lost)), np.nan)
    looped = ~_only_routes(network)[lost]
    factors[:, looped] = Security(network, False).outage_factors(lost[looped])
    return pd.DataFrame(factors, index=pd.Index(names, name="line"), columns=wanted)
