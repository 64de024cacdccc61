"""The usual spellings of dates, and of the time at which a period begins."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

DAY = 1440  # minutes
HOW_TO_WRITE = "Write it as 12:30 or, year first, as 2024/7/29 12:30."

_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988}
_ERA_YEAR = re.compile(rf"^({'|'.join(_ERAS)})\s*(\d\d?)")
_TAIL = r"(?:\s*\(\w+\))?(?:[ T]0?0:00(?::00)?)?"  # a weekday, and midnight
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})(\d\d)(\d\d)|(\d{{4}})[-/.年]\s*(\d\d?)[-/.月]\s*(\d\d?)日?{_TAIL}"
)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}){_TAIL}")
_CLOCK = (
    r"(?P<half>午前|午後)?\s*(?P<hour>\d{1,3})"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"|時(?:(?P<fun>[0-5]?\d)分(?:0?0秒)?|(?P<han>半))?)\s*(?P<noon>[AP]M)?"
)
_MOMENT = re.compile(
    rf"(?P<day>.*?)(?:T|\s*)(?<![\d:]){_CLOCK}\s*(?P<zone>Z|UTC|JST|\+\d\d:?\d\d)?", re.IGNORECASE
)
_DAYS_ON = re.compile(r"(\d{1,5}) days?,?")  # as Python writes a length of time
_RANGE = re.compile(r"(.*(?::\d\d|[時分半M]))\s*(?:[-~〜–−]|から)\s*(.*)", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1)


class Moment(NamedTuple):
    """`minute` counts from 1970 if it is `dated`, and else from a midnight.

    If it is `counted`, as 25:00 is, that is the case's first day's. A range has a `length`.
    """

    minute: int
    dated: bool = False
    counted: bool = False
    length: int = 0
    zone: str = ""
    date_only: bool = False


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


def moment(text: str) -> Moment | None:
    """A time, a date, both, or a range of times. None if it is none of them, or is ambiguous."""
    text = unicodedata.normalize("NFKC", text).strip()
    if not (ends := _RANGE.fullmatch(text)):
        return _instant(text)
    first, last = _instant(ends[1]), _instant(ends[2])
    if first is None or (last is None and ends[2]):
        return None
    if last is None:  # as in 9:30~
        return first
    # 2024-07-29T12:00-05:00 has a time zone, and is no range.
    if re.search(r"(T\d\d:\d\d|:\d\d:\d\d)-\d\d:\d\d$", text):
        return first._replace(zone=text[-6:])
    length = last.minute - first.minute
    if not ((first.dated and last.dated) or (first.counted and last.counted)):
        length = length % DAY or DAY
    length += length > 1 and length % 5 == 4  # as in 0:00~0:29
    return first._replace(length=length) if length > 0 else None


def written(minute: float, dated: bool) -> str:
    """As YYYY-MM-DD HH:MM, or HH:MM. Any seconds follow."""
    time = _EPOCH + timedelta(seconds=round(60 * minute))
    text = time.isoformat(" ", "seconds" if time.second else "minutes")
    return text if dated else text[11:]


def _instant(text: str) -> Moment | None:
    if not (parts := _MOMENT.fullmatch(text)):
        midnight = _midnight(text)
        return None if midnight is None else Moment(midnight, dated=True, date_only=True)
    if (minute := _minute(parts)) is None:
        return None
    day, zone = parts["day"].strip(), (parts["zone"] or "").upper()
    zone = {"JST": "+09:00", "+0900": "+09:00", "Z": "+00:00", "UTC": "+00:00"}.get(zone, zone)
    if not day:
        return Moment(minute, counted=minute >= DAY, zone=zone)
    if days := _DAYS_ON.fullmatch("1 day" if day in ("翌", "翌日") else day):
        return Moment(int(days[1]) * DAY + minute, counted=True, zone=zone)
    midnight = _midnight(day)
    return None if midnight is None else Moment(midnight + minute, dated=True, zone=zone)


def _minute(parts: re.Match[str]) -> int | None:
    """Excel's times may miss the minute by a fraction of a second. 午前12時 could be either."""
    hour, second = int(parts["hour"]), float(parts["second"] or 0)
    minute = 30 if parts["han"] else int(parts["minute"] or parts["fun"] or 0)
    if 0.5 < second < 59.5 or (parts["half"] and hour > 11) or (parts["noon"] and hour > 12):
        return None
    if half := (parts["half"] or parts["noon"] or "").upper():
        hour = hour % 12 + 12 * (half in ("PM", "午後"))
    return 60 * hour + minute + round(second / 60)


def _midnight(text: str) -> int | None:
    """A date near 1900 is a number that Excel shows as a date."""
    day = iso_date(text)
    return (datetime.fromisoformat(day) - _EPOCH).days * DAY if "1950" < day < "2200" else None
