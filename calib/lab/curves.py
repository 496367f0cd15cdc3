"""The assays' curves and priors. ``xp`` is NumPy for draws, or PyTensor for the sampler."""

from typing import Any

import numpy as np

from calib.lab.scatter import LEAST_SIGMA
from calib.study.priors import Prior

KE = Prior(dist="lognormal", median=0.03, sigma=2.5)
B = Prior(dist="lognormal", median=1, sigma=0.5)
SIGMA = Prior(dist="halfnormal", scale=0.5)
TAU_SIZE = Prior(dist="halfnormal", scale=1)
# Rates differ between clams by 14% to 78% in Griscom et al. 2002, Table 1.
TAU = Prior(dist="halfnormal", scale=0.5)
# SDs on the natural-log scale: of a size about the readings, and of a faster pool's rate.
SIZE_SIGMA = 3.0
FASTER_SIGMA = 1.5


def log_pools(log_sizes: Any, rates: Any, time: Any) -> Any:
    """The logarithm of what each pool holds, with the shape (..., times, pools)."""
    return log_sizes[..., None, :] - rates[..., None, :] * time[..., :, None]


def pivot(time: Any) -> float:
    """The slow pool is sampled in mid-series, where its size hardly depends on its rate."""
    return float(np.unique(time).mean())


def log_influx(log_ku: Any, b: Any, log_concentration: Any) -> Any:
    """The logarithm of ku × concentration^b."""
    return log_ku + b * log_concentration


def taken_up(first: Any, influx: Any, elapsed: Any) -> Any:
    """The tissue concentration after the first measurement, by which adsorption is over."""
    return first + influx * elapsed


def scatter(excess: Any, xp: Any = np) -> Any:
    """The residual SD, on the log scale."""
    return xp.sqrt(excess**2 + LEAST_SIGMA**2)


def shared_method(animals: bool) -> str:
    """The part of the methods paragraph that the sampled assays have in common."""
    return (
        f"The overall size has a vague lognormal prior (sigma {SIZE_SIGMA:g}) about the "
        f"measurements, and their residual variation has the prior {SIGMA}. "
    ) + (
        "Animals that were counted repeatedly may differ: the SDs between them, on the log scale, "
        f"have the priors {TAU_SIZE} for size and {TAU} for the rest. The results are those of a "
        "typical animal."
        if animals
        else "Every measurement is taken as independent."
    )
