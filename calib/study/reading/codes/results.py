"""One column's cells as numbers and non-detects, or as results that are left out."""

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from calib.errors import Fix, InputError
from calib.study.data_settings import Source
from calib.study.reading.codes.limits import Limits
from calib.study.reading.codes.qualifiers import Mark, marked_rows, meaning_fix, strength
from calib.study.reading.codes.vocabulary import (
    ABOVE,
    BELOW,
    CONTROL,
    DETECTED,
    DOUBTFUL,
    GENERAL,
    MISSING,
    NO_RESULTS,
    NON_DETECTS,
    REJECTED,
    Vocabulary,
    code_key,
    deciding,
)
from calib.study.reading.layout import Slot
from calib.tables.cells import WITH_SPREAD, is_missing, plain_numbers, read_number, tidy
from calib.tables.findings import Log, some
from calib.tables.table import Table, number_remedy

_MISSING_CODES = (-99, -999, -9999, -99999, -99.9, -999.9)
_SIGNED = re.compile(r"([<>]=?|[≤≥])\s*(?=[-+.,\d])")
_QUALIFIED = re.compile(r"(.*\d)\s*([A-Z][A-Z*+, ]{0,6})")
# ND (0.5), <LOD (0.5) and U 0.5
_CODE_FIRST = re.compile(r"([<≤]? ?[A-Za-z][A-Za-z. ]*?) ?\(? ?<? ?([\d.,]*\d) ?\)?$")
_REASONS = {
    REJECTED: "rejected or suspect",
    CONTROL: "a quality-control sample",
    MISSING: "not reported",
    ABOVE: "above the range of the method",
}
_USE_LIMIT = Fix("Use the limit as its value, which understates it", ("above_range",), "limit")
_OMIT = Fix("Leave it out on purpose", ("above_range",), "omit")


