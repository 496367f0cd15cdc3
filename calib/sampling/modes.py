"""The modes and long tails of a posterior that chains mix slowly between, as a normal mixture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

# Each mode costs a gradient at every step.
MAX_MODES = 4
# Chains mix slowly in a direction whose autocorrelation at this lag is this high.
_LAG, _SLOW_AUTOCORRELATION = 5, 0.5
# Draws are bimodal if one split explains this much variance. A normal gives 0.64, a uniform 0.75.
_BIMODAL_VARIANCE = 0.85
# Three modes in a row also give 0.75, but their autocorrelation is as high as this.
_STUCK_AUTOCORRELATION = 0.97
# In draws for each coordinate: the fewest that may be split, and the pooled covariance's weight.
_MIN_DRAWS, _SHRINKAGE = 20, 5
_EM_ITERATIONS = 5
# The largest share of the posterior that may lie in modes which no chain moved between.
_MAX_DISCONNECTED = 0.1


class Modes(NamedTuple):
    """Mode k is centres[k] + shapes[k]·z. ``log_scales`` are ln of weight over volume."""

    centres: Array
    shapes: Array
    inverses: Array
    log_weights: Array
    log_scales: Array


def find_modes(points: Array, known: Modes | None = None, long_tails: bool = False) -> Modes | None:
    """From (chain, draw, coordinate) points, or None where they show one mode or too many.

    The ``known`` modes are kept. With ``long_tails``, draws are split along any slow direction,
    even where they are not bimodal.
    """
    # Opening a saved fit imports this module, and should not wait for SciPy.
    from scipy import special

    label = np.zeros(points.shape[:2], int) if known is None else _nearest(known, points)
    first = known is None
    while splits := [split for k in np.unique(label) if (split := _split(points, label == k))]:
        _, bimodal, beyond = max(splits, key=lambda split: split[0])
        # A mode with no component of its own could be lost, and the rest then seem to converge.
        if len(np.unique(label)) == MAX_MODES or (first and not (long_tails or bimodal)):
            return None
        label[beyond], first = label.max() + 1, False
    flat, label = points.reshape(label.size, -1), label.reshape(-1, 1)
    if (member := label == np.unique(label)).shape[1] == 1:
        return None
    modes = _fit_mixture(flat, member.astype(float))
    for _ in range(_EM_ITERATIONS):
        modes = _fit_mixture(flat, special.softmax(log_terms(modes, flat), axis=-1))
    return modes


def are_disconnected(modes: Modes, plain: Array, overlaid: Array) -> bool:
    """Whether much of the ``overlaid`` draws lies in modes that no ``plain`` chain moved between.

    Only luck with the starting points found such modes, so there may be others.
    """
    from scipy.sparse.csgraph import connected_components

    visited = (_nearest(modes, plain)[..., None] == np.arange(len(modes.centres))).any(axis=1)
    group = connected_components(visited.T @ visited)[1][_nearest(modes, overlaid)]
    return bool(1 - np.bincount(group.ravel()).max() / group.size > _MAX_DISCONNECTED)


def log_terms(modes: Modes, x: Array) -> Array:
    """ln of each mode's part of the mixture at some points, along a new last axis."""
    z = np.einsum("kij,...kj->...ki", modes.inverses, x[..., None, :] - modes.centres)
    return modes.log_scales - (z**2).sum(axis=-1) / 2


def _nearest(modes: Modes, points: Array) -> NDArray:
    return log_terms(modes, points).argmax(axis=-1)


def _split(points: Array, inside: NDArray) -> tuple[float, bool, NDArray] | None:
    """The slowest direction's autocorrelation, whether it is bimodal, and one side of its split."""
    from scipy import linalg

    pairs, size = inside[:, _LAG:] & inside[:, :-_LAG], points.shape[-1]
    if pairs.sum() < _MIN_DRAWS * size:
        return None
    centred = points - points[inside].mean(axis=0)
    before, after = centred[:, :-_LAG][pairs], centred[:, _LAG:][pairs]
    lagged, spread = before.T @ after + after.T @ before, before.T @ before + after.T @ after
    try:
        autocorrelation, directions = linalg.eigh(lagged, spread)
    # Chains that never moved have no spread.
    except linalg.LinAlgError:
        return None
    if autocorrelation[-1] < _SLOW_AUTOCORRELATION:
        return None
    along = centred @ directions[:, -1]
    ordered = np.sort(along[inside])
    below = np.arange(1, len(ordered))
    explained = np.cumsum(ordered)[:-1] ** 2 / below / below[::-1] / ordered.var()
    beyond = inside & (along > ordered[explained.argmax()])
    bimodal = explained.max() >= _BIMODAL_VARIANCE or autocorrelation[-1] >= _STUCK_AUTOCORRELATION
    return (autocorrelation[-1], bimodal, beyond) if beyond.any() else None


def _fit_mixture(x: Array, member: Array) -> Modes:
    """Each mode's covariance is shrunk towards the pooled one, the more so if it has few draws."""
    member, size = member + 1e-12, x.shape[1]
    counts = member.sum(axis=0)
    centres = member.T @ x / counts[:, None]
    sums = [(w * (x - c).T) @ (x - c) for w, c in zip(member.T, centres, strict=True)]
    common = _matrix_sqrt(np.sum(sums, axis=0) / len(x))
    whiten, shrinkage = np.linalg.inv(common), _SHRINKAGE * size
    # Symmetric roots move a point least on its way from one mode to another.
    shrunk = [
        (whiten @ own @ whiten + shrinkage * np.eye(size)) / (count + shrinkage)
        for own, count in zip(sums, counts, strict=True)
    ]
    shapes = np.array([common @ _matrix_sqrt(each) for each in shrunk])
    log_weights = np.log(counts / len(x))
    log_scales = log_weights - np.linalg.slogdet(shapes)[1]
    return Modes(centres, shapes, np.linalg.inv(shapes), log_weights, log_scales)


def _matrix_sqrt(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 1e-14 * variances[-1] + 1e-24)) @ axes.T
