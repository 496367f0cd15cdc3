"""A table's time columns as days since the start."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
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
from calib.tables.header import DATE, END, END_CLOCK, OWN_UNIT, START, START_CLOCK, TIME
from calib.tables.names import name_key, symbol_of
from calib.tables.table import Table, number_remedy
from calib.tables.unit_spelling import is_concentration, spell
from calib.tables.units import unit_factor

_CLOCK_NAMES = ("time", "time of day", "clock", "sampling time", "hour")
TIME_COLUMNS = (*TIME, *DATE, *START, *END, *START_CLOCK, *END_CLOCK, *_CLOCK_NAMES)
_WITH_UNIT = re.compile(r"(?i)([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([a-z]+)")
_UNIT_FIRST = re.compile(r"(?i)(d|day|week|hour)\s*(\d[\d.,]*)")
_SPOKEN = re.compile(r"(?i)^(\d\d?) ?[h:] ?(\d\d)(?: ?(?:h|hrs?|uhr))?$")
_PADDED = re.compile(r"([01]\d|2[0-3])\.?([0-5]\d)")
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


def read_start(
    start: dt.date | str | None, order: DateOrder | None, place: str
) -> dt.datetime | None:
    """Day 0, from a date or its text."""
    if start is None:
        return None
    try:
        return dates.read_date(start if isinstance(start, str) else start.isoformat(), order)
    except ValueError as error:
        raise InputError(str(error), place, "Write it like 2013-11-16.") from None


def find_interval(table: Table) -> tuple[When, When] | None:
    """The start and end columns, if the table has both."""
    found = []
    for names, clocks in ((START, START_CLOCK), (END, END_CLOCK)):
        column, clock = table.find(*names), table.find(*clocks)
        if column is not None or clock is not None:
            if column is not None and clock is None and _is_time_of_day(table, column + 1, column):
                clock = column + 1
            found.append(When(column, clock) if column is not None else When(clock or 0))
    return (found[0], found[1]) if len(found) == 2 else None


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
        if not is_datum(cells[0]) or is_concentration(table.unit(column)) or symbol_of(title):
            continue
        if DATE_LIKE.match(cells[0]):
            fixes.append(table.rename(column, "date", f"'{title}' holds the dates"))
        else:
            fixes.append(table.rename(column, "time", f"'{title}' holds the times"))
    return fixes


def has_point(table: Table) -> bool:
    """Whether any column is named as a time or date of sampling."""
    return table.find(*TIME, *DATE) is not None


def _is_clock(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if all(is_missing(cell) or dates.CLOCK.match(_clock(cell, False)) for cell in cells):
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
    ):
        self.log, self.units, self.start, self.order = log, units, start, order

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
        if self.has_dates(table, start) != self.has_dates(table, end):
            message = "Only one of start and end holds dates."
            raise InputError(message, table.label, "Make them alike.")
        return self.days(table, start), self.days(table, end)

    def has_dates(self, table: Table, when: When) -> bool:
        """Whether a column holds dates, as text or as Excel's day numbers."""
        cells = {cell for cell in table.columns[when.column] if not is_missing(cell)}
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
            return self._elapsed(table, when.column)
        moments, place = self.moments(table, when), table.place(column=when.column)
        if self.start is None:
            remedy = "Give the date of day 0, as in start = 2013-11-16 under the site."
            message, fix = (
                "This column holds dates, but day 0 is not known.",
                Fix("Give the date of day 0", ("start",)),
            )
            raise InputError(message, place, remedy, table.title(when.column), [fix])
        start, known = self.start, [moment for moment in moments if moment]
        if start.time() != dt.time() and all(moment.time() == dt.time() for moment in known):
            self.log.note("Dates with no time of day count whole days from the start.", place)
            start = start.replace(hour=0, minute=0, second=0, microsecond=0)
        zoned = [moment for moment in known if moment.tzinfo]
        if zoned and not start.tzinfo:
            start = start.replace(tzinfo=min(zoned).tzinfo)
            remedy = "If it is not, give start with its offset."
            self.log.note(f"The start is taken to be in {start.tzname()}.", place, remedy)
        return np.array(
            [
                (m.replace(tzinfo=m.tzinfo or start.tzinfo) - start) / _DAY if m else np.nan
                for m in moments
            ]
        )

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
            except ValueError as error:
                faults.append((index, str(error), "Write it like 2013-11-16 or 2013-11-16 09:30."))
        table.refuse(when.column, faults)
        return result

    def _moment(self, cell: str, clock: str) -> dt.datetime:
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell):
            moment = dates.excel_date(read_number(cell))
        else:
            moment = dates.read_date(cell, self.order)
        return (
            moment
            if is_missing(clock)
            else dates.read_date(f"{moment.date()} {_clock(clock)}", None)
        )

    def _elapsed(self, table: Table, column: int) -> Array:
        place = table.place(column=column)
        given = [u for u in (table.unit(column), table.row_units[column], *self.units) if u]
        factors = [unit_factor(unit, "d", place=place) for unit in given]
        for unit, factor in zip(given, factors, strict=True):
            if factor != factors[0]:
                message = f"Times are read in {given[0]}, although {unit} is also given."
                self.log.warn(message, place, "Correct whichever is wrong.")
        unit_column = table.find("time unit", "time units")
        if factors and unit_column is None:
            plain = plain_numbers(table.columns[column], table.decimal)
            if not np.isnan(plain).any():
                return _in_days(plain, factors[0])
        days, faults = np.full(len(table), np.nan), []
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
            if own and table.header_units[column] and spell(own) != spell(given[0]):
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
        return days

    def _compare_elapsed(self, table: Table, days: Array, when: When) -> None:
        """Day 2 with hour 6 beside it is not day 2."""
        for column in map(table.find, OWN_UNIT):
            if column is None or column in (when.column, when.clock):
                continue
            if table.find("month") is not None or _is_clock(table, column):
                continue
            with suppress(InputError):
                other = Timeline(Log())._elapsed(table, column)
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
