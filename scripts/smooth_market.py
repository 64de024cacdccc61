"""The spot cases with their corners rounded, so that the fit can follow a gradient.

It only steers the fit. Every score comes from the real cases, cleared by `clear`.

Each area's excess supply is a rising function of the prices, and each store's daily balance one of its water's value.
Newton's method finds where all are 0. Arrays run day, half hour, area; power is in GW.
"""

from dataclasses import dataclass

import numpy as np

from marketlib.backcast.downloads import AREAS
from marketlib.backcast.parameters import ROUND_TRIP, STANDBY_RANGE, TIES
from marketlib.backcast.supply import FUEL_OF, supply

# +1 at the area into which a tie's forward flow goes, and −1 at the one that it leaves.
INTO = np.array([[tie.endswith(f"-{area}") - tie.startswith(f"{area}-") for area in AREAS] for tie in TIES], float)
TIE_WIDTH, PUMP_WIDTH = 0.06, 0.3  # ¥/kWh over which a tie or a pump goes from idle to full
# Adds the ramps of offers up into coal, LNG, oil and standby.
_BY_FUEL = np.eye(4, dtype="f4")[[*np.repeat(FUEL_OF, 3), 3]]
_EYE = np.eye(len(AREAS))


@dataclass(frozen=True)
class Market:
    """Every field has a first axis of days."""

    net_load: np.ndarray
    gw: np.ndarray  # of each ramp of offers, which rises from `low` over `width`
    low: np.ndarray
    width: np.ndarray
    minimum: np.ndarray  # by fuel
    other_thermal: np.ndarray
    size: np.ndarray
    pumped: np.ndarray
    pumped_mark_up: np.ndarray
    forward: np.ndarray
    back: np.ndarray

    def on(self, days):
        return Market(*(each[days] for each in vars(self).values()))


def market(model, conditions, net_load):
    offered, days = supply(model, conditions), len(net_load)

    def daily(values):
        return np.broadcast_to(values, (days, 1, len(AREAS)))

    def ramps(classes, standby):
        flat = np.broadcast_to(classes, offered.parts.shape).reshape(days, 1, len(AREAS), -1)
        return np.concatenate([flat, daily(standby)[..., None]], axis=-1, dtype="f4")

    return Market(
        net_load,
        ramps(offered.parts, offered.standby) / 1000,
        ramps(offered.edges[..., :-1], model.parameters["standby_price"]),
        ramps(np.diff(offered.edges), STANDBY_RANGE),
        offered.minimum[:, None] @ np.eye(4)[FUEL_OF] / 1000,
        daily(model.fleet["other_thermal"].to_numpy() / 1000),
        daily(model.thermal_mw.to_numpy() / 1000),
        daily(offered.pumped / 1000),
        daily(model.parameters["pumped_mark_up"]),
        *np.moveaxis(offered.ties[:, None] / 1000, -1, 0),
    )


def _rising(x):
    """From 0 to 1 around x = 0, and its slope."""
    share = (1 + np.tanh(x / PUMP_WIDTH)) / 2
    return share, 2 * share * (1 - share) / PUMP_WIDTH


def _corner(x):
    """The larger of x and 0, rounded, and its slope."""
    root = np.sqrt(x * x + PUMP_WIDTH**2)
    return (x + root) / 2, (1 + x / root) / 2


def _by_fuel(ramps):
    return (ramps.reshape(-1, len(_BY_FUEL)) @ _BY_FUEL).reshape(*ramps.shape[:-1], -1)


