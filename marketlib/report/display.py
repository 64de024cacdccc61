"""Prose, tables and code as notebook outputs that also read well in the book."""

import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Real

import numpy as np
import pandas as pd
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from marketlib.bundled import DATA
from marketlib.capacity import assistance, option_1, option_2_1_floors, option_2_1_reliability, option_2_2, outage_table
from marketlib.case import Case
from marketlib.case.warnings import case_warnings
from marketlib.competition import capping, costs, games, mitigation, oligopoly, paths, structure
from marketlib.energy.model import commitment, formulation, ramps, shadow_prices, storage
from marketlib.energy.pricing import prices, rules
from marketlib.energy.results import settlement
from marketlib.energy.scheduling import self_scheduling
from marketlib.errors import MarketError, escape_markdown, some, suggest, with_remarks
from marketlib.exchange import crossing, splitting
from marketlib.ftr import auction, feasibility
from marketlib.ftr import settlement as ftr_settlement
from marketlib.network import Security
from marketlib.realtime import causes, intervals, on_hand, planning, price_cap, statements
from marketlib.report.outputs import FIGURES, WARNINGS, emit
from marketlib.simultaneous import bid_remedies, horizons, recommitment, self_schedules, two_demands
from marketlib.studies import reproduce

_CAPITALS = {"mw": "MW", "mwh": "MWh", "lmp": "LMP", "eue": "EUE", "lole": "LOLE", "lolp": "LOLP", "rsi": "RSI"}
_ALARM = "margin:1em 0;padding:0.7em 1em;border:3px solid #b56;background:#fff3f3;color:#1d2329"
_SHOWN = (
    *(formulation, ramps, commitment, shadow_prices, prices, rules, settlement, self_scheduling, splitting, crossing),
    *(outage_table, assistance.Assistance, option_1, option_2_1_floors, option_2_1_reliability, option_2_2),
    *(Security, auction, feasibility.Feasibility, ftr_settlement),
    *(causes, price_cap, on_hand, planning, intervals, statements),
    *(oligopoly, games, structure, paths, costs, capping, mitigation),
    *(storage, two_demands, bid_remedies, recommitment, horizons, self_schedules),
)


def say(markdown: str) -> None:
    """Show a paragraph whose numbers were computed."""
    emit({"text/markdown": markdown, "text/plain": markdown})


def as_text(name: object) -> str:
    """A user's name or message for use in `say`, where it must not be taken for Markdown or HTML."""
    return escape_markdown(str(name))


def show_warnings(texts: Sequence[str], besides: Case | None = None) -> None:
    """Show warnings, less those of a case just read. Reports and sweeps put them at the top."""
    shown = case_warnings(besides) if besides else []
    if texts := [text for text in dict.fromkeys(texts) if text not in shown]:
        plain = with_remarks([], texts, [])
        html = warnings_html(texts)
        emit({"text/html": html, "text/plain": plain, WARNINGS: {"warnings": texts}})


def warnings_html(texts: Sequence[str]) -> str:
    """The box carries its own style, as JupyterLab does not have the book's."""
    items = "".join(f"<li>{_plain(text)}</li>" for text in texts)
    return (
        f'<div class="warnings" role="alert" style="{_ALARM}">'
        "<strong>Warning: check this before you quote any figure.</strong> "
        f'<strong lang="ja">警告：数値を引用する前に、次の点を確認してください。</strong><ul>{items}</ul></div>'
    )


def key_figures(figures: Mapping[str, object]) -> None:
    """Show a run's main results. A sweep gathers them from each scenario into its table."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in figures.items()}
    plain = {name: round(v, 6) + 0.0 if isinstance(v, float) else v for name, v in plain.items()}
    rows = pd.DataFrame({"figure": list(plain), "value": [figure_text(value) for value in plain.values()]})
    saved = [[name, None if isinstance(v, float) and not np.isfinite(v) else v] for name, v in plain.items()]
    emit(
        {
            "text/html": table_html(rows, "Key figures of this run"),
            "text/plain": "Key figures",
            FIGURES: {"figures": saved},
        }
    )


def figure_text(value: object) -> str:
    """A number to at least four significant digits, without trailing zeros."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real) or not np.isfinite(float(value)):
        return _cell(value, 0)
    places = int(np.clip(3 - np.floor(np.log10(abs(float(value)) or 1)), 0, 6))
    return re.sub(r"(\.\d*?)0+$", r"\1", number(float(value), places)).rstrip(".")


