"""The result of a backcast, and the record of the cross-validation."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from marketlib.backcast.model import SHIPPED
from marketlib.backcast.scores import NAMES
from marketlib.base_result import BaseResult


class Backcast(BaseResult):
    """The fitted model's prices on real days, and how they compare with the published ones.

    Attributes:
        prices: `time`, `area` and `price` in ¥/kWh.
        tables: Every table, by name. docs/backcast.md lists them.
    """

    def __init__(self, tables: dict[str, pd.DataFrame], summary: dict[str, Any]) -> None:
        self._tables, self._summary = tables, summary

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(self._tables)

    @property
    def summary(self) -> dict[str, Any]:
        return self._summary

    @property
    def prices(self) -> pd.DataFrame:
        return self._tables.get("prices", pd.DataFrame(columns=["time", "area", "price"]))

    def show(self, *parts: str) -> None:
        """Show the charts and tables of the command's report in a notebook.

        Args:
            parts: Any of `scores`, `prices`, `hours`, `areas`, `months`, `levels`, `splits`,
                `output` and `fuels`. By default all for which it has the figures.

        Example:
            >>> from marketlib.backcast import held_out_scores
            >>> held_out_scores().show("splits")
            {...Tokyo-Chubu...}
        """
        from marketlib.backcast import showing  # the charts are slow to import

        showing.show(self, parts or showing.PARTS)

    def _lines(self) -> Iterator[str]:
        yield f"The fitted model of Japan, {self.summary['from']} to {self.summary['to']}"
        if len(self.prices):
            means = self.prices.groupby("area", sort=False)["price"].mean()
            listed = ", ".join(f"{area} {price:.2f}" for area, price in means.items())
            yield f"Mean price in ¥/kWh: {listed}"
        if "scores" in self._tables:
            yield "Mean absolute error against the published area prices:"
            for row in self._tables["scores"].to_dict("records"):
                line = f"  {NAMES[row['method']]:<36} {row['mean_absolute_error']:5.2f} ¥/kWh"
                splits = f", and {row['split_error']:.1f} points in how often ties split"
                yield line + (splits if pd.notna(row["split_error"]) else "")
        yield f"Audit: {self.summary['audit']}"


def held_out_scores() -> Backcast:
    """The recorded scores of fiscal 2024, each month cleared with a fit to the other eleven.

    Returns:
        A `Backcast` with the tables of scores. It has no half-hourly prices.

    Example:
        >>> from marketlib.backcast import held_out_scores
        >>> held_out_scores().tables["scores"]["method"].tolist()[:3]
        ['model', 'regression', 'week_before']
    """
    folder = SHIPPED.with_name("japan_scores")
    summary = json.loads((folder / "summary.json").read_bytes())
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in summary.pop("tables")}
    return Backcast(tables, summary)
