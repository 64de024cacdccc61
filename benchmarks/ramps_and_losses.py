"""Time a day with ramps and reserves on 1,354 buses, and hours with losses on 2,869, beside the release.

    pip install ".[benchmark]"
    python benchmarks/ramps_and_losses.py [ramps] [pypsa] [losses]

The release is slowest where slow units offer several products, and over many periods with losses.
Exits non-zero when a target is missed, or the answers differ from the release's or PyPSA's.
"""

import argparse
import logging
import sys
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dispatch import Tables, day_of, timed, with_marketlib, with_pypsa
from measuring import in_a_fresh_process, verdict, with_the_release

import marketlib as ml

LEAST_GAIN_WITH_RAMPS, LEAST_GAIN_WITH_LOSSES = 4, 5
MOST_DIFFERENCE = 1e-3  # in MW and in prices


class Recipe(NamedTuple):
    """Every unit offers a fifth of its maximum as each product, and each product has its own requirement."""

    ramp: float  # in an hour, as a share of a unit's maximum
    products: tuple[str, ...]
    required: float  # of each product, as a share of demand; it may go short at 1,000
    priced: bool  # at random from 1 to 5, or else all at 0, which leaves many ties


RECIPES = {
    "easy: 30% ramps, one priced product": Recipe(0.30, ("SR",), 0.03, priced=True),
    "10% ramps, two free products": Recipe(0.10, ("REG", "SR"), 0.005, priced=False),
    "5% ramps, three priced products": Recipe(0.05, ("REG", "SR", "SecR"), 0.005, priced=True),
}
HOURS_WITH_LOSSES = (1, 24)  # from the start of the day


def with_ramps(share: float) -> Tables:
    tables = day_of("1354")
    units = tables["units"]
    return tables | {"units": units.assign(ramp_mw_per_hour=share * units["max_mw"].abs())}


def with_ramps_and_reserves(recipe: Recipe) -> Tables:
    tables, random = with_ramps(recipe.ramp), np.random.default_rng(0)
    units = tables["units"].query("max_mw > 0")
    required = (recipe.required * tables["demand"].groupby("period")["mw"].sum()).reset_index()
    offers, requirements = [], []
    for product in recipe.products:
        price = recipe.priced * random.uniform(1, 5, len(units)).round(2)
        offers.append(units[["unit"]].assign(product=product, mw=0.2 * units["max_mw"], price=price))
        requirements.append(required.assign(requirement=product, products=product, penalty=1000))
    return tables | {"reserve_offers": pd.concat(offers), "reserve_requirements": pd.concat(requirements)}


def cleared(case: ml.Case, losses: bool) -> tuple[float, dict[str, Any]]:
    """The seconds that `clear` takes, and its answer."""
    ml.clear(ml.example_case("three_bus"))  # so that imports are not timed
    start = time.perf_counter()
    result = ml.clear(case, losses=losses, progress=False)
    seconds = time.perf_counter() - start
    if result.summary["audit"] != "passed":
        raise RuntimeError(str(result))
    answer = {"dispatch": result.dispatch["mw"], "prices": result.prices["lmp"]}
    if len(result.reserve_prices):
        answer |= {"reserve": result.reserves["mw"], "reserve prices": result.reserve_prices["price"]}
    return seconds, {name: values.to_numpy() for name, values in answer.items()}


def day_with_ramps(title: str) -> tuple[float, dict[str, Any]]:
    return cleared(ml.Case(**with_ramps_and_reserves(RECIPES[title])), losses=False)


def hours_with_losses(hours: int) -> tuple[float, dict[str, Any]]:
    tables = day_of("2869")
    demand = tables["demand"][tables["demand"]["period"] <= hours]
    return cleared(ml.Case(**tables | {"demand": demand}), losses=True)


def misses(title: str, least_gain: float, *job: Any) -> bool:
    (now, ours), (before, theirs) = in_a_fresh_process(*job), with_the_release(*job)
    difference = max(np.abs(ours[name] - theirs[name]).max() for name in theirs)
    print(
        f"{title}: {now:.2f} s, the release {before:.2f} s, {before / now:.1f}x; "
        f"dispatch and prices differ by {difference:.0e}",
        flush=True,
    )
    return bool(before / now < least_gain or not difference <= MOST_DIFFERENCE)


def differs_from_pypsa() -> bool:
    """PyPSA has no reserves, so both tools are given the ramps alone."""
    import pypsa  # noqa: F401  (so that importing it is not timed)

    logging.disable(logging.WARNING)
    tables = with_ramps(0.10)
    (ours, cost), (theirs, their_cost) = (timed(tool, tables, 1) for tool in (with_marketlib, with_pypsa))
    difference = abs(cost / their_cost - 1)
    print(f"1354 buses, 10% ramps alone: {ours:.2f} s, PyPSA {theirs:.1f} s; costs differ by {difference:.0e}")
    return difference > 1e-6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="ramps, pypsa or losses; by default all")
    known = {"ramps", "pypsa", "losses"}
    if not (parts := set(parser.parse_args().parts) or known) <= known:
        parser.error("the parts are ramps, pypsa and losses")
    missed = False
    if "ramps" in parts:
        for title in RECIPES:
            missed |= misses(f"1354 buses, {title}", LEAST_GAIN_WITH_RAMPS, day_with_ramps, title)
    if "pypsa" in parts:
        missed |= differs_from_pypsa()
    if "losses" in parts:
        for hours in HOURS_WITH_LOSSES:
            missed |= misses(f"2869 buses with losses, {hours} h", LEAST_GAIN_WITH_LOSSES, hours_with_losses, hours)
    return verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