class State:
    """What is sold, stored and sent at these prices and water values."""

    def __init__(self, market, price, water):
        self.market, self.price, self.water = market, price, water
        self._along = (price.astype("f4")[..., None] - market.low) / market.width
        self.fuels = _by_fuel(np.clip(self._along, 0, 1) * market.gw) + market.minimum

        margin, per_yen = price - water[:, None], market.pumped / market.pumped_mark_up
        (start, start_slope), (end, end_slope) = _corner(margin), _corner(margin - market.pumped_mark_up)
        pumping, pumping_slope = _rising(ROUND_TRIP * water[:, None] - price)
        generating, pumping = per_yen * (start - end), market.pumped * pumping
        self._slopes = per_yen * (start_slope - end_slope), market.pumped * pumping_slope
        self.pumped = generating - pumping
        self.stored = (ROUND_TRIP * pumping - generating).sum(axis=1) + 1e-4 * (water - 10)

        self.spread = price @ INTO.T
        self._root = np.sqrt(1 + (self.spread / TIE_WIDTH) ** 2)
        full = self.spread / TIE_WIDTH / self._root
        self.imports = ((market.forward - market.back) / 2 + (market.forward + market.back) / 2 * full) @ INTO

        # Below 0 sun is curtailed, and above 45 demand goes unserved.
        beyond = market.size * (0.5 * np.minimum(price, 0) + 0.05 * np.maximum(price - 45, 0) + 1e-5 * price)
        made = self.fuels.sum(axis=-1) + market.other_thermal + self.pumped + self.imports
        self.excess = made + beyond - market.net_load

    def differentiate(self):
        market, (generating, pumping) = self.market, self._slopes
        self.fuel_slopes = _by_fuel(((self._along >= 0) & (self._along <= 1)) * (market.gw / market.width))
        self.pumped_slope = generating + pumping
        ties = (market.forward + market.back) / 2 / self._root**3 / TIE_WIDTH
        self.import_slopes = np.tensordot(ties, INTO[:, :, None] * INTO[:, None], 1)
        beyond = market.size * (0.5 * (self.price < 0) + 0.05 * (self.price > 45) + 1e-3)
        own = self.fuel_slopes.sum(axis=-1) + self.pumped_slope + beyond
        self.inverse = np.linalg.inv(self.import_slopes + own[..., None] * _EYE)
        self.by_water = -(generating + ROUND_TRIP * pumping)
        self._water_slope = (generating + ROUND_TRIP**2 * pumping).sum(axis=1) + 1e-2
        return self

    def remedy(self, excess, stored):
        """The changes of price and water value that would remove each column of these imbalances."""
        alone, by_water = self.inverse @ excess, self.inverse * self.by_water[..., None, :]
        joint = self._water_slope[..., None] * _EYE - (self.by_water[..., None] * by_water).sum(axis=1)
        water = -np.linalg.solve(joint, stored - (self.by_water[..., None] * alone).sum(axis=1))
        return -alone - by_water @ water[:, None], water


def solve(market, price, water):
    """The state in which every area and store balances, found from a guess."""
    price, water, days = price.copy(), water.copy(), np.arange(len(price))
    for _ in range(40):
        own = market.on(days)
        state = State(own, price[days], water[days]).differentiate()
        rise = state.remedy(state.excess[..., None], state.stored[..., None])[1][..., 0]
        rise *= np.minimum(1, 2 / (np.abs(rise).max(axis=1, keepdims=True) + 1e-9))
        excess = state.excess + state.by_water * rise[:, None]
        step = -(state.inverse @ excess[..., None])[..., 0]
        before, length = (excess * step).sum(axis=-1), np.minimum(1, 5 / (np.abs(step).max(axis=-1) + 1e-9))
        for _ in range(3):  # shorten each half hour's step while it overshoots
            tried = State(own, state.price + length[..., None] * step, state.water + rise)
            after = (tried.excess * step).sum(axis=-1)
            shorter = length * np.clip(-before / (after - before + 1e-12), 0.1, 0.6)
            length = np.where(after > -0.3 * before, shorter, length)
        price[days] += length[..., None] * step
        water[days] += rise * np.minimum(1, 0.3 + length.mean(axis=1))[:, None]
        days = days[np.abs(step).max(axis=(1, 2)) > 0.05]
        if not len(days):
            break
    return State(market, price, water).differentiate()
