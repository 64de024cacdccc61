"""From raw tables to a case's typed ones: the steps that need several tables at once."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from marketlib.case import measures
from marketlib.case.cells import Sheet, by_row, parse_sheet
from marketlib.case.checks import cross_check
from marketlib.case.derived import all_products, count_periods, named_buses, split_products
from marketlib.case.schema import HOMES, MOST_ROW_PERIODS, MOST_ROWS, SETTINGS, TABLES
from marketlib.case.settings import Settings, parse_settings, setting_named
from marketlib.case.spelling import plain_name, split_heading
from marketlib.errors import CaseError, Problem

Matcher = Callable[[str], str]
_NO_BUS = re.compile(r".*計|全国|平均|(grand|sub)?total|sum|average|〃|同上|no\.?|日付|date")


def assemble(given: Mapping[str, Sheet]) -> tuple[dict[str, Sheet], Settings, bool, list[Problem]]:
    """Every table, the settings, whether the buses were listed, and what is wrong."""
    if long := [sheet.file for sheet in given.values() if len(sheet.frame) > MOST_ROWS]:
        raise too_many_rows(long[0])
    sheets, problems = {name: _absent(name) for name in TABLES}, list[Problem]()
    if "settings" in given:
        sheets["settings"], problems = parse_sheet(given["settings"], TABLES["settings"])
    sheets["settings"], found = _with_price_unit(sheets["settings"], given)
    settings, faults = parse_settings(sheets["settings"])
    problems += found + faults
    for name in (name for name in TABLES if name in given and name != "settings"):
        sheets[name], found = parse_sheet(given[name], TABLES[name], settings.price_unit)
        problems += found
    if not (listed := not sheets["buses"].frame.empty):
        implied = pd.DataFrame({"bus": named_buses({name: sheet.frame for name, sheet in sheets.items()})})
        sheets["buses"], _ = parse_sheet(Sheet(implied.set_axis(implied.index + 2), "buses"), TABLES["buses"])
        problems += _doubtful_buses(sheets)
    _check_size(sheets, problems)
    _match_names(sheets)
    settings = replace(settings, reference_bus=_matcher(sheets["buses"].frame["bus"])(settings.reference_bus))
    return sheets, settings, listed, problems + cross_check(sheets, settings)


def too_many_rows(file: str) -> CaseError:
    return CaseError([Problem(file, None, None, f"a table can have {MOST_ROWS:,} rows. Divide the case into parts.")])


@cache
def _absent(name: str) -> Sheet:
    return parse_sheet(Sheet(pd.DataFrame(), name), TABLES[name])[0]


def _with_price_unit(settings: Sheet, given: Mapping[str, Sheet]) -> tuple[Sheet, list[Problem]]:
    """If no price unit is set, headings such as "price (円/kWh)" set it."""
    rows, implied = settings.frame, dict[str, Sheet]()
    is_unit = np.array([setting_named(key) == "price_unit" for key in rows["key"]], dtype=bool)
    if (rows["value"][is_unit] != "").any():
        return settings, []
    for name, sheet in given.items():
        columns = {column.name: column for column in (SETTINGS if name == "settings" else TABLES[name].columns)}
        headings = rows["key"] if name == "settings" else sheet.frame.columns
        for key, unit in (split_heading(heading, columns) for heading in headings if heading not in columns):
            if key in columns and (price_unit := measures.price_unit_of(unit, columns[key])):
                implied.setdefault(price_unit, sheet)
    if not implied:
        return settings, []
    first, *others = implied
    fault = f"and in {implied[first].file} in {first}. Set price_unit in the settings."
    added = pd.DataFrame({"key": "price_unit", "value": first}, [max(rows.index, default=1) + 1])
    problems = [
        Problem(implied[u].file, implied[u].heading_row, None, f"prices here are in {u}, {fault}") for u in others
    ]
    return replace(settings, frame=pd.concat([rows[~is_unit], added])), problems


def _doubtful_buses(sheets: Mapping[str, Sheet]) -> Iterator[Problem]:
    """With no list to check against, a slip would make an island of its own."""
    first, doubts = dict[str, str](), {}
    for bus in sheets["buses"].frame["bus"]:
        if (same := first.setdefault(plain_name(bus), bus)) != bus:
            doubts[bus] = f"'{bus}' is written '{same}' elsewhere. Use one spelling"
        elif _NO_BUS.fullmatch(plain_name(bus).replace("_", "")) and bus not in set(sheets["units"].frame["bus"]):
            doubts[bus] = f"'{bus}' looks like a total or a label, and not a bus. Remove it"
    for name, sheet in sheets.items() if doubts else ():
        for column in (column.name for column in TABLES[name].columns if column.refers_to == "bus"):
            for row, bus in by_row(sheet.frame[column].drop_duplicates()):
                if bus in doubts:
                    yield Problem(sheet.file, row, column, f"{doubts[bus]}, or list the buses in a buses table.")


def _check_size(sheets: Mapping[str, Sheet], problems: list[Problem]) -> None:
    periods = count_periods({name: sheet.frame for name, sheet in sheets.items()})
    for name, sheet in sheets.items():
        if len(sheet.frame) * periods > MOST_ROW_PERIODS:
            rows = sheet.frame["period"].isna().sum() if "period" in sheet.frame else len(sheet.frame)
            if rows * periods > MOST_ROW_PERIODS and not name.startswith(("ftr", "capacity")):
                fault = f"{rows:,} rows in each of {periods:,} periods pass the limit of {MOST_ROW_PERIODS:,}."
                raise CaseError([*problems, Problem(sheet.file, None, None, f"{fault} Use fewer periods.")])


def _match_names(sheets: dict[str, Sheet]) -> None:
    """A name that differs from one listed name only in case, width or spacing is that name."""
    match = {kind: _matcher(sheets[home].frame[kind]) for kind, home in HOMES.items()}
    product = _matcher(pd.Series(list(all_products(sheets["reserve_products"].frame))))
    match |= {"product": product, "products": lambda text: _each_product(text, product)}
    for name, sheet in sheets.items():
        for column in TABLES[name].columns if len(sheet.frame) else ():
            if matcher := match.get(column.refers_to or column.name * column.name.startswith("product")):
                cells = sheet.frame[column.name]
                if changes := {old: new for old in cells.unique() if (new := matcher(old)) != old}:
                    sheet.frame[column.name] = cells.replace(changes)


def _each_product(text: str, match: Matcher) -> str:
    names = split_products(text)
    return text if names == list(map(match, names)) else "+".join(map(match, names))


def _matcher(names: pd.Series) -> Matcher:
    known = set(names.tolist())

    @cache
    def spellings() -> dict[str, list[str]]:
        found = dict[str, list[str]]()
        for name in known:
            found.setdefault(plain_name(name), []).append(name)
        return found

    def match(name: str) -> str:
        near = [name] if name in known or not name else spellings().get(plain_name(name), [])
        return near[0] if len(near) == 1 else name

    return match