def one_of(name: str, value: object, choices: Sequence[object]) -> None:
    """Stop with a clear message unless a chapter's parameter is among its choices."""
    if value not in choices:
        allowed = f"from {choices[0]} to {choices[-1]}" if isinstance(choices, range) else f"one of {some(choices, 12)}"
        raise MarketError(f"The parameter {name} is {value!r}. It must be {allowed}.")


def table(frame: pd.DataFrame, caption: str, decimals: int = 2) -> None:
    """Show a table without its index. Headings such as `limit_mw` become "Limit MW"."""
    emit({"text/html": table_html(frame, caption, decimals), "text/plain": caption})


def millions(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The table with these columns in millions."""
    return frame.assign(**{name: frame[name] / 1e6 for name in columns})


def against_source(example: str) -> None:
    """Show a worked example's expected values beside freshly computed ones."""
    rows = reproduce(example)
    inputs = {"printed": "the printed inputs", "reconstructed": "reconstructed inputs", "ours": "our own inputs"}
    table(comparison(rows), f"Expected and computed, on {inputs[rows['inputs'][0]]}")


def measured(name: str) -> pd.DataFrame:
    """A table that a benchmark has saved. Times differ from run to run, so a chapter shows these."""
    one_of("name", name, [path.stem for path in (DATA / "measured").glob("*.csv")])
    return pd.read_csv(DATA / "measured" / f"{name}.csv")


def source(*names: str) -> None:
    """Show functions of the formulation, folded. A chapter asks by name, so it need not know where they live."""
    functions = dict(pair for module in _SHOWN for pair in inspect.getmembers(module, inspect.isfunction))
    for name in names:
        if name not in functions:
            raise MarketError(f"The formulation has no function '{name}'. {suggest(name, functions)}")
        code = code_html(textwrap.dedent(inspect.getsource(functions[name])))
        html = f"<details><summary>In the library: <code>{name}</code></summary>{code}</details>"
        emit({"text/html": html, "text/plain": name})


def comparison(rows: pd.DataFrame) -> pd.DataFrame:
    origins = {
        "published": "printed",
        "derived": "derived by us",
        "corrected": "misprint, corrected",
        "literature": "second-hand",
    }
    return rows[["quantity", "expected", "computed"]].assign(
        agrees=np.where(rows["matches"], "yes", "NO"), expected_value_is=rows["origin"].replace(origins)
    )


def code_html(code: str) -> str:
    return highlight(code, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True))


def table_html(frame: pd.DataFrame, caption: str, decimals: int = 2) -> str:
    columns = []
    for name, cells in frame.items():
        numeric = cells.dtype.kind in "fiu"
        places = decimals if numeric and (cells.dropna().round(decimals) % 1 > 0).any() else 0
        style = f' style="text-align:{"right" if numeric else "left"}"'
        short = ";white-space:nowrap" * (not numeric and all(len(str(cell)) <= 12 for cell in cells))
        body = f'{style[:-1]}{short}"'
        heading = f"<th{style}>{_plain(_heading(str(name)))}</th>"
        columns.append(
            [heading, *(f"<td{body}>{_plain(_cell(cell, places if numeric else decimals))}</td>" for cell in cells)]
        )
    head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return f"<table><caption>{_plain(caption)}</caption><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"


def number(value: float, places: int) -> str:
    return f"{round(value, places) + 0:,.{places}f}".replace("-", "−").replace("inf", "∞")


def _cell(value: object, places: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return "" if np.isnan(float(value)) else number(float(value), places)
    return "" if value is None else str(value)


def _plain(text: str) -> str:
    # The span keeps JupyterLab from pairing two dollar signs into an equation.
    return escape(text).replace("$", "<span>$</span>")


def _heading(name: str) -> str:
    if not re.fullmatch(r"[a-z_-]+", name):
        return name
    name = name.replace("no_load", "no-load").replace("make_whole", "make-whole")
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return words[0].upper() + words[1:]
