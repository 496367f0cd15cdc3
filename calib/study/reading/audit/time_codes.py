"""Columns of time units, time zones or end dates that were not applied to a table's times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from math import isclose

import numpy as np

from calib.errors import InputError
from calib.study.reading.audit.marks import Question
from calib.study.reading.audit.samples import Sample
from calib.tables.cells import DATE_LIKE, is_number
from calib.tables.findings import some
from calib.tables.header import DATE, TIME_UNIT, TIME_ZONE
from calib.tables.summaries import number_in
from calib.tables.table import Table
from calib.tables.time_zones import is_zone
from calib.tables.timeline import TIME_COLUMNS, holds_clocks
from calib.tables.unit_spelling import is_time_unit
from calib.tables.units import unit_factor

_OTHER_SPAN = re.compile(r"(?i)(?<![a-z])age|holding|storage|acclim|incubat")
_OTHER_EVENT = re.compile(r"(?i)analy|prep|extract|receiv|lab")


def find_time_codes(
    table: Table, column: int, labels: set[str], samples: Sequence[Sample]
) -> Question | None:
    """What to ask about such a column, unless it is about something else or changes nothing."""
    if len(labels) > 12 or any(map(is_number, labels)):
        return None
    units = {label for label in labels if is_time_unit(label)}
    zones = {label for label in labels if is_zone(label)}
    if 2 * max(len(units), len(zones)) < len(labels):
        return None
    times, first = table.find_all(*TIME_COLUMNS), int(samples[0].at[0])
    dated = any(DATE_LIKE.match(table.columns[time][first]) for time in times)
    elapsed = [time for time in times if is_number(table.columns[time][first])]
    about = " ".join(table.headers[at][1] for at in (column - 1, column) if at >= 0)
    if zones and dated and not _OTHER_EVENT.search(about) and not _follows_date(table, column):
        return _question(table, column, zones, TIME_ZONE[0])
    # Alone, these letters are likelier dry weight, a size or a yes.
    if all(re.fullmatch("[A-Zsy]", unit) for unit in units) and not {"H", "D"} <= units:
        return None
    if not elapsed or _OTHER_SPAN.search(about):
        return None
    if units == labels and _agrees(table, column, elapsed, samples[0]):
        return None
    return _question(table, column, units, TIME_UNIT[0])


def find_end_dates(table: Table, column: int, samples: Sequence[Sample]) -> Question | None:
    """The same for dates on which most grab samples meet the next, as composite samples do."""
    sample, cells, dates = samples[0], table.columns[column], table.find_all(*DATE)
    if sample.tissue or len(dates) != 1 or not DATE_LIKE.match(cells[sample.at[0]]):
        return None
    if np.any(sample.ends > sample.days) or _OTHER_EVENT.search(table.names[column]):
        return None
    periods = {table.columns[dates[0]][at]: cells[at] for at in sample.at.tolist()}
    meeting = sum(
        end == start for end, start in zip(periods.values(), list(periods)[1:], strict=False)
    )
    if 2 * meeting <= len(periods) - 1 or not meeting:
        return None
    message = "These dates seem to end each sample's period, but the rows are read as grab samples."
    return message, [table.rename(column, "end date", "Read each sample as a mean until this date")]


def _question(table: Table, column: int, labels: set[str], name: str) -> Question | None:
    if any(table.columns[other] == table.columns[column] for other in table.find_all(name)):
        return None
    message = f"This column holds {name}s ({some(sorted(labels), 4)}), which are not applied."
    return message, [table.rename(column, name, f"Read it as each row's {name}")]


def _follows_date(table: Table, column: int) -> bool:
    """Whether a zone belongs to a date that is not the sample's."""
    if column == 0 or column - 1 in table.find_all(*TIME_COLUMNS):
        return False
    return any(map(DATE_LIKE.match, table.columns[column - 1][:20])) or (
        holds_clocks(table, column - 1) and bool(table.find_all(*TIME_ZONE))
    )


def _agrees(table: Table, column: int, times: Sequence[int], sample: Sample) -> bool:
    """Whether the times would be the same days in these units."""
    units = table.columns[column]
    with suppress(InputError):
        factors = {unit: unit_factor(unit, "d", place="") for unit in set(units) if unit}
        return any(
            all(
                isclose((number_in(table.columns[time][at]) or 0) * factors[units[at]], day)
                for at, day in zip(sample.at.tolist(), sample.days.tolist(), strict=True)
                if units[at]
            )
            for time in times
        )
    return False
