"""Checks that allow for Monte Carlo error, so that a caveat does not depend on the seed.

An estimate is made from all the draws, and again from each of 31 balanced halves of them. The
halves vary about the whole by its Monte Carlo standard error. They are made of long runs of draws,
which allows for autocorrelation, and two estimates from the same draws keep their correlation.
Each array of estimates has the whole first, then the halves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

# An answer counts as moved beyond this factor, and a share or probability beyond this difference.
FACTOR, SHARE = 1.5, 0.1
_RUNS = 32
# Sylvester's Hadamard matrix, as 1 and 0. Its first row takes every run.
_HALVES = np.array([[(i & j).bit_count() % 2 == 0 for j in range(_RUNS)] for i in range(_RUNS)])


def means(draws: NDArray, weights: Array | None = None) -> Array:
    """The estimates of a mean along the first axis, such as the probability of an event."""
    used = _weights(len(draws), weights)
    with np.errstate(invalid="ignore"):
        return np.tensordot(used / used.sum(axis=1, keepdims=True), draws, 1)


def quantiles(draws: Array, share: float, weights: Array | None = None) -> Array:
    """The estimates of a quantile of all the values in ``draws``, which has a row for each draw."""
    order = np.argsort(draws, axis=None)
    rows = order // (draws.size // len(draws))
    total = np.cumsum(_weights(len(draws), weights)[:, rows], axis=1)
    place = np.sum(total < share * total[:, -1:] * (1 - 1e-9), axis=1)
    return np.where(total[:, -1] > 0, draws.ravel()[order[place]], np.nan)


def standard_error(estimates: Array) -> Array:
    """The Monte Carlo standard error of the first of some estimates."""
    with np.errstate(invalid="ignore"):
        apart = estimates[1:] - estimates[0]
    return np.sqrt(np.mean(np.where(np.isnan(apart), 0, apart) ** 2, axis=0))


def may_exceed(estimates: Array, threshold: float) -> Any:
    """Whether an estimate is over a threshold, or within two standard errors of it."""
    with np.errstate(invalid="ignore"):
        near = estimates[0] + 2 * standard_error(estimates) > threshold
    return (estimates[0] > threshold) | near


def log_ratio(top: Array, bottom: Array | float) -> Array:
    """Zero where the two are equal, even if both are zero or infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == bottom, 0.0, np.log(top) - np.log(bottom))


def level_moved(own: Array, others: Sequence[Array]) -> bool:
    """Whether any other estimate of a level may differ from its own by more than ``FACTOR``."""
    return bool(_either_way([log_ratio(other, own) for other in others], np.log(FACTOR), ()))


def probability_moved(own: Array, others: Sequence[Array]) -> NDArray[np.bool_]:
    """Whether any other estimate of each probability may differ by more than ``SHARE``."""
    return _either_way([other - own for other in others], SHARE, own.shape[1:])


def _either_way(
    shifts: Sequence[Array], threshold: float, shape: tuple[int, ...]
) -> NDArray[np.bool_]:
    found = np.zeros(shape, bool)
    for shift in shifts:
        found = found | may_exceed(shift, threshold) | may_exceed(-shift, threshold)
    return found


def _weights(count: int, weights: Array | None) -> Array:
    return _HALVES[:, np.arange(count) * _RUNS // count] * (1.0 if weights is None else weights)
