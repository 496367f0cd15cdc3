"""Quantiles that are one of the draws, so that a draw of zero or infinity keeps its meaning."""

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array


def tail(probability: float) -> float:
    """One less a probability. In floating point, 1 − 0.95 is over 0.05 and 1 − 0.9 is under 0.1."""
    return round(1 - probability, 14)


def ranked(draws: Array, shares: ArrayLike) -> Array:
    """The least draw that has at least each share of the draws at or below it."""
    # Rounded first, since a product such as 100 × 0.07 is a little over the whole number.
    ranks = np.ceil(np.round(draws.size * np.asarray(shares), 6)).astype(int)
    return np.sort(draws, axis=None)[np.clip(ranks, 1, draws.size) - 1]


def ranked_interval(draws: Array) -> dict[str, float]:
    """The median and the 95% equal-tailed interval."""
    median, lower, upper = ranked(draws, (0.5, 0.025, 0.975)).tolist()
    return {"median": median, "lower": lower, "upper": upper}
