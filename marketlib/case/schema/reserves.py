"""The tables of reserves, and the standard products."""

from math import nan

from marketlib.case.schema.columns import (
    OFFERING_UNIT,
    PERIOD,
    Table,
    limit,
    number,
    penalty,
    text,
    yes_no,
)

TABLES = {
    "reserve_products": Table(
        "Products beyond the standard ones. A row with a standard name replaces that product.",
        (
            text("product", "Name of the product."),
            text(
                "direction",
                "Which way the unit must be able to move.",
                blank="up",
                choices=("up", "down", "both"),
            ),
            limit(
                "response_minutes",
                "Time in which it must be delivered.",
                "minutes",
                heading_required=True,
            ),
            yes_no(
                "offline",
                "A unit that is off, and past its minimum down time, may provide it.",
                blank=False,
            ),
            yes_no(
                "shares_ramp",
                "Output plus this reserve must fit the period's ramp up, "
                "`startup_mw` and `shutdown_mw`.",
                blank=False,
            ),
            number(
                "sustain_minutes",
                "minutes",
                "How long a store must be able to keep it up.",
                blank=nan,
                blank_means="one period",
                least=0,
            ),
        ),
        key=("product",),
    ),
    "reserve_offers": Table(
        "Capacity offered as reserve. Several rows for one unit and product are steps.",
        (
            OFFERING_UNIT,
            text("product", "A standard product, or one from `reserve_products`."),
            number("mw", "MW", "Most that it provides.", least=0),
            number(
                "price",
                "price",
                "Asked for holding a MW (or a kW) for an hour, before opportunity cost.",
            ),
            PERIOD,
            yes_no(
                "inflexible",
                "For real time, it is assigned an hour ahead, as regulation is.",
                blank=False,
            ),
        ),
    ),
    "reserve_requirements": Table(
        "Rows with the same name, area and period are the steps of one demand curve, and add up.",
        (
            text("requirement", "Name of the requirement."),
            text("products", "The products that count towards it, such as `SR+NSR`."),
            number("mw", "MW", "Width of the step.", least=0),
            text(
                "area",
                "Only units in this area count.",
                blank="",
                blank_means="whole system",
                refers_to="area",
            ),
            penalty("penalty", "Lets this step go unmet at this price.", "it must be met"),
            PERIOD,
        ),
    ),
}

# product: (direction, response_minutes, offline). PJM's products as OCCTO (2023) describes them;
# the five minutes for regulation are our assumption.
STANDARD_PRODUCTS = {
    "REG": ("both", 5.0, False),
    "REG_UP": ("up", 5.0, False),
    "REG_DOWN": ("down", 5.0, False),
    "SR": ("up", 10.0, False),
    "NSR": ("up", 10.0, True),
    "SecR": ("up", 30.0, True),
}
