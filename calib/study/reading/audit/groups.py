"""Whether labels divide replicates into groups that differ by more than residual variation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

Codes = NDArray[np.intp]

# Few rows estimate their own SD poorly, so a large difference is also judged against a usual
# one, on the natural-log scale, which counts for this many degrees of freedom.
_USUAL, _USUAL_DF = 0.15, 3
# A difference counts if it is this many fold at this level, or is so beside the usual scatter.
_SMALL, _LARGE = (1.25, 0.0005), (1.5, 0.004)
# Labels that never return at another time may only be samples, each measured twice.
_NESTED_FOLD = 3.0


@dataclass(frozen=True)
class Comparison:
    """The groups lie ``fold`` apart, and explain this ``share`` of the variance."""

    differ: bool
    fold: float
    share: float


def codes_of(labels: Sequence[object]) -> Codes:
    seen: dict[object, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], np.intp)


def crossed(one: Codes, other: Codes) -> Codes:
    """A code for each pair that occurs."""
    return _dense(one * (other.max() + 1) + other)


def logs(values: Array) -> Array:
    """Logarithms, shifted where there are zeros so that noise about zero is no great ratio."""
    positive = values[values > 0]
    if len(positive) == len(values):
        return np.log(values)
    return np.log(np.maximum(values, 0) + (0.05 * np.median(positive) if len(positive) else 1))


def compare(y: Array, times: Codes, labels: Codes, tests: int = 1) -> Comparison | None:
    """Two-way analysis of variance. None if no time has two labels.

    ``tests`` is how many such comparisons could each raise the alarm.
    """
    cells = crossed(times, labels)
    first = np.unique(cells, return_index=True)[1]
    shared = (np.bincount(times[first]) > 1)[times]
    if not shared.any():
        return None
    y, times, labels = y[shared], _dense(times[shared]), _dense(labels[shared])
    cells = crossed(times, labels)
    first = np.unique(cells, return_index=True)[1]
    centred = y - _means(y, times)[times]
    total, free = float(centred @ centred), len(y) - int(times.max()) - 1
    returning = float(np.mean(np.bincount(labels[first])[labels] > 1)) >= 0.5
    if total < 1e-12:
        return Comparison(False, 1.0, 0.0)

    # Each label at each time has its own mean, which shows groups that part only later.
    means = _means(centred, cells)
    high, low = np.full(times.max() + 1, -np.inf), np.full(times.max() + 1, np.inf)
    np.maximum.at(high, times[first], means)
    np.minimum.at(low, times[first], means)
    apart = float(np.sqrt(np.mean((high - low) ** 2)))
    fits = []
    if len(y) > len(means) or labels.max() < 3:
        fits.append((centred - means[cells], len(y) - len(means), apart))
    if returning:
        effects = _effects(centred, times, labels)
        rest = centred - effects[labels]
        # One odd reading under a label of its own makes no group.
        effects = effects[np.bincount(labels) > 1]
        fits.append((rest - _means(rest, times)[times], free - labels.max(), np.ptp(effects)))

    results = []
    for residuals, df, gap in fits:
        left, fold = float(residuals @ residuals), float(np.exp(min(gap, 50)))
        between = max(total - left, 0) / max(free - df, 1)
        scatter = left / df if df > 0 else 0.0
        borrowed = _USUAL_DF if df <= _USUAL_DF else 0
        usual = (left + borrowed * _USUAL**2) / (max(df, 0) + borrowed)
        # Where the rows do show a wide scatter, the usual one must not narrow it.
        usual = max(usual, scatter) if df > 1 else usual
        small = (
            df > 0
            and fold >= _SMALL[0]
            and (_chance(between, scatter, free - df, df) < _SMALL[1] / tests)
        )
        large = fold >= _LARGE[0] and (
            _chance(between, usual, free - df, max(df, 0) + borrowed) < _LARGE[1] / tests
        )
        beyond = gap >= np.sqrt(scatter) and (returning or fold >= _NESTED_FOLD)
        share = 1 - scatter / (total / free) if df > 0 else 0.0
        results.append(Comparison(bool(beyond and (small or large)), fold, share))
    return max(results, key=lambda result: (result.differ, result.share), default=None)


def _dense(codes: Codes) -> Codes:
    return np.unique(codes, return_inverse=True)[1]


def _means(y: Array, codes: Codes) -> Array:
    return np.bincount(codes, y) / np.bincount(codes)


def _effects(y: Array, times: Codes, labels: Codes) -> Array:
    """Each label's constant offset, by backfitting, since labels may miss some times."""
    effects = _means(y, labels)
    for _ in range(30):
        before, effects = effects, _means(y - _means(y - effects[labels], times)[times], labels)
        if np.abs(effects - before).max() < 1e-4:
            break
    return effects


def _chance(between: float, within: float, df_between: int, df_within: int) -> float:
    from scipy.special import fdtrc

    return float(fdtrc(max(df_between, 1), df_within, between / max(within, 1e-12)))
