"""What is fitted, what each parameter means, and what is assumed around them."""

from typing import NamedTuple

from marketlib.backcast.downloads import AREAS

FUELS = ["coal", "lng", "oil"]
MJ = {"coal": 26_100, "lng": 54_700, "oil": 38_300}  # in a tonne or a kilolitre, gross
OIL_MINIMUM, OIL_OTHER_COST = 0.15, 0.5
ROUND_TRIP, STORE_HOURS = 0.7, 8  # of pumped hydro; the hours are at its full rating
STANDBY_RANGE = 25  # ¥/kWh from the cheapest standby offer to the dearest
MOST_LAG = 3  # months
EAST = AREAS[:3]  # 50 Hz

# Each class of plant has a name in a case, and a fuel.
CLASSES = {
    "coal_usc": ("Coal USC", "coal"),
    "coal_older": ("Coal older", "coal"),
    "lng_newer": ("LNG newer CC", "lng"),
    "lng_older": ("LNG older CC", "lng"),
    "lng_steam": ("LNG steam", "lng"),
    "oil": ("Oil", "oil"),
}
# MW open to the market, forward and back: assumed, or else the name of a parameter.
TIES: dict[str, tuple[float | str, float | str]] = {
    "Hokkaido-Tohoku": ("hokkaido_to_tohoku", "tohoku_to_hokkaido"),
    "Tohoku-Tokyo": ("tohoku_to_tokyo", 2200),
    "Tokyo-Chubu": ("tokyo_to_chubu", "chubu_to_tokyo"),
    "Chubu-Kansai": (1000, "kansai_to_chubu"),
    "Chubu-Hokuriku": (300, 300),
    "Hokuriku-Kansai": (1900, 1300),
    "Kansai-Chugoku": (4700, 4650),
    "Kansai-Shikoku": (0, "shikoku_each_tie"),
    "Chugoku-Shikoku": (1200, "shikoku_each_tie"),
    "Chugoku-Kyushu": (560, "kyushu_to_chugoku"),
}
SHIKOKU_NARROWED = "2024-11-01"  # its exports seldom pass 1,300 MW from then on


class Parameter(NamedTuple):
    """The fit begins at `start`, and pays for each `doubt` that it moves away."""

    start: float
    doubt: float
    least: float
    most: float
    meaning: str


def _efficiency(start: float, plant: str) -> Parameter:
    return Parameter(start, 0.02, 0.2, 0.7, f"Efficiency of {plant}, on gross calorific value")


def _share(start: float, doubt: float, meaning: str) -> Parameter:
    return Parameter(start, doubt, 0, 1, meaning)


def _shift(meaning: str) -> Parameter:
    return Parameter(0, 0.2, -0.6, 0.6, meaning)


def _response(start: float, meaning: str) -> Parameter:
    return Parameter(start, 0.5, -1, 3, f"{meaning}, for each point that net load rises")


def _tie(start: float, doubt: float, way: str) -> Parameter:
    return Parameter(start, doubt, 0, 20_000, f"MW open to the market {way}")


PARAMETERS = {
    "efficiency_coal_usc": _efficiency(0.42, "ultra-supercritical coal"),
    "efficiency_coal_older": _efficiency(0.38, "other coal"),
    "efficiency_lng_newer": _efficiency(0.53, "combined cycles of the 1,500 °C class and above"),
    "efficiency_lng_older": _efficiency(0.47, "other combined cycles"),
    "efficiency_lng_steam": _efficiency(0.39, "gas-fired steam"),
    "efficiency_oil": _efficiency(0.37, "oil-fired steam"),
    "other_cost_coal": Parameter(1.3, 0.5, 0, 10, "Cost of coal plant beyond its fuel, ¥/kWh"),
    "other_cost_lng": Parameter(0.4, 0.5, 0, 10, "Cost of LNG plant beyond its fuel, ¥/kWh"),
    "fuel_lag": Parameter(1, 1, 0, MOST_LAG, "Months by which offers trail import prices"),
    "available_coal": _share(0.75, 0.1, "Share of coal plant available on an average day"),
    "available_lng": _share(0.75, 0.1, "Share of LNG plant available on an average day"),
    "available_oil": _share(0.7, 0.1, "Share of oil plant available on an average day"),
    "winter_coal": _shift("Extra share of coal available in winter over summer, at equal load"),
    "winter_lng": _shift("Extra share of LNG available in winter over summer, at equal load"),
    "spring_coal": _shift("Extra share of coal available in spring over autumn, at equal load"),
    "spring_lng": _shift("Extra share of LNG available in spring over autumn, at equal load"),
    "month_coal": _response(0.5, "Points more of coal available in a month"),
    "month_lng": _response(0.5, "Points more of LNG and oil available in a month"),
    "day_available": _response(0.3, "Points more of coal and LNG available on a day"),
    "day_minimum": _response(0.5, "Per cent more minimum running on a day"),
    "own_area": _share(0.4, 0.3, "Weight of an area's own net load against its half of Japan's"),
    **{
        f"fleet_{area.lower()}": Parameter(
            1, 0.07, 0.5, 1.5, f"Plant available in {area}, as a multiple of the national share"
        )
        for area in AREAS
    },
    "minimum_coal": Parameter(0.3, 0.1, 0, 0.55, "Share of available coal that runs at any price"),
    "minimum_lng": Parameter(0.3, 0.1, 0, 0.55, "Share of available LNG that runs at any price"),
    **{
        f"minimum_{area.lower()}": Parameter(
            1, 0.2, 0, 2, f"Minimum running in {area}, as a multiple of the national share"
        )
        for area in AREAS
    },
    "below_cost": Parameter(0.1, 0.1, 0, 0.2, "Further share offered below cost, to stay on"),
    "cost_spread": Parameter(0.1, 0.05, 0.02, 0.5, "Offers of a class lie within this of its cost"),
    "marked_up": Parameter(0.12, 0.05, 0, 0.2, "Last share of a class, which is marked up"),
    "mark_up": Parameter(0.5, 0.3, 0.05, 5, "Mark-up on the very last MW, as a share of cost"),
    "standby_price": Parameter(20, 3, 5, 60, "Cheapest offer of standby plant, ¥/kWh"),
    "standby_share": Parameter(0.25, 0.1, 0.02, 1, "Standby plant, as a share of thermal plant"),
    "pumped_share": Parameter(0.5, 0.1, 0.1, 1, "Share of pumped hydro that follows the price"),
    "pumped_mark_up": Parameter(10, 3, 1, 40, "Mark-up on the last MW of pumped hydro, ¥/kWh"),
    "hokkaido_to_tohoku": _tie(550, 50, "from Hokkaido to Tohoku"),
    "tohoku_to_hokkaido": _tie(400, 50, "from Tohoku to Hokkaido"),
    "tohoku_to_tokyo": _tie(5200, 300, "from Tohoku to Tokyo"),
    "tokyo_to_chubu": _tie(1300, 100, "from Tokyo to Chubu"),
    "chubu_to_tokyo": _tie(1100, 50, "from Chubu to Tokyo"),
    "kansai_to_chubu": _tie(1700, 200, "from Kansai to Chubu"),
    "shikoku_each_tie": _tie(650, 25, "out of Shikoku, on each of its two ties"),
    "shikoku_earlier": _tie(200, 150, "out of Shikoku on top of that, before November 2024"),
    "kyushu_to_chugoku": _tie(2400, 200, "from Kyushu to Chugoku"),
}
