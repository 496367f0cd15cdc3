"""Columns that qualify a table's times, under any name: their units, zones and end dates."""

import re
from collections.abc import Iterator

from calib.errors import Finding, InputError
from calib.tables.cells import DATE_LIKE, is_missing, is_number
from calib.tables.header import DATE, END, START, TIME_UNIT, TIME_ZONE
from calib.tables.names import name_key, symbol_of
from calib.tables.table import Table
from calib.tables.time_zones import is_zone, split_zone
from calib.tables.timeline import TIME_COLUMNS, When, find_interval, find_point, holds_clocks
from calib.tables.unit_spelling import is_concentration, is_time_unit

_TIME_KEYS = set(map(name_key, TIME_COLUMNS))
_OF_TIME = re.compile(r"(?i)^t[\s_.]*unit|time|zeit|temps")
_VALUES = re.compile(r"(?i)value|conc|result")
_OF_SAMPLE = r"(?:sampl(?:ed?|ing)|collect(?:ed|ion)|composite|period|activity|probenahme)?"
_DATED = r"(?:date(?:time)?|datum|dt)?(?:de)?"
_ENDING = "ende?|ended|stop|finish|until|to|fin|bis|retriev(?:ed?|al)|recover(?:ed|y)"
_STARTING = "start|started|beginn?|from|d[ée]but|von|deploy(?:ed|ment)?"
_ENDS = re.compile(rf"{_OF_SAMPLE}{_DATED}(?:{_ENDING}){_DATED}")
_STARTS = re.compile(rf"{_OF_SAMPLE}{_DATED}(?:{_STARTING}){_DATED}")
_SAMPLED = re.compile(
    rf"{_DATED}(?:of)?(?:sampl(?:ed?|ing)|collect(?:ed|ion)?|pr[ée]l[èe]vement|probenahme)?{_DATED}"
)

Found = Iterator[tuple[int, str, str]]


def with_time_columns(table: Table) -> Table:
    """The table with such columns under the names that ``Timeline`` knows."""
    for column, name in enumerate(table.names):
        bare, zone = split_zone(table.headers[column][1])
        unchanged = name and name_key(name) not in _TIME_KEYS and name in table.headers[column][1]
        if zone and unchanged and name_key(bare) in _TIME_KEYS and not table.find_all(bare):
            table = table.with_name(column, bare)
    for search in (_periods, _dates, _units, _zones):
        for column, name, words in list(search(table)):
            note = Finding("note", f"This column is read as {words}.", table.place(column=column))
            table = table.with_name(column, name).with_findings(note)
    return table


def _times(table: Table) -> tuple[When, ...]:
    try:
        return find_interval(table) or (find_point(table),)
    except InputError:
        return ()


def _labels(table: Table, column: int) -> set[str]:
    """A column's few distinct entries. One of numbers is dismissed at a glance."""
    cells = table.columns[column]
    if column in table.aside or any(map(is_number, cells[:3])):
        return set()
    labels = set(cells)
    return {cell for cell in labels if not is_missing(cell)} if len(labels) < 30 else set()


def _holds_dates(table: Table, column: int) -> bool:
    return bool(DATE_LIKE.match(next((c for c in table.columns[column] if not is_missing(c)), "")))


def _periods(table: Table) -> Found:
    for pattern, known, name in ((_ENDS, END, "end date"), (_STARTS, START + DATE, "start date")):
        found = [c for c, own in enumerate(table.names) if pattern.fullmatch(name_key(own))]
        if len(found) != 1 or table.find_all(*known) or not _holds_dates(table, found[0]):
            continue
        if name_key(table.names[found[0]]) not in _TIME_KEYS:
            yield found[0], name, f"each sample's {name}"


def _dates(table: Table) -> Found:
    keys = (name_key(split_zone(name)[0]) for name in table.names)
    found = [column for column, key in enumerate(keys) if key and _SAMPLED.fullmatch(key)]
    if len(found) == 1 and not _times(table) and _holds_dates(table, found[0]):
        yield found[0], "date", "each sample's date"


def _units(table: Table) -> Found:
    times = [when.column for when in _times(table) if not _holds_dates(table, when.column)]
    if not times or table.find_all(*TIME_UNIT):
        return
    found = [c for c in range(len(table.names)) if _is_unit_of(table, c, times)]
    if len(found) > 1:
        found = [column for column in found if column - 1 in times]
    for column, name in zip(found, ("time unit", "end time unit"), strict=False):
        yield column, name, "the unit of each row's time"


def _is_unit_of(table: Table, column: int, times: list[int]) -> bool:
    labels, name = _labels(table, column), table.names[column]
    if not labels or not all(map(is_time_unit, labels)):
        return False
    if _OF_TIME.search(name):
        return True
    # A lone D is also dry weight, and H, S and Y are flags.
    if len(labels) == 1 and re.fullmatch("[A-Zsy]", min(labels)):
        return column - 1 in times and "unit" in name.lower()
    if column - 1 in times:
        return True
    if any(table.unit(time) for time in times) or any(map(is_missing, set(table.columns[column]))):
        return False
    # After another number, such as an age, it may be that number's unit.
    left = table.names[column - 1] if column else ""
    if not left or _labels(table, column - 1):
        return True
    return bool(symbol_of(left) or _VALUES.search(left) or is_concentration(table.unit(column - 1)))


def _zones(table: Table) -> Found:
    times = _times(table)
    if not times or table.find_all(*TIME_ZONE):
        return
    own = [{when.column, when.clock, *table.find_all(*DATE)} for when in times]
    beside, loose = {}, []
    for column in range(len(table.names)):
        labels = _labels(table, column)
        if not labels or not all(map(is_zone, labels)) or table.names[column] == "end time zone":
            continue
        if owners := [at for at, columns in enumerate(own) if column - 1 in columns]:
            beside[owners[0]] = column
        # After other dates, such as those of the analysis, it is theirs.
        elif not table.find_all(*DATE) and not _holds_dates(table, times[0].column):
            continue
        elif not column or not (_holds_dates(table, column - 1) or holds_clocks(table, column - 1)):
            loose.append(column)
    found = [beside[at] for at in sorted(beside)] or (loose if len(loose) == 1 else [])
    for column, name in zip(found, ("time zone", "end time zone"), strict=False):
        if not table.find_all(name):
            yield column, name, "the time zone of each row"
