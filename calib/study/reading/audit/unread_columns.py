"""Each column that is not read is shown to be harmless, or is put to the user."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.errors import Finding, Fix, InputError
from calib.kinetics.exposure import Array
from calib.study.reading.audit.control_rows import non_sample_labels, shape_of, strangers
from calib.study.reading.audit.groups import Codes, Comparison, codes_of, compare, crossed, logs
from calib.study.reading.audit.restarts import find_restart
from calib.study.reading.layout import LOD, LOQ
from calib.study.reading.qualifiers import below_fix, says_below
from calib.study.reading.selection import choose_fixes, filled_down
from calib.study.reading.series import Series
from calib.tables.cells import DATE_LIKE, is_missing, is_number, tidy
from calib.tables.findings import some
from calib.tables.summaries import number_in
from calib.tables.table import Table
from calib.tables.timeline import holds_clocks
from calib.tables.unit_spelling import WeightBasis, is_concentration, spell

# Where the numbers cannot tell, these names are reason enough to ask.
_KINDS = re.compile(
    r"(?i)treatment|dose|species|organ\b|tissue|fraction|station|location|^statn$|^matrx$"
    r"|^site|^parm_cd$"
)
_SAME = "the same in every row"


class Sample:
    """One analyte's readings, made ready for comparing groups."""

    def __init__(self, series: Series, values: Array, tissue: bool):
        self.series, self.values, self.tissue = series, values, tissue
        self.days, self.at = series.written.start, series.at

    @cached_property
    def y(self) -> Array:
        return logs(self.values)

    @cached_property
    def times(self) -> Codes:
        """Readings that count as replicates share a code. So do a day's few grab samples."""
        distinct, codes = np.unique(self.days, return_inverse=True)
        if self.tissue or len(distinct) < len(codes):
            return codes
        days, by_day = np.unique(np.floor(self.days), return_inverse=True)
        return by_day if len(days) >= 3 and len(codes) <= 3 * len(days) else codes

    def compare(self, labels: Codes, tests: int, within: Codes | None = None) -> Comparison | None:
        if self.times.max() + 1 == len(self.times):
            return None
        times = self.times if within is None else crossed(self.times, within[self.at])
        # Animals start alike, whatever is done to them later.
        later = self.days > 0
        parts = [slice(None), *[later] * bool(self.tissue and later.any() and not later.all())]
        found = (compare(self.y[p], times[p], labels[self.at][p], tests) for p in parts)
        return max(filter(None, found), key=lambda each: (each.differ, each.share), default=None)


