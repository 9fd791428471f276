"""Dates and times, as tracers write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?<![\d.])(?:(?:19|20)\d\d(?:[-/.]\d\d?[-/.]\d|[01]\d[0-3]\d(?![\d.]))"
    r"|\d\d?([-/.])\d\d?\1(?:19|20)?\d\d(?![\d.])"
    rf"|\d\d?[- ]{_MONTH}[-, ]+\d\d|{_MONTH} +\d\d?\b.*\d{{4}})",
    re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"(?<![\d/-])(\d\d?)[-/](\d\d?)[-/]\d\d")
_TWELVE_HOURS = re.compile(r"\d ?[AP]M\b", re.IGNORECASE)
# Seconds or milliseconds since 1970, from 2001 to 2033.
_EPOCH = re.compile(r"(1\d{9})(\d{3})?(\.\d*)?")


def has_date(text: str) -> bool:
    return len(text) < 60 and bool(_DATE.search(text) or _EPOCH.fullmatch(text))


def from_serial(days: float) -> str | None:
    """A spreadsheet's count of days as a date, if it falls in 2000 to 2049."""
    if not 36_526 <= days < 54_789:
        return None
    return str(datetime(1899, 12, 30) + timedelta(seconds=round(days * 86_400)))


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Of one file's dates such as 03/06/2024. None if none of them tells."""
    american = False
    for text in texts:
        if date := _EITHER_WAY.search(text):
            if max(int(date[1]), int(date[2])) > 12:
                return int(date[1]) > 12
            american = american or bool(_TWELVE_HOURS.search(text))
    return False if american else None


def reads_two_ways(text: str) -> bool:
    date = _EITHER_WAY.search(text)
    return date is not None and int(date[1]) != int(date[2])


def parse_time(text: str, day_first: bool = False) -> datetime | None:
    """Aware only if it has an offset or is in UTC: names such as CST stand for several zones."""
    if epoch := _EPOCH.fullmatch(text):
        return datetime.fromtimestamp(int(epoch[1]), UTC)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

    year_first = bool(re.match(r"\d{4}", text))
    day_first = not year_first and (day_first or bool(re.match(r"\d+\.\d+\.", text)))
    # The parser takes UTC+2 for two hours behind, as POSIX does.
    text = re.sub(r"(UTC|GMT) ?(?=[-+]\d)|[()_]", " ", text)
    try:
        time = parser.parse(text, dayfirst=day_first, tzinfos=lambda _, offset: offset)
        time.utcoffset()  # Raises if it is a day or more.
    except (ValueError, OverflowError):
        return None
    return time
