"""Which rows of a sheet are its header, its units and its data."""

import re
from dataclasses import dataclass
from itertools import islice, zip_longest

from calib.tables.cells import DATE_LIKE, NON_DETECT, is_datum, is_missing, is_number, plain_numbers
from calib.tables.names import name_key, symbol_of
from calib.tables.summaries import closing_summaries
from calib.tables.time_zones import split_zone
from calib.tables.unit_spelling import is_concentration, looks_like_unit, split_header

Row = tuple[int, list[str]]

# Column names that are their own unit of time.
OWN_UNIT = {
    **dict.fromkeys(("day", "days", "exposureday", "exposuredays", "samplingday"), "d"),
    **dict.fromkeys(("hour", "hours"), "h"),
    **dict.fromkeys(("week", "weeks"), "week"),
    "minutes": "min",
    **dict.fromkeys(("jour", "jours", "tage"), "d"),
    **dict.fromkeys(("heures", "stunden"), "h"),
}
TIME = ("time", *OWN_UNIT, "t", "elapsed time", "exposure time", "sampling time", "zeit", "temps")
DATE = ("date", "datetime", "date/time", "timestamp", "sampling date", "sample date", "sampled")
START = (
    *("start", "deployed", "from", "begin", "t start"),
    *("start date", "start day", "date deployed", "deployment date"),
)
END = (
    *("end", "retrieved", "to", "stop", "t end"),
    *("end date", "end day", "date retrieved", "retrieval date"),
)
START_CLOCK = ("start time", "time deployed", "deployment time")
END_CLOCK = ("end time", "time retrieved", "retrieval time")
TIME_UNIT = ("time unit", "time units")
TIME_ZONE = ("time zone", "tz", "utc offset", "gmt offset", "zeitzone", "fuseau horaire")
# Where these are absent, a period's end has the unit and the zone of its start.
END_UNIT, END_ZONE = "end time unit", "end time zone"

# Why a row of a file is no part of its table.
NOT_DATA = _TITLE, _CLOSING, _WIDTHS = (
    "a title, remark or repeated header",
    "a summary at the end",
    "the field widths of an RDB file",
)

_HEADER_WORDS = {name_key(name) for name in (*TIME, *DATE, *START, *START_CLOCK)}
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|mean|average|median|sd|stdev|min|max):?")
# The second row of a USGS RDB file gives each field's width and type.
_FIELD_WIDTH = re.compile(r"\d*[sdnSDN]")


@dataclass(frozen=True)
class Parts:
    """A sheet's rows. ``skipped`` holds the numbers of those that are not data, by reason."""

    heads: list[str]
    units: list[str]
    body: list[Row]
    skipped: dict[str, list[int]]


def take_apart(rows: list[Row], at: int | None = None) -> Parts:
    """``at`` is the header's position, if that is known."""
    if at is None:
        comments = next((i for i, (_, cells) in enumerate(rows) if cells[0][:1] != "#"), 0)
        first = max(comments - 1, 0)
        at = first + _find_header([cells for _, cells in rows[first : first + 100]])
        if at and _are_widths(rows[at][1]) and len(rows[at - 1][1]) == len(rows[at][1]):
            at -= 1
    heads, above, body = rows[at][1], rows[:at], rows[at + 1 :]
    units: list[str] = []
    written, widths = heads, []
    if body and _are_widths(body[0][1]):
        widths = [body.pop(0)[0]]
    if above and _names_above(above[-1][1], heads):
        heads, units = _join(above.pop()[1], heads)
    elif body and _is_units_row(body[0][1]):
        units = body.pop(0)[1]
        if any(
            not head and is_time_name(cell) for head, cell in zip(heads, units, strict=False)
        ) or (not heads[0] and units[0] and not looks_like_unit(units[0].strip("()[] "))):
            heads, units = _join(heads, units)
    remarks, summaries = [], []
    while body:
        if _is_remark(body[-1][1], last=True):
            remarks.append(body.pop()[0])
        elif count := closing_summaries([cells for _, cells in body]) or _ends_in_summary(body):
            summaries += [body.pop()[0] for _ in range(count)]
        else:
            break
    aside = {number for number, cells in body if cells == written or _is_remark(cells, last=False)}
    skipped = {
        _TITLE: [*(number for number, _ in above), *aside, *remarks],
        _CLOSING: summaries,
        _WIDTHS: widths,
    }
    body = [row for row in body if row[0] not in aside]
    return Parts(heads, units, body, {why: sorted(at) for why, at in skipped.items() if at})


