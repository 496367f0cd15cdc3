"""Predictions set against measurements."""

from typing import Any

import numpy as np
import pandas as pd

from calib.inference.site_draws import SiteDraws
from calib.kinetics.exposure import Array
from calib.sampling.summary import interval, quantiles
from calib.study.contents import Readings
from calib.study.model_settings import ValidationSettings

_LEVELS = (np.arange(100) + 0.5) / 100


def bands(curve: Array, measurements: Array) -> dict[str, Any]:
    """The curve's median and interval, and the interval of a new sample."""
    outer = interval(measurements)
    return interval(curve) | {f"predictive_{side}": outer[side] for side in ("lower", "upper")}


def points(at: SiteDraws, readings: Readings) -> pd.DataFrame:
    """Each reading beside its prediction, with its CRPS."""
    times, which = np.unique(readings.time, return_inverse=True)
    curve = at.curve(times)
    measurements = at.measurements(curve)
    columns = {name: x[which] for name, x in bands(curve, measurements).items()}
    # CRPS as twice the mean quantile loss. Nothing is known below a detection limit.
    levels = quantiles(measurements, _LEVELS)[:, which]
    levels = np.where(readings.censored, np.maximum(levels, readings.value), levels)
    miss = readings.value - levels
    crps = 2 * np.mean(miss * (_LEVELS[:, None] - (miss < 0)), axis=0)
    seen = {"time": readings.time, "observed": readings.value, "censored": readings.censored}
    about = {"crps": crps, "unit": at.unit}
    return pd.DataFrame(at.labels | seen | columns | about)


def score(table: pd.DataFrame, unchanged: float, rule: ValidationSettings) -> dict[str, Any]:
    """The numbers and verdict of validation.csv. ``unchanged`` is the forecast of no change."""
    y, m = table["observed"].to_numpy(), table["median"].to_numpy()
    low, high = table["predictive_lower"].to_numpy(), table["predictive_upper"].to_numpy()
    censored = table["censored"].to_numpy(dtype=bool)
    zero = (y <= 0) & ~censored
    measured = ~censored & ~zero
    # A zero says only that the value is below the smallest one reported.
    smallest = y[y > 0].min() if (y > 0).any() else 0.0
    within = np.where(zero, m <= smallest, (m <= 2 * y) & (censored | (m >= y / 2)))
    covered = np.where(zero, low <= smallest, (low <= y) & (censored | (y <= high)))

    def square_error(prediction: Array | float) -> float:
        return _mean(np.where(censored, np.maximum(prediction - y, 0), prediction - y) ** 2)

    size, baseline = _mean(np.where(censored, y / 2, y)), square_error(unchanged)
    found: dict[str, Any] = {
        "n": len(y),
        "within_factor_2": _mean(within),
        "coverage": _mean(covered),
        "nrmse": np.sqrt(square_error(m)) / size if size > 0 else np.nan,
        "bias": np.exp(_mean(np.log(np.maximum(m[measured], 1e-300) / y[measured]))),
    }
    passes = (
        found["within_factor_2"] >= rule.within_factor_2
        and found["coverage"] >= rule.coverage
        and found["nrmse"] <= rule.nrmse
    )
    # Non-detects can fail a prediction, but any low enough guess would pass them.
    too_few = (measured.sum() if passes else len(y)) < rule.min_points
    return found | {
        "verdict": "inconclusive" if too_few else "pass" if passes else "fail",
        "crps": _mean(table["crps"].to_numpy()),
        "skill": 1 - square_error(m) / baseline if baseline > 0 else np.nan,
        "n_zero": int(zero.sum()),
        "n_censored": int(censored.sum()),
    }


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else float("nan")


def scored(
    at: SiteDraws, rule: ValidationSettings, after: float = 0
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The score of a site's readings later than day ``after``, and their points."""
    tissue = at.tissue
    if len(earlier := tissue[tissue.time <= after]):
        last = earlier[earlier.time == earlier.time.max()]
        unchanged = np.where(last.censored, last.value / 2, last.value).mean()
    else:
        unchanged = np.median(at.curve([0]))
    table = points(at, tissue[tissue.time > after])
    return score(table, unchanged, rule), table
