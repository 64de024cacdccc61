"""The usual spellings of dates and of times of day."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime

_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988}
_ERA_YEAR = re.compile(rf"^({'|'.join(_ERAS)})\s*(\d\d?)")
_TAIL = r"(?:\s*\(\w+\))?(?:[ T]0?0:00(?::00)?)?"  # a weekday, and midnight
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})(\d\d)(\d\d)|(\d{{4}})[-/.年]\s*(\d\d?)[-/.月]\s*(\d\d?)日?{_TAIL}"
)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}){_TAIL}")
_TIME = re.compile(
    r"(\d\d?)(?::(\d\d)(?::00)?|時(?:(\d\d?)分)?)\s*([AP]M)?(?:\s*[-~〜].*)?", re.IGNORECASE
)
HOW = "Write it year first, as 2024/06/19 or 20240619."


def iso_date(text: str) -> str:
    """Blank if the text is not a date, or could be either of two, as 01/02/2024 could."""
    text = unicodedata.normalize("NFKC", text).strip().replace("元年", "1年")
    text = _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2])), text)
    with suppress(ValueError):
        if parts := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in parts.groups() if part)).isoformat()
        if parts := _YEAR_LAST.fullmatch(text):
            first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
            if parts[2] == ".":  # with points, the day comes first
                return date(year, second, first).isoformat()
            if first == second or max(first, second) > 12:
                return date(year, min(first, second), max(first, second)).isoformat()
    for form in ("%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"):
        with suppress(ValueError):
            return datetime.strptime(text, form).date().isoformat()
    return ""


def minute_of_day(text: str) -> int | None:
    """Of a time such as 9:30 or 9時, or of the start of a span such as 9:30-10:00."""
    if not (parts := _TIME.fullmatch(unicodedata.normalize("NFKC", text).strip())):
        return None
    hour, minute = int(parts[1]), int(parts[2] or parts[3] or 0)
    if parts[4]:
        hour = hour % 12 + 12 * (parts[4].upper() == "PM")
    return 60 * hour + minute if minute < 60 and 60 * hour + minute <= 1440 else None
