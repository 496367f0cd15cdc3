"""Columns that are known by what they hold, whatever their header says."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from calib.study.analytes import analyte_key, is_element
from calib.study.reading.layout import (
    ANALYTE,
    COMPANIONS,
    LOD,
    LOQ,
    VALUE,
    is_structure,
    value_columns,
)
from calib.study.reading.qualifiers import BELOW, MEASURED, says_below
from calib.tables.cells import is_missing, tidy
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.unit_spelling import is_concentration, split_header

_SIGNS = ("<", "<=", "≤")
_QUALIFIER = re.compile(r"(?i)qual|flag|detect|censor")


def recognised(table: Table, wanted: Collection[str], has_unit: bool, log: Log) -> Table:
    """The table with such columns renamed. ``has_unit`` is whether the study file gives one."""
    values = value_columns(table, wanted)
    free = {
        column: labels
        for column, name in enumerate(table.names)
        if column not in values and column not in table.aside and not is_structure(table, name)
        if (labels := {cell for cell in set(table.columns[column]) if not is_missing(cell)})
    }
    found = [
        *(_analytes(table, free, wanted) if table.find_all(*VALUE) or not values else ()),
        *_units(table, free, values, has_unit),
        *_qualifiers(table, free, values),
    ]
    for column, name, words in found:
        log.note(f"This column is read as {words}.", table.place(column=column))
        table = table.with_name(column, name)
    return _units_from_names(table)


Found = Iterator[tuple[int, str, str]]


def _analytes(table: Table, free: dict[int, set[str]], wanted: Collection[str]) -> Found:
    if table.find_all(*ANALYTE):
        return
    keys = set(map(analyte_key, wanted))
    for column, labels in free.items():
        names = {split_header(label)[0] for label in labels} if len(labels) < 500 else set()
        # N and S may be north and south.
        elements = all(map(is_element, names)) and any(n[1:].islower() for n in names)
        if keys & set(map(analyte_key, names)) or (elements and not keys):
            yield column, "analyte", "the analytes"
            return


def _units(table: Table, free: dict[int, set[str]], values: list[int], has_unit: bool) -> Found:
    holding = [c for c, labels in free.items() if all(map(is_concentration, labels))]
    own = table.find_all(*COMPANIONS["unit"]) or any(map(table.unit, values))
    limits = table.find_all(*LOD, *LOQ)
    others = [column for column in holding if column - 1 not in limits]
    if len(others) == 1 and not own and not has_unit:
        own = True
        yield others[0], "unit", "the units"
    for column in set(holding) - set(others) if own else ():
        yield column, f"{table.names[column - 1]} unit", "the unit of the limits beside it"


def _qualifiers(table: Table, free: dict[int, set[str]], values: list[int]) -> Found:
    marking = [column for column, labels in free.items() if _marks(table, column, labels, values)]
    if len(values) == 1:
        yield from ((column, "qualifier", "marking non-detects") for column in marking)
        return
    # Signs stand either before all their values or after them.
    sides = [side for side in (1, -1) if all(column + side in values for column in marking)]
    for column in marking if len(sides) == 1 else ():
        name = table.names[column + sides[0]]
        yield column, f"{name} qualifier", f"marking the non-detects of {name}"


def _marks(table: Table, column: int, labels: set[str], values: list[int]) -> bool:
    if len(labels) > 12:
        return False
    marks = {label for label in labels if tidy(label).lower() in BELOW or says_below(label)}
    if not marks or any(label.lower() not in MEASURED for label in labels - marks):
        return False
    if _QUALIFIER.search(table.names[column]) or all(tidy(mark) in _SIGNS for mark in marks):
        return True
    # Elsewhere U may be an unknown sex, and ND a thing that was not determined.
    marked = [index for index, cell in enumerate(table.columns[column]) if cell in marks]
    empty = any(all(is_missing(table.columns[c][index]) for index in marked) for c in values)
    return all(re.search("(?i)detect|below" + "|[<≤]" * empty, tidy(mark)) for mark in marks)


def _units_from_names(table: Table) -> Table:
    """A row named ``Cd (ug/g)``, where times run across the top, holds a name and a unit."""
    columns = table.find_all(*ANALYTE)
    if not columns or table.find_all(*COMPANIONS["unit"]):
        return table
    cells, at = table.columns[columns[0]], columns[0]
    parts = {cell: split_header(cell) for cell in set(cells)}
    if not any(is_concentration(unit) for _, unit in parts.values()):
        return table
    names, units = (tuple(parts[cell][side] or "" for cell in cells) for side in (0, 1))
    return replace(
        table,
        names=(*table.names, "unit"),
        header_units=(*table.header_units, None),
        row_units=(*table.row_units, None),
        columns=(*table.columns[:at], names, *table.columns[at + 1 :], units),
        headers=(*table.headers, (table.headers[at][0], "unit")),
    )
