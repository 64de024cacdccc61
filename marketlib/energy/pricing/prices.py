"""Prices from the shadow prices of a run, with a named rule wherever they are not unique."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, sum_matrix
from marketlib.choices import TIE_RULES
from marketlib.energy.model.run import Run
from marketlib.energy.model.shadow_prices import branch_prices, flow_prices, lmps
from marketlib.network.security import INTACT
from marketlib.solver import OptimalSet, Quantities

BINDS = 1e-7  # a smaller shadow price is rounding


@dataclass(frozen=True)
class Prices:
    """Arrays over buses or branches have a row for each period."""

    lmp: Array
    # The change in cost per MW more room in the positive direction. Positive if the reverse binds.
    branch: Array
    after_outages: Array  # the limits that have a shadow price in the network without some line
    outage_prices: Array  # change in cost per MW more of each
    requirement: Array
    reserve: Array  # at each price point
    constraint: Array  # change in cost if both limits of a user's sum rise by one
    by_constraints: Array  # what those charge for a MW on each link, signed as `branch` is
    shared_ties: Array  # what a MW more would save on each limit that energy shares with reserve
    water: Array  # what a MWh more in each store, in each period, would save
    other_end: Array  # where the tie rule's end of the LMP's range does not exist
    span: tuple[Array, Array] | None
    duals: Array  # of the run's rows


def price(run: Run, optimal: OptimalSet, tie_rule: str, ranges: bool) -> Prices:
    """The rule settles the LMPs first, then reserve prices.

    Constraints that bind together then share evenly.
    """
    market, x, sign = run.market, run.x, TIE_RULES[tie_rule]
    rows = len(optimal.point)
    lmp = lmp_quantities(run, optimal)
    requirement = -sum_matrix(run.program.rows(run.requirements), rows).T
    # A product's price is the sum over the requirements that it serves.
    by_point = market.reserves.serves.T @ requirement
    if market.reserve_flows.count:  # or else what it is worth where it is sent
        exporters = sum_matrix(market.reserve_flows.exporters, len(market.reserves.points))
        by_point = by_point - exporters @ sum_matrix(run.rows_of("exports"), rows).T
    reserve = Quantities(by_point)

    span = optimal.span(lmp) if ranges else None

    # Where all of a bus's demand is shed, one more MW would be shed too, at the shortage price.
    all_shed = x.unserved_nodes[x.unserved.value >= market.demand[x.unserved_nodes] - 1e-6]
    optimal = optimal.highest(-lmp.matrix[all_shed].sum(axis=0))
    optimal, other_end = optimal.extreme(lmp, sign)
    optimal, _ = optimal.extreme(reserve, sign)
    others = np.concatenate([run.limit_rows, run.rows_of("sums"), run.rows_of("shared ties")])
    optimal = optimal.evenest(Quantities(sp.vstack([requirement, sum_matrix(others, rows).T])))
    water = np.zeros(0)
    if x.stored is not None:
        store_rows = run.program.rows(x.stored)
        saved = Quantities(-sum_matrix(store_rows, rows).T)
        optimal, _ = optimal.extreme(saved, -1.0)
        water = np.where(run.program.has_duals(store_rows), optimal.values(saved), np.nan)
    if span:
        span[1][all_shed] = optimal.values(lmp)[all_shed]
    after = (run.limits[:, 3] != INTACT) & (np.abs(optimal.point[run.limit_rows]) > BINDS)
    return Prices(
        lmp=market.by_period(optimal.values(lmp)),
        branch=branch_prices(run, optimal.point, run.limits[:, 3] == INTACT),
        after_outages=run.limits[after],
        outage_prices=optimal.point[run.limit_rows[after]],
        requirement=requirement @ optimal.point,
        reserve=optimal.values(reserve),
        constraint=optimal.point[run.rows_of("sums")],
        by_constraints=flow_prices(run, optimal.point),
        shared_ties=-optimal.point[run.rows_of("shared ties")],
        water=water,
        other_end=market.by_period(other_end),
        span=span and (market.by_period(span[0]), market.by_period(span[1])),
        duals=optimal.point,
    )


def lmp_quantities(run: Run, optimal: OptimalSet) -> Quantities:
    """`lmps` as a matrix.

    Only the line limits whose duals can change get columns. The rest is in the offset.
    """
    market, network, rows = run.market, run.market.network, len(optimal.point)
    grid = market.in_each_period(network.grid, len(network.grid_reference))
    balance = run.program.rows(run.balance)[grid]
    loose = np.isin(run.limit_rows, optimal.alternatives.free)
    by_balance = sum_matrix(balance, rows, run.power_flows.delivery.ravel())
    shift_factors = run.limit_factors(run.limits[loose], np.arange(len(network.buses)))
    by_limit = sum_matrix(run.limit_rows[loose], rows) @ shift_factors
    if market.constraints.count:
        sum_factors = run.sum_factors(np.arange(len(network.buses)))
        by_limit = by_limit + sum_matrix(run.rows_of("sums"), rows) @ sum_factors
    matrix = sp.csr_array((by_balance + by_limit).T)
    return Quantities(matrix, np.ravel(lmps(run, optimal.point)) - matrix @ optimal.point)
