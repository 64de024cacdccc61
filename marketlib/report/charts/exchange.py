"""Cumulative curves of selling and buying, as an exchange publishes them."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketlib.report.charts.style import BLUE, DASHES, INK, ROSE, show

_SIDES = ["Selling", "Buying"]


def curves(
    panels: Mapping[str, tuple[pd.DataFrame, float]],
    title: str,
    top: float,
    unit: str = "¥/kWh",
    within_mw: float = np.inf,
) -> None:
    """Cumulative curves of selling and buying, in panels side by side.

    Args:
        panels: By name, each table of `price`, `sell_mw` and `buy_mw`, with its clearing price.
        title: The finding.
        top: The highest price to draw.
        unit: The unit of the prices.
        within_mw: Quantities are drawn within this many MW of what is bought.

    Example:
        >>> import pandas as pd
        >>> from marketlib.report import charts
        >>> table = pd.DataFrame({"price": [5, 9], "sell_mw": [40, 90], "buy_mw": [60, 60]})
        >>> charts.curves({"Nation": (table, 9)}, "The curves cross at 9", top=12)
        {'image/svg+xml': ...}
    """
    width = 620 // len(panels) - 35
    drawn = [_panel(name, *panel, top, unit, within_mw) for name, panel in panels.items()]
    sized = [panel.properties(width=width, height=230) for panel in drawn]
    show(alt.hconcat(*sized, spacing=14), title)


def _panel(
    name: str, table: pd.DataFrame, cleared: float, top: float, unit: str, within_mw: float
) -> Any:
    price, sell, buy = (table[column].to_numpy() for column in ("price", "sell_mw", "buy_mw"))
    bottom = min(0.0, price[np.isfinite(price)].min(initial=0.0))
    # Each price is a level stretch: from what is offered below it, or to what is bid above it.
    corners = [
        np.column_stack([np.append(sell[0], sell[:-1]), sell]),
        np.column_stack([buy, np.append(buy[1:], buy[-1])]),
    ]
    shown = np.repeat(price, 2) <= top
    level = np.append(np.repeat(price.clip(bottom), 2)[shown], top)
    quantities = (pair.ravel()[shown] for pair in corners)
    lines = pd.concat(
        pd.DataFrame({"side": side, "mw": np.append(mw, mw[-1]), "price": level}).reset_index()
        for side, mw in zip(_SIDES, quantities, strict=True)
    ).round(3)
    bought = buy[np.searchsorted(price, cleared)]
    ends = [max(bought - within_mw, 0), min(bought + within_mw, lines["mw"].max())]
    legend = alt.Legend(title=None, orient="bottom", symbolSize=500)
    y = alt.Y("price:Q", title=f"Price ({unit})", scale=alt.Scale(domain=[bottom, top], nice=False))
    span = alt.Scale(domain=ends, nice=False, zero=False, padding=4)
    colours = alt.Scale(domain=_SIDES, range=[BLUE, ROSE])
    dashes = alt.Scale(domain=_SIDES, range=DASHES[:2])
    base = alt.Chart(lines, title=alt.Title(name, fontSize=13, fontWeight="normal"))
    steps = base.mark_line(strokeWidth=2.5, clip=True).encode(
        x=alt.X("mw:Q", title="Quantity (MW)", axis=alt.Axis(tickCount=3), scale=span),
        y=y,
        order="index:Q",
        color=alt.Color("side:N", scale=colours, legend=legend),
        strokeDash=alt.StrokeDash("side:N", scale=dashes, legend=legend),
    )
    clearing = pd.DataFrame({"price": [cleared], "label": [f"{round(cleared, 2):,g}"]})
    mark = alt.Chart(clearing).encode(y=y)
    rule = mark.mark_rule(color=INK, strokeDash=[2, 3])
    label = mark.mark_text(align="left", dx=4, dy=-8, fontSize=13, fontWeight="bold")
    return alt.layer(rule, steps, label.encode(x=alt.value(0), text="label:N"))