class Audit:
    """Judges the ``unread`` columns of a table against the readings that were taken from it."""

    def __init__(
        self, table: Table, unread: Collection[int], samples: Sequence[Sample], rows: Collection[int]
    ):
        self.table, self.unread, self.samples = table, unread, samples
        self.rows = sorted(rows)
        self._groupings: dict[int, list[tuple[Sequence[str], Codes]]] = {}

    def judge(self, column: int) -> Finding | str:
        """What to ask about a column, or why it is harmless."""
        every = self.table.columns[column]
        cells = every if len(self.rows) == len(every) else [every[i] for i in self.rows]
        labels = {cell for cell in set(cells) if not is_missing(cell)}
        if not labels:
            return "empty"
        checks = self._units, self._restart, self._controls, self._split, self._marks, self._named
        for check in checks:
            if finding := check(column, labels):
                return finding
        if len(labels) == 1:
            return _SAME
        parted = self._comparisons(column)
        return "its groups agree" if any(parted) else "it parts no readings of the same time"

    def _ask(self, column: int, message: str, *fixes: Fix, stop: bool = False) -> Finding:
        severity = "error" if stop else "warning"
        return self.table.ask(severity, column, message, *fixes, self.table.harmless(column))  # type: ignore[arg-type]

    def _units(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        spelled = {label: spell(label) for label in labels} if len(labels) < 30 else {}
        known = {k: v for k, v in spelled.items() if v and (is_concentration(k) or not v.terms)}
        if set(labels) == {"D", "W"}:
            known = {k: v for k, text in (("D", "dw"), ("W", "ww")) if (v := spell(text))}
        if 2 * len(known) <= len(labels):
            return None
        bases_only = not any(each.terms for each in known.values())
        for sample in self.samples:
            series = sample.series
            for cell, which in set(zip((cells[i] for i in sample.at), series.which, strict=True)):
                if cell in known and not _agrees(cell, known[cell].basis, series, which):
                    if bases_only:
                        message = "These weight bases are not read."
                        return self._ask(column, message, table.rename(column, "basis"))
                    own = table.unit(int(series.column[0])) or "unit" in series.roles.values()
                    names = ["unit"] * (not own) + ["limit unit"] * bool(table.find_all(*LOD, *LOQ))
                    message = (
                        f"This column holds units, and says {cell} where {series.analyte} is read "
                        f"in {series.units[which][0]}."
                    )
                    fixes = [table.rename(column, name) for name in names or ["unit"]]
                    return self._ask(column, message, *fixes, stop=not own)
        return None

    def _restart(self, column: int, labels: set[str]) -> Finding | None:
        cells = filled_down(self.table.columns[column])
        if not 1 < len(labels) <= 4:
            return None
        codes, names = codes_of(cells), list(dict.fromkeys(cells))
        for sample in (sample for sample in self.samples if sample.tissue):
            if found := find_restart(sample.y, sample.days, codes[sample.at], sample.at):
                first, second = names[found.first], names[found.second]
                starts = dict.fromkeys(filter(None, names), "0 d") | {second: f"{found.day:g} d"}
                message = (
                    f"'{second}' seems to count its time from zero again: {sample.series.analyte} "
                    f"falls there while it rises in '{first}'."
                )
                fix = Fix("Say when each phase starts", ("phases", self.table.title(column)), starts)
                choose = choose_fixes(self.table, column, names)
                return self._ask(column, message, fix, *choose, stop=found.sure)
        return None

    def _controls(self, column: int, labels: set[str]) -> Finding | None:
        cells, odd = self.table.columns[column], set(non_sample_labels(labels))
        message = "These seem to be no samples, by their labels"
        if all(map(is_number, labels)):
            return None
        # Two-letter codes are also initials and states.
        odd = {label for label in odd if len(label) > 3 or len(odd) > 1}
        for sample in self.samples if "" not in cells else ():
            own = [cells[i] for i in sample.at]
            if far := {own[i] for i in strangers(own, sample.y, sample.days, sample.tissue)}:
                if len(far) > 1 or len(labels) > 2 or 2 * sum(x in far for x in own) < len(own):
                    odd |= far
                    message = "These seem to be blanks or reference materials, by their values"
        if not odd:
            return None
        rows = self.table.numbered(i for i in self.rows if cells[i] in odd)
        drop = Fix("Leave them out", ("exclude", self.table.title(column)), sorted(odd))
        message += f", but are read as samples: {some(sorted(odd))}, in row {rows}."
        return self._ask(column, message, drop)

    def _ways(self, column: int) -> list[tuple[Sequence[str], Codes]]:
        """The ways in which a column could group the rows, as each row's label and its code."""
        if column not in self._groupings:
            ways = dict.fromkeys(_labellings(self.table.columns[column]))
            self._groupings[column] = [(way, codes_of(way)) for way in ways if len(set(way)) > 1]
        return self._groupings[column]

    def _comparisons(self, column: int) -> Iterator[Comparison | None]:
        for sample in self._replicated:
            yield from (sample.compare(codes, 1) for _, codes in self._ways(column))

    @cached_property
    def _replicated(self) -> list[Sample]:
        return [sample for sample in self.samples if sample.times.max() + 1 < len(sample.times)]

    @cached_property
    def _strongest(self) -> list[tuple[int, Codes]]:
        """Columns that explain much of the scatter, and so could hide another's groups."""
        shares = [
            (max((c.share for s in self._replicated if (c := s.compare(codes, 1))), default=0), column, codes)
            for column in self.unread
            for _, codes in self._ways(column)[:1]
        ]
        shares.sort(key=lambda each: -each[0])
        return [(column, codes) for share, column, codes in shares[:3] if share > 0.15]

    def _split(self, column: int, labels: set[str]) -> Finding | None:
        if not self._replicated:
            return None
        table, tests = self.table, len(self._replicated)
        beside = [None, *(codes for other, codes in self._strongest if other != column)]
        for way, codes in self._ways(column):
            folds = {
                sample.series.analyte: found.fold
                for within in beside[::-1]
                for sample in self._replicated
                if sample.series.roles.get(column) is None
                if (found := sample.compare(codes, tests * (1 if within is None else 3), within))
                and found.differ
            }
            if not folds:
                continue
            analyte, cells = max(folds, key=folds.__getitem__), table.columns[column]
            names = list(dict.fromkeys(way[i] for i in self.rows))
            message = (
                f"Rows for {some((name or 'no label' for name in names), 6)} are pooled as "
                f"replicates, but differ {folds[analyte]:.2g}-fold in {analyte} at the same times."
            ).replace("e+0", "e")
            if holds_clocks(table, column):
                return self._ask(column, message, table.rename(column, "time of day"))
            return self._ask(column, message, *self._choices(column, way, names, cells))
        return None

    def _choices(
        self, column: int, way: Sequence[str], names: list[str], cells: Sequence[str]
    ) -> list[Fix]:
        table, title = self.table, self.table.title(column)
        if tuple(way) != tuple(cells):
            if "" in cells and tuple(way) == filled_down(cells):
                return [table.fill_down(column)]
            members = {n: list(dict.fromkeys(cells[i] for i in self.rows if way[i] == n)) for n in names[:12]}
            return [Fix(f"Use only the rows for {n}", ("where", title), m) for n, m in members.items()]
        if "" in names:
            marks = [name for name in names if name]
            drop = Fix("Leave the labelled rows out", ("exclude", title), marks)
            return [drop, table.fill_down(column)]
        return [*choose_fixes(table, column, names), Fix("Make a site of each", ("split",), title)]

    def _marks(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        marked = [i for i in self.rows if not is_missing(cells[i])]
        numbers = all(map(is_number, labels))
        below = [] if numbers or len(labels) > 1000 else sorted(filter(_is_below, labels))
        if below:
            message = f"'{below[0]}' here does not make a value a non-detect."
            return self._ask(column, message, *self._qualifier(column, below))
        if empty := self._marks_empty(column, labels):
            message = f"'{empty}' marks the rows without a value, which are read as missing."
            return self._ask(column, message, *self._qualifier(column, [empty]))
        measures = numbers and labels != {"1"} or all(map(DATE_LIKE.match, labels))
        if 2 * len(marked) > len(self.rows) or measures:
            return None
        marks = sorted(labels)
        message = (
            f"This column marks row {table.numbered(marked)} with {some(marks, 4)} and leaves the "
            "rest blank. The marks are not read."
        )
        drop = Fix("Leave the marked rows out", ("exclude", table.title(column)), marks)
        fixes = [drop, *self._qualifier(column, marks[:1])]
        fixes = fixes[::-1] if len(marks) == 1 and len(marks[0]) < 5 else fixes
        return self._ask(column, message, *fixes, *[table.fill_down(column)] * bool(cells[0]))

    def _qualifier(self, column: int, marks: list[str]) -> list[Fix]:
        table = self.table
        values = dict.fromkeys(int(sample.series.column[0]) for sample in self.samples)
        if len(values) == 1:
            return [below_fix(table, column, marks)]
        names = (table.names[c] for c in sorted(values, key=lambda c: abs(c - column + 0.1)))
        return [table.rename(column, f"{n} flag", f"Read it as the flags of {n}") for n in names]

    def _marks_empty(self, column: int, labels: set[str]) -> str | None:
        """The label of the rows that have no value, where every other row has another."""
        cells = self.table.columns[column]
        if len(labels) != 2 or any(map(is_number, labels)):
            return None
        read = {cells[i] for sample in self.samples for i in sample.at}
        times = {float(day) for sample in self.samples for day in sample.days}
        return min(labels - read) if len(labels & read) == 1 and len(times) > 1 else None

    def _named(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        if not table.headers[column][1] and any(re.search(r"\d[.,]\d", text) for text in labels):
            message = f"Column {table.headers[column][0]} has no name, so it is not read."
            name = self.samples[0].series.analyte
            return self._ask(column, message, table.rename(column, f"{name} 2", f"Read it as more replicates of {name}"))
        used = list(dict.fromkeys(cells[i] for s in self.samples for i in s.at if cells[i]))
        if not _KINDS.search(table.names[column]) or not 1 < len(used) < len(self.rows):
            return None
        if table.unit(column) or any(re.search(r"\d[.,]\d\d", label) for label in used):
            return None
        found = list(filter(None, self._comparisons(column)))
        if found and not any(each.fold > 1.25 and each.share > 0.5 for each in found[:: max(len(self._ways(column)), 1)]):
            return None
        message = f"Rows for {some(used, 6)} are pooled, and are too few to show that they agree."
        return self._ask(column, message, *self._choices(column, cells, used, cells))


def _is_below(label: str) -> bool:
    return tidy(label) in ("<", "<=", "≤") or says_below(label)


def _agrees(cell: str, basis: WeightBasis | None, series: Series, which: int) -> bool:
    from calib.tables.units import unit_factor

    unit, own = series.units[which]
    if basis and basis != own:
        return False
    with suppress(InputError):
        return not is_concentration(cell) or unit_factor(cell, unit, place="", analyte=series.analyte) == 1
    return False


def _labellings(cells: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The cells as they are; filled down; and what they share, such as the L of L1, L2."""
    distinct = set(cells)
    if "" in distinct and cells[0]:
        yield filled_down(cells)
    yield cells
    numbers = {cell: number for cell in distinct if (number := number_in(cell)) is not None}
    if len(numbers) == len(distinct):
        yield tuple(map(_clusters(numbers).__getitem__, cells))
    elif len(distinct) > 2:
        for part in (shape_of, _head, _tail):
            shared = {cell: part(cell) for cell in distinct}
            if len(set(shared.values())) <= len(distinct) / 2:
                yield tuple(map(shared.__getitem__, cells))


def _head(label: str) -> str:
    return re.split(r"[\s_/-]", label)[0]


def _tail(label: str) -> str:
    return re.split(r"[\s_/-]", label)[-1]


def _clusters(numbers: dict[str, float]) -> dict[str, str]:
    """Measured doses such as 0.98, 1.1, 9.7, 10.4 fall into levels with wide gaps between."""
    names, name, last = {}, "", -1.0
    for cell, number in sorted(numbers.items(), key=lambda item: item[1]):
        if not name or number > 2.01 * max(last, 0):
            name = f"about {cell}"
        names[cell], last = name, number
    return names


def side_by_side(table: Table, sample: Sample) -> Finding | None:
    """Columns that were read as replicates must agree as well."""
    series = sample.series
    columns = np.unique(series.column).tolist()
    found = compare(sample.y, sample.times, series.column.astype(np.intp)) if columns[1:] else None
    if not found or not found.differ:
        return None
    message = (
        f"{some(map(table.title, columns))} are read as replicates, but differ "
        f"{found.fold:.2g}-fold at the same times."
    )
    centre = {c: abs(np.median(sample.y[series.column == c]) - np.median(sample.y)) for c in columns}
    odd = sorted(columns[::-1], key=lambda column: -round(centre[column], 6))
    fixes = [table.rename(column, "", f"Leave out '{table.title(column)}'") for column in odd]
    return replace(table.ask("warning", odd[0], message, *fixes), analytes=(series.analyte,))
