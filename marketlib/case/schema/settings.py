"""The settings, and the table that holds them."""

from math import nan

from marketlib.case.schema.columns import Column, Table, number, penalty, text

FORMAT_VERSION = 1
EUE_STANDARD_MEANING = (
    "Most EUE allowed in an area over the case's periods, per kW of its peak demand."
)
UNCERTAINTY_MEANING = "Standard deviation of the error in demand, for reliability only."

SETTINGS = (
    number(
        "period_minutes",
        "minutes",
        "Length of a period.",
        blank=60.0,
        blank_means="the step of the times in `period`, or else 60",
        positive=True,
    ),
    text(
        "start",
        "When period 1 begins, such as `2024-07-29 12:00` or `12:00`.",
        blank="",
        blank_means="the first time in `period`, or else no times",
    ),
    text(
        "reference_bus",
        "The bus whose price is the energy component.",
        blank="",
        blank_means="the first by name",
    ),
    number(
        "base_mva",
        "MVA",
        "Base of the per-unit reactances and resistances.",
        blank=100.0,
        positive=True,
    ),
    text(
        "price_unit",
        "A currency per MWh or per kWh. Prices go in and come out in it.",
        blank="USD/MWh",
    ),
    penalty(
        "shortage_price", "Lets demand go unserved at this price.", "unserved demand is an error"
    ),
    penalty(
        "surplus_price",
        "Lets output that cannot be turned down be spilled at this price.",
        "it is an error",
    ),
    penalty(
        "line_penalty", "Lets any line or flowgate pass its limit at this price.", "limits are firm"
    ),
    penalty(
        "demand_value", "What fixed demand is worth, for consumer surplus only.", "`shortage_price`"
    ),
    number(
        "eue_standard", "kWh per kW", EUE_STANDARD_MEANING, blank=nan, blank_means="none", least=0
    ),
    number("demand_uncertainty", "share", UNCERTAINTY_MEANING, blank=0.0, least=0, most=0.3),
    Column(
        "format_version",
        "whole number",
        "Version of this format.",
        blank=float(FORMAT_VERSION),
        least=1,
    ),
)


TABLES = {
    "settings": Table(
        "One row for each setting that differs from its default.",
        (
            text("key", "Name of the setting."),
            text("value", "Its value.", blank="", heading_required=True),
        ),
        key=("key",),
    ),
}
