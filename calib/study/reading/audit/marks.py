"""Columns that single out a few rows, as a laboratory's qualifiers do."""

from collections.abc import Sequence

import numpy as np

from calib.errors import Fix
from calib.study.reading.audit.samples import Sample
from calib.study.reading.qualifiers import below_fix, says_below
from calib.tables.cells import DATE_LIKE, is_missing, is_number, tidy
from calib.tables.findings import some
from calib.tables.table import Table

Question = tuple[str, list[Fix]]


def find_marks(
    table: Table, column: int, labels: set[str], samples: Sequence[Sample], rows: Sequence[int]
) -> Question | None:
    """What to ask about a column's marks on ``rows``, unless they tell nothing new."""
    cells = table.columns[column]
    marked = [index for index in rows if cells[index] in labels]
    if len(labels) > 1000 and 2 * len(marked) > len(rows):
        return None
    numbers = all(map(is_number, labels))
    below = [] if numbers else sorted(filter(_is_below, labels))
    censored = {index for sample in samples for index in sample.at[sample.censored].tolist()}
    if any(cells[index] in below and index not in censored for index in marked if below):
        message = f"'{below[0]}' here does not make a value a non-detect."
        return message, _as_qualifier(table, column, below, samples)
    if len(labels) == 2 and (mark := _marks_the_least(cells, labels, samples)):
        message = f"'{mark}' marks just the lowest or missing values, as if below detection."
        return message, _as_qualifier(table, column, [mark], samples)
    code = len(labels) == 1 and len(min(labels)) < 3 and len(marked) < len(rows)
    if (2 * len(marked) > len(rows) and not code) or censored.issuperset(marked):
        return None
    measures = (numbers and labels != {"1"}) or all(map(DATE_LIKE.match, labels))
    if measures or _describes_a_number(table, column, samples, rows):
        return None
    marks = sorted(labels)
    message = (
        f"This column marks row {table.numbered(marked)} with {some(marks, 4)} and leaves the "
        "rest blank. The marks are not read."
    )
    drop = [Fix("Leave the marked rows out", ("exclude", table.title(column)), marks)]
    flag = [] if marks[0][0] == ">" else _as_qualifier(table, column, marks[:1], samples)
    unread = not any(np.isin(marked, sample.at).any() for sample in samples)
    fixes = flag + drop if code or unread else drop + flag
    return message, fixes + [table.fill_down(column)] * bool(cells[0] and marked[1:])


def _is_below(label: str) -> bool:
    return tidy(label) in ("<", "<=", "≤") or says_below(label)


def _as_qualifier(
    table: Table, column: int, marks: list[str], samples: Sequence[Sample]
) -> list[Fix]:
    values = dict.fromkeys(int(sample.column[0]) for sample in samples)
    if len(values) == 1:
        return [below_fix(table, column, marks)]
    names = (table.names[c] for c in sorted(values, key=lambda c: abs(c - column + 0.1)))
    return [table.rename(column, f"{n} flag", f"Read it as the flags of {n}") for n in names]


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
        # Equal starting burdens, and water that is clean for a time, are no non-detects.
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
    return any(
        all(is_number(table.columns[other][i]) != is_missing(cells[i]) for i in rows)
        for other in {column - 1, column + 1} - values
        if 0 <= other < len(table.columns)
    )
