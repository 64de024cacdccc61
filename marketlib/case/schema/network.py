"""The tables of buses and of what joins them."""

from math import nan

from marketlib.case.schema.columns import (
    LARGEST_NUMBER,
    OUTAGE_RATE,
    PERIOD,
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
_DATED = " A row for one period replaces the limits of the row for every period."


def _margin(name: str, meaning: str, otherwise: str) -> Column:
    blank_means = f"that of the row for every period, or else {otherwise}"
    return number(name, "MW", meaning, blank=nan, blank_means=blank_means, least=0)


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
        "AC lines and transformers, whose flows follow from the injections." + _DATED,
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
            PERIOD,
        ),
        key=("line",),
        by_period=("limit_mw", "emergency_limit_mw"),
    ),
    "ties": Table(
        "Lossless links whose flow the market chooses: DC links, frequency converters, "
        "links between areas." + _DATED,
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
            _margin("margin_mw", "Part of `limit_mw` that is held back from the market.", "0"),
            _margin("reverse_margin_mw", "The same in the other direction.", "`margin_mw`"),
            yes_no(
                "carries_reserve",
                "Reserve may cross it between areas, on capacity that energy then cannot use.",
                blank=False,
            ),
            PERIOD,
        ),
        key=("tie",),
        by_period=("limit_mw", "reverse_limit_mw", "margin_mw", "reverse_margin_mw"),
    ),
    "flowgates": Table(
        "Limits on a flow that is given by published shift factors." + _DATED,
        (
            text("flowgate", "Name of the flowgate."),
            limit("limit_mw", "Limit on the flow.", heading_required=True, least=-LARGEST_NUMBER),
            _REVERSE,
            _OVERLOAD,
            PERIOD,
        ),
        key=("flowgate",),
        by_period=("limit_mw", "reverse_limit_mw"),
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
