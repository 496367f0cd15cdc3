"""Growth that changes through time, from weights that scatter."""

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array, Exposure

_MOST_KNOTS = 40


def growth_through_time(days: Array, weights: Array) -> tuple[float, float, Exposure]:
    """The mean rate, its standard error, and how far the rate lies above it at each time.

    ln weight runs straight between weighings. Its bends are shrunk by as much as restricted
    maximum likelihood asks, so scatter alone gives a nearly constant rate.
    """
    knots, y = np.unique(days), np.log(weights)
    if len(knots) > _MOST_KNOTS:
        knots = np.unique(np.quantile(days, np.linspace(0, 1, _MOST_KNOTS), method="nearest"))
    identity, widths = np.eye(len(knots)), np.diff(knots)
    basis = np.column_stack([np.interp(days, knots, unit) for unit in identity])
    slopes = np.diff(identity, axis=0) / widths[:, None]
    bends = np.diff(slopes, axis=0) * np.ptp(knots)

    def smoothed(stiffness: float) -> tuple[float, NDArray, NDArray]:
        precision = basis.T @ basis + stiffness * bends.T @ bends
        level = np.linalg.solve(precision, basis.T @ y)
        misfit = np.sum((y - basis @ level) ** 2) + stiffness * np.sum((bends @ level) ** 2)
        variance = max(misfit, 1e-24) / (len(y) - 2)
        cost = (len(y) - 2) * np.log(variance) + np.linalg.slogdet(precision)[1]
        return cost - len(bends) * np.log(stiffness), level, variance * np.linalg.inv(precision)

    _, level, covariance = min(map(smoothed, np.logspace(-9, 4, 53)), key=lambda fit: fit[0])
    overall = (identity[-1] - identity[0]) / np.ptp(knots)
    rate, sd = float(overall @ level), float(np.sqrt(overall @ covariance @ overall))
    return rate, sd, Exposure.steps(knots, slopes @ level - rate)
