"""A site's measurements by sampling, which is all the animals taken at one time.

Each function takes the table of ``scores.points``: a row for each measurement.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.kinetics.exposure import Array
from calib.sampling.summary import quantiles

# Keeps the logarithm finite where a prediction is zero.
_TINY = 1e-300
# With fewer degrees of freedom, the variation between animals is itself unknown.
_FEWEST_REPLICATES = 5


def detected(points: pd.DataFrame) -> NDArray[np.bool_]:
    """Which measurements are neither non-detects, nor zero or less."""
    return (points["observed"].to_numpy() > 0) & ~points["censored"].to_numpy(dtype=bool)


def smallest_reported(points: pd.DataFrame) -> float:
    """The least positive value. A zero says only that the true value is below it."""
    values = points["observed"].to_numpy()
    return float(values[values > 0].min()) if (values > 0).any() else 0.0


def geometric_means(points: pd.DataFrame) -> pd.DataFrame:
    """The same table with a row for each sampling, and its number of measurements as ``n``.

    Beside detected values, a non-detect counts as half its limit, but as no more than their
    geometric mean. A sampling with none detected stays a non-detect, or a zero.
    """
    _, first, sampling, n = np.unique(
        points["time"], return_index=True, return_inverse=True, return_counts=True
    )
    values, found = points["observed"].to_numpy(), detected(points)
    limits = np.where(values > 0, values, smallest_reported(points))
    means, censored = np.empty(len(n)), np.zeros(len(n), bool)
    for index in range(len(n)):
        own = sampling == index
        if (own & found).any():
            logs = np.log(values[own & found])
            below = np.minimum(np.log(limits[own & ~found] / 2), logs.mean())
            means[index] = np.exp(np.r_[logs, below].mean())
        elif (values[own] > 0).any():
            means[index], censored[index] = np.exp(np.log(limits[own]).mean()), True
        else:
            means[index] = values[own].mean()
    return points.iloc[first].assign(observed=means, censored=censored, n=n)


def log_ratios(points: pd.DataFrame) -> Array:
    """ln of predicted over observed, for each detected measurement."""
    found = points[detected(points)]
    return np.log(np.maximum(found["median"].to_numpy(), _TINY) / found["observed"].to_numpy())


def bias_interval(points: pd.DataFrame, curve: Array) -> tuple[float, float]:
    """The 95% interval of the geometric mean of predicted over observed.

    ``curve`` holds the draws of the prediction at each sampling. Their uncertainty and that of
    the measurements are added in quadrature, on each side.
    """
    found, ratios = detected(points), log_ratios(points)
    if len(ratios) < 2:
        return np.nan, np.nan
    sampling = np.unique(points["time"], return_inverse=True)[1]
    shares = np.bincount(sampling[found], minlength=curve.shape[1]) / len(ratios)
    low, middle, high = quantiles(np.log(np.maximum(curve, _TINY)) @ shares, (0.025, 0.5, 0.975))
    margin, bias = _margin_of_mean(ratios, sampling[found]), ratios.mean()
    # Without its non-detects a sampling reads high, so the interval also holds the bias with them.
    means = geometric_means(points)
    completed = np.average(log_ratios(means), weights=means["n"][detected(means)])
    lower = min(bias, completed) - np.hypot(margin, middle - low)
    upper = max(bias, completed) + np.hypot(margin, high - middle)
    with np.errstate(over="ignore"):
        return float(np.exp(lower)), float(np.exp(upper))


def too_variable(points: pd.DataFrame) -> bool:
    """Whether the animals vary too much, for their number, to tell the curve from a wrong one.

    It is so where some sampling's geometric mean is uncertain by more than a factor of 1.5, and an
    F test finds the samplings no farther from the curve than their replicates would put them.
    """
    from scipy.special import fdtrc

    within, spare = _within(log_ratios(points), points["time"].to_numpy()[detected(points)])
    if spare < _FEWEST_REPLICATES:
        return False
    means = geometric_means(points)
    if 1.96 * np.sqrt(within / means["n"].min()) <= np.log(1.5):
        return False
    observed = np.where(means["observed"] > 0, means["observed"], smallest_reported(points))
    errors = np.log(np.maximum(means["median"].to_numpy(), _TINY) / observed)
    errors = np.where(detected(means), errors, np.maximum(errors, 0))
    return bool(fdtrc(len(means), spare, np.mean(means["n"] * errors**2) / within) > 0.05)


def _within(values: Array, sampling: NDArray) -> tuple[float, int]:
    """The pooled variance within samplings, and its degrees of freedom."""
    _, sampling, n = np.unique(sampling, return_inverse=True, return_counts=True)
    deviations = values - (np.bincount(sampling, values) / n)[sampling]
    spare = len(values) - len(n)
    return float(deviations @ deviations) / max(spare, 1), spare


def _margin_of_mean(values: Array, sampling: NDArray[np.intp]) -> float:
    """Half the 95% t interval of a mean, where the values of one sampling may share an error."""
    from scipy.special import stdtrit

    within, spare = _within(values, sampling)
    _, sampling, n = np.unique(sampling, return_inverse=True, return_counts=True)
    of_animals = within / len(values)
    if len(n) == 1:
        return float(stdtrit(spare, 0.975) * np.sqrt(of_animals))
    between = (np.bincount(sampling, values) / n).var(ddof=1) - within * np.mean(1 / n)
    of_samplings = max(between, 0) * np.sum((n / len(values)) ** 2)
    if not (variance := of_samplings + of_animals):
        return 0.0
    # Satterthwaite's degrees of freedom.
    freedom = variance**2 / (of_samplings**2 / (len(n) - 1) + of_animals**2 / max(spare, 1))
    return float(stdtrit(max(freedom, len(n) - 1), 0.975) * np.sqrt(variance))
