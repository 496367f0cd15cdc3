"""The limit that a flagged result lies below or above."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from calib.errors import Fix, InputError
from calib.study.analytes import analyte_key, is_element
from calib.study.reading.codes.vocabulary import ABOVE, BELOW, NAMED_LIMIT, UNQUANTIFIED, listed
from calib.study.reading.layout import (
    COMPANIONS,
    LOD,
    LOQ,
    Slot,
    companion,
    is_other_quantity,
    is_structure,
)
from calib.tables.cells import NON_DETECT, is_missing, is_number, read_number
from calib.tables.names import name_key
from calib.tables.summaries import number_in
from calib.tables.table import Table
from calib.tables.unit_spelling import is_concentration
from calib.tables.units import split_quantity, unit_factor

_OF_DETECTION = re.compile(r"(?i)(?:detect\w*|dt) limit|lod|dl")
_LIMIT_WORDS = re.compile(r"(?i)limit|grenze|(?<![a-z])(?:lo[dq]|[a-z]?[dqr]l|l[dq]|nwg)(?![a-z])")
# For the types of limit that no published list has.
_TYPE_WORDS = {
    ABOVE: re.compile(r"(?i)upper (?:quant|report|calib)|^ul?[oq]"),
    UNQUANTIFIED: re.compile(r"(?i)quant|report|^l?loq$|^[elmp]?[qr]l$"),
    BELOW: re.compile(r"(?i)detect|^lod$|^[eims]?dl$"),
}

# A number, and its unit where that is not the result's.
Limit = tuple[float | None, str | None]


@dataclass(frozen=True)
class _Column:
    """A column of limits. They are all of one ``kind``, or else ``types`` gives each row's."""

    values: int
    unit: int | None
    kind: str
    types: int | None = None


