"""A site's temperature and salinity: a level, or a logger's table through time."""

import datetime as dt
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.errors import Finding, InputError
from calib.kinetics.exposure import Array, Exposure
from calib.study.contents import Readings
from calib.study.data_settings import DefaultUnits, Source
from calib.study.loading.exposure_history import gap_allowed, gap_fix, history
from calib.study.model_settings import LIMITS
from calib.study.reading.audit.control_rows import refuse_non_samples
from calib.study.reading.audit.samples import Sample
from calib.study.reading.layout import ANALYTE, VALUE, is_structure
from calib.study.reading.out_of_water import Record, out_of_water
from calib.study.reading.phases import phase_starts
from calib.study.reading.reader import Reader
from calib.tables.cells import plain_numbers
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.timeline import find_interval, find_point, read_start

_NAMES = {
    "temperature": re.compile(r"(?i)(?:wa(?:t|ss)er[\s_.-]*)?(?:temp(?!s\b)|celsius)|水温|温度"),
    "salinity": re.compile(r"(?i)(?:p|water[\s_.-]*)?sal(?:in|\b|_)|psu|盐度"),
}
_OF_AIR = re.compile(r"(?i)(?<![a-z])(?:air|atm|room|baro|outdoor)|luft|air$|气温|空气")
_OF_WATER = re.compile(r"(?i)wat|wasser|eau|sst|sea|^w?t_?w?$")
_DEGREES = r"(?:[°º]\s*|deg(?:rees?)?[\s_.]*|[\s_(\[]|^)"
# A pattern, then the factor and the offset that lead to °C or to practical salinity.
_UNITS = {
    "temperature": (
        (rf"{_DEGREES}F\b|℉|fahrenheit", 5 / 9, -160 / 9),
        (rf"{_DEGREES}K\b|kelvin", 1, -273.15),
        (rf"{_DEGREES}C\b|℃|celsius", 1, 0),
    ),
    "salinity": ((r"psu|pss|ppt|‰|g\s*/\s*(?:kg|l)\b", 1, 0),),
}
_REMEDIES = {
    "temperature": "Give °C, or put °F or K in a table's header.",
    "salinity": "Give practical salinity, or grams in a kilogram.",
}
# In a logger's regular record, this many missed readings and this share of the study are a gap.
_LOGGED, _MISSED, _SHARE = 10, 5, 0.05


def condition_level(name: str, given: Any, place: str) -> float | None:
    """The number that was typed, or None for a table."""
    if isinstance(given, str):
        typed = re.fullmatch(r"\s*(-?\d+(?:\.\d*)?)\s*([^\d.]*)", given)
        if not typed:
            return None
        factor, offset = _scale(name, typed[2].strip(), "", place)
        given = float(typed[1]) * factor + offset
    if isinstance(given, bool) or not isinstance(given, int | float | np.number):
        return None
    if not LIMITS[name][0] <= given <= LIMITS[name][1]:
        raise InputError(_impossible(name, float(given)), place, _REMEDIES[name])
    return float(given)


def condition_history(
    name: str,
    source: Source,
    reader: Reader,
    site: str | None,
    start: dt.datetime | None,
    until: float,
) -> Exposure:
    """The history from day 0 to day ``until``."""
    table, timeline = reader.rows(source, name, site, start)
    refuse_non_samples(table)
    table, column = _column(table, name)
    place, interval = table.place(column=column), find_interval(table)
    begin, end = timeline.interval(table, *interval) if interval else (timeline.points(table),) * 2
    later = phase_starts(table, source, timeline, interval or [find_point(table)])
    begin, end = begin + later, end + later
    unit = table.unit(column) or source.unit or _unit_cell(table)
    factor, offset = _scale(name, unit, table.names[column], place)
    values = table.numbers(column) * factor + offset
    (low, high), read = LIMITS[name], np.isfinite(values)
    odd = np.flatnonzero((values < low) | (values > high))
    remedy = f"{_REMEDIES[name]} Leave a missing value blank."
    table.refuse(column, [(i, _impossible(name, values[i]), remedy) for i in odd])
    fault = "This row has no time, or ends before it starts.", "Correct its times."
    table.refuse(None, [(i, *fault) for i in np.flatnonzero(read & ~(end >= begin))])
    if not read.any():
        raise InputError(f"There is no {name} value.", place, "Add them, or give one number.")
    sample = Sample.measured(name, values, begin, column, ratio=False)
    reader.account_for_measure(table, source, site, name, sample)
    order = np.flatnonzero(read)[np.lexsort((end[read], begin[read]))]
    readings = Readings(begin, end, values, np.zeros(len(values), bool))[order]
    rows = np.array(table.rows)[order]
    if not interval:
        records = _salinity_beside(table, order, readings.time, rows) if name != "salinity" else {}
        records[name] = Record(readings.time, readings.value, rows)
        reader.log.extend(out_of_water(records, until, table.label))
        _refuse_gap(name, np.unique(readings.time), until, gap_allowed(source, place), place)
    return history(readings, rows, until, source, place, reader.log, name)


