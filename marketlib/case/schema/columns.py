"""What a column and a table are, and the kinds of column that several tables have."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

MOST_PERIODS = 20_000
LARGEST_NUMBER = 1e12
CAPACITY_PRICE = "currency per kW; per MW if prices are per MWh"


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "whole number", "yes/no"]
    meaning: str
    unit: str = ""
    blank: Any = None  # what a blank cell stands for; None when the cell must be filled
    blank_means: str = ""
    # Cells may be blank, but leaving the column out is more likely a slip.
    heading_required: bool = False
    least: float = -LARGEST_NUMBER
    most: float = LARGEST_NUMBER
    positive: bool = False
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # "bus", "unit", "area", "flowgate" or "constraint"

    @property
    def required(self) -> bool:
        return self.blank is None or self.heading_required


@dataclass(frozen=True)
class Table:
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # no two rows may agree in all of these
    by_period: tuple[str, ...] = ()  # if any, a key may have a row for each period, to change these


def text(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "text", meaning, **more)


def number(name: str, unit: str, meaning: str, **more: Any) -> Column:
    return Column(name, "number", meaning, unit, **more)


def yes_no(name: str, meaning: str, blank: bool) -> Column:
    return Column(name, "yes/no", meaning, blank=blank)


def bus(name: str, meaning: str) -> Column:
    return text(name, meaning, refers_to="bus")


def limit(name: str, meaning: str, unit: str = "MW", **more: Any) -> Column:
    return number(name, unit, meaning, blank=inf, blank_means="no limit", **({"least": 0} | more))


def penalty(name: str, meaning: str, blank_means: str) -> Column:
    return number(name, "price", meaning, blank=nan, blank_means=blank_means, least=0)


PERIOD = Column(
    "period",
    "whole number",
    "Counts from 1. Or the time at which it begins.",
    blank=nan,
    blank_means="every period",
    least=1,
    most=MOST_PERIODS,
)
OFFERING_UNIT = text("unit", "The unit that offers.", refers_to="unit")
OUTAGE_RATE = number(
    "outage_rate", "share", "Forced outage rate, for reliability only.", blank=0.0, least=0, most=1
)
