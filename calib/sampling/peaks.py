"""The peaks and arms that chains were slow to pass between, as a mixture of normals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

# Each one costs a gradient at every step.
MOST = 4
# A direction is slow if draws this far apart are still so correlated along it.
_LAG, _SLOW = 5, 0.5
# At a valley one cut explains this much of the variance. A normal gives 0.64, a uniform 0.75.
_VALLEY = 0.85
# Three peaks in a row also give 0.75, but their draws are correlated as closely as this.
_FROZEN = 0.97
# Draws for each coordinate: to seek a direction among them, and the worth of the common shape.
_ENOUGH, _PULL = 20, 5
_ROUNDS = 5
# The most of the posterior that may lie across a gulf.
_MUCH = 0.1


class Peaks(NamedTuple):
    """Peak k is centres[k] + shapes[k]·z. ``log_heights`` are ln of weight over volume."""

    centres: Array
    shapes: Array
    inverses: Array
    log_weights: Array
    log_heights: Array


def find_peaks(points: Array, known: Peaks | None = None, arms: bool = False) -> Peaks | None:
    """From (chain, draw, coordinate) points, or None where they show one peak or too many.

    The ``known`` peaks are kept. With ``arms``, a slow direction needs no valley.
    """
    # Opening a saved fit imports this module, and should not wait for SciPy.
    from scipy import special

    label = np.zeros(points.shape[:2], int) if known is None else _nearest(known, points)
    first = known is None
    while cuts := [cut for k in np.unique(label) if (cut := _cut(points, label == k))]:
        _, valley, beyond = max(cuts, key=lambda cut: cut[0])
        # A peak with no map of its own could be lost, and the rest then seem to converge.
        if len(np.unique(label)) == MOST or (first and not (arms or valley)):
            return None
        label[beyond], first = label.max() + 1, False
    flat, label = points.reshape(label.size, -1), label.reshape(-1, 1)
    if (member := label == np.unique(label)).shape[1] == 1:
        return None
    peaks = _fitted(flat, member.astype(float))
    for _ in range(_ROUNDS):
        peaks = _fitted(flat, special.softmax(log_terms(peaks, flat), axis=-1))
    return peaks


def split_by_a_gulf(peaks: Peaks, plain: Array, weighed: Array) -> bool:
    """Whether much of the ``weighed`` draws lies across a gulf that no ``plain`` chain crossed.

    Only luck with the starting points found such peaks, so there may be others.
    """
    from scipy.sparse.csgraph import connected_components

    visited = (_nearest(peaks, plain)[..., None] == np.arange(len(peaks.centres))).any(axis=1)
    group = connected_components(visited.T @ visited)[1][_nearest(peaks, weighed)]
    return bool(1 - np.bincount(group.ravel()).max() / group.size > _MUCH)


def log_terms(peaks: Peaks, x: Array) -> Array:
    """ln of each peak's part of the mixture at some points, along a new last axis."""
    z = np.einsum("kij,...kj->...ki", peaks.inverses, x[..., None, :] - peaks.centres)
    return peaks.log_heights - (z**2).sum(axis=-1) / 2


def _nearest(peaks: Peaks, points: Array) -> NDArray:
    return log_terms(peaks, points).argmax(axis=-1)


def _cut(points: Array, inside: NDArray) -> tuple[float, bool, NDArray] | None:
    """The best cut across the slowest direction: how slow, whether in a valley, and one side."""
    from scipy import linalg

    pairs, size = inside[:, _LAG:] & inside[:, :-_LAG], points.shape[-1]
    if pairs.sum() < _ENOUGH * size:
        return None
    away = points - points[inside].mean(axis=0)
    before, after = away[:, :-_LAG][pairs], away[:, _LAG:][pairs]
    lagged, spread = before.T @ after + after.T @ before, before.T @ before + after.T @ after
    try:
        memory, directions = linalg.eigh(lagged, spread)
    # Chains that never moved have no spread.
    except linalg.LinAlgError:
        return None
    if memory[-1] < _SLOW:
        return None
    along = away @ directions[:, -1]
    ordered = np.sort(along[inside])
    below = np.arange(1, len(ordered))
    explained = np.cumsum(ordered)[:-1] ** 2 / below / below[::-1] / ordered.var()
    beyond = inside & (along > ordered[explained.argmax()])
    valley = explained.max() >= _VALLEY or memory[-1] >= _FROZEN
    return (memory[-1], valley, beyond) if beyond.any() else None


def _fitted(x: Array, member: Array) -> Peaks:
    """Each shape leans on the common one, as far as its own draws are few."""
    member, size = member + 1e-12, x.shape[1]
    counts = member.sum(axis=0)
    centres = member.T @ x / counts[:, None]
    sums = [(w * (x - c).T) @ (x - c) for w, c in zip(member.T, centres, strict=True)]
    common = _root(np.sum(sums, axis=0) / len(x))
    whiten, pull = np.linalg.inv(common), _PULL * size
    # Symmetric roots move a point least on its way from one peak to another.
    shapes = np.array(
        [
            common @ _root((whiten @ own @ whiten + pull * np.eye(size)) / (count + pull))
            for own, count in zip(sums, counts, strict=True)
        ]
    )
    log_weights = np.log(counts / len(x))
    log_heights = log_weights - np.linalg.slogdet(shapes)[1]
    return Peaks(centres, shapes, np.linalg.inv(shapes), log_weights, log_heights)


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 1e-14 * variances[-1] + 1e-24)) @ axes.T
