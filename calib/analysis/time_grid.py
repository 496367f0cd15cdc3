"""The times at which to solve a curve, so that no pulse falls between them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.solvers import Solver

# Beyond this many, sampling times or breakpoints are not all given a row.
_FEW = 300
# A straight line between rows may miss the curve by this share of its height.
_CLOSE = 0.01


def fine_grid(exposure: Mapping[str, Exposure], end: float) -> Array:
    """Every breakpoint of the exposure, with steps after each for a fast rise or fall."""
    knots = _knots(exposure, end)
    parts = int(np.clip(4000 // len(knots), 1, 48))
    along = np.union1d(np.linspace(0, 1, parts + 1), np.geomspace(1e-4, 1, parts // 2))
    inside = knots[:-1, None] + np.diff(knots)[:, None] * along[:-1]
    return np.unique(np.concatenate([inside.ravel(), np.linspace(0, end, 1001)]))


def time_grid(
    solver: Solver, exposure: Mapping[str, Exposure], end: float, samples: ArrayLike = ()
) -> Array:
    """Even steps, the sampling times, the breakpoints, the peak, and wherever the curve bends."""
    times = np.linspace(0, end, 97)
    for wanted in (_knots(exposure, end), np.unique(np.asarray(samples, dtype=float))):
        if 0 < len(wanted) <= _FEW:
            times = _joined(times, wanted)
    if end == 0:
        return np.unique(times)
    fine, draws = fine_grid(exposure, end), solver.count
    some = solver.take(slice(None, None, max(1, draws // 15)))
    curve = np.median(some.curve(exposure, fine), axis=0)
    times = _joined(fine[[curve.argmax()]], times)
    while len(times) < 2 * _FEW:
        miss = np.abs(curve - np.interp(fine, times, np.interp(times, fine, curve)))
        gap = np.searchsorted(times, fine)
        order = np.lexsort((miss, gap))
        worst = order[np.append(np.diff(gap[order]) > 0, True)]
        if not len(worst := worst[miss[worst] > _CLOSE * curve.max()]):
            break
        times = np.union1d(times, fine[worst])
    return times


def _knots(exposure: Mapping[str, Exposure], end: float) -> Array:
    varying = (each.knots for each in exposure.values() if np.ptp([each.first, each.last]))
    knots = np.concatenate([np.zeros(1), *varying])
    return np.unique([0, *knots[(knots > 0) & (knots < end)], end])


def _joined(times: Array, wanted: Array) -> Array:
    """Both, without those of ``times`` that only rounding sets apart from a wanted one."""
    apart = np.abs(times[:, None] - wanted).min(axis=1) > 1e-9 * max(times.max(), wanted.max())
    return np.union1d(times[apart], wanted)
