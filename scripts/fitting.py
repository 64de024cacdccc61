"""Fit the model of Japan, and its rival, to some months."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from smooth_market import INTO, State, market, solve

from marketlib.backcast.downloads import AREAS, SLOTS, net_load
from marketlib.backcast.model import Model
from marketlib.backcast.parameters import CLASSES, FUELS, PARAMETERS
from marketlib.backcast.scores import TERMS, regression_terms
from marketlib.backcast.supply import conditions

# The types of abUmat/gen-by-unit that make up each class.
TYPES = {
    "coal_usc": [33],
    "coal_older": [30, 31, 32, 92],
    "lng_newer": [43, 44],
    "lng_older": [41, 42],
    "lng_steam": [40],
    "oil": [50],
    "pumped": [21, 22],
}
EVERY = 4  # the fit takes every fourth half hour, beginning one later each day
# Against an error of ¥1/kWh in one price: about 1 GW of one output, a month's splits, and a parameter's doubt.
OUTPUT_WEIGHT, SPLIT_WEIGHT, DOUBT_WEIGHT = 0.1, 4, 60
SPLIT_WIDTH = 0.2  # ¥/kWh of difference that counts as half a split
START, DOUBT, LEAST, MOST = np.array([known[:4] for known in PARAMETERS.values()], float).T


def listed_mw(folder):
    """The large units' ratings, by area and class."""
    area = {row["group_id"]: row["area_id"] for row in json.loads((folder / "groups.json").read_bytes())}
    units = pd.DataFrame(json.loads((folder / "units.json").read_bytes()))
    units["area"] = units["group_id"].map(area).map(dict(enumerate(AREAS, start=1)))
    mw = {
        name: units[units["unit_type_id"].isin(types)].groupby("area")["power"].sum() for name, types in TYPES.items()
    }
    return 10 * pd.DataFrame(mw).reindex(AREAS).fillna(0)


def fleet(mw, listed):
    """Each fuel's highest output, shared among its classes by their ratings. The list lacks small and new units."""
    sizes = {}
    for name, (_, fuel) in CLASSES.items():
        rated = listed[[other for other, (_, own) in CLASSES.items() if own == fuel]].sum(axis=1)
        sizes[name] = (mw[fuel].quantile(0.999) * listed[name] / rated).fillna(0)
    sizes["other_thermal"] = mw["other_thermal"].mean()
    sizes["pumped"] = -mw["pumped"].min()
    sizes["usual_demand"], sizes["usual_net_load"] = mw["demand"].mean(), net_load(mw).mean()
    return pd.DataFrame(sizes).loc[AREAS].round().astype(int)


def fit_regression(mw, published, absolute=False):
    """By least squares, or by least absolute error."""
    terms, coefficients = regression_terms(net_load(mw)), {}
    for place, area in enumerate(AREAS):
        known = published[area].notna().to_numpy()
        x, y = terms[known, place], published[area].to_numpy()[known]
        weight = np.ones(len(y))
        for _ in range(15 if absolute else 1):
            coefficients[area] = np.linalg.lstsq(x * weight[:, None], y * weight)[0]
            weight = np.maximum(np.abs(x @ coefficients[area] - y), 0.05) ** -0.5
    return pd.DataFrame(coefficients, TERMS)


def fit(downloads, days, published, listed, fuel_prices, rounds=12):
    """Only these days' outcomes and prices are looked at."""
    mw = downloads.on(days)
    published = published.loc[mw.index]
    months = Counter(days.strftime("%Y-%m"))
    model = Model({}, fleet(mw, listed), fuel_prices, fit_regression(mw, published), months)
    whole = published.notna().all(axis=1).to_numpy().reshape(-1, SLOTS).all(axis=1)
    problem = Problem(model, downloads, days[whole], published)

    best, damping = problem.tried(START), 30
    for _ in range(rounds):
        curvature, slope, price_moves, water_moves = problem.linearised(best)
        for _ in range(3):
            held = ((best.values <= LEAST) & (slope > 0)) | ((best.values >= MOST) & (slope < 0))
            step = -np.linalg.solve(curvature + np.diag(damping + 1e12 * held), slope)
            step /= max(1, np.abs(step).max() / 1.5)
            price = best.state.price + np.clip(price_moves @ step, -2, 2)
            water = best.state.water + np.clip(water_moves @ step, -1, 1)
            tried = problem.tried(np.clip(best.values + step * DOUBT, LEAST, MOST), price, water)
            if tried.loss < best.loss:
                best, damping = tried, damping / 2
                break
            damping = 5 * damping + 300
        else:
            break
    return problem.model_of([float(f"{value:.3g}") for value in best.values])


