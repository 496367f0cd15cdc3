"""Non-detects, as a cell, a qualifier column or a detection limit shows them."""

import re

from calib.errors import Fix
from calib.study.analytes import analyte_key
from calib.study.reading.layout import COMPANIONS, LOD, LOQ, Slot, companion, companions
from calib.tables.cells import NON_DETECT, WITH_SPREAD, is_missing, read_number, tidy
from calib.tables.findings import Log, some
from calib.tables.names import name_key
from calib.tables.table import Table
from calib.tables.units import split_quantity

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
BELOW = ("<", "<=", "≤", "u", "uj", "lt")
MEASURED = ("=", "j", "ok", "detected")
_NAMED_LIMIT = re.compile(r"[<≤] ?([^\W\d_][\w. ]*)")
_ICES = {"D": "<LOD", "Q": "<LOQ"}


def says_below(cell: str) -> bool:
    """Whether a cell with no number says that a value is under some limit."""
    return bool(NON_DETECT.fullmatch(text := tidy(cell)) or _NAMED_LIMIT.fullmatch(text))


def read_cell(cell: str, decimal: str) -> tuple[float | None, bool]:
    """The number, if any, and whether the cell says that it is below detection."""
    if is_missing(cell):
        return None, False
    if spread := WITH_SPREAD.fullmatch(cell):
        return read_number(spread[1], decimal), False
    if cell[0].isdigit():
        return read_number(cell, decimal), False
    if says_below(cell):
        return None, True
    if match := re.match(r"(?:<=?|≤)\s*(?=\S)", tidy(cell)):
        return read_number(cell[match.end() :], decimal), True
    return read_number(cell, decimal), False


def below_fix(table: Table, column: int, marks: list[str]) -> Fix:
    label = f"Read {some(marks, 3)} as below detection"
    return Fix(label, ("below_detection", table.title(column)), marks)


def flagged_rows(table: Table, slot: Slot, log: Log) -> dict[int, str]:
    """The rows that any qualifier column marks as below detection, each with its mark."""
    flagged: dict[int, str] = {}
    for what, below, measured in (
        ("qualifier", BELOW, MEASURED),
        ("censored", (*_YES, *BELOW), _NO),
        ("detected", _NO, _YES),
    ):
        for column, own in companions(table, slot, COMPANIONS[what]):
            cells, faults, unknown = table.columns[column], [], set()
            codes = _ICES if name_key(table.headers[column][1]) == "qflag" else {}
            for index in (index for index in slot.rows if cells[index]):
                cell = codes.get(cells[index]) or tidy(cells[index])
                if cell.lower() in below or says_below(cell):
                    flagged[index] = max(cell, flagged.get(index, ""), key=_is_quantification)
                    if not own or slot.replicate:
                        remedy = "Give each column of values its own, such as Cd_flag."
                        message = f"'{cell}' does not say which analyte it is for."
                        faults.append((index, message, remedy))
                elif not is_missing(cell) and cell.lower() not in measured:
                    if what != "qualifier" or cell[0] in "<>" or cell.lower() in ("r", *_YES):
                        remedy = "Use < for a non-detect, and remove rejected values."
                        faults.append((index, f"The qualifier '{cell}' cannot be applied.", remedy))
                    unknown.add(cells[index])
            marks = sorted(unknown)
            drop = Fix("Leave these rows out", ("exclude", table.title(column)), marks)
            fixes = [below_fix(table, column, marks[:1]), drop] if marks else []
            owner = table.rename(column, f"{table.names[slot.columns[0]]} {COMPANIONS[what][0]}")
            table.refuse(column, faults, *(fixes or [owner]))
            if marks:
                message = f"Values marked {some(marks)} are read as measured."
                if not flagged:
                    fixes.append(table.harmless(column))
                log.append(table.ask("warning", column, message, *fixes))
    return flagged


def _is_quantification(mark: str) -> bool:
    return "q" in mark.lower()


class Limits:
    """Detection limits from a column or from the study file."""

    def __init__(self, table: Table, slot: Slot, given: str | dict[str, str] | None = None):
        self.table, self.slot = table, slot
        self.column, self.loq = self._column((*LOD, *LOQ)), self._column(LOQ)
        self._named: dict[str, int | None] = {}
        # The column that holds the unit of each column of limits that was used.
        self.used: dict[int, int | None] = {}
        if isinstance(given, dict):
            given = {analyte_key(k): text for k, text in given.items()}.get(analyte_key(slot.name))
        place = f"{table.label}, detection_limit"
        self.stated = split_quantity(given, "ug/L", place=place) if given else None

    def _column(self, aliases: tuple[str, ...]) -> int | None:
        column, own = companion(self.table, self.slot, aliases)
        return column if own else None

    def _column_for(self, mark: str) -> int | None:
        if mark not in self._named:
            named = _NAMED_LIMIT.fullmatch(tidy(mark))
            column = self._column((named[1],)) if named else None
            if column is None and (not named or NON_DETECT.fullmatch(tidy(mark))):
                # <LOQ says less than <LOD does, so a detection limit cannot stand in for it.
                column = self.loq if _is_quantification(mark) else self.column
            self._named[mark] = column
        return self._named[mark]

    def _unit(self, column: int, index: int) -> str | None:
        table = self.table
        if column not in self.used:
            own = (f"{table.names[column]} {word}" for word in ("unit", "units", "uom"))
            self.used[column] = self._column((*own, *COMPANIONS["limit unit"]))
        cell = "" if (at := self.used[column]) is None else table.columns[at][index]
        return table.unit(column) if is_missing(cell) else cell

    def of(
        self, index: int, value: float | None, flag: str = ""
    ) -> tuple[float | None, str | None]:
        """The limit for a non-detect whose cell holds ``value``, and its unit if it has its own."""
        table, cell = self.table, self.table.columns[self.slot.columns[0]][index]
        said = cell if says_below(cell) and not _is_quantification(flag) else flag
        column = self._column_for(said)
        if column is not None and not is_missing(cell := table.columns[column][index]):
            limit, unit = read_number(cell.lstrip("< "), table.decimal), self._unit(column, index)
            # A flagged cell holds either its limit or a raw reading below it.
            return (limit, unit) if unit or value is None else (max(limit, value), None)
        if value is not None and value > 0:
            return value, None
        return self.stated or (None, None)
