"""Whether a second phase, such as depuration, counts its time from zero again."""

from dataclasses import dataclass

import numpy as np

from calib.kinetics.exposure import Array
from calib.study.reading.audit.groups import Codes


@dataclass(frozen=True)
class Restart:
    """The label ``second`` falls while ``first`` rises. If ``sure``, it starts where that ends."""

    first: int
    second: int
    day: float
    sure: bool


def find_restart(
    y: Array, days: Array, labels: Codes, order: Codes, named: bool = False
) -> Restart | None:
    """``y`` are logarithms of tissue readings, and ``order`` their positions in the table.

    Unless the labels are ``named``, as replicates seldom are, one's rows must follow the other's.
    """
    present = np.unique(labels).tolist()
    if len(present) > 4:
        return None
    curves = {label: _curve(y[labels == label], days[labels == label]) for label in present}
    for first, (t, rising, scatter) in curves.items():
        for second, (u, falling, other) in curves.items():
            end = min(t[-1], u[-1])
            if first == second or len(t) < 2 or len(u) < 2 or u[0] >= end or u[0] < t[0]:
                continue
            a, b = np.interp([u[0], end], t, rising)
            c, d = np.interp([u[0], end], u, falling)
            # Without replicates, a step the wrong way shows the residual variation.
            noise = max(3 * scatter, 3 * other, 2 * _setback(rising), 2 * _setback(-falling))
            steady = _follows(t, rising) > 0.6 and _follows(u, falling) < -0.6
            if not steady or b - a < max(np.log(1.3), noise) or falling[-1] > c - 0.1 or d > c:
                continue
            sure = c - a > max(np.log(1.8), noise) and abs(c - rising[-1]) < (c - a) / 2
            if (sure and named) or order[labels == first].max() < order[labels == second].min():
                return Restart(first, second, float(t[-1]), bool(sure))
    return None


def _curve(y: Array, days: Array) -> tuple[Array, Array, float]:
    """The times, the mean at each, and the residual variation."""
    times, at, counts = np.unique(days, return_inverse=True, return_counts=True)
    means = np.bincount(at, y) / counts
    return times, means, float(np.sqrt(np.sum((y - means[at]) ** 2) / max(len(y) - len(times), 1)))


def _setback(rising: Array) -> float:
    return float(np.max(np.maximum.accumulate(rising) - rising))


def _follows(times: Array, means: Array) -> float:
    return float(np.corrcoef(np.arange(len(times)), means)[0, 1]) if np.ptp(means) > 1e-9 else 0.0
