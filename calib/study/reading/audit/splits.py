"""Columns whose labels divide measurements that would be pooled as replicates."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.errors import Finding, Fix
from calib.study.reading.audit.control_rows import lone_lows, shape_of
from calib.study.reading.audit.groups import Codes, Comparison, codes_of, compare, crossed
from calib.study.reading.audit.restarts import find_restart
from calib.study.reading.audit.samples import Sample
from calib.study.reading.layout import choose_fixes
from calib.study.reading.selection import filled_down
from calib.tables.findings import some
from calib.tables.summaries import number_in
from calib.tables.table import Table

Labels = tuple[str, ...]


class Splits:
    """Compares the readings by each way in which an ``unread`` column could group them."""

    def __init__(self, table: Table, unread: Collection[int], samples: Sequence[Sample]):
        self.table, self.unread = table, unread
        self.samples = [sample for sample in samples if unread and sample.replicated]
        self._ways: dict[int, list[tuple[Labels, Codes]]] = {}
        self._plain: dict[int, list[Comparison]] = {}

    def ways(self, column: int) -> list[tuple[Labels, Codes]]:
        if column not in self._ways:
            ways = dict.fromkeys(_labellings(self.table.columns[column])) if self.samples else {}
            self._ways[column] = [(way, codes_of(way)) for way in ways if len(set(way)) > 1]
        return self._ways[column]

    def plain(self, column: int) -> list[Comparison]:
        """Each analyte's comparison by the labels as they stand, where there can be one."""
        if column not in self._plain:
            each = (s.compare(codes, 1) for _, codes in self.ways(column)[:1] for s in self.samples)
            self._plain[column] = list(filter(None, each))
        return self._plain[column]

    @cached_property
    def _strongest(self) -> list[int]:
        """Columns that explain much of the variance, and so could hide another's groups."""
        shares = {c: max((each.share for each in self.plain(c)), default=0) for c in self.unread}
        return [c for c in sorted(shares, key=lambda c: -shares[c])[:3] if shares[c] > 0.15]

    def find(self, column: int) -> tuple[Labels, Sample, float] | None:
        """The rows' labels, the analyte that differs most by them, and by what factor."""
        others = [self.ways(other)[0][1] for other in self._strongest if other != column]
        for way, codes in self.ways(column):
            for within in (None, *others):
                tests = len(self.samples) * (1 if within is None else 4 * len(others))
                folds = {
                    sample: found.fold
                    for sample in self.samples
                    if (found := sample.compare(codes, tests, within)) and found.differ
                }
                if folds and not all(_ranks(way, sample) for sample in folds):
                    return way, *max(folds.items(), key=lambda item: item[1])
        return None


def _ranks(labels: Labels, sample: Sample) -> bool:
    """Whether each time's readings, however many there are, were sorted and then numbered."""
    own = [labels[index] for index in sample.at]
    sizes = np.bincount(sample.times)
    if not all(map(str.isdecimal, own)) or len(set(own)) < 5 or len(set(sizes[1:])) < 2:
        return False
    order = np.lexsort((np.array([float(label) for label in own]), sample.times))
    steps = np.diff(sample.y[order])[np.diff(sample.times[order]) == 0]
    return len(set(own)) <= sizes.max() + 2 and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.9


def choices(
    table: Table, column: int, way: Labels, rows: Sequence[int], sample: Sample
) -> list[Fix]:
    """The settings that would keep these groups apart."""
    title, cells = table.title(column), table.columns[column]
    names = list(dict.fromkeys(way[index] for index in rows))
    if way == cells and "" in names:
        drop = Fix("Leave the labelled rows out", ("exclude", title), list(filter(None, names)))
        return [drop, table.fill_down(column)]
    if way == cells:
        fixes = choose_fixes(table, column, names)
        if sample.experiment:
            return [*_apart(table, column, sample), *fixes]
        return [*fixes, Fix("Make a site of each", ("split",), title)] if sample.tissue else fixes
    if way == filled_down(cells):
        return [table.fill_down(column)]
    members = ((n, dict.fromkeys(cells[i] for i in rows if way[i] == n)) for n in names[:12])
    return [Fix(f"Use only the rows for {n}", ("where", title), list(own)) for n, own in members]


