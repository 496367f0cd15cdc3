"""The text of a date and time of day. The order of day and month is never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from calib.tables.cells import tidy
from calib.tables.time_zones import is_zone, read_zone

DateOrder = Literal["day-first", "month-first"]
EXCEL_EPOCH = dt.datetime(1899, 12, 30)
# Excel's day numbers from 1954 to 2119. No exposure lasts that many days.
EXCEL_DAYS = (20_000, 80_000)

_MONTHS = "january february march april may june july august september october november december"
CLOCK = re.compile(
    r"(?i)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*([-+]\d\d?(?::?\d\d)?|\(?(?!h$|hrs?$|uhr$)[a-z][\w/:+ -]*\)?)?$"
)
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d{4})(\d\d)(\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")


class AmbiguousDate(ValueError):
    """A date that could be day-first or month-first."""


class UnknownZone(ValueError):
    """Text that stands where a time zone would, and is none that is known."""

    def __init__(self, text: str):
        super().__init__(f"'{text[:60]}' is not a known time zone.")


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    if _ISO.fullmatch(cell):
        return cell[:10], CLOCK.match(cell, 11)
    text = _WEEKDAY.sub("", tidy(cell))
    clock = CLOCK.search(text)
    if clock:
        return text[: clock.start()].rstrip(" ,T"), clock
    # R prints midnight as the date and its zone.
    day, _, last = text.rpartition(" ")
    return (day, CLOCK.match(f"0:00 {last}")) if day and is_zone(last) else (text, None)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, perhaps with its zone."""
    clock = CLOCK.match(cell)
    return bool(clock and (not clock[5] or read_zone(clock[5])))


def date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that some date proves, unless another proves the opposite."""
    proven: set[DateOrder] = set()
    for cell in set(cells):
        # A logger's table may hold many thousands of plain numbers.
        if cell.replace(".", "", 1).isdecimal():
            continue
        if match := _YEAR_LAST.fullmatch(_split(cell)[0]):
            first, second = int(match[1]), int(match[2])
            if (first > 12) != (second > 12):
                proven.add("day-first" if first > 12 else "month-first")
    return proven.pop() if len(proven) == 1 else None


def half_converted(cells: Iterable[str]) -> bool:
    """Whether Excel seems to have converted only the dates it could read the other way round."""
    days = {_split(cell)[0] for cell in set(cells)}
    converted = [m for day in days if (m := _YEAR_FIRST.fullmatch(day)) and m[1]]
    left = [m for day in days if (m := _YEAR_LAST.fullmatch(day))]
    return (
        any(m[2] != m[3] for m in converted)
        and all(int(m[3]) <= 12 for m in converted)
        and bool(left)
        and all(max(int(m[1]), int(m[2])) > 12 for m in left)
    )


def read_date(cell: str, order: DateOrder | None) -> dt.datetime:
    """A date in ISO form, day-first, month-first or with an English month name."""
    if _ISO.fullmatch(cell):
        with suppress(ValueError):
            return dt.datetime.fromisoformat(cell)
    text, clock = _split(cell)
    try:
        moment = dt.datetime(*_year_month_day(text, order))
        return _at(moment, clock) if clock else moment
    except (AmbiguousDate, UnknownZone):
        raise
    except ValueError:
        kind = f"{order} date" if order and _YEAR_LAST.fullmatch(text) else "date"
        raise ValueError(f"'{cell[:60]}' is not a {kind}.") from None


def excel_date(serial: float) -> dt.datetime:
    """The date of one of Excel's day numbers, to the second."""
    return EXCEL_EPOCH + dt.timedelta(seconds=round(serial * 86400))


def _year_month_day(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return year, month, day
    if match := _YEAR_LAST.fullmatch(text):
        day, month = int(match[1]), int(match[2])
        if order is None and day != month:
            raise AmbiguousDate(f"The dates do not show whether '{text}' has day or month first.")
        return (_year(match[3]), *((day, month) if order == "month-first" else (month, day)))
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text.lower())
    (word,) = re.findall(r"[^\W\d]+", plain)
    first, last = re.findall(r"\d+", plain)
    (month,) = (i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
    return (int(first), month, int(last)) if len(first) == 4 else (_year(last), month, int(first))


def _year(digits: str) -> int:
    return dt.datetime.strptime(digits, "%y" if len(digits) == 2 else "%Y").year


def _at(day: dt.datetime, clock: re.Match[str]) -> dt.datetime:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute) > ((12, 59) if clock[4] else (24, 0)):
        raise ValueError("No such time of day.")
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    if clock[5]:
        if (zone := read_zone(clock[5])) is None:
            raise UnknownZone(clock[5])
        day = day.replace(tzinfo=zone)
    return day + dt.timedelta(hours=hour, minutes=minute, seconds=second)
