"""The fitted model, as a folder of small tables that a user can read and change."""

from dataclasses import dataclass
from math import inf
from os import PathLike
from pathlib import Path

import pandas as pd

from marketlib.backcast.downloads import AREAS
from marketlib.backcast.parameters import CLASSES, FUELS, PARAMETERS
from marketlib.bundled import DATA
from marketlib.case.schema import Column
from marketlib.errors import MarketError, some
from marketlib.formats.long_table import read_blocks

SHIPPED = DATA / "japan_model"
FLEET = [*CLASSES, "other_thermal", "pumped", "usual_demand", "usual_net_load"]


@dataclass(frozen=True)
class Model:
    """`fleet` is in MW by area. `regression` is the rival's, and plays no part in a price."""

    parameters: dict[str, float]
    fleet: pd.DataFrame
    fuel_prices: pd.DataFrame
    regression: pd.DataFrame
    months: dict[str, int]  # to which it was fitted, with the days of each

    @property
    def thermal_mw(self) -> pd.Series:
        return self.fleet[[*CLASSES, "other_thermal"]].sum(axis=1)

    def tables(self) -> dict[str, pd.DataFrame]:
        listed = [
            (name, self.parameters[name], known.start, known.meaning)
            for name, known in PARAMETERS.items()
        ]
        return {
            "parameters": pd.DataFrame(listed, columns=["parameter", "value", "start", "meaning"]),
            "fleet": self.fleet.rename_axis("area").reset_index(),
            "fuel_prices": self.fuel_prices.rename(index=str).rename_axis("month").reset_index(),
            "regression": self.regression.rename_axis("term").reset_index(),
            "fitted_months": pd.DataFrame(self.months.items(), columns=["month", "days"]),
        }


def read_model(folder: str | PathLike[str] | None = None) -> Model:
    """Any table that the folder lacks is the shipped one, so parameters.csv alone will do."""
    own = SHIPPED if folder is None else Path(folder)
    if not (own / "parameters.csv").is_file():
        raise MarketError(f"{own} has no parameters.csv. Copy the one in {SHIPPED}, and change it.")

    def table(name: str, key: str, numbers: list[str], least: float = -inf) -> pd.DataFrame:
        path = next(path for home in (own, SHIPPED) if (path := home / f"{name}.csv").is_file())
        columns = {each: Column(each, "number", "", least=least) for each in numbers}
        blocks = read_blocks(path, {key: Column(key, "text", "")} | columns, f"a model's {name}")
        return pd.concat(blocks).set_index(key)

    values = table("parameters", "parameter", ["value"])["value"]
    fleet = table("fleet", "area", FLEET)
    for name, rows, known in (("parameters", values, list(PARAMETERS)), ("fleet", fleet, AREAS)):
        if odd := sorted({*rows.index} ^ {*known} | {*rows.index[rows.index.duplicated()]}):
            raise MarketError(f"In {name}.csv, these are missing, unknown or twice: {some(odd)}.")
    for name, (_, _, least, most, meaning) in PARAMETERS.items():
        if not least <= values[name] <= most:
            fault = f"{name} is {values[name]:g}, and must be from {least:g} to {most:g}"
            raise MarketError(f"In parameters.csv, {fault}. It is: {meaning}.")
    fuel_prices = table("fuel_prices", "month", FUELS, least=0)
    try:
        fuel_prices.index = pd.PeriodIndex(fuel_prices.index, freq="M")
    except ValueError:
        raise MarketError("In fuel_prices.csv, write each month as 2024-07.") from None
    return Model(
        {name: float(values[name]) for name in PARAMETERS},
        fleet.loc[AREAS],
        fuel_prices,
        table("regression", "term", AREAS),
        {str(k): int(v) for k, v in table("fitted_months", "month", ["days"])["days"].items()},
    )


def fitted_parameters() -> pd.DataFrame:
    """The parameters of the model of Japan, as fitted to fiscal 2024.

    Returns:
        A row for each `parameter`, with its `value`, the `start` of the fit and its `meaning`.
        Saved as parameters.csv in a folder of your own and changed, it is a `model` to run.

    Example:
        >>> from marketlib.backcast import fitted_parameters
        >>> fitted_parameters()["parameter"][0]
        'efficiency_coal_usc'
    """
    return read_model().tables()["parameters"]
