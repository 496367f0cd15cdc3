"""Columns that single out a few rows, as a laboratory's qualifiers do."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from calib.errors import Fix
from calib.study.reading.audit.control_rows import shape_of
from calib.study.reading.audit.samples import Sample
from calib.study.reading.audit.verdicts import odd_verdicts
from calib.study.reading.codes.qualifiers import meaning_fix
from calib.study.reading.codes.unnamed_columns import (
    are_other_letters,
    codes_in,
    known_qualifiers,
)
from calib.study.reading.codes.vocabulary import (
    ABOVE,
    BELOW,
    CONTROL,
    DETECTED,
    GENERAL,
    MISSING,
    NON_DETECTS,
    REJECTED,
    UNQUANTIFIED,
    Parts,
)
from calib.study.reading.layout import COMPANIONS, is_other_quantity
from calib.tables.cells import DATE_LIKE, is_missing, is_number
from calib.tables.findings import some
from calib.tables.table import Table

Question = tuple[str, list[Fix]]

_UNHEEDED = {
    BELOW: "make a value a non-detect",
    UNQUANTIFIED: "make a value a non-detect",
    ABOVE: "mark a value as above the range",
    REJECTED: "leave a result out as rejected",
    CONTROL: "leave a result out as quality control",
    MISSING: "leave a result out as missing",
}
_CODE = re.compile(r"[A-Z<>*~;, ]{1,3}")
# Initials, and states such as ND, are often qualifiers by chance.
_OF_INITIALS = re.compile(r"(?i)analyst|technician|operator|observer|initials|\w+ed[\s_.]?by|state")
_MOST_LABELS = 12


def find_marks(
    table: Table, column: int, labels: set[str], samples: Sequence[Sample], rows: Sequence[int]
) -> Question | None:
    """What to ask about a column's marks on ``rows``, unless they tell nothing new."""
    cells = table.columns[column]
    marked = [index for index in rows if cells[index] in labels]
    if len(labels) > 1000 and 2 * len(marked) > len(rows):
        return None
    numbers = all(map(is_number, labels))
    censored = {index for sample in samples for index in sample.at[sample.censored].tolist()}
    parts = {} if numbers else codes_in(labels)
    if question := _known_codes(table, column, parts, samples, set(marked) - censored):
        return question
    if len(labels) == 2 and (mark := _marks_the_least(cells, labels, samples)):
        message = f"'{mark}' marks just the lowest or missing values, as if below detection."
        return message, _as_qualifier(table, column, [mark], BELOW, samples)
    measured = Counter(cells[index] for index in marked if index not in censored)
    if others := odd_verdicts(table.names[column], measured):
        message = f"This column seems to judge the results, and {some(others, 4)} is not read."
        usual = measured.most_common(1)[0][0]
        return message, _verdict_fixes(table, column, others, usual, samples)
    if len(marked) == len(rows) or censored.issuperset(marked):
        return None
    short = len(labels) == 1 and len(min(labels)) < 3
    most = 2 * len(marked) > len(rows)
    if most and not short and not _are_codes_with_gaps(table, column, labels, samples):
        return None
    digits = labels == {"1"} or _are_digit_codes(table, column, labels)
    measures = (numbers and not digits) or all(map(DATE_LIKE.match, labels))
    if measures or _describes_a_number(table, column, samples, rows):
        return None
    marks = sorted(labels)
    message = (
        f"This column marks row {table.numbered(marked)} with {some(marks, 4)} and leaves the "
        "rest blank. The marks are not read."
    )
    drop = [Fix("Leave the marked rows out", ("exclude", table.title(column)), marks)]
    flags = [
        fix for mark in marks[:3] for fix in _as_qualifier(table, column, [mark], BELOW, samples)
    ]
    unread = not any(np.isin(marked, sample.at).any() for sample in samples)
    fixes = flags + drop if short or unread or most else drop + flags
    if cells[0] and marked[1:] and not all(map(GENERAL.meaning, marks)):
        fixes.append(table.fill_down(column))
    return message, fixes


def _verdict_fixes(
    table: Table, column: int, odd: list[str], usual: str, samples: Sequence[Sample]
) -> list[Fix]:
    """Once the column is read, its usual label needs a meaning too."""
    sound = {} if usual in odd or GENERAL.meaning(usual) else {usual: DETECTED}
    rejecting = [meaning_fix(table, column, [label], REJECTED) for label in odd[:4]]
    fixes = [replace(fix, value=fix.value | sound) for fix in rejecting]
    return fixes + _as_qualifier(table, column, odd, BELOW, samples)


def _known_codes(
    table: Table,
    column: int,
    parts: dict[str, Parts],
    samples: Sequence[Sample],
    measured: Collection[int],
) -> Question | None:
    """The question about qualifiers on rows that are still read as ``measured``."""
    cells, known = table.columns[column], known_qualifiers(parts)
    held = (
        {code for label in {cells[i] for i in measured} for code in parts[label]} if known else ()
    )
    code = next((code for code in known if code in held), None)
    if code is None:
        return None
    own = [label for label in parts if code in parts[label]]
    name, paired = table.names[column], all(len(label) in (2, 3) for label in parts)
    initials = _OF_INITIALS.fullmatch(name) and paired and len(parts) > 1
    other = are_other_letters(parts) or name.lower() == "sex" or initials
    if other and not (known[code] in NON_DETECTS and _are_lowest(cells, own, samples)):
        return None
    alike = [other for other, meaning in known.items() if meaning == known[code]]
    message = f"'{code}' here does not {_UNHEEDED[known[code]]}."
    fixes = _as_qualifier(table, column, alike, known[code], samples)
    if len(alike) < len(known) and len(fixes) == 1:
        # Once the column is read, all its codes apply, so the fix must name them all.
        meanings = {c: BELOW if meaning in NON_DETECTS else meaning for c, meaning in known.items()}
        label = f"Apply {some(known, 4)} as qualifiers"
        fixes = [Fix(label, ("codes", table.title(column)), meanings)]
    return message, fixes


