"""Chains that are caught on a peak which holds next to none of the posterior."""

import numpy as np
from numpy.typing import NDArray

# In natural logarithms: under one part in 20,000.
_NEGLIGIBLE = 10
_DRAWS_PER_COORDINATE = 10


def main_peak(points: NDArray, log_density: NDArray) -> NDArray | None:
    """The middle of the best of some (chain, draw, coordinate) points, if a chain is stranded.

    A chain is stranded if it lies far lower than the best, and is not wide enough to make up for
    that. Heavier peaks are left for a retry to weigh.
    """
    _, draws, size = points.shape
    heights = log_density.mean(axis=1)
    if draws < _DRAWS_PER_COORDINATE * size or not np.ptp(heights) > _NEGLIGIBLE:
        return None
    widths = [np.linalg.slogdet(np.atleast_2d(np.cov(chain.T)))[1] / 2 for chain in points]
    masses = heights + widths
    best = masses.argmax()
    stranded = (heights < heights[best] - _NEGLIGIBLE) & (masses < masses[best] - _NEGLIGIBLE)
    return np.median(points[best], axis=0) if stranded.any() else None
