"""The tables of forecasts and of what happens in real time."""

from dataclasses import replace
from math import inf, nan

from marketlib.case.schema.columns import (
    PERIOD,
    Column,
    Table,
    bus,
    number,
    text,
)

_MINUTE = Column(
    "minute",
    "whole number",
    "The row holds from this many minutes into the period.",
    blank=nan,
    blank_means="the period as a whole",
    least=0,
)

TABLES = {
    "forecast_demand": Table(
        "The operator's forecast, for `marketlib day`. "
        "Where a bus has no row for a period, its `demand` stands.",
        (
            bus("bus", "Where it is consumed."),
            number("mw", "MW", "All of its fixed demand."),
            PERIOD,
        ),
    ),
    "forecast_availability": Table(
        "The operator's forecast of sun, wind and deratings. "
        "Where a unit has no row for a period, its offer stands.",
        (
            text("unit", "The unit.", refers_to="unit"),
            number("max_mw", "MW", "Most that it can give.", least=0),
            PERIOD,
        ),
    ),
    "actual_demand": Table(
        "Demand in real time. Where a bus has no row for a period, the forecast comes true.",
        (
            bus("bus", "Where it is consumed."),
            number("mw", "MW", "All of its fixed demand."),
            PERIOD,
            _MINUTE,
        ),
    ),
    "actual_availability": Table(
        "Sun, wind and deratings in real time. "
        "Where a unit has no row for a period, the forecast comes true.",
        (
            text("unit", "The unit.", refers_to="unit"),
            number("max_mw", "MW", "Most that it can give.", least=0),
            PERIOD,
            _MINUTE,
        ),
    ),
    "forced_outages": Table(
        "Units that trip in real time, with no warning.",
        (
            text("unit", "The unit.", refers_to="unit"),
            replace(PERIOD, meaning="The period in which it trips.", blank=None, blank_means=""),
            replace(_MINUTE, meaning="Minutes into that period.", blank=0.0, blank_means=""),
            number(
                "hours",
                "hours",
                "How long it is out.",
                blank=inf,
                blank_means="to the end",
                positive=True,
            ),
        ),
    ),
}
