"""Whether a cell is a statistic of other cells, by its label or by its number."""

import re
from collections.abc import Sequence
from math import fsum, sqrt
from statistics import median

from calib.tables.cells import is_datum, is_missing, is_number, read_number, tidy

MEAN = re.compile(r"(?i)(?:grand |geo(?:metric)? ?|arithmetic )?(?:mean|average|avg|median)\.?:?")
# Several of these are also initials, states or points of the compass.
STATISTIC = re.compile(
    rf"{MEAN.pattern}|± ?|(?:± ?)?(?:s\.?[de]\.?|s\.?e\.?m\.?|std\.?|st(?:d|andard)?\.? ?"
    r"(?:dev|deviation|err|error)\.?|%? ?(?:rsd|cv)(?: ?\(?%\)?)?|n|count|var|variance"
    r"|min|max|minimum|maximum|sum|totals?|(?:95 ?% ?)?ci):?"
)
_DIGIT = re.compile(r"\d")


def number_in(cell: str) -> float | None:
    """A plain number, with either mark taken as decimal."""
    if not is_number(cell) or cell[0] in "<≤":
        return None
    return read_number(cell, "," if "," in cell and "." not in cell else ".")


def rounding(cell: str) -> float:
    """Half the last digit of a number as it is written."""
    match = re.search(r"(?:[.,](\d*))?(?:[eE]([-+]?\d{1,2}))?$", tidy(cell))
    return 0.5 * 10.0 ** (int(match[2] or 0) - len(match[1] or "")) if match else 0.5


def statistics_of(values: Sequence[float]) -> dict[str, float]:
    """What a spreadsheet puts under two or more values."""
    count, total = len(values), fsum(values)
    squares = fsum((value - total / count) * (value - total / count) for value in values)
    sd = sqrt(squares / (count - 1))
    return {
        "mean": total / count,
        "SD": sd,
        "SE": sd / sqrt(count),
        "population SD": sqrt(squares / count),
        "CV": 100 * sd * count / total if total else 0.0,
        "median": median(values),
        "n": count,
        "sum": total,
        "min": min(values),
        "max": max(values),
    }


def which_statistic(cell: str, known: dict[str, float]) -> str | None:
    """The first statistic that a cell equals, but for rounding."""
    if (value := number_in(cell)) is None:
        return None
    # A whole number may have lost its trailing zeros, and the values may be rounded too.
    slack = min(rounding(cell), 0.1 * abs(value)) + 0.002 * abs(value)
    return next((name for name, number in known.items() if abs(number - value) <= slack), None)


def closing_summaries(rows: Sequence[Sequence[str]]) -> int:
    """How many last rows have a word where all others have digits, and sum those others up."""
    if not rows:
        return 0
    for column, first in enumerate(rows[0]):
        count = 0
        for row in reversed(rows[-12:]) if _DIGIT.search(first) else ():
            if column >= len(row) or is_missing(row[column]) or _DIGIT.search(row[column]):
                break
            count += 1
        if not count:
            continue
        above = rows[:-count]
        if not all(column < len(row) and _DIGIT.search(row[column]) for row in above[:200]):
            continue
        tail = [_sums_up(row, column, above) for row in reversed(rows[-count:])]
        found = [*tail, False].index(False)
        # Of ten statistics, one may fit a last sample by chance. Summaries open with a mean.
        if found and _sums_up(rows[-found], column, above, ("mean", "median", "sum")):
            return found
    return 0


def _sums_up(
    row: Sequence[str], label: int, above: Sequence[Sequence[str]], only: Sequence[str] = ()
) -> bool:
    # Below "0.45 µm", Total is a fraction.
    fraction = "total" in row[label].lower() and above and not is_datum(above[0][label])
    if STATISTIC.fullmatch(row[label]) and not fraction:
        return True
    # After a time, a word stands for a value.
    if any(map(is_datum, row[:label])):
        return False
    matches = []
    for column, cell in enumerate(row):
        if number_in(cell) is not None:
            cells = (other[column] for other in above if column < len(other))
            values = [value for value in map(number_in, cells) if value is not None]
            if len(values) < 2 or max(map(abs, values)) > 1e100:
                return False
            # A last sample may well repeat an earlier one's time or value.
            if value_is_new := number_in(cell) not in values:
                known = statistics_of(values)
                matches.append(which_statistic(cell, {n: known[n] for n in only or known}))
            if value_is_new and matches[-1] is None:
                return False
    return bool(matches)
