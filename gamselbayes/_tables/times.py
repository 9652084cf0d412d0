"""Read dates, durations and times of day from text, where they can mean only one thing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Literal, TypeAlias

import numpy as np

from gamselbayes._utils.typing import Values

DateOrder: TypeAlias = Literal["dmy", "mdy"]

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_N_SAMPLED = 200
SHORT_YEARS = range(1969, 2069)  # the years that two digits stand for, as in POSIX
# Spelled out, since `calendar` and `strptime` follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    # Alone beside a month, four digits could as well be a code.
    "C": r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    "S": r"(?P<year>\d{4}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": rf"(?P<name>{'|'.join(f'{m}|{m[:3]}' for m in _MONTHS)}|sept)\.?",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"q(?P<quarter>\d)",
    "_": r"[-/., ]{0,2}",
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_TAIL = r"(?:(?:[t:]|,? +(?:at )?)(?P<time>\d.*))?"


def _form(template: str, before: str = "", after: str = "") -> re.Pattern[str]:
    pattern = re.sub(r"[YCSMNDQ_]", lambda part: _PARTS[part[0]], template)
    return re.compile(before + pattern + after, re.IGNORECASE)


_DAYS = (
    *("Y[-/.] ?M[-/.] ?D", "Y年M月D日", "Y_N_D", "D_N_S", "N_D[-/, ]{1,2}S"),
    r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?S",
    r"D[ -](?P<name>[^\d\s-]{3,10})[ -]Y",  # a month in another language
)
_PERIODS = (
    *("C[-/m]M", "C年M月", "M[-/]C", "N_C", "C_N", r"N_\d\d", r"\d\d?-N", "C_Q", "Q_C"),
    r"C-?w(?P<week>\d\d)(?:-?(?P<weekday>\d))?",
)
_FORMS = (
    *(_form(day, _WEEKDAY, _TAIL) for day in _DAYS),
    _form(r"C(?P<month>\d\d)(?P<day>\d\d)t(?P<time>\d{6}.*)"),
    *map(_form, _PERIODS),
)
_TIME = re.compile(
    r"(\d\d?)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt)?(?:([-+]\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
# Only after seconds is there an offset from UTC, since 08:00-09:00 is a slot.
_CLOCK = re.compile(
    r"(\d{1,3}(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[ap]))(?:\s?[ap]\.?m\.?)?)"
    r"(?:(?<=:\d\d:\d\d)(?:z|[-+]\d\d(?::?\d\d)?))?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)")
_DURATION = re.compile(r"(?:(-?\d{1,6}) days?,? ?\+?)?(?:(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?))?")


class UnclearTime(ValueError):
    """The text `label` cannot be read. The message says why, to follow it after a comma."""

    def __init__(self, label: str, reason: str, *, is_of_order: bool = False) -> None:
        super().__init__(reason)
        self.label = label
        self.is_of_order = is_of_order  # whether being told the order of its parts would settle it


def look_like_dates(labels: Sequence[str]) -> bool:
    """Tell whether most of these distinct labels are meant as dates, readable or not."""
    sample = _sample(labels)
    dates = [label for label in sample if _fields(label) is not None]
    return len(dates) > len(sample) / 2 and not all(map(_is_season_or_term, dates))


def look_like_times_of_day(labels: Sequence[str]) -> bool:
    """Tell whether most of these distinct labels are written as by a clock, readable or not."""
    sample = _sample(labels)
    return sum(_CLOCK.fullmatch(label) is not None for label in sample) > len(sample) / 2


def are_durations(labels: Sequence[str]) -> bool:
    """Tell whether these are all spans such as `2 days 01:30:00` or `36:00:00`."""
    return all(duration(label) is not None for label in labels) and any(":" in x for x in labels)


def read_dates(
    labels: Sequence[str], usual: DateOrder | None = None, *, short_years: bool = False
) -> tuple[list[datetime], DateOrder | None]:
    """Return the dates and, if it mattered, the order of day and month.

    `usual` settles that order where the labels themselves do not. With `short_years`, the user
    has said that the year comes last, so that it may have two digits.
    """
    readings: dict[DateOrder, list[datetime]] = {order: [] for order in _ORDERS}
    swappable = None
    for label in labels:
        found = _readings(label, short_years)
        if len(found) == 1 or found["dmy"] != found["mdy"]:
            swappable = swappable or label
        readings = {order: dates for order, dates in readings.items() if order in found}
        if not readings:
            raise UnclearTime(label, "which has day and month the other way round from the rest")
        for order, dates in readings.items():
            dates.append(found[order])
    order = next(iter(readings))
    if swappable and len(readings) > 1:
        if usual is None:
            raise UnclearTime(
                swappable, "where day and month could be either way round", is_of_order=True
            )
        order = usual
    return readings[order], order if swappable else None


def has_short_year(label: str) -> bool:
    return not _ISO.match(label) and len((_fields(label.strip()) or {}).get("year", "")) == 2


def read_times_of_day(labels: Sequence[str]) -> Values:
    """Return the spans since midnight, on each label's own clock."""
    spans = []
    for label in labels:
        span = None
        if match := _CLOCK.fullmatch(" ".join(label.split())):
            with suppress(ValueError):
                span = _time(match[1].lower().replace("h", ":"))[0]
        if span is None or span > timedelta(1):
            raise UnclearTime(label, "which is no time of day")
        spans.append(span)
    return np.array(spans, "timedelta64[us]")


