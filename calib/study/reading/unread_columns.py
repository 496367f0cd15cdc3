"""Units and non-detect marks in columns that are not read, which would be lost unnoticed."""

from collections.abc import Iterable

from calib.study.reading.layout import COMPANIONS, Slot, companion
from calib.tables.cells import NON_DETECT, is_missing, is_number
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.unit_spelling import basis_in, spell, units_in


def report_strays(table: Table, slots: Iterable[Slot], log: Log) -> None:
    used: set[int | None] = set()
    unitless = False
    for slot in slots:
        found = {what: companion(table, slot, names)[0] for what, names in COMPANIONS.items()}
        used |= {*slot.columns, *found.values()}
        unitless |= found["unit"] is None and not table.unit(slot.columns[0])
    for column, name in enumerate(table.names):
        if column in used or not name:
            continue
        cells = {cell for cell in table.columns[column] if not is_missing(cell)}
        if any(map(is_number, cells)):
            continue
        place = table.place(column=column)
        if unitless and cells and all(units_in(cell) and spell(cell) for cell in cells):
            log.error("This column holds units.", place, "Name it 'unit', or remove it.")
        elif cells and all(basis_in(cell) and spell(cell) for cell in cells):
            log.warn("These weight bases are not read.", place, "Name the column 'basis'.")
        elif marks := sorted(cell for cell in cells if cell == "<" or NON_DETECT.fullmatch(cell)):
            remedy = "Name the column 'flag', or write the values like <0.05."
            log.warn(f"'{marks[0]}' here does not make a value a non-detect.", place, remedy)
