"""The tables of financial transmission rights."""

from dataclasses import replace

from marketlib.case.schema.columns import (
    PERIOD,
    Column,
    Table,
    bus,
    number,
    text,
)

_PATH = (
    text("source", "The bus or hub where the right injects."),
    text("sink", "The bus or hub where it withdraws."),
    number("mw", "MW", "Size of the right.", least=0),
)
_RIGHT = text("kind", "Kind of right.", blank="obligation", choices=("obligation", "option"))
_TIME_OF_USE = text(
    "time_of_use", "The periods for which it runs.", blank="", blank_means="every period"
)


def _side(meaning: str) -> Column:
    return text("side", meaning, blank="buy", choices=("buy", "sell"))


TABLES = {
    "ftr_bids": Table(
        "Bids to the auction of financial transmission rights. "
        "Several rows of one name are its steps.",
        (
            text("bid", "Name of the bid."),
            *_PATH,
            number(
                "price",
                "price",
                "Most that it pays; negative asks to be paid. For a sale, least that it accepts.",
            ),
            _RIGHT,
            text("holder", "Who bids.", blank="", blank_means="the bid's name"),
            _side(
                "`sell` offers a right that the holder has, with the same path, "
                "kind and time of use."
            ),
            _TIME_OF_USE,
        ),
    ),
    "ftr_holdings": Table(
        "Financial transmission rights already held. An auction's `holdings.csv` has this form.",
        (
            text("holder", "Who holds it."),
            *_PATH,
            _RIGHT,
            number(
                "price",
                "price",
                "What it was bought or sold for. Used only to work out profit.",
                blank=0.0,
            ),
            _side("`sell` records a past sale, which is taken off what the holder bought."),
            _TIME_OF_USE,
        ),
    ),
    "hubs": Table(
        "Sets of buses that a financial transmission right can name as its source or sink.",
        (
            text("hub", "Name of the hub."),
            bus("bus", "One of its buses."),
            number("weight", "any", "Its share is this ÷ the hub's total.", blank=1.0, least=0),
        ),
        key=("hub", "bus"),
    ),
    "time_of_use": Table(
        "Sets of periods for which a transmission right can run, such as peak and off-peak. "
        "They may overlap.",
        (text("time_of_use", "Name of the set."), replace(PERIOD, meaning="One of its periods.")),
    ),
}
