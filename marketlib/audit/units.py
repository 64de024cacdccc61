"""Checks of the units: their limits, and that none would rather move at the published prices."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, worst
from marketlib.audit.storage import Storage
from marketlib.solver import Program


def checks(fleet: Fleet) -> Iterator[Finding]:
    records = fleet.records
    room = fleet.room()
    errors = {check: [-left for name, left in room if name == check] for check, _ in room}
    output_errors = errors["output limits"]
    output_errors += [records.output - fleet.energy.offered, np.abs(records.output) * ~records.on]
    for product in fleet.products.values():
        able = records.on | (product.offline & fleet.can_run)
        output_errors += [-product.mw, product.mw - product.curves.offered * able]
    for check, found in errors.items():
        yield Finding(check, worst(*found), MW, records.units)
    if records.prices_fit_dispatch:
        gain = _gain(fleet, room)
        yield Finding(
            "units' prices fit their dispatch", gain, records.price_tolerance, records.units
        )


def _gain(fleet: Fleet, room: list[tuple[str, Array]]) -> Array:
    """The most that each unit gains by moving its output and reserves by up to 1 MW.

    It stays on or off as it is.
    """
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
    energy_only = not fleet.products and not fleet.is_store.any()
    if energy_only and all(np.isinf(left).all() for _, left in room[2:]):
        rise, fall = margins[""]
        return worst(np.where(room[0][1] > MW, rise, 0), np.where(room[1][1] > MW, fall, 0))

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
    if fleet.is_store.any():
        constraints += _within_storage(Storage(fleet), moves)
    Program(-cp.sum(gain), constraints).solve()
    by_unit = cp.sum(cp.reshape(gain, records.output.shape, order="C"), axis=0)
    return np.asarray(by_unit.value / np.sqrt(records.periods))


def _step(margin: Array) -> cp.Variable:
    """A move of up to 1 MW wherever there is a margin on it."""
    most = np.isfinite(margin).ravel() * 1.0
    return cp.Variable(margin.size, bounds=[np.zeros(margin.size), most])


def _within(move: cp.Expression, left: Array, where: Array) -> cp.Constraint:
    """Keep a move to the room that is left, in the cells marked `where`."""
    cells = np.flatnonzero(where)
    return cp.vec(move, order="C")[cells] <= np.where(left < MW, 0, left).ravel()[cells]


def _within_storage(stores: Storage, moves: dict[str, cp.Expression]) -> list[cp.Constraint]:
    """A running store keeps its direction. An idle one may go either way, unless held to one."""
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
    constraints = [
        moves[""][:, stores.units] == discharge - charge,
        level == before + gained,
    ]
    limits = stores.limits(level, before, charge, discharge, moves)
    for (move, _), left in zip(limits, stores.room(), strict=True):
        constraints.append(_within(move, left, np.isfinite(left)))
    return constraints