class Trial:
    """Each error comes with its weight, and the size below which it counts as a square."""

    def __init__(self, values, state, errors):
        self.values, self.state, self.errors = values, state, errors
        self.moved = (values - START) / DOUBT
        self.loss = DOUBT_WEIGHT * self.moved @ self.moved
        self.loss += sum(weight * np.hypot(error, small).sum() for error, weight, small in errors)


class Problem:
    """Least absolute error of prices, outputs and how often ties split, by Gauss-Newton steps."""

    def __init__(self, model, downloads, days, published):
        self.model, self.conditions = model, conditions(downloads, days, model)
        mw, day = downloads.on(days), np.arange(len(days))[:, None]

        def sample(table):
            return table[AREAS].to_numpy().reshape(len(days), SLOTS, -1)[day, np.arange(0, SLOTS, EVERY) + day % EVERY]

        self.net_load, self.published = sample(net_load(mw)) / 1000, sample(published.loc[mw.index])
        self.outputs = np.stack([sample(mw[name]) for name in (*FUELS, "imports", "pumped")], axis=-1) / 1000
        thermal = model.thermal_mw.to_numpy() / 1000
        self.scale = (np.sqrt(thermal * thermal.mean()) / 10)[:, None]
        in_month = pd.get_dummies(days.to_period("M")).to_numpy(float).T
        self.by_month = in_month / in_month.sum(axis=1, keepdims=True)
        self.splits = self.by_month @ (np.abs(self.published @ INTO.T) > 0.005).mean(axis=1)
        self.split_weight = SPLIT_WEIGHT * self.published[..., 0].size / len(in_month)

    def model_of(self, values):
        return replace(self.model, parameters=dict(zip(PARAMETERS, values, strict=True)))

    def _market(self, values):
        return market(self.model_of(values), self.conditions, self.net_load)

    @staticmethod
    def _outputs(state):
        return np.concatenate([state.fuels[..., :3], state.imports[..., None], state.pumped[..., None]], axis=-1)

    def tried(self, values, price=None, water=None):
        if price is None:
            price, water = np.full(self.net_load.shape, 12.0), np.full(self.net_load[:, 0].shape, 12.0)
        state = solve(self._market(values), price, water)
        split = state.spread**4 / (state.spread**4 + SPLIT_WIDTH**4)
        errors = [
            (np.maximum(state.price, 0) - self.published, 1, 0.5),
            ((self._outputs(state) - self.outputs) / self.scale, OUTPUT_WEIGHT, 0.5),
            (self.by_month @ split.mean(axis=1) - self.splits, self.split_weight, 0.05),
        ]
        return Trial(values, state, errors)

    def linearised(self, trial):
        """The loss's curvature and slope, and the moves of prices and water values, for each parameter's doubt."""
        state, changes = trial.state, []
        for nudge in np.diag(DOUBT / 100):
            nudged = State(self._market(trial.values + nudge), state.price, state.water)
            moves = (
                nudged.excess - state.excess,
                nudged.stored - state.stored,
                self._outputs(nudged) - self._outputs(state),
            )
            changes.append([np.float32(100 * move) for move in moves])
        excess, stored, outputs = (np.moveaxis(np.array(each), 0, -1) for each in zip(*changes, strict=True))
        price, water = state.remedy(excess, stored)
        outputs[..., :3, :] += state.fuel_slopes[..., :3, None] * np.float32(price[..., None, :])
        outputs[..., 3, :] += state.import_slopes @ price
        outputs[..., 4, :] += state.pumped_slope[..., None] * price + state.by_water[..., None] * water[:, None]
        by_spread = 4 * state.spread**3 * SPLIT_WIDTH**4 / (state.spread**4 + SPLIT_WIDTH**4) ** 2
        splits = np.tensordot(self.by_month, (by_spread[..., None] * (INTO @ price)).mean(axis=1), 1)
        gradients = price * (state.price > 0)[..., None], outputs / np.float32(self.scale[..., None]), splits

        curvature, slope = 2 * DOUBT_WEIGHT * np.eye(len(DOUBT)), 2 * DOUBT_WEIGHT * trial.moved
        for gradient, (error, weight, small) in zip(gradients, trial.errors, strict=True):
            rows = gradient.reshape(-1, len(DOUBT))
            weighted = rows * (weight / np.hypot(error, small)).reshape(-1, 1).astype(rows.dtype)
            curvature += 0.6 * rows.T @ weighted  # reweighted squares overstate it
            slope += error.ravel().astype(rows.dtype) @ weighted
        return curvature, slope, price, water