def read_durations(labels: Sequence[str]) -> Values:
    spans = [duration(label) for label in labels]
    if None in spans:
        raise UnclearTime(labels[spans.index(None)], "which is no duration")
    return np.array(spans, "timedelta64[us]")


def duration(label: str) -> timedelta | None:
    """Read a span as Python, pandas or a spreadsheet writes it; return None for other text."""
    if not (match := _DURATION.fullmatch(label.strip())) or not match[0]:
        return None
    days, hours, minutes, seconds = map(float, match.groups("0"))
    return timedelta(days, seconds, minutes=minutes, hours=hours)


def _sample(labels: Sequence[str]) -> list[str]:
    return [label.strip() for label in labels[:: len(labels) // _N_SAMPLED + 1]]


def _fields(label: str) -> dict[str, str] | None:
    match = next(filter(None, (form.fullmatch(label) for form in _FORMS)), None)
    return None if match is None else {k: text for k, text in match.groupdict().items() if text}


def _is_season_or_term(label: str) -> bool:
    """Tell 2010-11, which spans two years, and 2010-2, a year's second term, from months."""
    match = re.fullmatch(r"(\d{4})[-/](?:(\d\d)|[1-4])", label)
    return match is not None and (not match[2] or int(match[2]) == (int(match[1]) + 1) % 100)


def _readings(label: str, short_years: bool) -> dict[DateOrder, datetime]:
    """Return what the label means under each order of day and month that makes it a date."""
    text = label.strip()
    if _ISO.match(text):  # the commonest form, many times faster
        with suppress(ValueError, OverflowError):
            instant = datetime.fromisoformat(text)
            return {"dmy": instant, "mdy": instant}
    fields = _fields(text)
    found: dict[DateOrder, datetime] = {}
    if fields is not None:
        if len(year := fields.get("year", "")) < 4:
            if not (year and short_years):
                raise UnclearTime(
                    label, "whose year is not written in full", is_of_order=bool(year)
                )
            fields["year"] = str(SHORT_YEARS[(int(year) - SHORT_YEARS.start) % 100])
        for order in _ORDERS:
            with suppress(ValueError, OverflowError):
                span, zone = _time(fields.get("time", "0"))
                found[order] = (_midnight(fields, order) + span).replace(tzinfo=zone)
    if not found:
        raise UnclearTime(label, "which is no date in a known form")
    return found


def _midnight(fields: dict[str, str], order: DateOrder) -> datetime:
    number = {name: int(text) for name, text in fields.items() if text.isdecimal()}
    year, month, day = number["year"], number.get("month", 1), number.get("day", 1)
    if "week" in number:
        return datetime.fromisocalendar(year, number["week"], number.get("weekday", 1))
    if "quarter" in number:
        month = 3 * number["quarter"] - 2
    elif "name" in fields:
        name = fields["name"].lower().rstrip(".")
        month = next((i for i, full in enumerate(_MONTHS, 1) if full.startswith(name)), 0)
    elif "first" in number:
        day, month = (number["first"], number["second"])[:: 1 if order == "dmy" else -1]
    return datetime(year, month, day)


def _time(text: str) -> tuple[timedelta, timezone | None]:
    """Return the time since midnight, and the offset from UTC if one is written."""
    if (match := _TIME.fullmatch(text)) is None:
        raise ValueError(text)
    hours, minutes, seconds, half, utc, zone_hours, zone_minutes = match.groups("")
    hour, minute, second = int(hours), int(minutes or 0), float(seconds.replace(",", ".") or 0)
    if hour > (12 if half else 24) or minute > 59 or second >= 61:
        raise ValueError(text)
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    zone = timedelta(
        hours=int(zone_hours or 0), minutes=int(zone_hours[:1] + (zone_minutes or "0"))
    )
    span = timedelta(hours=hour, minutes=minute, seconds=second)
    return span, timezone(zone) if utc or zone_hours else None
