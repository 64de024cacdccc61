"""The reference page of the case format, written from the schema and reference.md."""

from collections.abc import Iterable
from pathlib import Path

from marketlib.case import japanese
from marketlib.case.schema import (
    LARGEST_NUMBER,
    MOST_BYTES,
    MOST_PERIODS,
    MOST_ROW_PERIODS,
    MOST_ROWS,
    SETTINGS,
    STANDARD_PRODUCTS,
    TABLES,
    Column,
)


def case_format() -> str:
    parts = []
    for name, table in TABLES.items():
        columns = _columns("key", SETTINGS) if name == "settings" else _columns("column", table.columns)
        note = " Its columns are **key** and **value**." if name == "settings" else ""
        parts.append(
            f"## {name}\n\nIn Japanese: {japanese.TABLES[name].split()[0]}. {table.meaning}{note}\n\n{columns}"
        )
        if name == "reserve_products":
            rows = [
                (f"`{p}`", way, f"{minutes:g}", _value(off)) for p, (way, minutes, off) in STANDARD_PRODUCTS.items()
            ]
            parts.append(_table(("standard product", "direction", "response_minutes", "offline"), rows))
    limits = {"periods": MOST_PERIODS, "megabytes": MOST_BYTES // 10**6, "rows": MOST_ROWS}
    page = Path(__file__).with_suffix(".md").read_text(encoding="utf-8")
    return page.format(tables="\n".join(parts), row_periods=MOST_ROW_PERIODS, **limits)


def _columns(noun: str, columns: Iterable[Column]) -> str:
    rows = [
        (
            f"**{column.name}**" if column.required else column.name,
            japanese.COLUMNS[column.name].split()[0],
            _allowed(column),
            _blank(column),
            column.meaning,
        )
        for column in columns
    ]
    return _table((noun, "日本語", "holds", "blank means", "meaning"), rows)


def described(column: Column) -> str:
    """In plain text, for a workbook's comment."""
    blank = f"Blank means: {_blank(column)}" if column.blank is not None else "Must be filled in."
    lines = [japanese.COLUMNS[column.name].split()[0], column.meaning, f"Holds: {_allowed(column)}.", blank]
    return "\n".join(lines).replace("`", "")


def _blank(column: Column) -> str:
    return column.blank_means or ("" if column.blank is None else _value(column.blank))


def _allowed(column: Column) -> str:
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    limits = [f"≥ {column.least:g}"] * (column.least > -LARGEST_NUMBER) + ["> 0"] * column.positive
    limits += [f"≤ {column.most:g}"] * (column.most < LARGEST_NUMBER)
    return ", ".join([column.unit or column.kind, *limits])


def _value(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else f"`{value}`"


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, ("---",) * len(headings), *rows))
