"""What a chapter shows: computed prose, tables, library code and charts."""

from marketlib.bundled import open_case
from marketlib.report import charts
from marketlib.report.display import against_source, measured, millions, one_of, say, source, table

__all__ = ["against_source", "charts", "measured", "millions", "one_of", "open_case", "say", "source", "table"]
