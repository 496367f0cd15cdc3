"""Each column that is not read is shown to be harmless, or is put to the user."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calib.errors import Finding, Fix, InputError
from calib.study.reading.audit.control_rows import (
    non_sample_labels,
    odd_labelled_outliers,
    shape_of,
)
from calib.study.reading.audit.groups import codes_of
from calib.study.reading.audit.marks import find_marks
from calib.study.reading.audit.restarts import find_restart
from calib.study.reading.audit.samples import Sample
from calib.study.reading.audit.splits import Splits, choices
from calib.study.reading.audit.time_codes import find_end_dates, find_time_codes
from calib.study.reading.codes.fractions import by_fraction
from calib.study.reading.layout import BLANK, COMPANIONS, LOD, LOQ, choose_fixes
from calib.study.reading.selection import filled_down
from calib.study.reading.value_units import Unit
from calib.tables.cells import is_missing, is_number
from calib.tables.findings import some
from calib.tables.table import Table
from calib.tables.timeline import holds_clocks
from calib.tables.unit_spelling import WeightBasis, is_concentration, spell
from calib.tables.units import unit_factor

# Where the numbers cannot tell, these names are reason enough to ask.
_KINDS = re.compile(
    r"(?i)treatment|dose|species|organ\b|tissue|fraction|station|location|^statn$|^matrx$"
    r"|^site|^parm_cd$"
)


class Audit:
    """Judges the ``unread`` columns of a table against the readings that were taken from it."""

    def __init__(
        self,
        table: Table,
        unread: Collection[int],
        samples: Sequence[Sample],
        rows: Collection[int],
    ):
        self.table, self.samples, self.splits = table, samples, Splits(table, unread, samples)
        self.rows = sorted(rows)

    def judge(self, column: int) -> Finding | str:
        """What to ask about a column, or why it is harmless."""
        every = self.table.columns[column]
        cells = every if len(self.rows) == len(every) else [every[i] for i in self.rows]
        labels = {cell for cell in set(cells) if not is_missing(cell)}
        if not labels:
            return "empty"
        checks = [self._units, self._time_codes, self._blanks]
        if len(set(cells)) > 1:
            checks += [self._end_dates, self._fractions, self._restart, self._controls, self._split]
            checks += [self._marks, self._named]
        else:
            checks.append(self._marks)
        for check in checks:
            if finding := check(column, labels):
                return finding
        if len(set(cells)) == 1:
            return "the same in every row"
        return (
            "replicates do not differ by it"
            if self.splits.plain(column)
            else "it divides no replicates"
        )

    def _ask(self, column: int, message: str, *fixes: Fix, stop: bool = False) -> Finding:
        fixes += (self.table.harmless(column),)
        return self.table.ask("error" if stop else "warning", column, message, *fixes)

    def _units(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        spelled = {label: spell(label) for label in labels} if len(labels) < 30 else {}
        known = {k: v for k, v in spelled.items() if v and (is_concentration(k) or not v.terms)}
        beside = any(abs(column - unit) == 1 for unit in table.find_all(*COMPANIONS["unit"]))
        unsaid = any(basis is None for s in self.samples if s.tissue for _, basis in s.units)
        if labels == {"D", "W"} or (labels < {"D", "W"} and beside and unsaid):
            known = {k: v for k, text in (("D", "dw"), ("W", "ww")) if (v := spell(text))}
        if 2 * len(known) <= len(labels):
            return None
        bases_only = not any(each.terms for each in known.values())
        for sample in (sample for sample in self.samples if sample.units):
            for cell, which in sorted(
                set(zip((cells[i] for i in sample.at), sample.which, strict=True))
            ):
                unit = sample.units[which]
                if cell not in known or _agrees(cell, known[cell].basis, unit, sample.name):
                    continue
                if bases_only or _agrees(cell, None, unit, sample.name):
                    message = "These weight bases are not read."
                    return self._ask(column, message, table.rename(column, "basis"))
                own = table.unit(int(sample.column[0])) or table.find_all(*COMPANIONS["unit"])
                names = [] if own else ["unit"]
                if table.find_all(*LOD, *LOQ):
                    names.append("limit unit")
                message = (
                    f"This column holds units: {cell}, where {sample.name} is read in {unit[0]}."
                )
                if not names:
                    message += " If they are the results' units, take the other unit away."
                fixes = [table.rename(column, name) for name in names]
                return self._ask(column, message, *fixes, stop=not own)
        return None

    def _time_codes(self, column: int, labels: set[str]) -> Finding | None:
        found = find_time_codes(self.table, column, labels, self.samples)
        return self._ask(column, found[0], *found[1]) if found else None

    def _end_dates(self, column: int, labels: set[str]) -> Finding | None:
        found = find_end_dates(self.table, column, self.samples)
        return self._ask(column, found[0], *found[1]) if found else None

    def _blanks(self, column: int, labels: set[str]) -> Finding | None:
        if not BLANK.search(self.table.names[column]) or not any(map(is_number, labels)):
            return None
        message = (
            "This column holds blanks, which are not subtracted here. If the results are not yet "
            "corrected, subtract them in the file."
        )
        return self._ask(column, message)

    def _fractions(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        if len(labels) > 30 or any(sample.tissue for sample in self.samples):
            return None
        used = dict.fromkeys(cells[i] for sample in self.samples for i in sample.at.tolist())
        fractions = by_fraction(table.headers[column][1], used)
        if len(fractions) < 2:
            return None
        key = "where", table.title(column)
        fixes = [Fix(f"Use only the {name} samples", key, own) for name, own in fractions.items()]
        both = " and ".join(f"{name} ({some(own, 3)})" for name, own in fractions.items())
        return self._ask(column, f"Results of {both} samples are pooled.", *fixes)

    def _restart(self, column: int, labels: set[str]) -> Finding | None:
        if not 1 < len(labels) <= 4 or not any(sample.tissue for sample in self.samples):
            return None
        cells = filled_down(self.table.columns[column])
        named = not any(len(label) < 2 or label[-1].isdigit() for label in labels)
        codes, names = codes_of(cells), list(dict.fromkeys(cells))
        for sample in (sample for sample in self.samples if sample.tissue):
            if found := find_restart(sample.y, sample.days, codes[sample.at], sample.at, named):
                first, second = names[found.first], names[found.second]
                starts = dict.fromkeys(filter(None, names), "0 d") | {second: f"{found.day:g} d"}
                day = found.day
                for code in range(found.second, len(names) - 1):
                    day += sample.days[codes[sample.at] == code].max(initial=0)
                    starts[names[code + 1]] = f"{day:g} d"
                message = (
                    f"'{second}' seems to count its time from zero again: {sample.name} "
                    f"falls there while it rises in '{first}'."
                )
                fix = Fix(
                    "Say when each phase starts", ("phases", self.table.title(column)), starts
                )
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
            far = {own[i] for i in odd_labelled_outliers(own, sample.y, sample.days, sample.tissue)}
            if far and (len(labels) > 2 or 3 * sum(label in far for label in own) <= len(own)):
                if not odd and (question := self._odd_group(column, far, sample)):
                    return question
                odd |= far
                message = "These seem to be blanks or reference materials, by their values"
        if not odd:
            return None
        rows = self.table.numbered(i for i in self.rows if cells[i] in odd)
        drop = Fix("Leave them out", ("exclude", self.table.title(column)), sorted(odd))
        message += f", but are read as samples: {some(sorted(odd))}, in row {rows}."
        return self._ask(column, message, drop)

    def _odd_group(self, column: int, far: set[str], sample: Sample) -> Finding | None:
        """Where labels name groups, or an outlier is high, it is not taken for a blank."""
        table, cells = self.table, self.table.columns[column]
        own = np.array([cells[i] in far for i in sample.at])
        others = {cells[i] for i in sample.at[~own]}
        named = len(others) > 1 and not any("#" in shape_of(label) for label in others)
        high = sample.y[own].min() > np.median(sample.y[~own])
        if not named and not high:
            return None
        rows = table.numbered(sample.at[own].tolist())
        message = (
            f"{sample.name} is much {'higher' if high else 'lower'} for {some(sorted(far))}, in "
            f"row {rows}, than for {some(sorted(others), 4)}, but they are pooled."
        )
        recurring = len(others) < np.count_nonzero(~own)
        fixes = choices(table, column, cells, self.rows, sample) if recurring else []
        fixes.sort(key=lambda fix: fix.key != ("split",))
        fixes.append(table.harmless(column))
        if not named:
            label = "If they are reference materials, leave them out"
            fixes.append(Fix(label, ("exclude", table.title(column)), sorted(far)))
        return table.ask("warning", column, message, *fixes)

    def _split(self, column: int, labels: set[str]) -> Finding | None:
        if not (found := self.splits.find(column)):
            return None
        (way, sample, fold), table = found, self.table
        names = dict.fromkeys(way[i] or "no label" for i in np.sort(sample.at))
        message = (
            f"Rows for {some(names, 6)} are pooled, but differ {sample.apart(fold)} in "
            f"{sample.name} at the same times."
        )
        if holds_clocks(table, column):
            remedy = "Give the whole time in one column, as in 10.25 for 06:00 on day 10."
            return replace(self._ask(column, message), remedy=remedy)
        fixes = choices(table, column, way, self.rows, sample)
        return self._ask(column, message, *self._clean_phase(column, sample), *fixes)

    def _clean_phase(self, column: int, sample: Sample) -> list[Fix]:
        """Exposure that is followed by next to none, on the same days, is a depuration."""
        order = np.argsort(sample.at)
        labels = [self.table.columns[column][index] for index in sample.at[order]]
        count, values = labels.count(labels[0]), sample.values[order]
        if sample.tissue or len(set(labels)) != 2 or labels[0] in labels[count:]:
            return []
        if values[count:].max() > values[:count].max() / 20:
            return []
        starts = {labels[0]: "0 d", labels[-1]: f"{sample.ends[order][:count].max():g} d"}
        return [Fix("Say when each phase starts", ("phases", self.table.title(column)), starts)]

    def _marks(self, column: int, labels: set[str]) -> Finding | None:
        found = find_marks(self.table, column, labels, self.samples, self.rows)
        return self._ask(column, found[0], *found[1]) if found else None

    def _named(self, column: int, labels: set[str]) -> Finding | None:
        table, cells = self.table, self.table.columns[column]
        counting = all(map(str.isdigit, labels)) and labels & {"0", "1"}
        if not table.headers[column][1] and not counting and all(map(is_number, labels)):
            message = f"Column {table.headers[column][0]} has no name, so it is not read."
            header = table.headers[int(self.samples[0].column[0])][1]
            return self._ask(
                column, message, table.rename(column, header, "Read it as a replicate")
            )
        used = list(dict.fromkeys(cells[i] for s in self.samples for i in s.at if cells[i]))
        first, found = self.samples[0], self.splits.plain
        # Numbers that only follow the time, and labels of deployments, are no treatments.
        labelled = first.tissue and not all(map(is_number, used))
        treatment = first.experiment and (labelled or bool(found(column)))
        if not (treatment or _KINDS.search(table.names[column])):
            return None
        if not 1 < len(used) < len(self.rows):
            return None
        if (
            len(used) > 6
            and all(map(is_number, used))
            or re.search("(?i)weight|mass|wt", table.names[column])
        ):
            return None
        # Treatments diverge with time, and then explain less of the variance.
        share = 0.4 if treatment else 0.7
        if found(column) and not any(c.fold > 1.25 and c.share > share for c in found(column)):
            return None
        message = f"Rows for {some(used, 6)} are pooled, and nothing shows that they agree."
        return self._ask(column, message, *choices(table, column, cells, self.rows, first))


def _agrees(cell: str, basis: WeightBasis | None, unit: Unit, analyte: str) -> bool:
    if basis and basis != unit[1]:
        return False
    with suppress(InputError):
        return (
            not is_concentration(cell) or unit_factor(cell, unit[0], place="", analyte=analyte) == 1
        )
    return False
