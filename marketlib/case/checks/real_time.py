"""Checks of the tables for forecasts and for what happens in real time."""

from collections.abc import Iterator, Mapping

from marketlib.case.cells import Sheet
from marketlib.case.settings import Settings
from marketlib.errors import Problem

_TABLES = (
    "forecast_demand",
    "forecast_availability",
    "actual_demand",
    "actual_availability",
    "forced_outages",
)


def real_time_checks(
    sheets: Mapping[str, Sheet], settings: Settings, periods: int
) -> Iterator[Problem]:
    for sheet in (sheets[name] for name in _TABLES if len(sheets[name].frame)):
        rows = sheet.frame
        key = [column for column in ("bus", "unit", "period", "minute") if column in rows]
        yield from sheet.problems(
            rows.duplicated(key), "period", "an earlier row is for the same time. Remove one."
        )
        late = f"the case has only {periods} periods. Choose an earlier one."
        yield from sheet.problems(rows["period"] > periods, "period", late)
        if "minute" in rows:
            late = (
                f"a period has only {settings.period_minutes:g} minutes. "
                "Count from its start, beginning with 0."
            )
            yield from sheet.problems(rows["minute"] >= settings.period_minutes, "minute", late)
        if "max_mw" in rows:
            ratings = sheets["units"].frame.groupby("unit")["max_mw"].max()
            rows = rows.assign(rating=rows["unit"].map(ratings))
            yield from Sheet(rows, sheet.file).problems(
                rows["max_mw"] > rows["rating"],
                "max_mw",
                "{max_mw:g} MW is above the unit's own max_mw, {rating:g} MW. "
                "Lower this one or raise that.",
            )
