"""Dates and times of day in downloads."""

import re
import unicodedata

from marketlib.case.dates import iso_date

__all__ = ["HOW", "iso_date", "minute_of_day"]

_TIME = re.compile(
    r"(\d\d?)(?::(\d\d)(?::00)?|時(?:(\d\d?)分)?)\s*([AP]M)?(?:\s*[-~〜].*)?", re.IGNORECASE
)
HOW = "Write it year first, as 2024/06/19 or 20240619."


def minute_of_day(text: str) -> int | None:
    """Of a time such as 9:30 or 9時, or of the start of a span such as 9:30-10:00."""
    if not (parts := _TIME.fullmatch(unicodedata.normalize("NFKC", text).strip())):
        return None
    hour, minute = int(parts[1]), int(parts[2] or parts[3] or 0)
    if parts[4]:
        hour = hour % 12 + 12 * (parts[4].upper() == "PM")
    return 60 * hour + minute if minute < 60 and 60 * hour + minute <= 1440 else None
