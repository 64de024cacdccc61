"""What a chapter shows: computed prose, tables, library code and charts."""

from marketlib.report import charts
from marketlib.report.display import against_source, say, source, table

__all__ = ["against_source", "charts", "say", "source", "table"]
