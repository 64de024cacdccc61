"""Refit the model of Japan to a folder of downloads, and score it on months that the fit did not see.

    python scripts/refit_japan.py FOLDER --from 2024-04-01 --to 2025-03-31 --out data

FOLDER needs the operators' files, d61ma.csv and JEPX's summaries, and units.json and groups.json of abUmat/gen-by-unit.
The steps write OUT/japan_model, OUT/japan_scores and the typical days. docs/backcast.md has the method.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from fitting import fit, fit_regression, listed_mw
from typical_days import write_typical_days

from marketlib.backcast.downloads import days_between, files_in, net_load, published_prices, read_downloads
from marketlib.backcast.model import read_model
from marketlib.backcast.parameters import MOST_LAG
from marketlib.backcast.running import clear_days, rivals
from marketlib.backcast.scores import fuel_scores, price_scores, regression_prices
from marketlib.errors import MarketError
from marketlib.formats.csv_text import csv_bytes
from marketlib.formats.output import write_files, write_results

STEPS = ["fit", "score", "days"]


def held_out(downloads, published, fitted_to, months_at_a_time):
    """Each run of months is cleared with a fit to the rest, which begins afresh from the starting values."""
    days = downloads.days
    runs = pd.factorize(days.to_period("M"))[0] // months_at_a_time
    cleared, prices, fits, warnings = [], [], [], []
    for run in range(runs.max() + 1):
        own, rest = days[runs == run], days[runs != run]
        print(f"Holding out {own[0]:%Y-%m} to {own[-1]:%Y-%m}", flush=True)
        model, mw = fitted_to(rest), downloads.on(own)
        outcome, summary = clear_days(downloads, own, model)
        seen = downloads.on(rest)
        absolute = regression_prices(net_load(mw), fit_regression(seen, published.loc[seen.index], absolute=True))
        prices.append(rivals(mw, published, model) | {"model": outcome["price"], "absolute_regression": absolute})
        cleared.append(outcome)
        fits.append(model.parameters)
        warnings += summary["warnings"]
        if summary["audit"] != "passed":
            raise MarketError(summary["warnings"][0])
    joined = {name: pd.concat([each[name] for each in prices]) for name in prices[0]}
    return pd.concat(cleared), joined, pd.DataFrame(fits), summary | {"warnings": warnings}


def write_scores(folder, downloads, published, fitted_to):
    days = downloads.days
    months = days.to_period("M").nunique()
    if months < 2:
        raise MarketError("Holding a month out takes at least two months. Give more, or --steps fit.")
    cleared, prices, fits, summary = held_out(downloads, published, fitted_to, 1)
    tables = price_scores(prices) | {"by_fuel": fuel_scores(cleared, downloads.on(days))}
    # A year's splits can be right although no month's are.
    by_month = [
        price_scores({name: own.loc[month] for name, own in prices.items()}) for month in tables["by_month"]["month"]
    ]
    tables["by_month"]["split_error"] = [scores["scores"]["split_error"][0] for scores in by_month]
    tables["fits"] = fits.agg(["min", "max"]).T.rename_axis("parameter").reset_index()
    if months > 4:
        _, longer, _, _ = held_out(downloads, published, fitted_to, 4)
        rows = price_scores({name: longer[name] for name in ("published", "model", "regression")})["scores"]
        tables["scores"] = pd.concat([tables["scores"], rows.assign(method="four_months_" + rows["method"])])
    notes = ["Each month was cleared with parameters that were fitted to the other months.", *summary.pop("warnings")]
    write_results(folder, tables, {"notes": notes, "from": f"{days[0]:%F}", "to": f"{days[-1]:%F}", **summary})
    print(tables["scores"].to_string(index=False))


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="first", required=True)
    parser.add_argument("--to", dest="last", required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS)
    arguments = parser.parse_args(argv)

    files, days = files_in(arguments.folder), days_between(arguments.first, arguments.last)
    downloads, published = read_downloads(files, days), published_prices(files, days)
    units = next(arguments.folder.rglob("units.json"), None)
    lacking = {
        "d61ma.csv": downloads.fuel_prices is None,
        "units.json and groups.json": not (units and units.with_name("groups.json").exists()),
        "JEPX's prices for every month": published.loc[days[0] :].resample("MS").count().eq(0).any(axis=None),
        "thermal output in every half hour": downloads.on(days)[["coal", "lng", "oil"]].isna().any(axis=None),
    }
    if any(lacking.values()):
        raise MarketError(f"A fit needs {', '.join(name for name, lacks in lacking.items() if lacks)}.")
    for warning in downloads.warnings:
        print(f"Warning: {warning}")
    listed, fuel_prices = listed_mw(units.parent), downloads.fuel_prices.loc[days[0].to_period("M") - MOST_LAG :]

    def fitted_to(some_days):
        return fit(downloads, some_days, published, listed, fuel_prices)

    home = arguments.out / "japan_model"
    if "fit" in arguments.steps:
        write_files(home, {f"{name}.csv": csv_bytes(table) for name, table in fitted_to(days).tables().items()})
        print(f"The model is in {home}")
    if "score" in arguments.steps:
        write_scores(arguments.out / "japan_scores", downloads, published, fitted_to)
    if "days" in arguments.steps:
        write_typical_days(arguments.out, downloads, published, read_model(home))


if __name__ == "__main__":
    try:
        main()
    except MarketError as error:
        sys.exit(str(error))
