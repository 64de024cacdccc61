"""The cap on the energy component in a reserve shortage, and the reruns that PJM used to keep to it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketlib.arrays import Array
from marketlib.base_result import BaseResult
from marketlib.case import Case
from marketlib.case.case import derived_from
from marketlib.case.derived import all_products, each_period, split_products
from marketlib.energy.clearing import clear_again, solution
from marketlib.energy.results.result import Result
from marketlib.errors import MarketError, some, suggest
from marketlib.flagging import warnings_of

METHODS = ("reruns", "flat", "none")
_PJM = {"offer_cap": 2000.0, "adder": 50.0}  # in $/MWh


@dataclass(frozen=True, repr=False, eq=False)
class Capped(BaseResult):
    """The tables that docs/shortage.md describes. `runs` has the full result of each run, the first one first."""

    summary: dict[str, Any]
    runs: tuple[Result, ...]
    steps: pd.DataFrame
    prices: pd.DataFrame
    reserve_prices: pd.DataFrame

    def _lines(self) -> list[str]:
        head = f"Cap {self.summary['cap']:,g} {self.runs[0].summary['price_unit']}, method {self.summary['method']}"
        return [head, self.steps.to_string(index=False)]


def energy_cap(offer_cap: float, synchronized_penalty: float, primary_penalty: float, adder: float) -> float:
    """The dearest offer allowed, the first step of two demand curves, and a buffer for congestion and losses."""
    return offer_cap + synchronized_penalty + primary_penalty + adder


def cap_prices(
    result: Result,
    method: str = "reruns",
    *,
    cap: float | None = None,
    offer_cap: float | None = None,
    adder: float | None = None,
    synchronized: str = "SR",
    primary: str = "SR+NSR",
) -> Capped:
    """Hold the energy component of a cleared market to a cap.

    method: `reruns` drops the sub-zones' primary requirements, and then their synchronized ones, in each period that
        is above the cap. `flat` cuts the energy component off at the cap. `none` leaves it.
    cap: by default `offer_cap` + the case's two first-step penalties + `adder`. In $/MWh those are 2,000 and 50.
    synchronized, primary: the products that count towards each of the two requirements.
    """
    case = solution(result).run.market.case
    if method not in METHODS:
        raise MarketError(f"There is no method '{method}'. {suggest(str(method), METHODS)}")
    for name in split_products(f"{synchronized}+{primary}"):
        if name not in (known := all_products(case.reserve_products)):
            raise MarketError(f"There is no reserve product '{name}'. {suggest(name, known)}")
    needs = each_period(case.reserve_requirements, case.periods).reset_index(drop=True)
    kinds = {"primary": _counting(needs, primary), "synchronized": _counting(needs, synchronized)}
    cap = _cap(case, needs, kinds, {"cap": cap, "offer_cap": offer_cap, "adder": adder})

    runs, used, dropped, kept = (
        [result],
        np.zeros(case.periods, dtype=int),
        ["nothing"],
        np.ones(len(needs), dtype=bool),
    )
    over = _energy(result) > cap + 1e-6
    steps = [(t + 1, 1, dropped[0], energy) for t, energy in enumerate(_energy(result))]
    for kind, counting in kinds.items() if method == "reruns" else ():
        if (dropping := counting & (needs["area"] != "").to_numpy() & over[needs["period"] - 1]).any():
            kept &= ~dropping
            demand = pd.concat(
                [case.demand, pd.DataFrame({"bus": case.buses["bus"][:1], "mw": 0, "period": case.periods})]
            )
            relaxed = case.replace(reserve_requirements=needs[kept], demand=demand)
            runs.append(clear_again(result, derived_from(case, relaxed)))
            dropped.append(f"sub-zone {kind}" if len(runs) == 2 else f"{dropped[-1]} and {kind}")
            used[over] = len(runs) - 1
            steps += [(t + 1, len(runs), dropped[-1], _energy(runs[-1])[t]) for t in np.flatnonzero(over).tolist()]
            over &= _energy(runs[-1]) > cap + 1e-6

    prices, notes = _from_each(runs, used, "prices")[["period", "bus", "lmp", "energy", "congestion", "loss"]], []
    if method != "none":
        cut = (prices["energy"] - cap).clip(lower=0).where(over[prices["period"] - 1], 0)
        prices = prices.assign(lmp=prices["lmp"] - cut, energy=prices["energy"] - cut)
    if over.any():
        periods, done = some(np.flatnonzero(over) + 1), "left as it is" if method == "none" else "cut to the cap"
        notes.append(f"In period {periods} the last run's energy component is above the cap, and is {done}.")
    summary = {
        "warnings": warnings_of(*runs),
        "cap": cap,
        "method": method,
        "above_cap": (np.flatnonzero(over) + 1).tolist(),
        "notes": notes,
    }
    table = pd.DataFrame(sorted(steps), columns=["period", "run", "dropped", "energy"])
    return Capped(summary, tuple(runs), table, prices, _from_each(runs, used, "reserve_prices"))


def _counting(needs: pd.DataFrame, products: str) -> Array:
    return np.array([set(split_products(text)) == set(split_products(products)) for text in needs["products"]], bool)


def _cap(case: Case, needs: pd.DataFrame, kinds: dict[str, Array], given: dict[str, float | None]) -> float:
    for name, number in given.items():
        if number is not None and not (isinstance(number, Real) and number >= 0):
            raise MarketError(f"{name} must be a number of 0 or more, not {number!r}.")
    if given["cap"] is not None:
        return float(given["cap"])
    in_dollars = case.settings.price_unit in ("USD/MWh", "$/MWh")
    terms = {name: _PJM[name] if (number := given[name]) is None else number for name in _PJM}
    if not in_dollars and None in (given["offer_cap"], given["adder"]):
        raise MarketError(f"PJM's cap is in $/MWh. Give cap, or offer_cap and adder, in {case.settings.price_unit}.")
    first = {kind: needs["penalty"][counting & (needs["area"] == "")].max() for kind, counting in kinds.items()}
    if missing := [kind for kind, penalty in first.items() if np.isnan(penalty)]:
        raise MarketError(f"The case has no system-wide {missing[0]} requirement with a penalty. Add one, or give cap.")
    return float(energy_cap(terms["offer_cap"], first["synchronized"], first["primary"], terms["adder"]))


def _energy(result: Result) -> Array:
    return result.prices.groupby("period")["energy"].max().to_numpy()


def _from_each(runs: list[Result], used: Array, name: str) -> pd.DataFrame:
    """Each period's rows of a table, from the run used for that period."""
    tables = [getattr(run, name) for run in runs]
    rows: list[pd.DataFrame] = [table[used[table["period"] - 1] == number] for number, table in enumerate(tables)]
    return pd.concat(rows).sort_values("period", kind="stable", ignore_index=True)
