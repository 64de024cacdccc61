"""The tables from which default bids are made."""

from marketlib.case.schema.columns import OFFERING_UNIT, Table, number

TABLES = {
    "default_offers": Table(
        "Default energy bids that are given outright, for mitigation. "
        "Steps stack upward from 0 MW, as offers do.",
        (
            OFFERING_UNIT,
            number("mw", "MW", "Width of the step.", least=0),
            number("price", "price", "Its price."),
        ),
    ),
    "running_costs": Table(
        "The costs from which a default energy bid is worked out, "
        "for a unit that has no `default_offers`.",
        (
            OFFERING_UNIT,
            number(
                "fuel_price",
                "currency per unit of fuel",
                "Such as per GJ or per MMBtu.",
                blank=0.0,
                least=0,
            ),
            number("om_cost", "price", "Variable cost of operation and maintenance.", blank=0.0),
            number(
                "opportunity_cost",
                "price",
                "Of limited fuel, water or starts. It gets no adder.",
                blank=0.0,
            ),
        ),
        key=("unit",),
    ),
    "heat_rates": Table(
        "Points on a unit's average heat-rate curve.",
        (
            OFFERING_UNIT,
            number("mw", "MW", "Output at this point.", positive=True),
            number(
                "heat_rate",
                "units of fuel per MWh",
                "All its fuel ÷ its output. 8,700 Btu/kWh is 8.7.",
                positive=True,
            ),
        ),
    ),
}
