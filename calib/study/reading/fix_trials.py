"""A fix is applied in memory before it is offered."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from calib.errors import Finding, Fix
from calib.study.reading.codes.vocabulary import GENERAL, NON_DETECTS, Vocabulary, code_key
from calib.study.reading.dataset import Dataset
from calib.study.reading.layout import is_other_quantity, is_structure
from calib.study.reading.plausibility import JUMP
from calib.study.reading.reader import Reader
from calib.study.reading.series import Series
from calib.tables.findings import distinct, remedy_of, setting
from calib.tables.table import Table

# Fixes that are applied together, each with the finding that says where it goes.
Steps = Sequence[tuple[Finding, Fix]]
# A result's time, value, unit and whether it is a non-detect, by analyte, row and column.
Results = dict[tuple[str, str, int, int], tuple[float, float, str, bool]]
# A count for each kind of table and each analyte.
Jumps = dict[tuple[str, str], int]

# These settings choose rows or settle a question. They must leave every other row as it is.
_CHOOSING, _CODING = ("where", "exclude", "split"), ("below_detection", "codes")
_LOCAL = (*_CHOOSING, *_CODING, "harmless", "max_gap")
# The answer to these may be right although it leaves a gap, so the gap is named.
_OF_FACT = ("time_unit", "date_order", "phases", "where")
# A fix may uncover another question, such as the unit of the times that it names.
_FURTHER_QUESTIONS = 2
# In a table of more cells, only the first choice of rows that works is offered.
_LARGE = 200_000
_OF_TIME = re.compile(r"(?i)year|month|duration|age")
_NEEDS = {
    "columns": "what each column holds: name the columns in the file",
    "below_detection": "which results are non-detects: write each like <0.05",
    "codes": "what the code means for each result: correct those rows in the file",
    "where": "which rows to use: keep only those in the file",
    "exclude": "which rows to use: keep only those in the file",
    "split": "which rows to use: keep only those in the file",
    "fill_down": "what each empty cell stands for: fill the column in on every row",
    "phases": "when each phase starts: count all times from the start of the exposure",
    "sheet": "which sheet holds the table: save it as a file of its own",
    "decimal": "each number: write it with a decimal point and no thousands separator",
    "date_order": "each date: write it like 2013-11-16",
    "time_unit": "the unit of the times: put it in the header, as in 'time (h)'",
}


@dataclass(frozen=True)
class Outcome:
    """What one reading gave: its findings, and the tables as far as they were read."""

    findings: Sequence[Finding]
    datasets: Sequence[Dataset]

    @classmethod
    def of(cls, reader: Reader) -> "Outcome":
        return cls(distinct(reader.log), reader.datasets)

    def series(self) -> Iterator[tuple[Dataset, Series]]:
        return ((dataset, each) for dataset in self.datasets for each in dataset.series_read())

    def about(self, finding: Finding) -> "Outcome":
        """With only the tables that a finding is about."""
        wanted = set(finding.tables)
        own = [dataset for dataset in self.datasets if not wanted or wanted & set(dataset.users)]
        return replace(self, datasets=own)

    def errors(self) -> dict[tuple[str, str], Finding]:
        return {_words(f): f for f in self.findings if f.severity == "error"}


# Reads the tables that a finding is about, with these steps taken.
Attempt = Callable[[Finding, Steps], Outcome]


def with_tried_fixes(
    findings: Iterable[Finding], attempt: Attempt, applies: Callable[[Finding], bool] = bool
) -> list[Finding]:
    """The findings with only the fixes that work, and remedies to match.

    A fix that leaves its value to the user says what calib needs to know, and stays.
    """
    trials: dict[str, _Trial] = {}
    result = []
    for finding in findings:
        if not applies(finding) or all(map(_is_open, finding.fixes)):
            result.append(finding)
            continue
        # The faults of one column share their fixes.
        key = repr((finding.fixes, finding.tables, finding.column, finding.severity))
        if key in trials:
            result.append(_offering(finding, trials[key].working, ""))
        else:
            trial = trials[key] = _Trial(finding, attempt)
            result.append(_offering(finding, trial.working, trial.gap))
    return result


class _Trial:
    """``working`` are the fixes to offer. ``gap`` says so if only a gap bars the likeliest."""

    def __init__(self, finding: Finding, attempt: Attempt):
        self.finding, self.attempt, self.gap = finding, attempt, ""
        self.before = attempt(finding, ()).about(finding)
        self.working = self._working()

    def _working(self) -> tuple[Fix, ...]:
        cells = sum(len(each.table) * len(each.table.names) for each in self.before.datasets)
        jumps: dict[int, Jumps] = {}
        sorts = set()
        for at, fix in enumerate(self.finding.fixes):
            if _is_open(fix) or (cells > _LARGE and fix.key[0] == "where" and "where" in sorts):
                continue
            after = self._read([(self.finding, fix)])
            if after and self._is_sound(fix, after := after.about(self.finding)):
                jumps[at] = _jumps(after)
                sorts.add(fix.key[0])
        # A jump that was there before, or that no fix removes, is in the data.
        keys = {key for counts in jumps.values() for key in counts}
        allowed = {key: min(own[key] for own in jumps.values() if key in own) for key in keys}
        allowed |= _jumps(self.before)
        plausible = {at for at, own in jumps.items() if all(own[k] <= allowed[k] for k in own)}
        return tuple(
            fix
            for at, fix in enumerate(self.finding.fixes)
            if _is_open(fix) or at in plausible or (at in jumps and fix.key[0] in _LOCAL)
        )

    def _read(self, steps: Steps) -> Outcome | None:
        """The outcome if the steps settle their findings and the tables then read.

        A table that could not be read at all may have a next question, if that has an answer.
        """
        after, first = self.attempt(self.finding, steps), steps[0][1]
        if {_words(f) for f, _ in steps} & set(map(_words, after.findings)):
            return None
        known = self.before.errors()
        new = [error for words, error in after.errors().items() if words not in known]
        if not new:
            return after
        if not all(error.fixes for error in new) or len(steps) > _FURTHER_QUESTIONS:
            return None
        # Tissue and water may both count each phase from zero, and so need the same fix.
        answers = [
            (other, fix)
            for other in after.findings
            for fix in other.fixes
            if fix.key == first.key and not set(other.tables) & set(self.finding.tables)
        ][:1]
        if self.finding.severity == "error":
            # Allowing a gap would excuse any misreading of the times.
            answers += [(new[0], fix) for fix in new[0].fixes if fix.key[0] != "max_gap"][:4]
        if any(_is_open(fix) for _, fix in answers):
            return after
        outcome = next(filter(None, (self._read([*steps, answer]) for answer in answers)), None)
        only_gaps = all(fix.key[0] == "max_gap" for error in new for fix in error.fixes)
        likeliest = len(steps) == 1 and first == self.finding.fixes[0]
        if not outcome and only_gaps and likeliest and first.key[0] in _OF_FACT:
            self.gap = f'"{first.label}" would leave a gap in {new[0].place}. {new[0].message}'
        return outcome

    def _is_sound(self, fix: Fix, after: Outcome) -> bool:
        """Whether other rows keep their meaning, and new non-detects and times are plausible."""
        old, new = _results(self.before), _results(after)
        if fix.key[0] not in _LOCAL and self._loses_values(fix, old, new):
            return False
        if fix.key[0] in _LOCAL and not self._leaves_the_rest(fix, old, new):
            return False
        if fix.key[0] == "columns" and fix.value in ("time", "date"):
            return all(_could_be_times(each.table, fix.key[1]) for each in after.datasets)
        # A published code needs no support from the values: a diluted sample has a high limit.
        if fix.key[0] == "below_detection":
            return all(GENERAL.meaning(c) in NON_DETECTS for c in fix.value) or _are_low(old, new)
        return fix.key[0] != "columns" or str(fix.value).endswith("flag") or _are_low(old, new)

    def _loses_values(self, fix: Fix, old: Results, new: Results) -> bool:
        """Whether a column of results is no longer read, and the fix does not say so."""
        lost = {(key[0], key[3]) for key in old} - {(key[0], key[3]) for key in new}
        if fix.key[0] != "columns":
            return bool(lost) and fix.key[0] != "sheet"
        names = {fix.key[1]: fix.value} if fix.key[1:] else fix.value
        for each in self.before.datasets:
            for title, name in names.items():
                column = each.table.locate(title)
                if column is not None and not is_structure(each.table, name):
                    lost.discard((each.kind, each.table.headers[column][0]))
        return bool(lost)

    def _leaves_the_rest(self, fix: Fix, old: Results, new: Results) -> bool:
        changed = {key for key in old if new.get(key) != old[key]}
        if fix.key[0] in _CHOOSING:
            return not changed & set(new) and bool(new or not old)
        if fix.key[0] in _CODING:
            named = {row for each in self.before.datasets for row in _coded(each.table, fix)}
            return all(row in named for _, _, row, _ in changed)
        return not changed


def _could_be_times(table: Table, title: str) -> bool:
    """Times differ between the rows, and are not named as a latitude or a weight is."""
    if (column := table.locate(title)) is None:
        return True
    other = is_other_quantity(title) and not _OF_TIME.search(title)
    return not other and (len(set(table.columns[column])) > 1 or len(table) < 3)


def _is_open(fix: Fix) -> bool:
    return fix.value is None or (isinstance(fix.value, dict) and None in fix.value.values())


def _words(finding: Finding) -> tuple[str, str]:
    return finding.place, finding.message


def _results(outcome: Outcome) -> Results:
    results: Results = {}
    for dataset, each in outcome.series():
        units = [each.units[which][0] for which in each.which.tolist()]
        numbers = [dataset.table.headers[column][0] for column in each.column.tolist()]
        # Where times run across the top, one row and column hold several results.
        tops = dataset.table.tops
        names = [f"{each.analyte} {tops[at]}" if tops else each.analyte for at in each.at.tolist()]
        read = each.written
        keys = zip([dataset.kind] * len(names), names, each.rows.tolist(), numbers, strict=True)
        values = read.start.tolist(), read.value.tolist(), units, read.censored.tolist()
        results |= zip(keys, zip(*values, strict=True), strict=True)
    return results


def _coded(table: Table, fix: Fix) -> Iterator[int]:
    """The rows of the file that hold one of a fix's codes."""
    if (column := table.locate(fix.key[1])) is None:
        return iter(())
    codes, vocabulary = set(map(code_key, fix.value)), Vocabulary.of(table, column)
    cells = table.columns[column]
    own = {
        cell for cell in set(cells) if codes & set(map(code_key, (cell, *vocabulary.parts(cell))))
    }
    return (row for row, cell in zip(table.rows, cells, strict=True) if cell in own)


