"""What a chapter shows: computed prose, tables, library code and charts."""

from marketlib.bundled import open_case
from marketlib.report import charts
from marketlib.report.display import (
    against_source,
    as_text,
    key_figures,
    measured,
    millions,
    one_of,
    say,
    show_warnings,
    source,
    table,
)
from marketlib.report.parameters import check_parameters
from marketlib.report.sliders import slider

__all__ = [
    "against_source",
    "as_text",
    "charts",
    "check_parameters",
    "key_figures",
    "measured",
    "millions",
    "one_of",
    "open_case",
    "say",
    "show_warnings",
    "slider",
    "source",
    "table",
]
