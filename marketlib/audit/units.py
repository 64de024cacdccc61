"""Checks of the units: their limits, and that none would rather do something else at the published prices."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import MW, Finding, worst
from marketlib.audit.storage import Storage
from marketlib.solver import Program


def checks(fleet: Fleet) -> Iterator[Finding]:
    e = fleet.records
    room = fleet.room()
    errors = {check: [-left for name, left in room if name == check] for check, _ in room}
    errors["output limits"] += [e.output - fleet.energy.offered, np.abs(e.output) * ~e.on]
    for product in fleet.products.values():
        errors["output limits"] += [
            -product.mw,
            product.mw - product.curves.offered * (e.on | (product.offline & fleet.can_run)),
        ]
    for check, found in errors.items():
        yield Finding(check, worst(*found), MW, e.units)
    if e.prices_fit_dispatch:
        yield Finding("units' prices fit their dispatch", _gain(fleet, room), e.price_tolerance, e.units)


def _gain(fleet: Fleet, room: list[tuple[str, Array]]) -> Array:
    """The most that each unit gains by moving its output and reserves by up to 1 MW, staying on or off as it is."""
    e = fleet.records
    markets = {"": (fleet.lmp, fleet.energy, fleet.ready)}
    markets |= {
        name: (p.price, p.curves, fleet.ready | (p.offline & fleet.can_run)) for name, p in fleet.products.items()
    }
    margins = {
        name: (np.where(able, price - curves.above, -np.inf), np.where(able, curves.below - price, -np.inf))
        for name, (price, curves, able) in markets.items()
    }
    if not fleet.products and not fleet.is_store.any() and all(np.isinf(left).all() for _, left in room[2:]):
        rise, fall = margins[""]
        return worst(np.where(room[0][1] > MW, rise, 0), np.where(room[1][1] > MW, fall, 0))

    moves, gain = {}, 0
    for name, pair in margins.items():
        ways = [
            cp.Variable(margin.size, bounds=[np.zeros(margin.size), np.isfinite(margin).ravel() * 1.0])
            for margin in pair
        ]
        gain += sum(cp.multiply(np.nan_to_num(m, neginf=0).ravel(), way) for m, way in zip(pair, ways, strict=True))
        moves[name] = cp.reshape(ways[0] - ways[1], e.output.shape, order="C")
    constraints = []
    for (_, move, _), (_, left) in zip(
        fleet.shared_limits(moves[""], moves, np.zeros(len(e.units))), room, strict=True
    ):
        near = np.flatnonzero(left < 2 + len(moves))
        constraints.append(cp.vec(move, order="C")[near] <= np.where(left < MW, 0, left).ravel()[near])
    if fleet.is_store.any():
        constraints += _within_storage(Storage(fleet), moves)
    Program(-cp.sum(gain), constraints).solve()
    return np.asarray(cp.sum(cp.reshape(gain, e.output.shape, order="C"), axis=0).value / np.sqrt(e.periods))


def _within_storage(stores: Storage, moves: dict[str, cp.Expression]) -> list[cp.Constraint]:
    """A store that is running keeps its direction. An idle one may go either way, unless it was held to one."""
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
    constraints = [moves[""][:, stores.units] == discharge - charge, level == before + stores.gained(charge, discharge)]
    limits = stores.limits(level, before, charge, discharge, moves)
    for (move, _), left in zip(limits, stores.room(), strict=True):
        limited = np.flatnonzero(np.isfinite(left))
        constraints.append(cp.vec(move, order="C")[limited] <= np.where(left < MW, 0, left).ravel()[limited])
    return constraints
