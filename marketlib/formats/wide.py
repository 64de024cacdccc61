"""Demand with its periods, or its buses, across the columns."""

import re

import pandas as pd

from marketlib.case import Sheet
from marketlib.case.spelling import is_note, plain_name, split_heading, trimmed, without_unit
from marketlib.errors import CaseError, Problem
from marketlib.formats.dates import minute_of_day
from marketlib.formats.grid import columns_of

DEMANDS = ("demand", "forecast_demand", "actual_demand")
_LONG_ONLY = ("lines", "ties", "flowgates", "storage", "constraints", "constraint_terms")
_NUMBERED = re.compile(r"(?:period|slot|p|t|第|コマ)?_?(\d+)(?:\.0)?_?(?:コマ目?)?")


def lengthened(sheet: Sheet, table: str, period_minutes: float) -> Sheet:
    """With a row for each bus and period. Any other table comes back as it is."""
    notes = [heading for heading in sheet.frame.columns if is_note(heading)]
    frame = sheet.frame.drop(columns=notes)
    names = [split_heading(heading, columns_of(table)) for heading in frame]
    known = [name for name, _ in names if name in columns_of(table)]
    if table in _LONG_ONLY:
        _refuse_if_wide(sheet, table, [str(heading) for heading in frame], known)
    if table not in DEMANDS or known not in (["bus"], ["period"]) or len(names) < 2:
        return sheet
    first = [name for name, _ in names].index(known[0])
    keys = frame.iloc[:, first]
    values = frame.iloc[:, [place for place in range(len(names)) if place != first]]
    labels, units = zip(*(_label_and_unit(trimmed(heading)) for heading in values), strict=True)
    periods_across = known == ["bus"]
    names_a_period = (_number(label) or minute_of_day(label) is not None for label in labels)
    if periods_across and not any(names_a_period):
        return sheet  # more likely a misspelt `mw`

    def refuse(message: str, row: int = sheet.heading_row, column: str | None = None) -> CaseError:
        return CaseError([Problem(sheet.file, row, column, message)])

    if len(unit := {plain_name(unit or names[first][1]) for unit in units}) > 1:
        raise refuse("these columns are not all in one unit. Give each the same one.")
    across, down = pd.Series(labels), keys.map(trimmed)
    try:
        if periods_across:
            across = pd.Series(_periods(list(labels), period_minutes))
        else:
            down = pd.Series(_periods(down.tolist(), period_minutes), down.index)
    except ValueError as error:
        raise refuse(str(error)) from None
    for twice in (*across[across.duplicated()], *down[down.duplicated()]):
        raise refuse(
            f"'{twice}' stands twice among the buses or the periods. Remove one of the two."
        )
    cells = values.to_numpy()
    for row, place in zip(*(values.map(trimmed) == "").to_numpy().nonzero(), strict=True):
        fault = "this cell is blank. Write 0 if there is no demand."
        raise refuse(fault, values.index[row], labels[place])
    given_unit = unit.pop()
    long_form = {
        known[0]: down.repeat(len(labels)),
        "period" if periods_across else "bus": across.tolist() * len(down),
        f"mw ({given_unit})" if given_unit else "mw": cells.ravel(),
    }
    return Sheet(pd.DataFrame(long_form, dtype=object), sheet.file, sheet.heading_row)


def _refuse_if_wide(sheet: Sheet, table: str, headings: list[str], known: list[str]) -> None:
    labels = [_label_and_unit(trimmed(heading))[0] for heading in headings]
    periods = sum(bool(_number(label)) or minute_of_day(label) is not None for label in labels)
    if periods > 1 or (known == ["period"] and len(headings) > 1):
        name = next(iter(columns_of(table)))
        fault = (
            "only demand may have its periods or its names across the columns. "
            f"Give this table a period column, and a row for each {name} and period."
        )
        raise CaseError([Problem(sheet.file, sheet.heading_row, None, fault)])


def _label_and_unit(heading: str) -> tuple[str, str]:
    """Brackets that hold nothing like a unit, as in 東京(50Hz), are part of the name."""
    label, unit = without_unit(heading)
    return (label, unit) if re.search("w|ワット|[万千%]", plain_name(unit)) else (heading, "")


def _number(label: str) -> str:
    if parts := _NUMBERED.fullmatch(plain_name(label)):
        return parts[1].lstrip("0") or "0"
    return ""


def _periods(labels: list[str], period_minutes: float) -> list[str]:
    """Numbers stand for themselves. Times must run from midnight, in steps of one period."""
    if all(numbers := [_number(label) for label in labels]):
        expected = set(range(1, len(set(numbers)) + 1))
        if missing := expected - {int(number[:9]) for number in numbers}:
            raise ValueError(
                f"period {min(missing)} is missing. "
                "Number the periods 1, 2, 3 and so on, without a gap."
            )
        return numbers
    minutes = [minute_of_day(label) for label in labels]
    for label, number, minute in zip(labels, numbers, minutes, strict=True):
        if not number and minute is None:
            raise ValueError(
                f"'{label}' is neither a period nor a time. "
                "To keep a column as a note, start it with #."
            )
    labelled_by_end = minutes[0] == period_minutes and minutes[-1] in (0, 1440)
    for place, (label, minute) in enumerate(zip(labels, minutes, strict=True)):
        if minute is None or minute % 1440 != (place + labelled_by_end) * period_minutes % 1440:
            raise ValueError(
                f"'{label}' is out of step: "
                f"times must run from 0:00 in periods of {period_minutes:g} minutes. "
                "Set period_minutes in the settings, or number the periods from 1."
            )
    return [str(place + 1) for place in range(len(labels))]
