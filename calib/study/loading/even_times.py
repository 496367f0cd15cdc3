"""A logger's times, put back on the even steps that rounding moved them from.

Steps of one width share their exponential, so the solvers are several times quicker on them.
"""

import numpy as np

from calib.kinetics.exposure import Array

# A logger takes at least so many steps in a row, of at most so many days.
_FEWEST, _LONGEST = 100, 0.25
# The share of a step by which any time may move, and by which a coarsely rounded one may.
_ALWAYS, _AT_MOST = 0.02, 0.15
_SECONDS = 86_400


def evened(times: Array) -> Array:
    """Increasing times in days. The first and last of each unbroken run stay as they are."""
    widths = np.diff(times)
    if len(widths) < _FEWEST or (usual := np.median(widths)) > _LONGEST * (1 + _ALWAYS):
        return times
    breaks = np.flatnonzero(np.abs(widths / usual - 1) > 2.5 * _AT_MOST) + 1
    return np.concatenate([_evened_run(run) for run in np.split(times, breaks)])


def _evened_run(times: Array) -> Array:
    if len(times) <= _FEWEST:
        return times
    count = np.arange(len(times))
    step, origin = np.polyfit(count, times - times[0], 1)
    fitted = times[0] + origin + step * count
    if np.abs(fitted - times).max() < 1e-7 * step:
        return times
    # Clock times come first, so that two tables from one logger get exactly the same.
    minute, seconds = np.round(fitted[0] * _SECONDS / 60), np.round(step * _SECONDS)
    tolerance = min(max(_ALWAYS * step, 0.55 * _last_digit(times)), _AT_MOST * step)
    for even in ((60 * minute + seconds * count) / _SECONDS, fitted):
        if np.abs(even - times).max() <= tolerance:
            return np.concatenate([times[:1], even[1:-1], times[-1:]])
    # A logger that was restarted keeps its step, but not its phase.
    return np.concatenate([_evened_run(half) for half in np.array_split(times, 2)])


def _last_digit(times: Array) -> float:
    """What the last digit of the latest times is worth in days, if they are in days or hours."""
    for digit in (0.01, 0.1 / 24, 0.001, 0.01 / 24, 0.0001):
        widths = np.diff(times[-20:]) / digit
        if np.abs(widths - np.round(widths)).max() < 1e-4 and np.ptp(np.round(widths)) > 0:
            return digit
    return 0.0
