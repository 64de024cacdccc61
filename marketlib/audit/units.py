"""Checks of the units: their limits, and that none would rather move at the published prices."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, worst
from marketlib.audit.storage import Storage
from marketlib.solver import Program

# Units are checked in groups of this many cells, so that a long case needs little memory.
_CELLS, _CELLS_IN_AN_LP = 2**18, 2**14
_LONG = 400  # periods
Room = list[tuple[str, Array]]


def checks(fleet: Fleet) -> Iterator[Finding]:
    records = fleet.records
    worst_group: dict[str, Finding] = {}
    gain, by_period = np.zeros(len(records.units)), np.zeros(records.output.shape)
    apart = not fleet.products and not fleet.is_store.any()  # whether each period stands alone
    for own, group in fleet.in_groups(np.ones(len(records.units), dtype=bool), _CELLS):
        room = group.room()
        for check, error in _beyond_limits(group, room).items():
            found = Finding(check, error, MW, group.records.units)
            worst_group[check] = max(worst_group.get(check, found), found, key=_size)
        if not records.prices_fit_dispatch:
            continue
        apart = apart and all(np.isinf(left).all() for _, left in room[2:])
        if apart:
            rise, fall = _margins(group)[""]
            up, down = np.where(room[0][1] > MW, rise, 0), np.where(room[1][1] > MW, fall, 0)
            by_period[:, own] = worst(up, down)
        gain[own] = _gain(group, room) / np.sqrt(records.periods)
    yield from worst_group.values()
    if records.prices_fit_dispatch:
        error, tolerance = by_period if apart else gain, records.price_tolerance
        yield Finding("units' prices fit their dispatch", error, tolerance, records.units)


def _size(finding: Finding) -> float:
    size = float(finding.error.max(initial=0.0))
    return np.inf if np.isnan(size) else size


def _beyond_limits(fleet: Fleet, room: Room) -> dict[str, Array]:
    records = fleet.records
    errors = {check: [-left for name, left in room if name == check] for check in dict(room)}
    output_errors = errors["output limits"]
    output_errors += [records.output - fleet.energy.offered, np.abs(records.output) * ~records.on]
    for product in fleet.products.values():
        able = records.on | (product.offline & fleet.can_run)
        output_errors += [-product.mw, product.mw - product.curves.offered * able]
    return {check: worst(*found) for check, found in errors.items()}


def _margins(fleet: Fleet) -> dict[str, tuple[Array, Array]]:
    """For energy ("") and each product: the gain from one MW more, and from one less, or −∞."""
    records = fleet.records
    worth = fleet.lmp + fleet.constraints_pay("output", records.units)
    markets = {"": (worth, fleet.energy, fleet.ready)}
    for name, product in fleet.products.items():
        able = fleet.ready | (product.offline & fleet.can_run)
        worth = product.price + fleet.constraints_pay("reserve", records.units, name)
        markets[name] = (worth, product.curves, able)
    margins = {}
    for name, (price, curves, able) in markets.items():
        rise = np.where(able, price - curves.above, -np.inf)
        fall = np.where(able, curves.below - price, -np.inf)
        margins[name] = (rise, fall)
    return margins


def _gain(fleet: Fleet, room: Room) -> Array:
    """The most that each unit gains by moving its output and reserves by up to 1 MW.

    It stays on or off as it is. If it can move only its output, and only its minimum and maximum
    are near, each period has its own answer. Any other unit needs an LP.
    """
    margins = _margins(fleet)
    up, down = (
        np.maximum(margin, 0) * np.where(left < MW, 0, np.minimum(left, 1))
        for margin, (_, left) in zip(margins[""], room, strict=False)
    )
    gain: Array = worst(up, down).sum(axis=0)
    near = [left < 2 + len(margins) for _, left in room[2:]]
    reserve = [np.isfinite(margin) for name in fleet.products for margin in margins[name]]
    tied = fleet.is_store | np.any([*near, *reserve], axis=(0, 1))
    for own, group in fleet.in_groups(tied, _CELLS_IN_AN_LP) if tied.any() else ():
        gain[own] = _gain_of_tied(group)
    return gain


def _gain_of_tied(fleet: Fleet) -> Array:
    """A store's LP slows with the square of the periods, so a long case first tries a quicker one.

    In it a store may also buy and sell water at the published water values. Whatever those are,
    that can only add to its gain. So if it gains nothing then, it gains nothing without.
    """
    records = fleet.records
    if fleet.is_store.any() and records.periods > _LONG:
        at_most = _gain_by_lp(fleet, trades_water=True)
        if at_most.max() <= records.price_tolerance * np.sqrt(records.periods):
            return at_most
    return _gain_by_lp(fleet, trades_water=False)


def _gain_by_lp(fleet: Fleet, trades_water: bool) -> Array:
    records, margins, room = fleet.records, _margins(fleet), fleet.room()
    moves, gain = {}, 0
    for name, pair in margins.items():
        ways = [_step(margin) for margin in pair]
        per_mw = [np.nan_to_num(margin, neginf=0).ravel() for margin in pair]
        gain += sum(cp.multiply(margin, way) for margin, way in zip(per_mw, ways, strict=True))
        moves[name] = cp.reshape(ways[0] - ways[1], records.output.shape, order="C")
    constraints = []
    limits = fleet.shared_limits(moves[""], moves, np.zeros(len(records.units)))
    for (_, move, _), (_, left) in zip(limits, room, strict=True):
        constraints.append(_within(move, left, left < 2 + len(moves)))
    by_unit = cp.sum(cp.reshape(gain, records.output.shape, order="C"), axis=0)
    if fleet.is_store.any():
        stores = Storage(fleet)
        within, left_over = _within_storage(stores, moves)
        constraints += within if trades_water else [*within, left_over == 0]
        if trades_water:
            worth = np.nan_to_num(stores.published["water_value"], posinf=0, neginf=0)
            sold = cp.sum(cp.multiply(worth / stores.hours, left_over), axis=0)
            by_unit += np.eye(len(records.units))[:, stores.units] @ sold
    Program(-cp.sum(by_unit), constraints).solve()
    return np.asarray(by_unit.value)


def _step(margin: Array) -> cp.Variable:
    """A move of up to 1 MW wherever there is a margin on it."""
    most = np.isfinite(margin).ravel() * 1.0
    return cp.Variable(margin.size, bounds=[np.zeros(margin.size), most])


def _within(move: cp.Expression, left: Array, where: Array) -> cp.Constraint:
    """Keep a move to the room that is left, in the cells marked `where`."""
    cells = np.flatnonzero(where)
    return cp.vec(move, order="C")[cells] <= np.where(left < MW, 0, left).ravel()[cells]


def _within_storage(
    stores: Storage, moves: dict[str, cp.Expression]
) -> tuple[list[cp.Constraint], cp.Expression]:
    """A running store keeps its direction. An idle one may go either way, unless held to one.

    With the constraints come the MWh that the levels leave unexplained in each period.
    """
    shape, published = stores.level.shape, stores.published
    charge, discharge, level = (
        cp.reshape(cp.Variable(low.size, bounds=[low.ravel(), high.ravel()]), shape, order="C")
        for low, high in (
            (-stores.charge, 1.0 * ((stores.discharge < MW) & (published["only_discharge"] == 0))),
            (-stores.discharge, 1.0 * ((stores.charge < MW) & (published["only_charge"] == 0))),
            (np.full(shape, -np.inf), np.full(shape, np.inf)),
        )
    )
    before = cp.vstack([np.zeros((1, shape[1])), level[:-1]]) if shape[0] > 1 else 0 * level
    gained = stores.gained(charge, discharge)
    if stores.inflow.any():
        kept = cp.Variable(shape, bounds=[np.zeros(shape), stores.inflow])
        gained += stores.hours * (kept - (stores.inflow - stores.spill).clip(0, stores.inflow))
    constraints = [moves[""][:, stores.units] == discharge - charge]
    limits = stores.limits(level, before, charge, discharge, moves)
    for (move, _), left in zip(limits, stores.room(), strict=True):
        constraints.append(_within(move, left, np.isfinite(left)))
    return constraints, before + gained - level
