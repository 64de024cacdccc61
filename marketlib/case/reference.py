"""The reference page of the case format, written from the schema."""

from collections.abc import Iterable

from marketlib.case.schema import LARGEST_NUMBER, MOST_PERIODS, SETTINGS, STANDARD_PRODUCTS, TABLES, Column

_OPENING = f"""# Case format

A case is a folder with one CSV file for each table, such as `units.csv`. Leave out the tables that you do not need:
`units`, `offers` and `demand` are enough for a market on one bus. Columns in **bold** must be there.

- Power is in MW and durations are in hours, whatever the period length. A *price* is in the case's `price_unit`.
- Periods count from 1, up to {MOST_PERIODS:,}. A row with a blank `period` applies in every period, *in addition to*
  any rows for single periods.
- Files may be UTF-8, UTF-16 or cp932 (Shift JIS), separated by commas, tabs or semicolons. Titles may stand above
  the headings, whose case and surrounding spaces do not matter.
- Write numbers with a decimal point and without thousands separators. Write yes/no as `true` or `false`, `yes` or
  `no`, `1` or `0`.
- An unknown file or column is an error, so that a misspelling cannot pass unseen. To keep one as a note, start its
  name with `#`. Columns called `note`, `comment`, `remarks` or `備考` are notes too.
- Buses that no line or tie joins are islands, and each balances alone.
"""

_MATPOWER = """## MATPOWER files

A `.m` file in MATPOWER's format version 2 is read as a case of one hour, with the meaning that MATPOWER's DC optimal
power flow gives it.

- Units are named `G1`, `G2`, ... and lines `L1`, `L2`, ... by their rows in the file. Buses keep their numbers.
- Rows out of service and isolated buses are dropped. Every other unit must run, and constant cost terms count.
- Shunt conductance counts as demand. A rating of 0 means no limit, and a tap of 0 means 1.
- `RATE_A` is a line's limit and `RATE_C` its emergency limit. Where `RATE_C` is 0, `RATE_A` holds after an outage too.
- Costs may be piecewise linear, or polynomials up to the second degree. Lossless DC lines become ties `DC1`, ...
- Reactive power, angle limits, ramp rates, start-up costs and extensions such as `mpc.reserves` and `mpc.if` are
  not read. Costs of DC lines and user constraints are refused.
- The file is not run, so one that holds anything but plain assignments is refused.
"""

_PGLIB_UC = """## PGLib-UC files

A `.json` file from the unit commitment set of the IEEE PES Power Grid Library is read with the meaning that the set's
`MODEL.pdf` gives it.

- There is one bus, `system`, and one reserve product, `SPIN`, which is free and shares its unit's ramp. Units keep
  their names. Renewable units become units that must run, with rows in `availability`.
- Cost points become a no-load cost and offer steps. The model may mix any two points, so a point above the line
  between its neighbours is dropped. The no-load cost can be negative.
- Early in the horizon, the model counts a unit's time off from before period 1 even if it has run since. Rows of
  `start_costs` for single periods reproduce this.
- Start costs that fall with time off are refused. So is a first start-up lag longer than the minimum down time, where
  there are several lags.
"""


def case_format() -> str:
    parts = [_OPENING]
    for name, table in TABLES.items():
        columns = _columns("key", SETTINGS) if name == "settings" else _columns("column", table.columns)
        note = " Its columns are **key** and **value**." if name == "settings" else ""
        parts.append(f"## {name}\n\n{table.meaning}{note}\n\n{columns}")
        if name == "reserve_products":
            rows = [
                (f"`{p}`", way, f"{minutes:g}", _value(off)) for p, (way, minutes, off) in STANDARD_PRODUCTS.items()
            ]
            parts.append(_table(("standard product", "direction", "response_minutes", "offline"), rows))
    return "\n".join([*parts, _MATPOWER, _PGLIB_UC])


def _columns(noun: str, columns: Iterable[Column]) -> str:
    rows = [
        (
            f"**{column.name}**" if column.required else column.name,
            _allowed(column),
            column.blank_means or ("" if column.blank is None else _value(column.blank)),
            column.meaning,
        )
        for column in columns
    ]
    return _table((noun, "holds", "blank means", "meaning"), rows)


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
