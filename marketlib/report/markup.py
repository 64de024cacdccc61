"""Markdown and executed notebooks as HTML that needs no script and no network."""

import re
from dataclasses import dataclass, field
from html import escape
from itertools import groupby
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

from marketlib.errors import MarketError
from marketlib.report.display import code_html


@dataclass(frozen=True)
class Page:
    name: str
    title: str
    body: str
    sections: list[tuple[str, str]] = field(default_factory=list)  # (anchor, heading as HTML)
    notebook: str = ""


def _mathml(latex: str, options: dict[str, Any]) -> str:
    return convert(latex.strip(), display="block" if options["display_mode"] else "inline")


_MARKDOWN = (
    MarkdownIt("commonmark", {"html": False})
    .enable("table")
    .use(dollarmath_plugin, allow_space=False, allow_digits=False, renderer=_mathml)
    .use(anchors_plugin, min_level=2, max_level=2)
)


def markdown_html(text: str) -> str:
    """Raw HTML in the text stays text. A link to a notebook becomes a link to its page."""
    html = re.sub(r'(href="[\w-]+)\.ipynb', r"\1.html", _MARKDOWN.render(text))
    return re.sub(r"<(p|h2)([^>]*)>(?=(?:<strong>)?[ぁ-ヿ一-鿿])", r'<\1\2 lang="ja">', html)


def markdown_page(name: str, text: str, more: str = "", notebook: str = "") -> Page:
    """A page whose title is the text's first line."""
    body = markdown_html(text) + more
    sections = re.findall(r'<h2 id="([^"]+)"[^>]*>(.*?)</h2>', body)
    return Page(name, text.partition("\n")[0].lstrip("# "), body, sections, notebook)


def notebook_page(name: str, notebook: NotebookNode) -> Page:
    opening, *cells = notebook.cells
    parts = []
    for is_solution, run in groupby(cells, lambda cell: "solution" in cell.metadata.get("tags", [])):
        html = "\n".join(_cell_html(cell) for cell in run)
        parts.append(f'<details class="solution"><summary>Solution</summary>{html}</details>' if is_solution else html)
    return markdown_page(name, opening.source, "\n".join(parts), f"{name}.ipynb")


def _cell_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return markdown_html(cell.source)
    code = code_html(cell.source)
    if "parameters" in cell.metadata.get("tags", []):
        return f'<div class="parameters">{code}</div>'
    outputs = "\n".join(_output_html(output, f"{cell.id}-{number}") for number, output in enumerate(cell.outputs))
    return f'<details class="code"><summary>Code</summary>{code}</details>\n{outputs}'


def _output_html(output: NotebookNode, label: str) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/svg+xml" in data:
        # Each chart numbers its clip paths and gradients from 0, and they now share a page.
        svg = re.sub(r'(\bid="|url\(#)(?=clip|gradient)', rf"\1{label}-", data["image/svg+xml"])
        return f'<figure role="img" aria-label="{escape(data["text/plain"])}">{svg}</figure>'
    if "text/html" in data:
        return f'<div class="output">{data["text/html"]}</div>'
    if "text/markdown" in data:
        kind = "explanation" if output.output_type == "execute_result" else "prose"
        return f'<div class="{kind}">{markdown_html(data["text/markdown"])}</div>'
    if set(data) != {"text/plain"}:
        raise MarketError(f"The book cannot show the output of {label}. Use the helpers in marketlib.report.")
    return f"<pre>{escape(data['text/plain'])}</pre>"
