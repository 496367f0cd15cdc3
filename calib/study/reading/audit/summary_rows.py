"""Means and SDs among the samples, found by their numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from statistics import fmean

from calib.study.reading.audit.control_rows import shape_of
from calib.tables.cells import is_missing
from calib.tables.summaries import STATISTIC, number_in, statistics_of, which_statistic

# A label's first rows decide for all of them, so that a long table takes no longer.
_ENOUGH, _MOST_ROWS = 40, 5000
_AVERAGES = ("mean", "median")

# A label, a time and a value.
Row = tuple[str, str, str]


def summary_labels(labels: Sequence[str], times: Sequence[str], values: Sequence[str]) -> set[str]:
    """The labels whose every row is a statistic of the samples beside it that have its time."""
    rows = list(islice(_rows(labels, times, values), _MOST_ROWS))
    if found := _labels_below(rows, 1) or _labels_below(rows[::-1], 3):
        return found
    # "Mean day 7" and "Mean day 14" are one label.
    shapes = Counter(shape_of(label) for label, _, _ in rows)
    if not 1 < len(shapes) <= _ENOUGH:
        return set()
    usual = shapes.most_common(1)[0][0]
    shaped = [("0" if shape_of(a) == usual else shape_of(a), b, c) for a, b, c in rows]
    found = _labels_below(shaped, 3)
    return {label for label in set(labels) if shape_of(label) in found} if found else found


def _labels_below(rows: list[Row], least: int) -> set[str]:
    """Beside numbered samples, ``least`` means that fit are enough."""
    counts = Counter(label for label, _, _ in rows)
    digits = any(re.search(r"\d", label) for label in counts)
    words = [label for label in counts if _is_word(label, digits)][:_ENOUGH]
    known = {label for label in words if STATISTIC.fullmatch(label)}
    # Beside 1, 2, 3 or M01, M02, a word stands out. Beside other words, its numbers must show it.
    numbered = {label for label in counts if label not in words}
    needed = 4 if not numbered else least if all(re.search(r"\d", x) for x in numbered) else 3
    found: set[str] = set()
    for mean in words:
        skipped = (known | set(words) if numbered else known) - {mean}
        groups = _groups(rows, mean, skipped)
        if not groups or not _all_match(groups, _AVERAGES):
            continue
        others = {
            label
            for label in words
            if label != mean and _follows(rows, label, mean, skipped | {label})
        }
        varied = sum(len(set(above)) > 1 for _, above in groups)
        if mean in known or (varied and others) or varied >= needed:
            found |= {mean, *others}
    return found | known if found else found


def unlabelled_summaries(times: Sequence[str], values: Sequence[str]) -> tuple[list[int], bool]:
    """The last rows of each time, if they sum up the others; and whether that is beyond doubt."""
    if len(set(times)) * 3 > len(times):
        return [], False
    runs = (list(rows) for _, rows in groupby(range(len(times)), times.__getitem__))
    blocks = [block for block in runs if len(block) > 2]
    for count in (4, 3, 2, 1):
        long = [block for block in blocks if len(block) >= count + 2]
        if len(long) < max(3 if count == 1 else 2, len(blocks) - 1):
            continue
        if all(_ends_in_statistics([values[i] for i in block], count) for block in long[:_ENOUGH]):
            varied = sum(len({values[i] for i in block[:-count]}) > 1 for block in long[:_ENOUGH])
            if varied >= (3 if count == 1 else 2):
                return [index for block in long for index in block[-count:]], count > 1
    return [], False


def _rows(labels: Sequence[str], times: Sequence[str], values: Sequence[str]) -> Iterator[Row]:
    """A row with a word or nothing for its time belongs to the time above."""
    last = ""
    for label, time, value in zip(labels, times, values, strict=True):
        last = time if re.search(r"\d", time) else last
        if not is_missing(value):
            yield label, last, value


def _is_word(label: str, beside_numbers: bool) -> bool:
    if STATISTIC.fullmatch(label):
        return True
    return not re.search(r"\d", label) and len(label.encode()) > (0 if beside_numbers else 1)


def _groups(rows: list[Row], label: str, skipped: set[str]) -> list[tuple[str, list[float]]]:
    """Each of a label's cells, with the samples of its time since that label last came."""
    above: dict[str, list[float]] = {}
    groups = []
    for own, time, value in rows:
        if own == label:
            groups.append((value, above.pop(time, [])))
        elif own not in skipped and (number := number_in(value.lstrip("< "))) is not None:
            above.setdefault(time, []).append(number)
    return groups[:_ENOUGH]


def _all_match(groups: list[tuple[str, list[float]]], names: Sequence[str]) -> bool:
    """Whether one statistic gives every cell. A lone sample has none, and a fifth may be off."""
    tested = [(cell, above) for cell, above in groups if len(above) > 1]
    if len(tested) * 2 <= len(groups) or any(max(map(abs, above)) > 1e100 for _, above in tested):
        return False
    known = [(cell, statistics_of(above)) for cell, above in tested]
    hits = (sum(bool(which_statistic(c, {name: s[name]})) for c, s in known) for name in names)
    return max(hits) >= 0.8 * len(tested)


def _follows(rows: list[Row], label: str, mean: str, skipped: set[str]) -> bool:
    # Of two samples, one is always the least.
    names = ("SD", "SE", "population SD", "CV", "n", "sum", *_AVERAGES)
    return _all_match(_groups(rows, label, skipped | {mean}), names)


def _ends_in_statistics(cells: list[str], count: int) -> bool:
    above = [number for cell in cells[:-count] if (number := number_in(cell)) is not None]
    if len(above) < 2 or max(map(abs, above)) > 1e100:
        return False
    mean, *rest = cells[-count:]
    if not which_statistic(mean, {"mean": fmean(above)}):
        return False
    known = statistics_of(above)
    spreads = {name: known[name] for name in ("SD", "SE", "population SD", "CV", "n")}
    return all(which_statistic(cell, spreads) for cell in rest)
