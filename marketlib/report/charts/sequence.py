"""A process drawn as boxes, one below another."""

from collections.abc import Sequence

import altair as alt
import pandas as pd

from marketlib.report.charts.style import INK, show

_ROW, _BOX, _LEFT, _WIDTH = 72, 52, 120, 640


def stages(rows: Sequence[tuple[str, str, str]], title: str) -> None:
    """A process drawn as boxes, one below another.

    Args:
        rows: For each stage: when it runs, its name, and a line on what it does.
        title: The finding.

    Example:
        >>> from marketlib.report import charts
        >>> rows = [("10:00", "Day-ahead", "Commits units"), ("Hourly", "Real time", "Balances")]
        >>> charts.stages(rows, "The day is cleared twice")
        {'image/svg+xml': ...}
    """
    frame = pd.DataFrame(list(rows), columns=["when", "name", "does"])
    top = frame.index * _ROW + 2
    frame = frame.assign(
        top=top, bottom=top + _BOX, first=top + 17, second=top + 36, gap=top + (_BOX + _ROW) / 2
    )

    def at(y: str, x: float, data: pd.DataFrame = frame) -> alt.Chart:
        return alt.Chart(data).encode(x=alt.value(x), y=alt.Y(f"{y}:Q", scale=None))

    boxes = at("top", _LEFT).mark_rect(fill="#EAF2F9", stroke=INK, cornerRadius=5)
    times = at("first", _LEFT - 10).mark_text(align="right", fontSize=13)
    names = at("first", _LEFT + 12).mark_text(align="left", fontSize=14, fontWeight="bold")
    lines = at("second", _LEFT + 12).mark_text(align="left", fontSize=13)
    gaps = at("gap", (_LEFT + _WIDTH) / 2, frame[:-1])
    chart = alt.layer(
        boxes.encode(x2=alt.value(_WIDTH), y2="bottom:Q"),
        times.encode(text="when:N"),
        names.encode(text="name:N"),
        lines.encode(text="does:N"),
        gaps.mark_point(shape="triangle-down", filled=True, size=160, color=INK),
    )
    show(chart, title, len(frame) * _ROW - 15, width=_WIDTH)
