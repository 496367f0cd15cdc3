"""A table's time columns as days since the start."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from calib.errors import Fix, InputError
from calib.kinetics.exposure import Array
from calib.tables import dates
from calib.tables.cells import (
    DATE_LIKE,
    is_datum,
    is_missing,
    is_number,
    plain_numbers,
    read_number,
    tidy,
)
from calib.tables.dates import DateOrder
from calib.tables.findings import Log
from calib.tables.header import (
    DATE,
    END,
    END_CLOCK,
    END_UNIT,
    END_ZONE,
    OWN_UNIT,
    START,
    START_CLOCK,
    TIME,
    TIME_UNIT,
    TIME_ZONE,
)
from calib.tables.names import name_key, symbol_of
from calib.tables.table import Table, number_remedy
from calib.tables.time_zones import ZONE_REMEDY, meanings, read_zone
from calib.tables.unit_spelling import is_concentration, spell
from calib.tables.units import unit_factor
from calib.tables.zoned_times import Zones

_CLOCK_NAMES = ("time", "time of day", "clock", "sampling time", "hour")
TIME_COLUMNS = (*TIME, *DATE, *START, *END, *START_CLOCK, *END_CLOCK, *_CLOCK_NAMES)
# The columns that qualify those, with their roles in the account.
TIME_QUALIFIERS = {"time unit": (*TIME_UNIT, END_UNIT), "time zone": (*TIME_ZONE, END_ZONE)}
_WITH_UNIT = re.compile(r"(?i)([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([^\W\d]+)\.?")
_UNIT_FIRST = re.compile(r"(?i)(d|day|week|hour|jour|semaine|tag|woche)\s*(\d[\d.,]*)")
_SPOKEN = re.compile(r"(?i)^(\d\d?) ?[h:] ?(\d\d)(?: ?(?:h|hrs?|uhr))?$")
_PADDED = re.compile(r"([01]\d|2[0-3])\.?([0-5]\d)")
_ALIKE = "Make them alike."
_DAY = dt.timedelta(days=1)
_ORDER_FIXES = [
    Fix(f"The {part} comes first", ("date_order",), f"{part}-first") for part in ("day", "month")
]
_UNIT_FIXES = [
    Fix(f"The times are in {word}", ("time_unit",), unit)
    for word, unit in {"days": "d", "hours": "h", "weeks": "week", "minutes": "min"}.items()
]


@dataclass(frozen=True)
class When:
    """A column of times or dates, and perhaps one that holds the time of day."""

    column: int
    clock: int | None = None
    # Whether it ends a period.
    ends: bool = False

    def qualifier(self, table: Table, names: tuple[str, ...], of_end: str) -> int | None:
        """The column of its units or of its zones."""
        return table.find(of_end, *names) if self.ends else table.find(*names)


def read_start(
    start: dt.date | str | None, order: DateOrder | None, place: str, zone: str | None = None
) -> dt.datetime | None:
    """Day 0, from a date or its text. ``zone`` holds if it states none."""
    if start is None:
        return None
    try:
        moment = dates.read_date(start if isinstance(start, str) else start.isoformat(), order)
    except ValueError as error:
        raise InputError(str(error), place, "Write it like 2013-11-16.") from None
    if moment.tzinfo and meanings(moment.tzinfo):
        raise InputError(f"Several time zones are called {moment.tzname()}.", place, ZONE_REMEDY)
    return moment.replace(tzinfo=read_zone(zone)) if zone and not moment.tzinfo else moment


def find_interval(table: Table) -> tuple[When, When] | None:
    """The columns of the start and the end, if rows have both."""
    start, end = _bound(table, START, START_CLOCK), _bound(table, END, END_CLOCK)
    if end is None:
        return None
    end = replace(end, ends=True)
    if start is not None and not _is_clock(table, start.column):
        return start, end
    if not has_point(table):
        return None if start is None else (start, end)
    first = find_point(table)
    if start is not None:
        first = replace(first, clock=start.column)
    return (first, end) if _closes(table, end, first) else None


def _bound(table: Table, names: tuple[str, ...], clocks: tuple[str, ...]) -> When | None:
    column, clock = table.find(*names), table.find(*clocks)
    if column is None:
        return None if clock is None else When(clock)
    if clock is None and _is_time_of_day(table, column + 1, column):
        clock = column + 1
    return When(column, clock)


def _closes(table: Table, end: When, first: When) -> bool:
    """Whether a column ends the period of each sample, rather than that of the whole study."""
    ends = {cell for cell in set(table.columns[end.column]) if not is_missing(cell)}
    starts = zip(table.columns[first.column], table.columns[end.column], strict=True)
    if not ends or (len(ends) == 1 and len({day for day, cell in starts if cell in ends}) > 1):
        return False
    if _is_clock(table, end.column):
        return first.clock is not None
    # A number under 'retrieved' may count animals or probes.
    return "retriev" not in name_key(table.names[end.column]) or all(map(DATE_LIKE.match, ends))


def is_sampling_time(table: Table, when: When) -> bool:
    """Whether a period starts at a date of sampling, so that rows with no end are grab samples."""
    return when.column not in table.find_all(*START, *START_CLOCK)


def find_point(table: Table) -> When:
    """The column that says when a sample was taken. Elapsed time is preferred to a date."""
    date = table.find(*DATE)
    clocks = [c for c in map(table.find, _CLOCK_NAMES) if c is not None and _is_clock(table, c)]
    # Beside a date, T is a temperature.
    names = [name for name in TIME if date is None or name != "t"]
    elapsed = [c for c in map(table.find, names) if c is not None and c not in clocks]
    if date is not None:
        # Beside a date, 'day' may be the day of the week.
        elapsed = [c for c in elapsed if any(re.search(r"\d", cell) for cell in table.columns[c])]
    if table.find("month") is not None:
        elapsed = [c for c in elapsed if name_key(table.names[c]) != "day"]
    if elapsed:
        return When(elapsed[0], clocks[0] if clocks else None)
    if date is not None:
        return When(date, clocks[0] if clocks else _clock_for(table, date))
    raise InputError(
        f"There is no column of elapsed time or of dates among: {', '.join(table.names[:30])}.",
        table.label,
        'Name it time, day or date, or rename it with columns = { "its name" = "time" }.',
        fixes=_time_fixes(table),
    )


def _clock_for(table: Table, date: int) -> int | None:
    """The times of day, whatever their name: beside the dates, or the only ones that part them."""
    found = [c for c in range(len(table.names)) if _is_time_of_day(table, c, date)]
    if date + 1 in found:
        return date + 1
    if len(found) != 1:
        return None
    days = table.columns[date]
    parts = len(set(zip(days, table.columns[found[0]], strict=True))) > len(set(days))
    return found[0] if parts or found[0] == date - 1 else None


def _is_time_of_day(table: Table, column: int, date: int) -> bool:
    """Whether a column holds the times of day that a column of dates lacks."""
    if column >= len(table.names) or column in table.aside or not holds_clocks(table, column):
        return False
    days = set(table.columns[date])
    dated = any(DATE_LIKE.match(day) or re.fullmatch(r"\d{5}|\d{8}", day) for day in days)
    return dated and all(re.search(r"^[^:]*$|[ T]00:00(?::00)?$", day) for day in days)


def holds_clocks(table: Table, column: int) -> bool:
    cells = table.columns[column]
    return not all(map(is_missing, cells)) and _is_clock(table, column)


def _time_fixes(table: Table) -> list[Fix]:
    """A renaming for each column that could be the time."""
    fixes = []
    for column, cells in enumerate(table.columns):
        title = table.title(column)
        if not is_datum(cells[0]) or is_concentration(table.unit(column)):
            continue
        if DATE_LIKE.match(cells[0]):
            fixes.append(table.rename(column, "date", f"'{title}' holds the dates"))
        elif not symbol_of(title):
            fixes.append(table.rename(column, "time", f"'{title}' holds the times"))
    if len(dated := [fix.key[1] for fix in fixes if fix.value == "date"]) == 2:
        label = f"'{dated[0]}' and '{dated[1]}' hold each sample's start and end"
        fixes.insert(0, Fix(label, ("columns",), {dated[0]: "start", dated[1]: "end"}))
    return fixes


def has_point(table: Table) -> bool:
    """Whether any column is named as a time or date of sampling."""
    return table.find(*TIME, *DATE) is not None


def _is_clock(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if all(is_missing(cell) or dates.is_clock(_clock(cell, False)) for cell in cells):
        return True
    # Only a clock writes 0600 or 06.00.
    padded = all(is_missing(cell) or _PADDED.fullmatch(cell) for cell in cells)
    return padded and any(re.match(r"0[1-9]", cell) for cell in cells) and not table.unit(column)


def _clock(cell: str, padded: bool = True) -> str:
    """6h30, 06:30 Uhr and 0630 with a colon and nothing more."""
    if cell[2:3] == ":" and cell[-1].isdigit():
        return cell
    match = _SPOKEN.fullmatch(cell) or (_PADDED.fullmatch(cell) if padded else None)
    return f"{match[1]}:{match[2]}" if match else cell


def _is_timed(moments: list[dt.datetime | None]) -> bool:
    return any(moment.time() != dt.time() for moment in moments if moment)


def _in_days(times: Array, factor: float) -> Array:
    # Dividing keeps whole days whole, and equal to the same time given as a date.
    whole = round(1 / factor)
    return times / whole if isclose(whole * factor, 1) else times * factor


class Timeline:
    """Reads times. ``units`` are the study's, most specific first; ``start`` is day 0."""

    def __init__(
        self,
        log: Log,
        units: tuple[str | None, ...] = (),
        start: dt.datetime | None = None,
        order: DateOrder | None = None,
        zones: Zones | None = None,
    ):
        self.log, self.units, self.start, self.order = log, units, start, order
        self.zones = zones or Zones()

    def learn_order(self, table: Table) -> None:
        """Take the order of day and month from a whole table, before rows are chosen from it."""
        keys = {name_key(name) for name in TIME_COLUMNS}
        pairs = zip(table.names, table.columns, strict=True)
        columns = [cells for name, cells in pairs if name_key(name) in keys]
        self.order = self.order or dates.date_order(cell for cells in columns for cell in cells)

    def points(self, table: Table, later: Array | float = 0.0) -> Array:
        """When each row was sampled, NaN where it does not say. Its clock started ``later``."""
        when = find_point(table)
        days = self.days(table, when)
        date = table.find(*DATE)
        if date is not None and date != when.column:
            self._compare(table, days + later, when.column, date)
        self._compare_elapsed(table, days, when)
        return days + later

    def interval(self, table: Table, start: When, end: When) -> tuple[Array, Array]:
        """When each row starts and ends."""
        if is_sampling_time(table, start):
            begins = self.points(table)
            lengths = self._lengths(table, start, end)
            # An end on the same day with no time, or minutes later, is that of a grab sample.
            brief = np.isnan(lengths) | ((lengths > -1) & (lengths < 1 / 24 - 1e-9))
            return begins, np.where(brief, begins, begins + lengths)
        if self.has_dates(table, start) != self.has_dates(table, end):
            raise InputError("Only one of start and end holds dates.", table.label, _ALIKE)
        return self.days(table, start), self.days(table, end)

    def _lengths(self, table: Table, start: When, end: When) -> Array:
        """The days from each time of sampling to its end."""
        timeline = Timeline(Log(), self.units, self.start or dates.EXCEL_EPOCH, self.order)
        timeline.zones = replace(self.zones, of_start=[])
        date = table.find(*DATE)
        if _is_clock(table, end.column):
            day = start.column if date is None else date
            ends = timeline.days(table, When(day, end.column, True))
            ends[[is_missing(cell) for cell in table.columns[end.column]]] = np.nan
            return (ends - timeline.days(table, When(day, start.clock))) % 1
        if date is not None and self.has_dates(table, end):
            start = When(date, start.clock)
        if self.has_dates(table, start) != self.has_dates(table, end):
            raise InputError("Only one of start and end holds dates.", table.label, _ALIKE)
        # An end in elapsed time has the unit of the column that it follows.
        timeline.units = (table.unit(start.column), *self.units)
        return timeline.days(table, end) - timeline.days(table, start)

    def has_dates(self, table: Table, when: When) -> bool:
        """Whether a column holds dates, as text or as Excel's day numbers."""
        cells = table.columns[when.column]
        plain = plain_numbers(cells, ".")
        numbers = plain.tolist()
        if np.isnan(plain).any():
            cells = tuple({cell for cell in cells if not is_missing(cell)})
            maybe = (cell for cell in cells if ":" not in cell and cell[0] not in "<≤")
            numbers = [read_number(cell, ".") for cell in maybe if is_number(cell)]
        if not numbers:
            return any(DATE_LIKE.search(tidy(cell)) for cell in cells) or self._named_date(
                table, when
            )
        unit = table.unit(when.column) or next(filter(None, self.units), "d")
        in_days = spell(unit) in (spell("d"), None) or self._named_date(table, when)
        serials = dates.EXCEL_DAYS[0] < min(numbers) and max(numbers) < dates.EXCEL_DAYS[1]
        if serials and self.start and not table.unit(when.column):
            in_days |= abs(dates.excel_date(min(numbers)).year - self.start.year) <= 1
        compact = all(re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d", cell) for cell in cells)
        return compact or (serials and in_days) or self._named_date(table, when)

    def _named_date(self, table: Table, when: When) -> bool:
        return "date" in name_key(table.names[when.column])

    def days(self, table: Table, when: When) -> Array:
        """Days since the start, NaN where missing."""
        if not self.has_dates(table, when):
            if when.clock is not None and any(table.columns[when.clock]):
                message = "Times of day are not used, as the table gives elapsed time."
                self.log.note(message, table.place(column=when.clock))
            return self._elapsed(table, when)
        moments, place = self.zoned_moments(table, when), table.place(column=when.column)
        if self.start is None:
            remedy = "Give the date of day 0, as in start = 2013-11-16 under the site."
            message, fix = (
                "This column holds dates, but day 0 is not known.",
                Fix("Give the date of day 0", ("start",)),
            )
            raise InputError(message, place, remedy, table.title(when.column), [fix])
        start, timed = self.start, _is_timed(moments)
        if any(moment and moment.tzinfo for moment in moments) or (timed and start.tzinfo):
            return self.zones.days(table, when.column, moments, start, self.log)
        if start.time() != dt.time() and not timed:
            self.log.note("Dates with no time of day count whole days from the start.", place)
            start = start.replace(hour=0, minute=0, second=0, microsecond=0)
        start = start.replace(tzinfo=None)
        return np.array([(moment - start) / _DAY if moment else np.nan for moment in moments])

    def zoned_moments(self, table: Table, when: When) -> list[dt.datetime | None]:
        """The dates of a column, each in the time zone that is stated for it, if any."""
        moments = self.moments(table, when)
        timed = _is_timed(moments)
        if timed or when.clock is not None or any(":" in c for c in table.columns[when.column]):
            zone_column = when.qualifier(table, TIME_ZONE, END_ZONE)
            columns = [column for column in (when.clock, when.column) if column is not None]
            moments = self.zones.stated(table, moments, columns, zone_column, timed, self.log)
        return moments

    def moments(self, table: Table, when: When) -> list[dt.datetime | None]:
        """The dates of a column, with their times of day."""
        cells = table.columns[when.column]
        if dates.half_converted(cells):
            raise InputError(
                "Some dates are ISO and some are not, as when Excel swaps day and month.",
                table.place(column=when.column),
                "Check them against the field notes, and write them all in one form.",
            )
        clocks = [""] * len(table) if when.clock is None else table.columns[when.clock]
        result: list[dt.datetime | None] = []
        faults = []
        for index, (cell, clock) in enumerate(zip(cells, clocks, strict=True)):
            try:
                result.append(None if is_missing(cell) else self._moment(cell, clock))
            except dates.AmbiguousDate as error:
                remedy = 'Set date_order = "day-first" or "month-first" (under [data] in a study).'
                place, title = table.place(index, when.column), table.title(when.column)
                raise InputError(str(error), place, remedy, title, _ORDER_FIXES) from None
            except dates.UnknownZone as error:
                faults.append((index, str(error), ZONE_REMEDY))
            except ValueError as error:
                faults.append((index, str(error), "Write it like 2013-11-16 or 2013-11-16 09:30."))
        table.refuse(when.column, faults)
        return result

    def _moment(self, cell: str, clock: str) -> dt.datetime:
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell):
            moment = dates.excel_date(read_number(cell))
        else:
            moment = dates.read_date(cell, self.order)
        if is_missing(clock):
            return moment
        timed = dates.read_date(f"{moment.date()} {_clock(clock)}", None)
        return timed if timed.tzinfo else timed.replace(tzinfo=moment.tzinfo)

    def _elapsed(self, table: Table, when: When) -> Array:
        column, unit_column = when.column, when.qualifier(table, TIME_UNIT, END_UNIT)
        place = table.place(column=column)
        given = [u for u in (table.unit(column), table.row_units[column], *self.units) if u]
        factors = [unit_factor(unit, "d", place=place) for unit in given]
        for unit, factor in zip(given, factors, strict=True):
            if factor != factors[0]:
                message = f"Times are read in {given[0]}, although {unit} is also given."
                self.log.warn(message, place, "Correct whichever is wrong.")
        if factors and unit_column is None:
            plain = plain_numbers(table.columns[column], table.decimal)
            if not np.isnan(plain).any():
                return _in_days(plain, factors[0])
        days, faults, gaps = np.full(len(table), np.nan), [], []
        for index, cell in enumerate(table.columns[column]):
            if is_missing(cell):
                continue
            number, own = cell, "" if unit_column is None else table.columns[unit_column][index]
            if (match := _WITH_UNIT.fullmatch(cell)) and spell(match[2]):
                number, own = match.groups()
            elif match := _UNIT_FIRST.fullmatch(cell):
                own, number = match.groups()
            try:
                days[index] = read_number(number, table.decimal)
            except ValueError as error:
                faults.append((index, str(error), number_remedy(error)))
                continue
            if is_missing(own):
                own = ""
                if unit_column is not None and days[index]:
                    gaps.append(index)
            if own and table.unit(column) and spell(own) != spell(given[0]):
                message = f"Times are read in {own}, as their rows say, not in {given[0]}."
                self.log.warn(message, place, "Correct whichever is wrong.")
            if not own and not factors:
                remedy = "Put it in the header, as in 'time (d)', or give the time unit."
                raise InputError(
                    "These times have no unit.", place, remedy, table.title(column), _UNIT_FIXES
                )
            factor = unit_factor(own, "d", place=table.place(index, column)) if own else factors[0]
            days[index] = _in_days(days[index], factor)
        table.refuse(column, faults)
        if gaps and unit_column is not None:
            # A gap may mean "as above" as well as "as in the study file".
            stated = {spell(cell) for cell in table.columns[unit_column] if not is_missing(cell)}
            if stated - {spell(unit) for unit in given[:1]}:
                fault = "This time has no unit.", "Fill it in on every row."
                table.refuse(unit_column, [(i, *fault) for i in gaps], table.fill_down(unit_column))
        return days

    def _compare_elapsed(self, table: Table, days: Array, when: When) -> None:
        """Day 2 with hour 6 beside it is not day 2."""
        for column in () if table.find_all(*TIME_UNIT) else map(table.find, OWN_UNIT):
            if column is None or column in (when.column, when.clock):
                continue
            if table.find("month") is not None or _is_clock(table, column):
                continue
            with suppress(InputError):
                other = Timeline(Log())._elapsed(table, When(column))
                # The coarser of the two may be rounded.
                units = (table.unit(c) or "d" for c in (column, when.column))
                step = max(unit_factor(unit, "d", place="") for unit in units)
                if len(off := np.flatnonzero(np.abs(other - days) > step)):
                    self.log.warn(
                        f"This disagrees with the column '{table.names[when.column]}', "
                        "which alone is used.",
                        table.place(off[0], column),
                        "Give the whole time in one column.",
                    )

    def _compare(self, table: Table, days: Array, column: int, date: int) -> None:
        try:
            start = self.start or dates.EXCEL_EPOCH
            offsets = Timeline(Log(), (), start, self.order).days(table, When(date)) - days
        except InputError:
            return
        known = offsets[np.isfinite(offsets)]
        if len(known):
            off = np.flatnonzero(np.abs(offsets - (0 if self.start else np.median(known))) > 1)
            if len(off):
                self.log.warn(
                    f"This date disagrees with the column '{table.names[column]}', which is used.",
                    table.place(off[0], date),
                    "Correct whichever is wrong.",
                )
