"""What a chapter shows: computed prose, tables, library code and charts."""

from marketlib.report import charts
from marketlib.report.display import against_source, measured, one_of, say, source, table

__all__ = ["against_source", "charts", "measured", "one_of", "say", "source", "table"]
