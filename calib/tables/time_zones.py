"""Time zones as tables write them: offsets, abbreviations and the names of the IANA database."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache
from zoneinfo import ZoneInfo

from calib.tables.cells import tidy

# Hours east of UTC.
_ABBREVIATIONS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "TU": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2},
    **{"NST": -3.5, "NDT": -2.5, "ADT": -3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7},
    **{"MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HAST": -10},
    **{"BRT": -3, "BJT": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# Central or China; India, Ireland or Israel; Atlantic or Arabia; Guam or the Gulf.
_SHARED = {"CST": (-6, 8), "IST": (5.5, 1, 2), "AST": (-4, 3), "GST": (10, 4)}
# These are also a weight basis, a direction, a toxic unit and a flag.
_WORDS = ("Z", "UT", "TU", "WET", "WEST")
_OFFSET = re.compile(r"(?i)(?:UTC?|GMT|TU)? ?([-+]) ?(\d\d?)(?::?([0-5]\d)|[.,](\d+))?(?: ?h)?")
_REGION = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}", re.ASCII)
_NAMED = rf"(?:UTC|GMT|TU) ?[-+−] ?\d\d?(?::?\d\d|[.,]\d+)?|(?-i:{_REGION.pattern})|[A-Z]{{2,4}}"
_ENDS_HEADER = re.compile(
    rf"(?i)(.+?)(?:[\s_.,/(\[]+(?:in )?|(?=UTC|GMT))({_NAMED}|[-+]\d\d:?\d\d)[)\].]*"
)
_IN_REMARK = re.compile(
    rf"(?i)\b(?:time[ _]?zone|zeitzone|fuseau horaire|times|timestamps|dates)\b"
    rf"(?:[\s:=,(]|\b(?:is|are|given|in)\b)+({_NAMED}|[-+]\d\d:?\d\d)\b"
)
ZONE_REMEDY = "Write it like UTC, +08:00 or Europe/Paris."
HOUR = dt.timedelta(hours=1)


@lru_cache(maxsize=1024)
def read_zone(text: str) -> dt.tzinfo | None:
    """The zone that a text names, if any. A shared abbreviation still needs ``meanings``."""
    text = tidy(text).strip("()[] ")
    name = text.upper()
    if name in _SHARED:
        return dt.timezone(_SHARED[name][0] * HOUR, name)
    if name in _ABBREVIATIONS:
        return dt.timezone(_ABBREVIATIONS[name] * HOUR, name) if name != "Z" else dt.UTC
    if match := _OFFSET.fullmatch(text):
        hours = float(f"{match[2]}.{match[4] or 0}") + int(match[3] or 0) / 60
        return dt.timezone((hours if match[1] == "+" else -hours) * HOUR) if hours <= 14 else None
    try:
        return ZoneInfo(text) if _REGION.fullmatch(text) else None
    except (KeyError, OSError, ValueError):
        return None


def is_zone(text: str) -> bool:
    """Whether a text can be nothing but a time zone, as ``UTC`` can and ``-5`` cannot."""
    if text.upper() in _WORDS or re.fullmatch(r"[-+−] ?\d\d?(?:[.,]\d+)?(?: ?h)?|-\d+", text):
        return False
    return read_zone(text) is not None


def meanings(zone: dt.tzinfo) -> list[dt.timezone]:
    """The offsets that an abbreviation such as CST stands for; none if it has only one."""
    return [dt.timezone(hours * HOUR) for hours in _SHARED.get(zone.tzname(None) or "", ())]


def apart(one: dt.tzinfo, other: dt.tzinfo, when: dt.datetime) -> dt.timedelta:
    """How far the clocks of two zones differ."""
    first, second = (when.replace(tzinfo=zone).astimezone(dt.UTC) for zone in (one, other))
    return abs(first - second)


@lru_cache(maxsize=1024)
def split_zone(header: str) -> tuple[str, dt.tzinfo | None]:
    """A header's name and zone, from ``Date Time, GMT+08:00`` or ``time_utc``."""
    match = _ENDS_HEADER.fullmatch(header)
    zone = read_zone(match[2]) if match else None
    return (match[1], zone) if match and zone else (header, None)


def zone_in(remarks: Iterable[str]) -> dt.tzinfo | None:
    """The one zone that titles give, as in "Time zone: UTC" or "All times are in CET"."""
    zones = {read_zone(text) for remark in remarks for text in _IN_REMARK.findall(remark)} - {None}
    return zones.pop() if len(zones) == 1 else None
