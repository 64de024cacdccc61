"""The tables for reliability and the capacity auction."""

from math import nan

from marketlib.case.schema.columns import CAPACITY_PRICE, OFFERING_UNIT, Table, number, text, yes_no
from marketlib.case.schema.settings import EUE_STANDARD_MEANING, UNCERTAINTY_MEANING

TABLES = {
    "areas": Table(
        "Areas whose reliability terms differ from the settings. "
        "A bus with no area is an area itself.",
        (
            text("area", "Name of the area."),
            number(
                "eue_standard",
                "kWh per kW",
                EUE_STANDARD_MEANING,
                blank=nan,
                blank_means="the setting",
                least=0,
            ),
            number(
                "demand_uncertainty",
                "share",
                UNCERTAINTY_MEANING,
                blank=nan,
                blank_means="the setting",
                least=0,
                most=0.3,
            ),
        ),
        key=("area",),
    ),
    "capacity_offers": Table(
        "Offers to the capacity auction. A unit that loses is gone. "
        "One that makes no offer stays, and is not counted towards the demand curve.",
        (
            OFFERING_UNIT,
            number("price", CAPACITY_PRICE, "Asked for the year.", least=0),
            number(
                "mw",
                "MW",
                "What the unit counts for.",
                blank=nan,
                blank_means="its `max_mw`",
                positive=True,
            ),
            yes_no("divisible", "May be accepted in part.", blank=False),
        ),
        key=("unit",),
    ),
    "capacity_demand": Table(
        "Corners of the capacity demand curve, joined by straight lines. Nothing is bought above "
        "the highest price, or beyond the largest MW. "
        "Give a curve for the nation or curves for the areas, not both.",
        (
            number("mw", "MW", "Quantity wanted at this price.", least=0),
            number(
                "price",
                CAPACITY_PRICE,
                "Falls as MW rise.",
                blank=nan,
                blank_means="a fixed quantity",
                least=0,
            ),
            text("area", "Whose curve it is.", blank="", blank_means="the nation's"),
        ),
    ),
    "capacity_floors": Table(
        "Least capacity to be awarded in an area or a block of areas, under option 2-1. "
        "Without this table, floors are derived from the tie limits.",
        (
            text("areas", "An area, or several such as `B+C`."),
            number("mw", "MW", "The floor.", least=0),
        ),
        key=("areas",),
    ),
}
