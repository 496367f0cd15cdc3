"""How a metal is partitioned between water and particles."""

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array


def bioavailable(particles: ArrayLike, background: ArrayLike) -> Array:
    """The concentration in particles beyond what their mineral lattice holds."""
    return np.maximum(np.subtract(particles, background), 0.0)


def total_in_water(dissolved: ArrayLike, particles: ArrayLike, solids: ArrayLike) -> Array:
    """Dissolved plus particulate concentration, with suspended solids in g/L."""
    return np.asarray(dissolved) + np.multiply(particles, solids)


def dissolved_from_total(total: ArrayLike, kd: ArrayLike, solids: ArrayLike) -> Array:
    """The dissolved concentration when particles are in equilibrium with it."""
    return np.asarray(total) / total_in_water(1.0, kd, solids)
