"""Splits an assay's table into one series for each analyte and group."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.study.analytes import Names, analyte_key, canonical_analyte, choose, is_element
from calib.study.reading import layout
from calib.study.reading.advice import SHEET, TIME_OPTIONS, Options
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import GROUP, INDIVIDUAL, Kind
from calib.study.reading.lone_table import Data, Taken, read_alone
from calib.study.reading.series import Series as Column
from calib.tables.cells import is_number
from calib.tables.table import Table
from calib.tables.unit_spelling import looks_like_unit, spell
from calib.tables.units import unit_factor

Analytes = Names
Value = TypeVar("Value")
# The analyte of a table that does not name one.
UNNAMED = "unnamed"
LABELS = {
    GROUP: ("group", "treatment"),
    INDIVIDUAL: (
        *("individual", "animal", "individual id", "animal id", "animal no", "specimen"),
        *("replicate", "rep", "id"),
    ),
    "synthetic": ("synthetic",),
}
ASSAY_OPTIONS: Options = {**SHEET, "split": "--by"}
OPTIONS: Options = {**TIME_OPTIONS, **ASSAY_OPTIONS, "start": "--start"}
# Columns that stand beside readings, and are none.
_BESIDE = re.compile(r"(?i)(?:ln|log(?:10|e)?)(?:[\s_.(]|$)|c?[\s_.]*exp(?:osure)?[wfs]?$|water$")
# What a count is corrected for, with what has to be done.
_CORRECTIONS = {
    r"background|bkgd?|bg": "subtract it from the measurements",
    r"(?:count(?:ing)?|live)[\s_]*time": "divide the counts by it",
    r"(?:count(?:ing|er)[\s_]*)?efficiency|decay[\s_]*(?:factor|correction)": "apply it to them",
}


@dataclass(frozen=True, eq=False)
class Series:
    """Readings, with the position of each one's row and column in the table.

    ``time`` is in days. Where ``censored``, ``value`` is the limit of a non-detect.
    """

    analyte: str
    group: str
    place: str
    synthetic: bool
    unit: str
    rows: NDArray[np.integer]
    columns: NDArray[np.integer]
    time: Array
    value: Array
    censored: NDArray[np.bool_]
    individual: NDArray[np.str_]

    def __getitem__(self, keep: NDArray) -> "Series":
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {n: x[keep] for n, x in parts.items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)


def read_assay(
    data: Data,
    kind: Kind | Callable[[Table], Kind],
    take: Callable[[Dataset], Value],
    settings: Mapping[str, Any],
    analytes: Analytes,
    options: Options = OPTIONS,
) -> Taken[Value]:
    wanted = [analytes] if isinstance(analytes, str) else analytes or ()
    return read_alone(data, kind, take, settings, analytes=wanted, options=options)


def columns_of(dataset: Dataset, analytes: Analytes) -> dict[str, Column]:
    """The readings of each analyte that is asked for, by its name."""
    if not analytes:
        dataset.keep_only(
            [k for k in dataset.slots if _holds_readings(dataset, k)] or dataset.slots
        )
    table, names = dataset.table, {slot.name: key for key, slot in dataset.slots.items()}
    if dataset.when and (stated := dataset.source.time_unit):
        clock = dataset.when[0].column
        agreed_unit(table.unit(clock), stated, "--time-unit", table.place(column=clock))
    name, *others = names
    # A lone header such as 'PCI' or 'Bq' need not be the analyte's name.
    if others or is_element(name) or table.find(*layout.ANALYTE) is not None:
        names = {name: names[name] for name in choose(analytes, list(names))}
    elif analytes:
        given = analytes if isinstance(analytes, str) else analytes[0]
        names = {canonical_analyte(given): names[name]}
    elif looks_like_unit(name) or analyte_key(name) == layout.UNNAMED:
        names = {UNNAMED: names[name]}
    found = {name: column for name, key in names.items() if (column := dataset.series(key))}
    if not found:
        raise InputError("There are no measurements.", table.label, "Add them.")
    _ask_about_corrections(dataset, {int(at) for each in found.values() for at in each.column})
    return found


def _holds_readings(dataset: Dataset, key: str) -> bool:
    """Whether a column of numbers is an analyte, rather than the number of a jar or a dose."""
    table, slot = dataset.table, dataset.slots[key]
    if table.find_all(*layout.ANALYTE) or (is_element(slot.name) and len(slot.name) > 1):
        return True
    if dataset.is_label(key) or _BESIDE.match(slot.name) or _correction(slot.name):
        return False
    if not dataset.when or len(slot.columns) > 1:
        return True
    # Readings change with time. A label, or a size, comes back at every time.
    cells, times = table.columns[slot.columns[0]], table.columns[dataset.when[0].column]
    seen = Counter(cell for cell, _ in set(zip(cells, times, strict=True)) if is_number(cell))
    recurring = sum(count for count in seen.values() if 2 * count > len(set(times)))
    return 4 * recurring <= 3 * seen.total()


def _correction(name: str) -> str:
    found = (todo for words, todo in _CORRECTIONS.items() if re.fullmatch(words, name, re.I))
    return next(found, "")


def _ask_about_corrections(dataset: Dataset, read: set[int]) -> None:
    table = dataset.table
    for column, name in enumerate(table.names):
        if column not in read and (todo := _correction(name)):
            finding = table.ask(
                "warning",
                column,
                "The measurements are not corrected for this.",
                table.harmless(column),
            )
            dataset.log.append(replace(finding, remedy=f"If that is not done yet, {todo}."))


def series_of(dataset: Dataset, analyte: str, column: Column) -> list[Series]:
    """An analyte's readings in the order of the table, for each group."""
    table, order = dataset.table, np.lexsort((column.at, column.column))
    if len(column.bases - {None}) > 1:
        raise InputError("These values mix wet and dry weight.", column.place, "Use one basis.")
    rows, columns, written = column.at[order], column.column[order], column.written[order]
    individual = np.array(dataset.labels(INDIVIDUAL))[rows]
    if len(set(columns)) > 1:
        titles = {at: f"column {table.headers[at][0]}" for at in set(columns.tolist())}
        individual = np.char.add(individual, [titles[at] for at in columns.tolist()])
    basis = next(iter(column.bases - {None}), "")
    unit = column.unit if not basis or _has_basis(column.unit) else f"{column.unit} {basis}"
    values = column.in_first_unit()[order]
    readings = written.start, values, written.censored, individual
    return grouped(dataset, Series(analyte, "", "", False, unit, rows, columns, *readings))


