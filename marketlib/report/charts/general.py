"""Charts of any table. The index runs along one axis, and each column is a series."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from marketlib.report.charts.style import BLUE, DASHES, INK, colour, show


def _long(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each cell, under fixed field names: Vega-Lite reads dots and brackets in a name as syntax."""
    rows, columns = frame.shape
    cells = {
        "key": np.tile(frame.index, columns),
        "series": np.repeat([str(name) for name in frame.columns], rows),
        "order": np.repeat(np.arange(columns), rows),
        "value": frame.to_numpy(dtype=float).ravel(order="F").round(4) + 0.0,
    }
    return pd.DataFrame(cells)


def lines(
    frame: pd.DataFrame, title: str, x: str, y: str, steps: bool = False, from_zero: bool = True, marked: bool = False
) -> None:
    """`x` and `y` are the axis titles. With `steps`, each value holds until the next. `marked` adds dots."""
    names = [str(name) for name in frame.columns]
    base = alt.Chart(_long(frame)).encode(
        x=alt.X("key:Q", title=x, scale=alt.Scale(zero=False, nice=False)),
        y=alt.Y("value:Q", title=y)
        if from_zero
        else alt.Y("value:Q", title=y, scale=alt.Scale(zero=False, padding=12)),
        color=colour("series", names),
        strokeDash=alt.StrokeDash(
            "series:N",
            scale=alt.Scale(domain=names, range=DASHES[: len(names)]),
            legend=alt.Legend(title=None, orient="bottom", symbolSize=500, labelLimit=0) if len(names) > 1 else None,
        ),
    )
    dots: dict[str, Any] = {"point": True} if marked else {}
    show(base.mark_line(interpolate="step-after" if steps else "linear", strokeWidth=2.5, **dots), title)


def points(frame: pd.DataFrame, title: str, x: str, y: str) -> None:
    """A point for each row, labelled by the index. The first column runs along a logarithmic x, and the second up y."""
    cells = pd.DataFrame({"name": frame.index.astype(str), "x": frame.iloc[:, 0], "y": frame.iloc[:, 1].round(4)})
    base = alt.Chart(cells).encode(
        x=alt.X("x:Q", title=x, scale=alt.Scale(type="log", padding=50, nice=False)),
        y=alt.Y("y:Q", title=y, scale=alt.Scale(padding=25)),
    )
    show(
        base.mark_circle(size=130, color=BLUE, opacity=1) + base.mark_text(dy=-14, size=13).encode(text="name:N"), title
    )


def stacked(frame: pd.DataFrame, title: str, x: str, y: str) -> None:
    """The columns piled on one another, the first at the bottom. Each value holds until the next."""
    chart = alt.Chart(_long(frame)).mark_area(interpolate="step-after", stroke="white", strokeWidth=0.5)
    along = alt.X("key:Q", title=x, scale=alt.Scale(zero=False, nice=False))
    names = [str(name) for name in frame.columns]
    show(chart.encode(x=along, y=alt.Y("value:Q", title=y), color=colour("series", names), order="order:Q"), title)


def surplus(curves: pd.DataFrame, mw: float, title: str, unit: str) -> None:
    """`curves` has demand, then marginal cost, then any other line, by MW up to where the first two meet.

    The surplus is shaded for a market that stops at `mw`, at the price that demand then pays.
    """
    x = np.union1d(curves.index, mw)
    demand, cost = (np.interp(x, curves.index, curves.iloc[:, column]) for column in (0, 1))
    price = np.full(len(x), np.interp(mw, x, demand))
    parts = {"Consumers": (x <= mw, price, demand), "Producer": (x <= mw, cost, price), "Lost": (x >= mw, cost, demand)}
    areas = pd.concat(
        pd.DataFrame({"key": x, "low": low, "high": high, "series": name})[where].round(4)
        for name, (where, low, high) in parts.items()
    )
    along = alt.X("key:Q", title="Quantity (MW)", scale=alt.Scale(nice=False))
    shades = alt.Chart(areas).mark_area(opacity=0.55)
    shades = shades.encode(
        x=along, y=alt.Y("low:Q", title=f"Price ({unit})"), y2="high:Q", color=colour("series", list(parts))
    )
    dashes = alt.StrokeDash("series:N", sort=list(curves.columns), legend=alt.Legend(title=None, orient="bottom"))
    show(shades + alt.Chart(_long(curves)).mark_line(color=INK).encode(x=along, y="value:Q", strokeDash=dashes), title)


def bars(frame: pd.DataFrame, title: str, axis: str, total: str = "", span: tuple[float, float] | None = None) -> None:
    """A stacked bar for each row. With `total`, a marker of that name shows each row's sum. The axis covers `span`."""
    names = [str(name) for name in frame.columns]
    row = alt.Y("key:N", title=None, sort=[str(key) for key in frame.index], axis=alt.Axis(labelLimit=0))
    frame = frame.set_axis(frame.index.astype(str))
    along = alt.X("value:Q", title=axis, scale=alt.Scale(domain={"unionWith": list(span)}) if span else alt.Undefined)
    layers = [
        alt.Chart(_long(frame))
        .mark_bar(stroke="white", strokeWidth=1)
        .encode(y=row, x=along, color=colour("series", names), order="order:Q")
    ]
    if total:
        sums = alt.Chart(_long(frame.sum(axis=1).to_frame())).encode(y=row, x="value:Q")
        layers.append(sums.mark_point(shape="diamond", size=130, fill="white", stroke=INK, opacity=1))
    show(alt.layer(*layers), title, height=38 * len(frame), subtitle=f"The diamond marks the {total}." * bool(total))


def heat_map(
    frame: pd.DataFrame,
    title: str,
    x: str,
    y: str,
    legend: str,
    span: tuple[float, float] | None = None,
    marks: pd.DataFrame | None = None,
) -> None:
    """The index runs along x and the columns down y. Darker is higher. `span` fixes the two ends of the colours.

    `marks` has a row for each cell to ring: its place along x, and then down y.
    """
    cells = alt.Chart(_long(frame)).mark_rect()
    chart: alt.Chart | alt.LayerChart = cells.encode(
        x=alt.X("key:O", title=x, axis=alt.Axis(labelAngle=0, labelOverlap=True, labelSeparation=3)),
        y=alt.Y("series:N", title=y, sort=[str(name) for name in frame.columns]),
        color=alt.Color(
            "value:Q",
            title=legend,
            scale=alt.Scale(scheme="yellowgreenblue", domain=list(span) if span else alt.Undefined),
            legend=alt.Legend(gradientLength=170),
        ),
    )
    if marks is not None and len(marks):
        ringed = alt.Chart(pd.DataFrame({"key": marks.iloc[:, 0], "series": marks.iloc[:, 1].astype(str)}))
        rings = ringed.mark_point(size=170, fill="white", stroke="black", strokeWidth=2, opacity=1)
        chart = chart + rings.encode(x="key:O", y=alt.Y("series:N", sort=[str(name) for name in frame.columns]))
    show(chart, title, height=max(15 * frame.shape[1], 210), width=520)