def _apart(table: Table, column: int, sample: Sample) -> list[Fix]:
    """In an assay, several labels with one reading each at a time may be the animals."""
    labels, apart = codes_of(table.columns[column])[sample.at], []
    single = crossed(sample.times, labels).max() + 1 == len(labels)
    if sample.individuals and single and labels.max() > 1:
        apart.append(table.rename(column, "individual", "If each is an animal, say so"))
    return [*apart, Fix("Fit each apart", ("split",), table.title(column))]


def _labellings(cells: Labels) -> Iterator[Labels]:
    """The cells filled down; as they are; and what they share, such as the L of L1, L2."""
    distinct = set(cells)
    numbers = {cell: number for cell in distinct if (number := number_in(cell)) is not None}
    if cells[0] and cells.count("") * 2 >= len(cells):
        yield filled_down(cells)
    yield cells
    if len(distinct) < 3:
        return
    if len(numbers) == len(distinct):
        yield tuple(map(_clusters(numbers).__getitem__, cells))
        return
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
    if sample.individuals or sample.column.min() == sample.column.max():
        return None
    columns, y = np.unique(sample.column).tolist(), sample.y
    later = (sample.days > 0) | (not sample.tissue)
    parts = (
        compare(y[p], sample.times[p], sample.column[p].astype(int))
        for p in (y == y, later)
        if p.any()
    )
    if not (found := next((each for each in parts if each and each.differ), None)):
        return None
    message = (
        f"{some(map(table.title, columns))} are read as replicates, but differ "
        f"{sample.apart(found.fold)} at the same times."
    )
    off = {c: abs(np.median(y[sample.column == c]) - np.median(y)) for c in columns}
    odd = sorted(columns, key=lambda column: (-off[column] if len(columns) > 2 else 0, -column))
    fixes = [table.rename(column, "", f"Leave out '{table.title(column)}'") for column in odd]
    return replace(table.ask("warning", odd[0], message, *fixes), analytes=(sample.name,))


def unlabelled_rows(table: Table, sample: Sample) -> Finding | None:
    """Where times run across the top, each row is a group, even with nothing to name it."""
    found = sample.compare(codes_of(table.rows), 1) if table.unfolded else None
    if not found or not found.differ:
        return None
    rows = table.numbered(sample.at.tolist())
    message = f"Row {rows} are pooled, but differ {sample.apart(found.fold)} at the same times."
    remedy = "Add a column that says what each row is."
    return Finding("warning", message, table.label, remedy, analytes=(sample.name,))


def unlabelled_restart(table: Table, sample: Sample) -> Finding | None:
    """Times that run up, go back and run up again, with no column to name the phases."""
    if not sample.tissue or not sample.replicated:
        return None
    order = np.argsort(sample.at, kind="stable")
    at, days = sample.at[order], sample.days[order]
    runs = np.concatenate([[0], np.cumsum(np.diff(days) < 0)])
    found = find_restart(sample.y[order], days, runs, at) if runs[-1] == 1 else None
    if not found or not found.sure:
        return None
    message = f"Time seems to be counted from zero again here: {sample.name} falls from here on."
    place = table.place(int(at[runs == 1][0]))
    return Finding("warning", message, place, "Count all times from the start of the exposure.")


def unlabelled_blanks(table: Table, sample: Sample) -> Finding | None:
    """Exposed animals that hold next to nothing, beside others that agree."""
    usable = ~sample.censored & (sample.days > 0) & (sample.values > 0)
    if not sample.tissue or not usable.any():
        return None
    if not len(low := lone_lows(np.log(sample.values[usable]), sample.times[usable])):
        return None
    rows = table.numbered(sample.at[usable][low].tolist())
    message = f"{sample.name} in row {rows} is over 30 times lower than its replicates."
    remedy = "If it is a blank, remove the row. If it is a non-detect, write it like <0.05."
    place = table.place(column=int(sample.column[0]))
    return Finding("warning", message, place, remedy, analytes=(sample.name,))
