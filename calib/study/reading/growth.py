"""A growth rate, with its uncertainty, from a table of weights."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from calib.errors import Finding, InputError
from calib.kinetics.exposure import Array
from calib.study.reading.audit.ledger import free_columns
from calib.study.reading.audit.non_samples import samples_only
from calib.study.reading.audit.samples import Sample
from calib.study.reading.layout import Slot
from calib.study.reading.selection import Selector
from calib.tables.dates import EXCEL_EPOCH, DateOrder
from calib.tables.findings import Log
from calib.tables.table import Table, read_table
from calib.tables.timeline import Timeline, find_point
from calib.tables.units import unit_factor

_DRY = ("dry weight", "dry mass", "dw", "dry wt", "tissue dry weight", "body dry weight")
_ANY = ("weight", "mass", "body weight", "body mass", "wt", "wet weight", "wet mass", "ww")


@dataclass(frozen=True)
class Growth:
    """Exponential growth: ``rate`` per day, its standard error ``sd``, from ``n`` weights."""

    rate: float
    sd: float
    n: int
    findings: tuple[Finding, ...] = ()
    # Each weight after its day, counted from the first.
    readings: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    first_day: float = field(default=0.0, repr=False)
    sample: Sample | None = field(default=None, repr=False, compare=False)


def fit_growth(
    path: str | Path,
    *,
    sheet: str | None = None,
    site: str | None = None,
    time_unit: str | None = None,
    date_order: DateOrder | None = None,
    decimal: str | None = None,
) -> Growth:
    """Regress ln weight on time. ``site`` chooses rows where the table has a site column."""
    table = read_table(path, sheet, decimal=decimal)
    log = Log(table.findings)
    timeline = Timeline(log, (time_unit,), order=date_order)
    timeline.learn_order(table)
    return growth_of(weighings(Selector(table).select(site, "tissue", {}, log), log), timeline)


def weighings(table: Table, log: Log) -> Table:
    """A table of weights without its summary rows."""
    column, when = table.require(*_DRY, *_ANY), find_point(table)
    slot = Slot("weight", (column,), range(len(table)))
    return samples_only(table, [slot], when.column, free_columns(table, [when], [column]), log)


def growth_of(table: Table, timeline: Timeline, later: Array | float = 0.0) -> Growth:
    """The growth in a table of one site's weights."""
    column = table.require(*_DRY, *_ANY)
    if table.find(*_DRY) is None and "dw" not in (table.unit(column) or ""):
        message = "Growth is taken from these weights, which are not marked as dry."
        timeline.log.note(message, table.place(column=column))
    # A slope does not depend on which day is day 0.
    if timeline.start is None and timeline.has_dates(table, find_point(table)):
        timeline.start = EXCEL_EPOCH
    days, weights = timeline.points(table, later), table.numbers(column)
    if (unit_column := table.find("unit", "units")) is not None and not table.unit(column):
        for index, unit in enumerate(table.columns[unit_column]):
            if np.isfinite(weights[index]):
                weights[index] *= unit_factor(unit, "g", place=table.place(index, unit_column))
    weighed = np.isfinite(weights)
    fault = "This weight is not above zero, or has no time.", "Correct it or remove the row."
    table.refuse(
        column, [(i, *fault) for i in np.flatnonzero(weighed & ((weights <= 0) | np.isnan(days)))]
    )
    x, y = days[weighed], np.log(weights[weighed])
    if len(x) < 3 or np.ptp(x) == 0:
        raise InputError(
            "A growth rate and its uncertainty need three or more weights, at two or more times.",
            table.label,
            "Add weights, or give the rate as a number.",
        )
    if np.ptp(y) > np.log(300):
        message = f"The weights span a factor of {np.exp(np.ptp(y)):.0f}."
        timeline.log.warn(message, table.place(column=column), "Check for a change of unit.")
    readings = tuple(zip(x - x.min(), weights[weighed], strict=True))
    x, y = x - x.mean(), y - y.mean()
    rate = float(x @ y / (x @ x))
    sd = float(np.sqrt(np.sum((y - rate * x) ** 2) / (len(x) - 2) / (x @ x)))
    sample = Sample.measured("weight", weights, days, column, ratio=True)
    return Growth(rate, sd, len(x), tuple(timeline.log), readings, float(sample.days.min()), sample)
