"""Rows that repeat one animal's weight, as a table with a row for each assay has them."""

from collections.abc import Iterable, Sequence

import numpy as np

from calib.kinetics.exposure import Array
from calib.tables.names import name_key

# Two weighings of a named animal agree to within this, on the log scale.
_REWEIGHED = 0.03
# Weights are too finely recorded to tie by chance if they fill under this share of the values
# that their range and their last digit allow.
_SPARSE = 0.2


def repeats_by_label(days: Array, weights: Array, labels: Sequence[str], named: bool) -> list[int]:
    """The repeats, if a label goes with one weight at each time. A ``named`` label is an animal's.

    Numbers that start again in each tank do not, and give none.
    """
    keys = [
        (day, name_key(label)) if label else None for day, label in zip(days, labels, strict=True)
    ]
    sets = [rows for rows in _positions(keys) if len(rows) > 1]
    slack = _REWEIGHED if named else 0
    alike = [rows for rows in sets if np.ptp(np.log(weights[rows])) <= slack]
    if len(alike) < 0.8 * len(sets) or len(alike) < (1 if named else 3):
        return []
    return sorted(row for rows in alike for row in rows[1:])


def repeats_by_weight(days: Array, weights: Array) -> list[int]:
    """The repeats where nothing names the animals, if there are too many ties for chance."""
    sets = _positions(zip(days.tolist(), weights.tolist(), strict=True))
    if len(sets) < 6:
        return []
    copies = int(np.gcd.reduce([len(rows) for rows in sets]))
    if copies ** len(sets) > 1000:
        return sorted(row for rows in sets for row in rows[len(rows) // copies :])
    if 3 * sum(len(rows) > 1 for rows in sets) < 2 * len(sets):
        return []
    step = np.diff(np.unique(weights)).min(initial=np.inf)
    possible = sum(np.ptp(weights[days == day]) / step + 1 for day in np.unique(days))
    return (
        sorted(row for rows in sets for row in rows[1:]) if len(sets) < _SPARSE * possible else []
    )


def _positions(keys: Iterable[object]) -> list[list[int]]:
    found: dict[object, list[int]] = {}
    for position, key in enumerate(keys):
        if key is not None:
            found.setdefault(key, []).append(position)
    return list(found.values())