class Results:
    """``values`` holds a number or a limit for each of the slot's rows, and NaN where neither.

    ``units`` holds the unit of each limit that has its own, and ``omitted`` why a row was left
    out. Both go by the row's position in the table.
    """

    def __init__(
        self,
        table: Table,
        slot: Slot,
        source: Source,
        unit_of: Callable[[int], str | None],
        log: Log,
    ):
        self.table, self.slot, self.source, self.column = table, slot, source, slot.columns[0]
        marks = marked_rows(table, slot, log)
        self.limits = Limits(table, slot, source.detection_limit, unit_of)
        self.units: dict[int, str | None] = {}
        self.omitted: dict[int, str] = {}
        self.has_spreads = False
        self._vocabulary = Vocabulary(table.codes.get(self.column, {}))
        self._noted: dict[tuple[str, int], dict[int, str]] = defaultdict(dict)
        self._faults: dict[str, tuple[list[tuple[int, str, str]], list[Fix]]] = {}
        self._limit_kinds: set[str] = set()
        self._above_range: dict[int, tuple[Mark, float | None]] = {}

        every, at = table.columns[self.column], np.fromiter(slot.rows, int)
        cells = every if len(at) == len(every) else [every[i] for i in slot.rows]
        self.values, self.censored = plain_numbers(cells, table.decimal), np.zeros(len(at), bool)
        unusual = np.isnan(self.values) | np.isin(self.values, _MISSING_CODES)
        if stated := self._vocabulary.stated:
            unusual |= np.array([code_key(cell) in stated for cell in cells])
        for i in np.flatnonzero(unusual | np.isin(at, list(marks))):
            index = int(at[i])
            value, self.censored[i] = self._read(index, marks.get(index))
            self.values[i] = np.nan if value is None else value
        self._report(log)

    def refuse(self) -> None:
        """Raise if any cell could not be read."""
        log = Log()
        for faults, fixes in self._faults.values():
            with log.catching():
                self.table.refuse(self.column, faults, *fixes)
        log.checked()

    def _fault(
        self, kind: str, fault: tuple[int, str, str], fixes: Callable[[], list[Fix]]
    ) -> tuple[None, bool]:
        """Faults of one kind share the fixes of the first."""
        if kind not in self._faults:
            self._faults[kind] = [], fixes()
        self._faults[kind][0].append(fault)
        return None, False

    def _cell(self, cell: str) -> tuple[float | None, Mark | None]:
        """A cell's number, and the sign or the code that stands with it or in its place."""
        decimal, text = self.table.decimal, tidy(cell)
        stated = bool(text) and code_key(text) in self._vocabulary.stated
        if not stated:
            if is_missing(cell):
                return None, None
            if spread := WITH_SPREAD.fullmatch(cell):
                self.has_spreads = True
                return read_number(spread[1], decimal), None
        codes, number = text, ""
        if not stated and re.search(r"\d", text):
            if (coded := _CODE_FIRST.fullmatch(text)) and GENERAL.meaning(coded[1]) in NON_DETECTS:
                text = f"<{coded[2]}"
            sign = _SIGNED.match(text)
            codes, number = (sign[1], text[sign.end() :]) if sign else ("", text)
            if (qualified := _QUALIFIED.fullmatch(number)) and self._all_known(qualified[2]):
                codes, number = f"{codes};{qualified[2]}", qualified[1]
        code, meaning = deciding(self._vocabulary.parts(codes))
        measured = meaning in (None, DETECTED, DOUBTFUL)
        if not number and (measured or not (stated or self._all_known(codes))):
            number = cell
        value = read_number(number, decimal) if number else None
        return value, None if measured or not meaning else (code, meaning, self.column)

    def _all_known(self, codes: str) -> bool:
        meanings = Vocabulary().parts(codes).values()
        return bool(meanings) and not {None, DOUBTFUL} & set(meanings)

    def _read(self, index: int, mark: Mark | None) -> tuple[float | None, bool]:
        table, column = self.table, self.column
        cell = table.columns[column][index]
        if mark and mark[1] in NO_RESULTS:
            return self._omit(index, mark)
        try:
            value, own = self._cell(cell)
            # The number after a sign is the limit itself.
            signed = value is not None and any(p.match(tidy(cell)) for p in (_SIGNED, _CODE_FIRST))
            mark = min(filter(None, (own, mark)), key=strength, default=None)
            if mark and mark[1] in NO_RESULTS:
                return self._omit(index, mark)
            if mark and not signed:
                value, self.units[index] = self.limits.of(index, value, mark[0], mark[1])
        except InputError:
            raise
        except ValueError as error:
            fault = index, str(error), number_remedy(error)
            if re.search(r"\d", cell):
                return self._fault("number", fault, list)
            fault = index, str(error), f"{fault[2]} Write a non-detect like <0.05."
            fixes = [meaning_fix(table, column, [cell], meaning) for meaning in (BELOW, MISSING)]
            return self._fault(f"word {cell}" if len(self._faults) < 5 else "", fault, fixes.copy)
        if mark and mark[1] == ABOVE:
            return self._above(index, value, mark)
        if mark and (value is None or value <= 0):
            said = cell if own else mark[0]
            message = f"The non-detect '{said}' has no detection limit."
            fault = index, message, "Write it with its limit, like <0.05."
            return self._fault("limit", fault, lambda: self.limits.fixes(index))
        if value in _MISSING_CODES:
            fault = index, f"{cell} looks like a code for no value.", "Leave the cell empty."
            return self._fault(cell, fault, lambda: [meaning_fix(table, column, [cell], MISSING)])
        if mark and self.limits.stated == (value, self.units.get(index)):
            self._limit_kinds.add(mark[1])
        return value, bool(mark)

    def _omit(self, index: int, mark: Mark) -> tuple[None, bool]:
        self.omitted[index] = _REASONS[mark[1]]
        self._noted[f"Left out as {_REASONS[mark[1]]}", mark[2]][index] = mark[0]
        return None, False

    def _above(self, index: int, limit: float | None, mark: Mark) -> tuple[float | None, bool]:
        if self.source.above_range == "omit":
            return self._omit(index, mark)
        if self.source.above_range == "limit" and limit is not None:
            words = "Above the range of the method, and so understated by the limit that is used"
            self._noted[words, mark[2]][index] = mark[0]
            return limit, False
        if mark[0][0] in ">≥":
            message = f"{self._above_words(index, mark, limit)}, and cannot be applied."
            fault = index, message, "Enter the result of a diluted sample."
            return self._fault(ABOVE, fault, lambda: [_USE_LIMIT, _OMIT])
        self._above_range[index] = mark, limit
        # A laboratory's code for it often stands beside an estimate.
        if not is_missing(self.table.columns[self.column][index]) and mark[2] != self.column:
            return limit, False
        self.omitted[index] = _REASONS[ABOVE]
        return None, False

    def _above_words(self, index: int, mark: Mark, limit: float | None) -> str:
        bound = "its range" if limit is None else f"{limit:g} {self.units.get(index) or ''}".strip()
        return f"'{mark[0]}' says that the result is above {bound}"

    def _report_above(self, log: Log) -> None:
        for omitted in (True, False):
            rows = [i for i in self._above_range if (i in self.omitted) == omitted]
            if not rows:
                continue
            mark, limit = self._above_range[rows[0]]
            effect = "is left out" if omitted else "is read as it stands"
            message = (
                f"{self._above_words(rows[0], mark, limit)}, in row {self.table.numbered(rows)}. "
                f"Such a result {effect}, so the highest concentrations are understated."
            )
            fixes = (_OMIT,) if limit is None else (_USE_LIMIT, _OMIT)
            log.append(self.table.ask("warning", mark[2], message, *fixes))

    def _report(self, log: Log) -> None:
        table, place = self.table, self.table.place(column=self.column)
        for (words, column), codes in self._noted.items():
            message = (
                f"{words}: {some(sorted(set(codes.values())))}, in row {table.numbered(codes)}."
            )
            log.note(message, table.place(column=column))
        self._report_above(log)
        remedy = "Write each with its own limit, like <0.05."
        if self._limit_kinds == set(NON_DETECTS):
            message = "One limit is used for values below detection and below quantification."
            log.warn(message, place, remedy)
        if self.limits.too_low:
            message = (
                f"Results marked {some(sorted(self.limits.too_low))} are censored at the detection "
                "limit, as the table gives no other. Their true values may be higher."
            )
            log.warn(message, place, remedy)