def _are_lowest(cells: Sequence[str], labels: Collection[str], samples: Sequence[Sample]) -> bool:
    """Whether rows with these labels have no value, or lower ones than chance would give them."""
    for sample in samples:
        own = np.array([cells[index] in labels for index in sample.at])
        if not own.any():
            return True
        if own.all():
            continue
        # Young animals of unknown sex start lowest, but they do not tie.
        tied = own.sum() > 1 and np.ptp(sample.values[own]) == 0
        spread_out = own.sum() > 2 and np.ptp(sample.days[own]) > 0
        highest, others = sample.values[own].max(), sample.values[~own]
        if (tied or spread_out) and highest <= np.quantile(others, 0.1):
            return True
        young = sample.tissue and sample.days[own].max() == sample.days.min()
        if not young and 2 * highest <= others.min():
            return True
    return False


def _are_codes_with_gaps(
    table: Table, column: int, labels: set[str], samples: Sequence[Sample]
) -> bool:
    """Whether a few labels recur on most results, and some other results lack one."""
    cells = table.columns[column]
    if len(labels) > _MOST_LABELS or (
        are_other_letters(labels) and "u" not in map(str.lower, labels)
    ):
        return False
    for sample in samples:
        own = [cells[index] for index in sample.at]
        gaps = np.array([not cell for cell in own])
        # The animals of the start have been in no cage yet.
        starting = len(labels) > 1 and np.array_equal(gaps, sample.days == sample.days.min())
        short = all(len(word) < 4 for label in labels for word in re.split(r"\W+", label))
        recurring = 2 * len(set(own)) <= len(own) + 2
        # Cages c1, c2 and c3 are no codes, even if a few rows lack theirs.
        if _are_serial(labels) and len(set(map(shape_of, labels))) == 1:
            continue
        if gaps.any() and not starting and (recurring or short and not _are_serial(labels)):
            return True
    return False


def _are_serial(labels: set[str]) -> bool:
    return len(labels) > 2 and all(label[-1].isdigit() for label in labels)


def _are_digit_codes(table: Table, column: int, labels: set[str]) -> bool:
    """Whether numbers are too few and too short to be measurements, or a count of replicates."""
    counting = len(labels) > 1 and labels == {str(n + 1) for n in range(len(labels))}
    plain = not table.unit(column) and not is_other_quantity(table.names[column])
    return plain and not counting and len(labels) < 4 and all(len(label) == 1 for label in labels)


def _as_qualifier(
    table: Table, column: int, marks: list[str], meaning: str, samples: Sequence[Sample]
) -> list[Fix]:
    values = dict.fromkeys(int(sample.column[0]) for sample in samples)
    if len(values) == 1:
        return [meaning_fix(table, column, marks, meaning)]
    names = (table.names[c] for c in sorted(values, key=lambda c: abs(c - column + 0.1)))
    fixes = [table.rename(column, f"{n} flag", f"Read it as the flags of {n}") for n in names]
    if meaning in (REJECTED, CONTROL):
        fixes.insert(0, meaning_fix(table, column, marks, meaning))
    return fixes


def _marks_the_least(cells: Sequence[str], labels: set[str], samples: Sequence[Sample]) -> str:
    """Of two labels, the one whose rows have no value, or all the same lowest one."""
    read = {cells[index] for sample in samples for index in sample.at}
    if len(labels & read) == 1 and not any(map(is_number, labels)):
        return min(labels - read)
    for sample in samples:
        lowest = sample.values == sample.values.min()
        low, rest = ({cells[index] for index in sample.at[part]} for part in (lowest, ~lowest))
        if len(low) != 1 or len(rest) != 1 or low == rest or sample.censored.any():
            continue
        # Equal initial concentrations, and water that is clean for a time, are no non-detects.
        tied = lowest.sum() > 1 and sample.values.min() > 0 and np.ptp(sample.days[lowest]) > 0
        if (
            (tied and len(set(sample.values)) > 2)
            or (low | rest) - {"0", "FALSE", "False"} == low
            and min(low).lower() in ("1", "true")
        ):
            return min(low)
    return ""


def _describes_a_number(
    table: Table, column: int, samples: Sequence[Sample], rows: Sequence[int]
) -> bool:
    """Whether the cells stand just where a neighbour has a number, as its unit or method does."""
    cells, values = table.columns[column], {int(sample.column[0]) for sample in samples}
    # A limit is often given only for the results that are flagged.
    values.update(table.find_all(*COMPANIONS["limit"]))
    if all(_CODE.fullmatch(cells[i]) for i in rows if not is_missing(cells[i])):
        return False
    return any(
        all(is_number(table.columns[other][i]) != is_missing(cells[i]) for i in rows)
        for other in {column - 1, column + 1} - values
        if 0 <= other < len(table.columns)
    )
