"""The tables of buses and of what joins them."""

from math import nan

from marketlib.case.schema.columns import (
    LARGEST_NUMBER,
    OUTAGE_RATE,
    Column,
    Table,
    bus,
    limit,
    number,
    penalty,
    text,
    yes_no,
)

_FROM = bus("from_bus", "Flow is positive when it leaves this bus.")
_TO = bus("to_bus", "The other end.")
_REVERSE = number(
    "reverse_limit_mw", "MW", "Limit in the other direction.", blank=nan, blank_means="`limit_mw`"
)
_OVERLOAD = penalty(
    "penalty", "Lets flow pass the limit at this price.", "the `line_penalty` setting"
)


def _angle(name: str, which: str) -> Column:
    meaning = f"{which} angle by which `from_bus` leads `to_bus`, also after an outage."
    return number(name, "degrees", meaning, blank=nan, blank_means="no limit")


TABLES = {
    "buses": Table(
        "Without this table, the buses are those that the other tables name.",
        (
            text("bus", "Name of the bus."),
            text(
                "area",
                "The area that it lies in, for reserves and reliability.",
                blank="",
                blank_means="none",
            ),
            number(
                "penalty_factor",
                "ratio",
                "MW injected here per MW delivered.",
                blank=1.0,
                positive=True,
            ),
            number(
                "x",
                "any",
                "Position from left to right in a drawing.",
                blank=nan,
                blank_means="automatic",
            ),
            number(
                "y",
                "any",
                "Position from bottom to top in a drawing.",
                blank=nan,
                blank_means="automatic",
            ),
        ),
        key=("bus",),
    ),
    "lines": Table(
        "AC lines and transformers, whose flows follow from the injections.",
        (
            text("line", "Name of the line."),
            _FROM,
            _TO,
            number("reactance", "per unit", "Negative for a series capacitor; 0 for a coupler."),
            limit("limit_mw", "Limit in either direction."),
            number("resistance", "per unit", "Used when losses are computed.", blank=0.0),
            number("tap", "ratio", "Turns ratio of a transformer.", blank=1.0, positive=True),
            number("shift_degrees", "degrees", "Angle of a phase shifter.", blank=0.0),
            _OVERLOAD,
            number(
                "emergency_limit_mw",
                "MW",
                "Limit after another line's outage.",
                blank=nan,
                blank_means="`limit_mw`",
                least=0,
            ),
            yes_no("contingency", "N-1 studies the outage of this line.", blank=True),
            _angle("min_angle_degrees", "Least"),
            _angle("max_angle_degrees", "Most"),
        ),
        key=("line",),
    ),
    "ties": Table(
        "Lossless links whose flow the market chooses: DC links, frequency converters, "
        "links between areas.",
        (
            text("tie", "Name of the tie."),
            _FROM,
            _TO,
            limit(
                "limit_mw",
                "Limit from `from_bus` to `to_bus`.",
                heading_required=True,
                least=-LARGEST_NUMBER,
            ),
            _REVERSE,
            OUTAGE_RATE,
            number(
                "scheduled_mw",
                "MW",
                "Capacity promised to `to_bus`, for reliability and capacity only.",
                blank=0.0,
            ),
        ),
        key=("tie",),
    ),
    "flowgates": Table(
        "Limits on a flow that is given by published shift factors.",
        (
            text("flowgate", "Name of the flowgate."),
            limit("limit_mw", "Limit on the flow.", heading_required=True, least=-LARGEST_NUMBER),
            _REVERSE,
            _OVERLOAD,
        ),
        key=("flowgate",),
    ),
    "shift_factors": Table(
        "A bus that is not listed has a factor of 0. "
        "In a case without lines, the listed buses and the reference bus form one network.",
        (
            text("flowgate", "The flowgate.", refers_to="flowgate"),
            bus("bus", "Where a MW is injected."),
            number(
                "factor", "MW per MW", "The part of that MW that crosses the flowgate (DFAX, GSF)."
            ),
        ),
        key=("flowgate", "bus"),
    ),
}
