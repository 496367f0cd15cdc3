"""Non-detects, as a cell, a qualifier column or a detection limit shows them."""

import re

from calib.study.analytes import analyte_key
from calib.study.reading.layout import COMPANIONS, Slot, companion
from calib.tables.cells import NON_DETECT, is_missing, read_number, tidy
from calib.tables.findings import Log
from calib.tables.table import Table
from calib.tables.units import split_quantity

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_BELOW = ("<", "<=", "≤", "u", "uj", "lt")
_MEASURED = ("=", "j", "ok", "detected")


def read_cell(cell: str, decimal: str) -> tuple[float | None, bool]:
    """The number, if any, and whether the cell says that it is below detection."""
    if is_missing(cell):
        return None, False
    if cell[0].isdigit():
        return read_number(cell, decimal), False
    if NON_DETECT.fullmatch(tidy(cell)):
        return None, True
    if match := re.match(r"(?:<=?|≤)\s*(?=\S)", tidy(cell)):
        return read_number(cell[match.end() :], decimal), True
    return read_number(cell, decimal), False


def flagged_rows(table: Table, slot: Slot, log: Log) -> set[int]:
    """The rows that a qualifier column marks as below detection."""
    flagged: set[int] = set()
    for what, below, measured in (
        ("qualifier", _BELOW, _MEASURED),
        ("censored", (*_YES, *_BELOW), _NO),
        ("detected", _NO, _YES),
    ):
        column, own = companion(table, slot, COMPANIONS[what])
        if column is None:
            continue
        faults, unknown = [], set()
        for index in slot.rows:
            cell = tidy(table.columns[column][index])
            if cell.lower() in below or NON_DETECT.fullmatch(cell):
                flagged.add(index)
                if not own:
                    remedy = "Give each analyte its own column, such as Cd_flag."
                    faults.append(
                        (index, f"'{cell}' does not say which analyte it is for.", remedy)
                    )
            elif not is_missing(cell) and cell.lower() not in measured:
                if what != "qualifier" or cell[0] in "<>" or cell.lower() in ("r", *_YES):
                    remedy = "Use < for a non-detect, and remove rejected values."
                    faults.append((index, f"The qualifier '{cell}' cannot be applied.", remedy))
                unknown.add(cell)
        table.refuse(column, faults)
        if unknown:
            message = f"Values marked {', '.join(sorted(unknown)[:8])} are read as measured."
            log.warn(message, table.place(column=column), "Use < for a non-detect.")
    return flagged


class Limits:
    """Detection limits from a column or from the study file."""

    def __init__(self, table: Table, slot: Slot, given: str | dict[str, str] | None = None):
        self.table, self.slot = table, slot
        self.column = self._column(COMPANIONS["limit"])
        self.loq = self._column(("loq", "reporting limit"))
        if isinstance(given, dict):
            given = {analyte_key(k): text for k, text in given.items()}.get(analyte_key(slot.name))
        place = f"{table.label}, detection_limit"
        self.stated = split_quantity(given, "ug/L", place=place) if given else None

    def _column(self, aliases: tuple[str, ...]) -> int | None:
        column, own = companion(self.table, self.slot, aliases)
        return column if own else None

    def of(self, index: int, value: float | None) -> tuple[float | None, str | None]:
        """The limit for a non-detect whose cell holds ``value``, and its unit if it has its own."""
        table, cell = self.table, self.table.columns[self.slot.columns[0]][index]
        # <LOQ says less than <LOD does, so a detection limit cannot stand in for it.
        column = self.loq if "q" in cell.lower() else self.column
        if column is not None and not is_missing(cell := table.columns[column][index]):
            limit, unit = read_number(cell.lstrip("< "), table.decimal), table.unit(column)
            # A flagged cell holds either its limit or a raw reading below it.
            return (limit, unit) if unit or value is None else (max(limit, value), None)
        if value is not None and value > 0:
            return value, None
        return self.stated or (None, None)