def scenario_condition(
    name: str, given: Any, days: float, start: dt.date | None
) -> tuple[float | Exposure, list[Finding]]:
    """A scenario's number, file or DataFrame."""
    if (level := condition_level(name, given, name)) is not None:
        return level, []
    frames = {} if isinstance(given, str | Path) else {f"the {name} table": given}
    path, log = Path(next(iter(frames), given)), Log()
    reader = Reader(path.parent, DefaultUnits(), log, frames)
    day_zero = read_start(start, None, "start")
    return condition_history(
        name, Source(file=path.name), reader, None, day_zero, days
    ), log.checked()


def _salinity_beside(table: Table, order: NDArray, days: Array, rows: NDArray) -> dict[str, Record]:
    """A logger's salinity shows when it was dry, even where only its temperature is used."""
    columns = [column for column, header in enumerate(table.names) if _names(header, "salinity")]
    if len(columns) != 1:
        return {}
    values = plain_numbers(table.columns[columns[0]], table.decimal)[order]
    read = np.isfinite(values)
    return {"salinity": Record(days[read], values[read], rows[read])}


def _impossible(name: str, value: float) -> str:
    low, high = LIMITS[name]
    return f"A {name} of {value:.4g} is outside {low} to {high}."


def _names(header: str, name: str) -> bool:
    return bool(_NAMES[name].match(header)) and not _OF_AIR.search(header)


def _column(table: Table, name: str) -> tuple[Table, int]:
    """The rows and the column that hold a condition, in a wide or a long table."""
    named = [column for column, header in enumerate(table.names) if _names(header, name)]
    value, labels = table.find(*VALUE), table.find(*ANALYTE)
    if not named and value is not None:
        if labels is None:
            return table, value
        others = [i for i, cell in enumerate(table.columns[labels]) if not _names(cell, name)]
        if len(others) < len(table):
            return table.without(others, "for another quantity"), value
    if len(named) == 1 or (named and table.find(name) is not None):
        return table, named[0] if len(named) == 1 else table.require(name)
    message = (
        f"{'Several columns are' if named else 'No column is'} named for {name} among: "
        f"{', '.join(table.names[:30])}."
    )
    others = [c for c, header in enumerate(table.names) if not is_structure(table, header)]
    of_air = [column for column in others if _OF_AIR.search(table.names[column])]
    if of_air and name == "temperature" and not named:
        message = f"'{table.title(of_air[0])}' is the air's temperature, and the water's is needed."
    likeliest = sorted(
        named or others, key=lambda c: (c in of_air, not _OF_WATER.search(table.names[c]))
    )
    example = table.title(likeliest[0]) if likeliest else "its name"
    raise InputError(
        message,
        table.label,
        f'Say which column it is, with columns = {{ "{example}" = "{name}" }} beside the file.',
        fixes=[
            table.rename(column, name, f"'{table.title(column)}' holds the {name}")
            for column in likeliest
        ],
    )


def _unit_cell(table: Table) -> str | None:
    """The unit of a long table's rows."""
    column = table.find("unit", "units") if table.find(*ANALYTE) is not None else None
    units = set() if column is None else set(table.columns[column])
    if len(units) > 1:
        raise InputError("These rows differ in unit.", table.place(column=column), "Use one.")
    return units.pop() if units else None


def _scale(name: str, unit: str | None, header: str, place: str) -> tuple[float, float]:
    for pattern, factor, offset in _UNITS[name]:
        if re.search(pattern, unit or header, re.IGNORECASE):
            return factor, offset
    if unit and unit.strip() not in ("", "-", "1"):
        raise InputError(f"'{unit}' is no unit of {name}.", place, _REMEDIES[name])
    return 1, 0


def _refuse_gap(name: str, times: Array, until: float, allowed: float | None, place: str) -> None:
    if len(times) < 2 or (allowed is None and len(times) < _LOGGED):
        return
    if allowed is None:
        allowed = max(_SHARE * until, _MISSED * float(np.median(np.diff(times))))
    widths = np.diff(np.clip(times, 0, until))
    if widths[at := int(widths.argmax())] > allowed * (1 + 1e-9):
        raise InputError(
            f"The {name} record has a gap from day {times[at]:.4g} to {times[at + 1]:.4g}.",
            place,
            f'Add the missing data. To bridge it with a straight line, give max_gap = "'
            f'{np.ceil(widths[at]):g} d" beside the file.',
            fixes=[gap_fix(widths[at])],
        )
