"""The tables of the users' own constraints."""

from dataclasses import replace
from math import nan

from marketlib.case.schema.columns import PERIOD, Table, number, text

_OWN = "the constraint's own unit"

TABLES = {
    "constraints": Table(
        "Operating rules of your own, such as a fence, a fuel limit or an inertia floor. Each "
        "limits the sum of its `constraint_terms`. A row for one period replaces the constraint's "
        "row for every period.",
        (
            text("constraint", "Name of the constraint."),
            number("min", _OWN, "Least sum.", blank=nan, blank_means="no limit"),
            number("max", _OWN, "Most sum.", blank=nan, blank_means="no limit"),
            replace(PERIOD, meaning="Where the row holds. With `day`, any period of that day."),
            text(
                "over",
                "`period` holds in each period. `day` and `horizon` add the periods up: outputs, "
                "reserves and flows as MWh, `on` as hours, and starts by number.",
                blank="period",
                choices=("period", "day", "horizon"),
            ),
            number(
                "penalty",
                "currency per unit of the sum",
                "Lets the sum pass its limit at this cost.",
                blank=nan,
                blank_means="it must hold",
                least=0,
            ),
        ),
    ),
    "constraint_terms": Table(
        "What each constraint adds up. A row for one period replaces the same term's row for "
        "every period.",
        (
            text("constraint", "The constraint.", refers_to="constraint"),
            text(
                "kind",
                "A unit's `output` or `reserve` in MW; 1 while it is `on`, or when it `start`s; or "
                "a `flow` in MW, from `from_bus` to `to_bus`.",
                choices=("output", "on", "start", "reserve", "flow"),
            ),
            text("name", "The unit; or the tie, line or flowgate."),
            number("factor", "any", "What the quantity is multiplied by."),
            text(
                "product",
                "For `reserve`, the product that counts.",
                blank="",
                blank_means="every product",
            ),
            PERIOD,
        ),
    ),
}
