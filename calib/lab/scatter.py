"""Tests for lack of fit in an assay's residuals, on the log scale."""

import numpy as np
from scipy import stats

from calib.kinetics.exposure import Array

# The least residual SD, so that smoothed or synthetic data can still be fitted.
LEAST_SIGMA = 0.005
_MISFIT_LEVEL = 0.01
# Lenient, since a missed pool makes ke too high and too certain.
_SECOND_POOL_LEVEL = 0.05


def has_curvature(position: Array, residual: Array) -> bool:
    """Whether residuals follow a curve in the order of ``position``, by an F test."""
    levels, rank = np.unique(position, return_inverse=True)
    degree = min(3, len(levels) - 1, len(residual) - 3)
    if degree < 2:
        return False
    line, curve = (
        np.sum((residual - np.polyval(np.polyfit(rank, residual, n), rank)) ** 2)
        for n in (1, degree)
    )
    residual_df = len(residual) - degree - 1
    ratio = (line - curve) / (degree - 1) / max(curve / residual_df, LEAST_SIGMA**2)
    return bool(stats.f.sf(ratio, degree - 1, residual_df) < _MISFIT_LEVEL)


def is_biphasic(time: Array, log_value: Array, members: Array | None) -> bool:
    """Whether loss is faster at first than one pool allows, by an F test on an early excess."""
    animals = np.ones((len(time), 1)) if members is None else members.T
    lines = np.hstack([animals, animals * time[:, None]])
    elapsed = time - time.min()
    rates = np.geomspace(1 / elapsed.max(), 3 / elapsed[elapsed > 0].min(), 8)
    columns = np.column_stack([log_value, np.exp(-elapsed[:, None] * rates)])
    fitted, _, rank, _ = np.linalg.lstsq(lines, columns)
    residual, *shapes = (columns - lines @ fitted).T
    if (residual_df := len(time) - rank - 1) < 1:
        return False
    gain = max(max(shape @ residual, 0) ** 2 / (shape @ shape) for shape in shapes)
    ratio = gain / max((residual @ residual - gain) / residual_df, LEAST_SIGMA**2)
    return bool(stats.f.sf(ratio, 1, residual_df) < _SECOND_POOL_LEVEL)
