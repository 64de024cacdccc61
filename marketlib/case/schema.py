"""Every table, column and setting of a case. Validation and docs/case-format.md both come from here."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any, Literal

FORMAT_VERSION = 1
MOST_PERIODS = 20_000
MOST_BYTES = 200_000_000  # in a file
MOST_ROWS = 2_000_000  # in a table
MOST_ROW_PERIODS = 50_000_000  # rows that apply in every period, times the periods
LARGEST_NUMBER = 1e12
CAPACITY_PRICE = "currency per kW; per MW if prices are per MWh"
HOMES = {"bus": "buses", "area": "buses", "unit": "units", "flowgate": "flowgates"}  # the table that lists each


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "whole number", "yes/no"]
    meaning: str
    unit: str = ""
    blank: Any = None  # what a blank cell stands for; None when the cell must be filled
    blank_means: str = ""
    heading_required: bool = False  # cells may be blank, but leaving the column out is more likely a slip
    least: float = -LARGEST_NUMBER
    most: float = LARGEST_NUMBER
    positive: bool = False
    choices: tuple[str, ...] = ()
    refers_to: str = ""  # "bus", "unit", "area" or "flowgate"

    @property
    def required(self) -> bool:
        return self.blank is None or self.heading_required


@dataclass(frozen=True)
class Table:
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # no two rows may agree in all of these


def _text(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "text", meaning, **more)


def _number(name: str, unit: str, meaning: str, **more: Any) -> Column:
    return Column(name, "number", meaning, unit, **more)


def _bus(name: str, meaning: str) -> Column:
    return _text(name, meaning, refers_to="bus")


def _limit(name: str, meaning: str, unit: str = "MW", **more: Any) -> Column:
    return _number(name, unit, meaning, blank=inf, blank_means="no limit", **({"least": 0} | more))


def _angle(name: str, which: str) -> Column:
    meaning = f"{which} angle by which `from_bus` leads `to_bus`, also after an outage."
    return _number(name, "degrees", meaning, blank=nan, blank_means="no limit")


def _penalty(name: str, meaning: str, blank_means: str) -> Column:
    return _number(name, "price", meaning, blank=nan, blank_means=blank_means, least=0)


def _side(meaning: str) -> Column:
    return _text("side", meaning, blank="buy", choices=("buy", "sell"))


def _switching_ramp(name: str, which: str) -> Column:
    meaning = f"Most output in the {which} period on. It cannot lift that above `min_mw` plus one period's ramp."
    return _number(name, "MW", meaning, blank=nan, blank_means="the larger of `min_mw` and one period's ramp", least=0)


_PERIOD = Column(
    "period", "whole number", "Counts from 1.", blank=nan, blank_means="every period", least=1, most=MOST_PERIODS
)
_MINUTE = Column(
    "minute",
    "whole number",
    "The row holds from this many minutes into the period.",
    blank=nan,
    blank_means="the period as a whole",
    least=0,
)
_UNIT = _text("unit", "The unit that offers.", refers_to="unit")
_FROM = _bus("from_bus", "Flow is positive when it leaves this bus.")
_TO = _bus("to_bus", "The other end.")
_REVERSE = _number("reverse_limit_mw", "MW", "Limit in the other direction.", blank=nan, blank_means="`limit_mw`")
_OVERLOAD = _penalty("penalty", "Lets flow pass the limit at this price.", "the `line_penalty` setting")
_OUTAGE = _number("outage_rate", "share", "Forced outage rate, for reliability only.", blank=0.0, least=0, most=1)
_PATH = (
    _text("source", "The bus or hub where the right injects."),
    _text("sink", "The bus or hub where it withdraws."),
    _number("mw", "MW", "Size of the right.", least=0),
)
_RIGHT = _text("kind", "Kind of right.", blank="obligation", choices=("obligation", "option"))
_TIME_OF_USE = _text("time_of_use", "The periods for which it runs.", blank="", blank_means="every period")
_STANDARD = "Most EUE allowed in an area over the case's periods, per kW of its peak demand."
_UNCERTAINTY = "Standard deviation of the error in demand, for reliability only."

SETTINGS = (
    _number("period_minutes", "minutes", "Length of a period.", blank=60.0, positive=True),
    _text("reference_bus", "The bus whose price is the energy component.", blank="", blank_means="the first by name"),
    _number("base_mva", "MVA", "Base of the per-unit reactances and resistances.", blank=100.0, positive=True),
    _text("price_unit", "A currency per MWh or per kWh. Prices go in and come out in it.", blank="USD/MWh"),
    _penalty("shortage_price", "Lets demand go unserved at this price.", "unserved demand is an error"),
    _penalty("surplus_price", "Lets output that cannot be turned down be spilled at this price.", "it is an error"),
    _penalty("line_penalty", "Lets any line or flowgate pass its limit at this price.", "limits are firm"),
    _penalty("demand_value", "What fixed demand is worth, for consumer surplus only.", "`shortage_price`"),
    _number("eue_standard", "kWh per kW", _STANDARD, blank=nan, blank_means="none", least=0),
    _number("demand_uncertainty", "share", _UNCERTAINTY, blank=0.0, least=0, most=0.3),
    Column("format_version", "whole number", "Version of this format.", blank=float(FORMAT_VERSION), least=1),
)

TABLES = {
    "settings": Table(
        "One row for each setting that differs from its default.",
        (_text("key", "Name of the setting."), _text("value", "Its value.", blank="", heading_required=True)),
        key=("key",),
    ),
    "buses": Table(
        "Without this table, the buses are those that the other tables name.",
        (
            _text("bus", "Name of the bus."),
            _text("area", "The area that it lies in, for reserves and reliability.", blank="", blank_means="none"),
            _number("penalty_factor", "ratio", "MW injected here per MW delivered.", blank=1.0, positive=True),
            _number("x", "any", "Position from left to right in a drawing.", blank=nan, blank_means="automatic"),
            _number("y", "any", "Position from bottom to top in a drawing.", blank=nan, blank_means="automatic"),
        ),
        key=("bus",),
    ),
    "lines": Table(
        "AC lines and transformers, whose flows follow from the injections.",
        (
            _text("line", "Name of the line."),
            _FROM,
            _TO,
            _number("reactance", "per unit", "Negative for a series capacitor; 0 for a coupler."),
            _limit("limit_mw", "Limit in either direction."),
            _number("resistance", "per unit", "Used when losses are computed.", blank=0.0),
            _number("tap", "ratio", "Turns ratio of a transformer.", blank=1.0, positive=True),
            _number("shift_degrees", "degrees", "Angle of a phase shifter.", blank=0.0),
            _OVERLOAD,
            _number(
                "emergency_limit_mw",
                "MW",
                "Limit after another line's outage.",
                blank=nan,
                blank_means="`limit_mw`",
                least=0,
            ),
            Column("contingency", "yes/no", "N-1 studies the outage of this line.", blank=True),
            _angle("min_angle_degrees", "Least"),
            _angle("max_angle_degrees", "Most"),
        ),
        key=("line",),
    ),
    "ties": Table(
        "Lossless links whose flow the market chooses: DC links, frequency converters, links between areas.",
        (
            _text("tie", "Name of the tie."),
            _FROM,
            _TO,
            _limit("limit_mw", "Limit from `from_bus` to `to_bus`.", heading_required=True, least=-LARGEST_NUMBER),
            _REVERSE,
            _OUTAGE,
            _number(
                "scheduled_mw", "MW", "Capacity promised to `to_bus`, for reliability and capacity only.", blank=0.0
            ),
        ),
        key=("tie",),
    ),
    "flowgates": Table(
        "Limits on a flow that is given by published shift factors.",
        (
            _text("flowgate", "Name of the flowgate."),
            _limit("limit_mw", "Limit on the flow.", heading_required=True, least=-LARGEST_NUMBER),
            _REVERSE,
            _OVERLOAD,
        ),
        key=("flowgate",),
    ),
    "shift_factors": Table(
        "A bus that is not listed has a factor of 0. In a case without lines, the listed buses and the reference bus "
        "form one network.",
        (
            _text("flowgate", "The flowgate.", refers_to="flowgate"),
            _bus("bus", "Where a MW is injected."),
            _number("factor", "MW per MW", "The part of that MW that crosses the flowgate (DFAX, GSF)."),
        ),
        key=("flowgate", "bus"),
    ),
    "units": Table(
        "Generating units. One with a minimum output, a fixed cost or a minimum time may be switched off, unless it "
        "must run.",
        (
            _text("unit", "Name of the unit."),
            _bus("bus", "Where it connects."),
            _limit("max_mw", "Most output plus upward reserve.", heading_required=True, least=-LARGEST_NUMBER),
            _number("min_mw", "MW", "Least output while on. Below 0, the unit can consume.", blank=0.0),
            _text("owner", "Who owns it.", blank="", blank_means="none"),
            _number("no_load_cost", "currency per hour", "Cost of each hour on.", blank=0.0),
            _number(
                "start_cost", "currency", "Cost of each start; of a hot one, with `start_costs`.", blank=0.0, least=0
            ),
            _number("min_up_hours", "hours", "Shortest run.", blank=0.0, least=0),
            _number("min_down_hours", "hours", "Shortest stop.", blank=0.0, least=0),
            _limit("ramp_mw_per_hour", "Fastest change of output while on.", "MW per hour"),
            _number(
                "initial_hours",
                "hours",
                "How long it has been on (+) or off (−) before period 1.",
                blank=nan,
                blank_means="off and free to start; but on if `initial_mw` is not 0, or if that is blank too and "
                "the unit must run in period 1",
            ),
            _number("initial_mw", "MW", "Output before period 1.", blank=nan, blank_means="any, if it was on"),
            Column("must_run", "yes/no", "On in every period.", blank=False),
            Column("fast_start", "yes/no", "Can start within an hour. Used by `fast-start` pricing.", blank=False),
            _OUTAGE,
            _number(
                "ramp_down_mw_per_hour",
                "MW per hour",
                "Fastest fall, where it differs from the fastest rise.",
                blank=nan,
                blank_means="`ramp_mw_per_hour`",
                least=0,
            ),
            _switching_ramp("startup_mw", "first"),
            _switching_ramp("shutdown_mw", "last"),
            _number("notice_hours", "hours", "Warning needed to change its commitment in a rerun.", blank=0.0, least=0),
            Column("renewable", "yes/no", "Solar or wind, for forecast errors and curtailment.", blank=False),
        ),
        key=("unit",),
    ),
    "storage": Table(
        "Units that store energy: pumped hydro and batteries. In `units`, `max_mw` is the most that one discharges, "
        "and `min_mw` is minus the most that it draws. It needs no offers; any that it has are the cost of "
        "discharging. Levels are in MWh that it could deliver.",
        (
            _text("unit", "The unit.", refers_to="unit"),
            _number("max_mwh", "MWh", "Most that it holds.", positive=True),
            _number("efficiency", "share", "MWh delivered per MWh drawn, such as 0.7.", positive=True, most=1),
            _number("min_mwh", "MWh", "Least that it holds.", blank=0.0, least=0),
            _number("initial_mwh", "MWh", "Level before period 1.", blank=nan, blank_means="midway between its limits"),
            _number("final_mwh", "MWh", "Least level after the last period.", blank=nan, blank_means="`initial_mwh`"),
        ),
        key=("unit",),
    ),
    "start_costs": Table(
        "Dearer starts after a longer stop. A start costs the most of the unit's `start_cost` and the rows that apply "
        "to it. A unit that is off with blank `initial_hours` starts cold.",
        (
            _text("unit", "The unit that starts.", refers_to="unit"),
            _number("hours_off", "hours", "Applies when the unit has been off for this long or longer.", least=0),
            _number("cost", "currency", "The whole cost of such a start.", least=0),
            _PERIOD,
        ),
    ),
    "availability": Table(
        "Limits that change with the period: outages, deratings, sun and wind. A row for one period replaces the "
        "unit's row for every period. A unit whose maximum is 0, or below its minimum, is off, even if it must run.",
        (
            _text("unit", "The unit.", refers_to="unit"),
            _number("max_mw", "MW", "Most output plus upward reserve.", blank=nan, blank_means="the unit's"),
            _number("min_mw", "MW", "Least output while on.", blank=nan, blank_means="the unit's"),
            Column("must_run", "yes/no", "On in this period.", blank=False),
            _PERIOD,
        ),
    ),
    "offers": Table(
        "Steps that stack upward from 0 MW in the order of the rows; prices may not fall. A unit produces no more than "
        "it offers. Below 0 MW the first step continues downward.",
        (
            _UNIT,
            _number("mw", "MW", "Width of the step.", least=0),
            _number("price", "price", "Price at the start of the step."),
            _number("slope", "price per MW", "Rise in price along the step: a quadratic cost.", blank=0.0, least=0),
            _PERIOD,
        ),
    ),
    "demand": Table(
        "Fixed demand. Rows for the same bus and period add up.",
        (_bus("bus", "Where it is consumed."), _number("mw", "MW", "Negative for a fixed injection."), _PERIOD),
    ),
    "bids": Table(
        "Price-responsive demand, on top of fixed demand. Several rows of one name are its steps or periods.",
        (
            _text("bid", "Name of the bid."),
            _bus("bus", "Where it buys."),
            _number("mw", "MW", "Most that it buys.", least=0),
            _number("price", "price", "Most that it pays; for `inc`, least that it accepts."),
            _PERIOD,
            _text("kind", "`load` and `dec` buy; `inc` sells.", blank="load", choices=("load", "dec", "inc")),
        ),
    ),
    "reserve_products": Table(
        "Products beyond the standard ones. A row with a standard name replaces that product.",
        (
            _text("product", "Name of the product."),
            _text("direction", "Which way the unit must be able to move.", blank="up", choices=("up", "down", "both")),
            _limit("response_minutes", "Time in which it must be delivered.", "minutes", heading_required=True),
            Column(
                "offline", "yes/no", "A unit that is off, and past its minimum down time, may provide it.", blank=False
            ),
            Column(
                "shares_ramp",
                "yes/no",
                "Output plus this reserve must fit the period's ramp up, `startup_mw` and `shutdown_mw`.",
                blank=False,
            ),
            _number(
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
            _UNIT,
            _text("product", "A standard product, or one from `reserve_products`."),
            _number("mw", "MW", "Most that it provides.", least=0),
            _number("price", "price", "Asked for holding a MW (or a kW) for an hour, before opportunity cost."),
            _PERIOD,
            Column(
                "inflexible", "yes/no", "For real time, it is assigned an hour ahead, as regulation is.", blank=False
            ),
        ),
    ),
    "reserve_requirements": Table(
        "Rows with the same name, area and period are the steps of one demand curve, and add up.",
        (
            _text("requirement", "Name of the requirement."),
            _text("products", "The products that count towards it, such as `SR+NSR`."),
            _number("mw", "MW", "Width of the step.", least=0),
            _text("area", "Only units in this area count.", blank="", blank_means="whole system", refers_to="area"),
            _penalty("penalty", "Lets this step go unmet at this price.", "it must be met"),
            _PERIOD,
        ),
    ),
    "forecast_demand": Table(
        "The operator's forecast, for `marketlib day`. Where a bus has no row for a period, its `demand` stands.",
        (_bus("bus", "Where it is consumed."), _number("mw", "MW", "All of its fixed demand."), _PERIOD),
    ),
    "forecast_availability": Table(
        "The operator's forecast of sun, wind and deratings. Where a unit has no row for a period, its offer stands.",
        (
            _text("unit", "The unit.", refers_to="unit"),
            _number("max_mw", "MW", "Most that it can give.", least=0),
            _PERIOD,
        ),
    ),
    "actual_demand": Table(
        "Demand in real time. Where a bus has no row for a period, the forecast comes true.",
        (_bus("bus", "Where it is consumed."), _number("mw", "MW", "All of its fixed demand."), _PERIOD, _MINUTE),
    ),
    "actual_availability": Table(
        "Sun, wind and deratings in real time. Where a unit has no row for a period, the forecast comes true.",
        (
            _text("unit", "The unit.", refers_to="unit"),
            _number("max_mw", "MW", "Most that it can give.", least=0),
            _PERIOD,
            _MINUTE,
        ),
    ),
    "forced_outages": Table(
        "Units that trip in real time, with no warning.",
        (
            _text("unit", "The unit.", refers_to="unit"),
            replace(_PERIOD, meaning="The period in which it trips.", blank=None, blank_means=""),
            replace(_MINUTE, meaning="Minutes into that period.", blank=0.0, blank_means=""),
            _number("hours", "hours", "How long it is out.", blank=inf, blank_means="to the end", positive=True),
        ),
    ),
    "default_offers": Table(
        "Default energy bids that are given outright, for mitigation. Steps stack upward from 0 MW, as offers do.",
        (_UNIT, _number("mw", "MW", "Width of the step.", least=0), _number("price", "price", "Its price.")),
    ),
    "running_costs": Table(
        "The costs from which a default energy bid is worked out, for a unit that has no `default_offers`.",
        (
            _UNIT,
            _number("fuel_price", "currency per unit of fuel", "Such as per GJ or per MMBtu.", blank=0.0, least=0),
            _number("om_cost", "price", "Variable cost of operation and maintenance.", blank=0.0),
            _number("opportunity_cost", "price", "Of limited fuel, water or starts. It gets no adder.", blank=0.0),
        ),
        key=("unit",),
    ),
    "heat_rates": Table(
        "Points on a unit's average heat-rate curve.",
        (
            _UNIT,
            _number("mw", "MW", "Output at this point.", positive=True),
            _number(
                "heat_rate", "units of fuel per MWh", "All its fuel ÷ its output. 8,700 Btu/kWh is 8.7.", positive=True
            ),
        ),
    ),
    "areas": Table(
        "Areas whose reliability terms differ from the settings. A bus with no area is an area itself.",
        (
            _text("area", "Name of the area."),
            _number("eue_standard", "kWh per kW", _STANDARD, blank=nan, blank_means="the setting", least=0),
            _number(
                "demand_uncertainty", "share", _UNCERTAINTY, blank=nan, blank_means="the setting", least=0, most=0.3
            ),
        ),
        key=("area",),
    ),
    "capacity_offers": Table(
        "Offers to the capacity auction. A unit that loses is gone. One that makes no offer stays, and is not counted "
        "towards the demand curve.",
        (
            _UNIT,
            _number("price", CAPACITY_PRICE, "Asked for the year.", least=0),
            _number("mw", "MW", "What the unit counts for.", blank=nan, blank_means="its `max_mw`", positive=True),
            Column("divisible", "yes/no", "May be accepted in part.", blank=False),
        ),
        key=("unit",),
    ),
    "capacity_demand": Table(
        "Corners of the capacity demand curve, joined by straight lines. Nothing is bought above the highest price, or "
        "beyond the largest MW. Give a curve for the nation or curves for the areas, not both.",
        (
            _number("mw", "MW", "Quantity wanted at this price.", least=0),
            _number("price", CAPACITY_PRICE, "Falls as MW rise.", blank=nan, blank_means="a fixed quantity", least=0),
            _text("area", "Whose curve it is.", blank="", blank_means="the nation's"),
        ),
    ),
    "capacity_floors": Table(
        "Least capacity to be awarded in an area or a block of areas, under option 2-1. Without this table, floors are "
        "derived from the tie limits.",
        (_text("areas", "An area, or several such as `B+C`."), _number("mw", "MW", "The floor.", least=0)),
        key=("areas",),
    ),
    "ftr_bids": Table(
        "Bids to the auction of financial transmission rights. Several rows of one name are its steps.",
        (
            _text("bid", "Name of the bid."),
            *_PATH,
            _number(
                "price", "price", "Most that it pays; negative asks to be paid. For a sale, least that it accepts."
            ),
            _RIGHT,
            _text("holder", "Who bids.", blank="", blank_means="the bid's name"),
            _side("`sell` offers a right that the holder has, with the same path, kind and time of use."),
            _TIME_OF_USE,
        ),
    ),
    "ftr_holdings": Table(
        "Financial transmission rights already held. An auction's `holdings.csv` has this form.",
        (
            _text("holder", "Who holds it."),
            *_PATH,
            _RIGHT,
            _number("price", "price", "What it was bought or sold for. Used only to work out profit.", blank=0.0),
            _side("`sell` records a past sale, which is taken off what the holder bought."),
            _TIME_OF_USE,
        ),
    ),
    "hubs": Table(
        "Sets of buses that a financial transmission right can name as its source or sink.",
        (
            _text("hub", "Name of the hub."),
            _bus("bus", "One of its buses."),
            _number("weight", "any", "Its share is this ÷ the hub's total.", blank=1.0, least=0),
        ),
        key=("hub", "bus"),
    ),
    "time_of_use": Table(
        "Sets of periods for which a transmission right can run, such as peak and off-peak. They may overlap.",
        (_text("time_of_use", "Name of the set."), replace(_PERIOD, meaning="One of its periods.")),
    ),
}

# product: (direction, response_minutes, offline). PJM's products as OCCTO (2023) describes them; the five minutes
# for regulation are our assumption.
STANDARD_PRODUCTS = {
    "REG": ("both", 5.0, False),
    "REG_UP": ("up", 5.0, False),
    "REG_DOWN": ("down", 5.0, False),
    "SR": ("up", 10.0, False),
    "NSR": ("up", 10.0, True),
    "SecR": ("up", 30.0, True),
}