def lacks_header(parts: Parts) -> bool:
    """Whether the row that was taken for the header is the first row of data."""
    heads, below = parts.heads, [cells for _, cells in parts.body[:200]]
    data = [at for at, head in enumerate(heads) if is_datum(head)]
    words = [at for at, head in enumerate(heads) if at not in data and not is_missing(head)]
    if not data or (words and len(data) < 2 and len(below) < 2):
        return False
    if words:
        # A header is not repeated in its own column, as a site's name is.
        return all(any(cells[at : at + 1] == [heads[at]] for cells in below) for at in words)
    if not heads[0] and not any(is_datum(cells[0]) for cells in below):
        return False
    if not all(map(is_number, filter(None, heads))):
        return not all(map(DATE_LIKE.match, filter(None, heads)))
    # Numbers that rise along the row may be times across the top, unless they rise downwards.
    down = [heads[0], *(cells[0] for cells in below)]
    rising = _rises([heads[at] for at in data])
    return not rising or len(data) < 3 or (len(down) > 3 and len(data) < 4 and _rises(down))


def _rises(cells: list[str]) -> bool:
    values = plain_numbers(cells, "," if "," in "".join(cells) else ".")
    return bool(all(values[1:] >= values[:-1]))


def _are_widths(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_FIELD_WIDTH.fullmatch, cells))


def is_time_name(cell: str) -> bool:
    return name_key(split_header(split_zone(cell)[0])[0]) in _HEADER_WORDS


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell.strip("()[] ") for cell in cells if not is_missing(cell)]
    if any(is_datum(cell) or NON_DETECT.fullmatch(cell) for cell in filled):
        return False
    units = sum(looks_like_unit(cell) and split_header(cell)[1] is None for cell in filled)
    return units >= len(filled) / 2


def _find_header(rows: list[list[str]]) -> int:
    def rank(index: int) -> tuple[bool, bool, bool, int, bool]:
        filled = [cell for cell in rows[index] if cell]
        if len(filled) < 2 or filled[0].startswith("# "):
            return False, False, False, 0, False
        if any(map(DATE_LIKE.match, filled)):
            return False, False, False, 0, len(filled) > 2
        below = [row for row in rows[index + 1 : index + 3] if not _is_units_row(row)]
        wordy = not any(map(is_number, filled))
        known = any(map(is_time_name, filled))
        leads = wordy and bool(below) and any(map(is_datum, below[0]))
        if known and leads:
            return True, True, True, 0, True
        named = leads and not _is_units_row(filled)
        return known and wordy, named, known, len(filled) * wordy, len(filled) > 2

    return max(range(len(rows)), key=rank)


def _names_above(upper: list[str], lower: list[str]) -> bool:
    """Whether the upper row names the analytes whose units or replicates are in the lower."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    if any(map(is_datum, upper)) or upper[0].startswith("#"):
        return False
    over_units = [name for name, cell in pairs if is_concentration(cell.strip("()[] "))]
    if over_units:
        return bool(over_units[0]) and not looks_like_unit(over_units[0])
    named = [(name, cell) for name, cell in pairs if name]
    return not upper[0] and all(
        symbol_of(split_header(name)[0]) and re.fullmatch(r"\D*\d", cell) for name, cell in named
    )


def _join(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """Two rows as names and units. A merged cell leaves its name over its first column only."""
    heads, units, last = [], [], ""
    for name, cell in zip_longest(upper, lower, fillvalue=""):
        bare = cell.strip("()[] ")
        if is_concentration(bare) or (name and (not cell or looks_like_unit(bare))):
            last = name or last
            heads.append(last)
            units.append(cell)
            continue
        if (name or last) and re.fullmatch(r"\D*\d+", cell):
            last = name or last
            heads.append(f"{last} {cell}")
        else:
            last = ""
            heads.append(cell)
        units.append("")
    return heads, units


def _is_remark(cells: list[str], last: bool) -> bool:
    if cells[0].startswith("#") and re.match(r"#(?:\s|[A-Za-z]{2,}\s)", cells[0]):
        # "# 1" numbers a sample.
        return not re.fullmatch(r"#\s+\w*\d\w*", cells[0])
    if not last:
        return False
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and not re.match(r"[-+<.]?\d", filled[0])


def _ends_in_summary(body: list[Row]) -> bool:
    """A word that also labels earlier rows, as Total does a fraction, is a label."""
    at, word = next((at, cell) for at, cell in enumerate(body[-1][1]) if cell)
    earlier = (cells[at : at + 1] for _, cells in islice(body, len(body) - 1))
    return bool(_SUMMARY.fullmatch(word)) and [word] not in earlier