def grouped(dataset: Dataset, series: Series) -> list[Series]:
    """A series for each of the groups that the table names."""
    roles = [role for role in dataset.form.labels if role.startswith(GROUP)]
    labels = zip(*map(dataset.labels, roles), strict=True)
    groups = np.array([", ".join(filter(None, each)) for each in labels])[series.rows]
    marks = np.char.lower(dataset.labels("synthetic", gaps=True))[series.rows]
    return [
        replace(
            series[groups == group],
            group=group,
            place=", ".join(
                filter(None, (dataset.table.label, series_name(series.analyte, group)))
            ),
            synthetic=bool(np.isin(marks[groups == group], ("true", "yes", "1")).any()),
        )
        for group in dict.fromkeys(groups.tolist())
    ]


def _has_basis(unit: str) -> bool:
    known = spell(unit)
    return bool(known and known.basis)


def agreed_unit(own: str | None, stated: str | None, option: str, place: str) -> str | None:
    """A column's unit, from the table or an option. The two must agree."""
    if own and stated and unit_factor(own, stated, place=place) != 1:
        message = f"The header says {own}, but {option} says {stated}."
        raise InputError(message, place, "Correct one of them.")
    return own or stated


def require_positive(table: Table, series: Series, remedy: str) -> None:
    """The error models work on logarithms."""
    for column in np.unique(series.columns):
        bad = series[(series.value <= 0) & (series.columns == column)]
        faults = [
            (int(row), f"The value {value:g} is not above zero.", remedy)
            for row, value in zip(bad.rows, bad.value, strict=True)
        ]
        table.refuse(int(column), faults)


def membership(*labels: NDArray) -> Array | None:
    """Which readings each animal gave, or None where no animal was counted twice."""
    _, animal = np.unique(np.column_stack(labels).astype(str), axis=0, return_inverse=True)
    matrix = (animal.ravel() == np.arange(animal.max() + 1)[:, None]).astype(float)
    return matrix if labels[0][0] and 1 < len(matrix) < animal.size else None


def series_name(analyte: str, group: str = "") -> str:
    """An analyte and group, without whichever the table did not name."""
    return ", ".join(word for word in (analyte, group) if word not in ("", UNNAMED))
