"""Import prices of fuels, from the Ministry of Finance's monthly trade statistics (d61ma.csv)."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from marketlib.case.spelling import to_number
from marketlib.formats.csv_file import read_grid
from marketlib.formats.long_table import AGAIN, refuse

GOODS = {"coal": "(一般炭)", "lng": "液化天然ガス", "oil": "原油及び粗油"}
_MONTH = re.compile(r"(\d{4})[-/年](0?[1-9]|1[0-2])(?:月|[-/]0?1)?")
_PROVISIONAL = re.compile(r"[\s()*※PpRr]|速報値?|確報値?|確々報値?|確定値?")  # marks beside a month
_CREDIBLE = (1e3, 1e6)  # yen; since 1988 they have stayed between 3,000 and 170,000


def read_fuel_prices(path: Path) -> pd.DataFrame:
    """Yen for a tonne of coal or LNG and a kilolitre of oil, in each month that has all three.

    Each good has a column of quantity, and then one of value in thousands of yen.
    """
    places: dict[str, int] = {}
    prices = {}
    for number, row in read_grid(path).rows.items():
        cells = [unicodedata.normalize("NFKC", cell).strip() for cell in row]
        if not places:
            if set(GOODS.values()) <= set(cells):
                places = {fuel: cells.index(name) for fuel, name in GOODS.items()}
            continue
        parts = _MONTH.fullmatch(_PROVISIONAL.sub("", cells[0]))
        if not parts or len(cells) <= max(places.values()) + 2:
            continue
        given = {fuel: cells[place : place + 2] for fuel, place in places.items()}
        if any(cell in ("", "-", "0") for pair in given.values() for cell in pair):
            continue  # not yet published
        month = pd.Period(year=int(parts[1]), month=int(parts[2]), freq="M")
        if month in prices:
            refuse(path, f"{month} stands twice. Remove one.", number)
        prices[month] = {fuel: _price(path, number, fuel, *given[fuel]) for fuel in GOODS}
    if not prices:
        kind = "the monthly imports of the trade statistics, with months such as 2024/07"
        refuse(path, f"this is not {kind} and columns for {', '.join(GOODS.values())}. {AGAIN}")
    return pd.DataFrame.from_dict(prices, orient="index").rename_axis("month").sort_index()


def _price(path: Path, row: int, fuel: str, quantity: str, value: str) -> float:
    price = 1000 * to_number(value) / (to_number(quantity) or float("nan"))
    if not _CREDIBLE[0] < price < _CREDIBLE[1]:
        fault = f"a quantity of '{quantity}' and a value of '{value}' give no credible price"
        refuse(path, f"for {GOODS[fuel]}, {fault}. {AGAIN}", row)
    return round(price)
