"""Chains that are caught on a mode which holds next to none of the posterior."""

import numpy as np
from numpy.typing import NDArray

# In natural logarithms: under one part in 20,000.
_NEGLIGIBLE = 10
_DRAWS_PER_COORDINATE = 10


def main_mode(points: NDArray, log_density: NDArray) -> NDArray | None:
    """The middle of the best of some (chain, draw, coordinate) points, if a chain is stranded.

    A chain is stranded if it has a far lower log density than the best, and too little volume to
    make up for that. Modes with more mass are left for a retry.
    """
    _, draws, size = points.shape
    log_densities = log_density.mean(axis=1)
    if draws < _DRAWS_PER_COORDINATE * size or not np.ptp(log_densities) > _NEGLIGIBLE:
        return None
    widths = [np.linalg.slogdet(np.atleast_2d(np.cov(chain.T)))[1] / 2 for chain in points]
    masses = log_densities + widths
    best = masses.argmax()
    lower = log_densities < log_densities[best] - _NEGLIGIBLE
    stranded = lower & (masses < masses[best] - _NEGLIGIBLE)
    return np.median(points[best], axis=0) if stranded.any() else None
