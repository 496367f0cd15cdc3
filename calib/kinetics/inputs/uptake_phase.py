"""The part of a study in which the animals were exposed."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array, Exposure

# Clean water may hold traces, or a detection limit: up to this share of the level before it.
_CLEAN = 0.1
# A route that varies by less than this factor, such as unspiked food, marks no phase.
_STEADY = 3


def uptake_phase(histories: Iterable[Exposure], end: float) -> tuple[float, float]:
    """From the first exposure until depuration begins, or else until ``end``."""
    changing = []
    for history in histories:
        lowest, highest = history.extremes(end)
        if highest > _STEADY * lowest:
            changing.append(history)
    if not changing:
        return 0.0, end
    cuts = np.minimum(np.concatenate([[end], *(history.knots for history in changing)]), end)
    pieces = [history.segments(cuts[cuts > 0]) for history in changing]
    grid = pieces[0][0]
    start = int(np.argmax(np.any([first + last > 0 for _, first, last in pieces], axis=0)))
    clean = np.all([_clean_from(*each) for each in pieces], axis=0)
    return float(grid[start]), float(grid[clean.argmax()] if clean.any() else end)


def _clean_from(grid: Array, first: Array, last: Array) -> NDArray[np.bool_]:
    """Whether depuration has begun by each piece. A ramp down to a clean sample belongs to it.

    The earlier level is a geometric mean, so that the background after a spike is no depuration.
    """
    level = (first + last) / 2
    days = np.where(level > 0, np.diff(grid), 0)
    logs = np.log(np.where(level > 0, level, 1))
    exposed = np.r_[0, np.cumsum(days)[:-1]]
    earlier = np.exp(np.r_[0, np.cumsum(days * logs)[:-1]] / np.maximum(exposed, 1e-300))
    highest = np.maximum.accumulate(np.maximum(first, last)[::-1])[::-1]
    to_come = np.maximum(last, np.r_[highest[1:], 0])
    return (exposed > 0) & (to_come <= _CLEAN * earlier)
