"""Blanks and reference materials among the samples."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from calib.errors import Fix
from calib.kinetics.exposure import Array
from calib.study.reading.audit.groups import Codes
from calib.study.reading.layout import BLANK
from calib.tables.names import name_key
from calib.tables.table import Table

_NUMBER = r"(?:[\s_#-]*\d+[a-z]?)?"
_CERTAIN = re.compile(
    rf"(?i)(?:(?:[\w-]+[ _-])*(?:blank|blk)|crm|srm|lcsd?){_NUMBER}"
    rf"|(?:certified )?reference material{_NUMBER}"
    r"|(?:(?:crm|srm|nist|nrc)[\s_-]*)*(?:dorm|dolt|tort|luts|mess|pacs|slrs|cass|nass|nist|bcr|erm"
    r"|iaea|gbw)[\s_-]*[a-z]{0,2}\d+[a-z]?"
)
# These are also initials, sites or treatments.
_LIKELY = re.compile(rf"(?i)(?:mb|pb|[ci]c[vb]|l[fr]b|msd?|qc|(?:\w+ )?spiked?){_NUMBER}")
_REFUSED = re.compile(
    r"(?i)mean|average|avg|median|s\.?d\.?|std|stdev|s\.?e\.?m\.?|%?rsd|cv"
    rf"|(?:\w+ )?(?:blank|blk|crm|srm|qc|spiked?){_NUMBER}"
)
_LABEL = re.compile(r"(?:rep|replicate|sample|probe|stat|statistic|sampletype)?(?:id|no|name)?")
_REMARK = re.compile(r"(?i)[<>]|\b(?:below|above|under|near|close|like|than|not|minus|less)\b")
_FRENCH = re.compile(
    r"(?i)blancs?(?:[\s_-]*(?:de )?(?:terrain|labo\w*|transport|dgt|gel))?[\s_#-]*\d*"
)
_FAR, _BLANK = np.log(3), np.log(30)


def shape_of(label: str) -> str:
    """What M01 and M12 have in common."""
    return re.sub(r"\d+", "#", label.casefold())


def control_labels(labels: Collection[str]) -> set[str]:
    """Labels that laboratories give to their controls, if there are samples beside them."""
    certain = {label for label in labels if len(label) < 60 and _CERTAIN.fullmatch(label)}
    certain = {label for label in certain if not _REMARK.search(label)}
    if not certain or len(certain) == len(labels):
        return set()
    shapes = Counter(shape_of(label) for label in labels if label not in certain)
    usual = max(
        shapes, key=lambda shape: (shapes[shape], not _LIKELY.fullmatch(shape.replace("#", "1")))
    )
    return certain | {
        text for text in labels if _LIKELY.fullmatch(text) and shape_of(text) != usual
    }


def names_a_blank(label: str) -> bool:
    """Cap Blanc is a site, and "close to blank" a remark."""
    found = len(label) < 60 and BLANK.search(label)
    if not found or _REMARK.search(label):
        return False
    return "blanc" not in found[0].lower() or bool(_FRENCH.fullmatch(label))


def blank_rows(table: Table, columns: Collection[int]) -> list[int]:
    """The rows that these columns label as blanks, if there are others."""
    rows = {
        index
        for column in columns
        for index, cell in enumerate(table.columns[column])
        if names_a_blank(cell)
    }
    return sorted(rows) if len(rows) < len(table) else []


def non_sample_labels(labels: Collection[str]) -> list[str]:
    """Labels that name a statistic or a control, beside others."""
    odd = [label for label in labels if len(label) < 60 and _REFUSED.fullmatch(label)]
    return sorted(odd) if len(labels) > 1 else []


def refuse_non_samples(table: Table) -> None:
    """Means, SDs and blanks that remain among the samples would be read as replicates."""
    for column, name in enumerate(table.names):
        cells = table.columns[column]
        if name and _LABEL.fullmatch(name_key(name)) and (odd := non_sample_labels(set(cells))):
            remedy = f'Remove the row. If it is a sample, give columns = {{ "{name}" = "" }}.'
            faults = [
                (i, f"'{c}' is not a sample.", remedy) for i, c in enumerate(cells) if c in odd
            ]
            drop = Fix("Leave these rows out", ("exclude", table.title(column)), odd)
            table.refuse(column, faults, drop, table.harmless(column))


def odd_labelled_outliers(labels: Sequence[str], y: Array, days: Array, between: bool) -> list[int]:
    """Readings that are labelled unlike most, if some lie far from the rest at their time.

    ``y`` are logarithms. With ``between``, a time without other readings takes its neighbours'.
    """
    shape = {label: shape_of(label) for label in set(labels)}
    shapes = np.array([shape[label] for label in labels], object)
    counts = Counter(shapes.tolist())
    if not 1 < len(counts) <= 50:
        return []
    centre = np.median(y)
    usual = max(counts, key=lambda s: (counts[s], -abs(np.median(y[shapes == s]) - centre)))
    common = shapes == usual
    times, at = np.unique(days[common], return_inverse=True)
    low, high = np.full(len(times), np.inf), np.full(len(times), -np.inf)
    np.minimum.at(low, at, y[common])
    np.maximum.at(high, at, y[common])
    before, after = np.searchsorted(times, days, "right") - 1, np.searchsorted(times, days)
    judged = (before >= 0) & (after < len(times)) & (between | (before == after))
    before, after = np.clip(before, 0, None), np.clip(after, None, len(times) - 1)
    off = np.maximum(
        np.minimum(low[before], low[after]) - y, y - np.maximum(high[before], high[after])
    )
    df = int(common.sum()) - len(times)
    means = np.bincount(at, y[common]) / np.bincount(at)
    scatter = np.sqrt(np.sum((y[common] - means[at]) ** 2) / df) if df else 0.0
    far = judged & (off > max(_FAR, 4 * scatter))
    # A group as large as the samples' own is no handful of controls.
    few = {
        s for s in counts if s != usual and (counts[s] < counts[usual] or counts[s] <= len(times))
    }
    odd = {s for s in few if far[shapes == s].sum() * 2 >= counts[s]}
    if "#" not in usual and len(few) + 1 < len(counts):
        return []
    return [index for index, own in enumerate(shapes) if own in odd]


def lone_lows(y: Array, times: Codes) -> NDArray[np.intp]:
    """Readings far below two or more others of their time, which agree. ``y`` are logarithms."""
    order = np.lexsort((y, times))
    first = np.flatnonzero(np.diff(times[order], prepend=-1))
    last = np.append(first[1:], len(y)) - 1
    first, last, y = first[last - first > 1], last[last - first > 1], y[order]
    return order[first[(y[first + 1] - y[first] > _BLANK) & (y[last] - y[first + 1] < _FAR)]]
