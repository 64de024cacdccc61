"""Demand with its periods, or its buses, across the columns."""

import re
from itertools import pairwise

import pandas as pd

from marketlib.case import Sheet
from marketlib.case.dates import DAY, moment, written
from marketlib.case.numbering import DEMANDS
from marketlib.case.spelling import is_note, plain_name, split_heading, trimmed, without_unit
from marketlib.errors import CaseError, Problem
from marketlib.formats.dates import minute_of_day
from marketlib.formats.grid import columns_of

_LONG_ONLY = ("lines", "ties", "flowgates", "storage", "constraints", "constraint_terms")
_NUMBERED = re.compile(r"(?:period|slot|p|t|第|コマ)?_?(\d+)(?:\.0)?_?(?:コマ目?)?")


def lengthened(sheet: Sheet, table: str, period_minutes: float | None, start: str) -> Sheet:
    """With a row for each bus and period. Any other table comes back as it is."""
    if table not in (*_LONG_ONLY, *DEMANDS):
        return sheet
    notes = [heading for heading in sheet.frame.columns if is_note(heading)]
    frame = sheet.frame.drop(columns=notes) if notes else sheet.frame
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
    names_a_period = (_number(label) or moment(label) for label in labels)
    if periods_across and not any(names_a_period):
        return sheet  # more likely a misspelt `mw`

    def refuse(message: str, row: int = sheet.heading_row, column: str | None = None) -> CaseError:
        return CaseError([Problem(sheet.file, row, column, message)])

    if len(unit := {plain_name(unit or names[first][1]) for unit in units}) > 1:
        raise refuse("these columns are not all in one unit. Give each the same one.")
    across, down = pd.Series(labels), keys.map(trimmed)
    try:
        if periods_across:
            across = pd.Series(_periods(list(labels), period_minutes, start))
        else:
            down = pd.Series(_periods(down.tolist(), period_minutes, start), down.index)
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


def _periods(labels: list[str], period_minutes: float | None, start: str) -> list[str]:
    """Numbers stand for themselves, and so do times, unless they run in order from midnight."""
    if all(numbers := [_number(label) for label in labels]):
        expected = set(range(1, len(set(numbers)) + 1))
        if missing := expected - {int(number[:9]) for number in numbers}:
            raise ValueError(
                f"period {min(missing)} is missing. "
                "Number the periods 1, 2, 3 and so on, without a gap."
            )
        return numbers
    if start[-5:] in ("", "00:00") and (days := _from_midnight(labels, period_minutes)):
        return days
    first_spelling: dict[object, str] = {}  # so that 12:00 and 12時 are seen to be a repeat
    periods = []
    for label, number in zip(labels, numbers, strict=True):
        if not (time := moment(label)) and not number:
            raise ValueError(
                f"'{label}' is neither a period nor a time. "
                "To keep a column as a note, start it with #."
            )
        periods.append(first_spelling.setdefault(time.minute if time else label, label))
    return periods


def _from_midnight(labels: list[str], period_minutes: float | None) -> list[str]:
    """Such times may go on for days, and may be the ends of their periods, from 0:30 to 24:00.

    Each comes back as a range with its day. Any other labels give an empty list.
    """
    minutes = [minute for label in labels if (minute := minute_of_day(label)) is not None]
    if len(minutes) < max(len(labels), 1):
        return []
    length = first.length if (first := moment(labels[0])) else 0
    step = period_minutes or length or (minutes[:2][-1] - minutes[0]) % DAY or 60
    by_end = not length and minutes[0] == step and minutes[-1] in (0, DAY)
    if any(minute % DAY != (place + by_end) * step % DAY for place, minute in enumerate(minutes)):
        return []
    edges = [place * step for place in range(len(labels) + 1)]
    texts = [f"{edge // DAY:.0f} days {written(edge, dated=False)}" for edge in edges]
    return [f"{begins}~{ends}" for begins, ends in pairwise(texts)]
