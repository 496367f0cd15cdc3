"""Diffusive gradients in thin films: from the mass on a probe's resin to the water's level."""

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array

# A standard probe: gel plus filter in cm, and its window in cm².
THICKNESS = 0.094
AREA = 3.14


def concentration(
    mass: ArrayLike,
    days: ArrayLike,
    diffusion: ArrayLike,
    thickness: ArrayLike = THICKNESS,
    area: ArrayLike = AREA,
) -> Array:
    """C = M·Δg/(D·A·t), per litre in the unit of ``mass``. D is in cm²/s, lengths in cm."""
    seconds = np.asarray(days, dtype=float) * 86400
    cleared_litres = (
        seconds * np.asarray(diffusion) * np.asarray(area) / np.asarray(thickness) / 1000
    )
    return np.asarray(mass) / cleared_litres


def eluted_mass(eluate: ArrayLike, acid: ArrayLike, gel: ArrayLike, elution: ArrayLike) -> Array:
    """The mass on the resin, from the eluate's level per litre and the volumes in litres."""
    return np.asarray(eluate) * (np.asarray(acid) + np.asarray(gel)) / np.asarray(elution)


def diffusion_at(diffusion_25: ArrayLike, celsius: ArrayLike) -> Array:
    """D at a temperature: it scales with absolute temperature over the viscosity of water."""
    t = np.asarray(celsius, dtype=float)
    return np.asarray(diffusion_25) * (273.15 + t) / 298.15 * _viscosity(25) / _viscosity(t)


def _viscosity(celsius: Array | float) -> Array:
    """Of pure water, relative to 20 °C (Kestin, Sokolov & Wakeham 1978)."""
    below = 20 - celsius
    return 10 ** (below / (celsius + 96) * np.polyval([2.55e-8, 3.06e-6, -1.303e-3, 1.2378], below))