class Limits:
    """Limits from columns or from the study file. ``unit_of`` gives the unit of a row's result."""

    def __init__(
        self,
        table: Table,
        slot: Slot,
        given: str | dict[str, str] | None,
        unit_of: Callable[[int], str | None],
    ):
        self.table, self.slot, self.unit_of = table, slot, unit_of
        self.columns = list(self._columns())
        self._named: dict[str, _Column | None] = {}
        # Codes that speak of a quantification limit, and were given a detection limit.
        self.too_low: set[str] = set()
        if isinstance(given, dict):
            given = {analyte_key(k): text for k, text in given.items()}.get(analyte_key(slot.name))
        place = f"{table.label}, detection_limit"
        self.stated = split_quantity(given, "ug/L", place=place) if given else None

    def _own(self, *aliases: str) -> int | None:
        column, own = companion(self.table, self.slot, aliases)
        return column if own else None

    def _with_unit(self, column: int, kind: str, types: int | None = None) -> _Column:
        names = (f"{self.table.names[column]} {word}" for word in ("unit", "units", "uom"))
        return _Column(column, self._own(*names, *COMPANIONS["limit unit"]), kind, types)

    def _columns(self) -> Iterator[_Column]:
        if (column := self._own(*LOD)) is not None:
            yield self._with_unit(column, BELOW, self._own(*COMPANIONS["limit type"]))
        if (column := self._own(*LOQ)) is not None:
            yield self._with_unit(column, UNQUANTIFIED)
        if other := _second_limit(self.table):
            values, unit, types = other
            yield _Column(values, unit, BELOW, types)

    @property
    def roles(self) -> dict[int, str]:
        return {
            column: role
            for each in (*self.columns, *filter(None, self._named.values()))
            for column, role in {
                each.values: "limit",
                each.unit: "limit unit",
                each.types: "limit type",
            }.items()
            if column is not None
        }

    def _kind(self, column: _Column, index: int) -> str | None:
        cell = "" if column.types is None else self.table.columns[column.types][index]
        if is_missing(cell):
            return column.kind
        by_words = (kind for kind, words in _TYPE_WORDS.items() if words.search(cell))
        return listed("limit-types").get(name_key(cell)) or next(by_words, None)

    def _choose(self, index: int, code: str, meaning: str, valued: bool) -> _Column | None:
        if named := NAMED_LIMIT.fullmatch(code):
            if code not in self._named:
                column = self._own(named[1])
                self._named[code] = None if column is None else self._with_unit(column, meaning)
            if self._named[code] or not NON_DETECT.fullmatch(code):
                return self._named[code]
        filled = (c for c in self.columns if not is_missing(self.table.columns[c.values][index]))
        kinds = {column: self._kind(column, index) for column in filled}
        exact = [column for column, kind in kinds.items() if kind == meaning]
        lower = [column for column, kind in kinds.items() if kind in (BELOW, UNQUANTIFIED)]
        if meaning == BELOW:
            return next(iter(exact + lower if _OF_DETECTION.search(code) else lower), None)
        if exact or meaning == ABOVE or not lower:
            return next(iter(exact), None)
        # <LOQ says less than <LOD does. Only a portal's own choice of limit may stand in for it.
        if lower[0].types is None and "q" in code.lower():
            return None
        if not valued and "not detected" not in code.lower():
            self.too_low.add(code)
        return lower[0]

    def of(self, index: int, value: float | None, code: str, meaning: str) -> Limit:
        """The limit of a row that ``code`` marks, and whose cell holds ``value``."""
        table, value = self.table, value if value and value > 0 else None
        column = (
            None if value and meaning == ABOVE else self._choose(index, code, meaning, bool(value))
        )
        cell = "" if column is None else table.columns[column.values][index]
        if column is None or is_missing(cell):
            return self.stated if self.stated and not value and meaning != ABOVE else (value, None)
        limit = read_number(cell.lstrip("<> "), table.decimal)
        unit = "" if column.unit is None else table.columns[column.unit][index]
        own = table.unit(column.values) if is_missing(unit) else unit
        # A flagged cell holds a raw reading below the limit, or the higher limit that it is under.
        if value and value > limit * self._factor(own, index):
            return value, None
        return limit, own

    def _factor(self, unit: str | None, index: int) -> float:
        """From a limit's unit to that of its result."""
        if unit and (wanted := self.unit_of(index)):
            with suppress(InputError):
                return unit_factor(unit, wanted, place="", analyte=self.slot.name)
        return float("inf") if unit and not self.unit_of(index) else 1.0

    def fixes(self, index: int) -> list[Fix]:
        """Each column that could hold the limit of this row, or else a stated limit."""
        table, slot = self.table, self.slot
        name = "detection limit" if slot.alone else f"{slot.name} detection limit"
        fixes = [
            table.rename(column, name, f"'{table.title(column)}' holds the limits")
            for column, cells in enumerate(table.columns)
            if is_number(cells[index]) and column not in slot.columns and column not in self.roles
            if not is_structure(table, table.names[column]) and self._could_be_limits(column)
        ]
        return [Fix("Give the limit, with its unit", ("detection_limit", slot.name)), *fixes]

    def _could_be_limits(self, column: int) -> bool:
        """Limits are a few round concentrations, and most results lie above theirs."""
        table, name = self.table, self.table.names[column]
        if table.unit(column) and not is_concentration(table.unit(column)):
            return False
        if _LIMIT_WORDS.search(name):
            return True
        if is_other_quantity(name) or is_element(name):
            return False
        cells, results = table.columns[column], table.columns[self.slot.columns[0]]
        levels = {cells[i] for i in self.slot.rows if not is_missing(cells[i])}
        few = len(levels) <= max(2, len(self.slot.rows) / 4)
        if not few or any(len(re.sub(r"\D", "", level).strip("0")) > 2 for level in levels):
            return False
        pairs = [
            (limit, result)
            for i in self.slot.rows
            if (limit := number_in(cells[i])) is not None and (result := number_in(results[i]))
        ]
        return sum(limit > result for limit, result in pairs) * 2 <= len(pairs)


def _second_limit(table: Table) -> tuple[int, int | None, int | None] | None:
    """The columns of the value, unit and type of the other limit that WQX 3 gives."""
    values, unit, kind = (
        table.find(f"DetectionLimit_{part}B") for part in ("Measure", "MeasureUnit", "Type")
    )
    return None if values is None else (values, unit, kind)