def _are_low(old: Results, new: Results) -> bool:
    """Whether the limits of new non-detects lie among the measurements, and not above most."""
    groups: dict[tuple[str, str, str], tuple[list[float], list[float]]] = {}
    for key, (_, value, unit, censored) in new.items():
        limits, measured = groups.setdefault((*key[:2], unit), ([], []))
        if not censored:
            measured.append(value)
        elif old.get(key) != new[key]:
            limits.append(value)
    return all(
        np.median(limits) <= np.quantile(measured, 0.75)
        for limits, measured in groups.values()
        if limits and measured
    )


def _jumps(outcome: Outcome) -> Jumps:
    """How often neighbouring measurements differ as a slip of the unit or decimal mark does."""
    counts: Jumps = {}
    for dataset, each in outcome.series():
        read = each.written
        usable = (read.value > 0) & ~read.censored & (each.which == each.which[0])
        steps = np.abs(np.diff(np.log(read.value[usable])))
        key = dataset.kind, each.analyte
        counts[key] = counts.get(key, 0) + int(np.sum(steps >= np.log(JUMP)))
    return counts


def _offering(finding: Finding, fixes: tuple[Fix, ...], gap: str) -> Finding:
    """The finding with these of its fixes, and no setting of the others."""
    if fixes == finding.fixes:
        return finding
    prose = finding.remedy
    for fix in finding.fixes:
        prose = re.sub(rf"(?i)(?:Or )?{re.escape(f'{fix.label}: {setting(fix)}.')} ?", "", prose)
    spelled = prose != finding.remedy
    gone = {fix.key[0] for fix in finding.fixes} - {fix.key[0] for fix in fixes}
    for key in gone:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", prose.strip())
        prose = " ".join(filter(None, (_without(key, text) for text in sentences)))
    prose = prose.strip()
    first = finding.fixes[0]
    need = _NEEDS.get(first.key[0], "what was meant: correct the file")
    if first.key[0] == "columns" and first.value in ("time unit", "time zone", "unit", "basis"):
        need = f"the {first.value} of each row: fill it in, in one column named '{first.value}'"
    message = f"{finding.message} {gap}".strip()
    if not prose and {fix.key[0] for fix in fixes} == {"harmless"}:
        message += f" If this matters, calib needs to know {need}."
    if spelled and (unsaid := [fix for fix in fixes if fix.key[0] not in prose]):
        prose = f"{prose} {remedy_of(unsaid, bool(prose))}".strip()
    elif not prose and fixes:
        prose = remedy_of(fixes)
    elif not prose:
        prose = f"No setting settles this. calib needs to know {need}."
    return replace(finding, message=message, fixes=fixes, remedy=prose)


def _without(key: str, sentence: str) -> str:
    """A sentence up to the first of its alternatives that names a setting."""
    alternatives = sentence.removesuffix(".").split(", or ")
    kept = list(takewhile(lambda text: not re.search(rf"{key} =|'{key}'", text), alternatives))
    return ", or ".join(kept) + "." if any(kept) else ""
