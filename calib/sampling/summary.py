"""Summaries of draws, and the rule for convergence."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array
from calib.sampling.arviz_generations import mixing

MAX_R_HAT = 1.01
MIN_ESS = 400


def quantiles(draws: Array, levels: ArrayLike) -> Array:
    """``np.quantile`` along the first axis: several times faster, and safe with infinite draws."""
    ordered = np.array(np.moveaxis(draws, 0, -1), order="C")
    ordered.sort()
    along, place = np.modf(np.asarray(levels) * (len(draws) - 1))
    low, high = (ordered[..., np.minimum(place.astype(int) + i, len(draws) - 1)] for i in (0, 1))
    with np.errstate(invalid="ignore"):
        found = np.where((low == high) | (along == 0), low, low + along * (high - low))
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, found), -1, 0)


def interval(draws: Array) -> dict[str, Any]:
    """The median and the 95% equal-tailed interval, along the first axis."""
    median, lower, upper = quantiles(draws, (0.5, 0.025, 0.975))
    return {"median": median, "lower": lower, "upper": upper}


def summarise(draws: Array) -> dict[str, float]:
    """The numeric columns of parameters.csv, for a (chain, draw) array."""
    constant = draws.min() == draws.max()
    with np.errstate(invalid="ignore", over="ignore"):
        row: dict[str, Any] = {"mean": draws.mean(), "sd": 0 if constant else draws.std(ddof=1)}
        row |= interval(draws.ravel())
    row |= dict.fromkeys([] if constant else _unstable(draws), np.nan)
    row["ess_bulk"], row["ess_tail"], row["r_hat"] = (np.nan,) * 3 if constant else mixing(draws)
    return {name: float(value) for name, value in row.items()}


def _unstable(draws: Array) -> list[str]:
    """The moments that would halve without the one draw in a thousand that lies farthest out."""
    if not np.isfinite(draws).all():
        return ["mean", "sd"]
    flat = draws.ravel() / np.abs(draws).max()
    rest = flat[np.argsort(np.abs(flat - np.median(flat)))[: -max(1, flat.size // 1000)]]
    if np.abs(flat).mean() > 2 * np.abs(rest).mean():
        return ["mean", "sd"]
    return ["sd"] if flat.std() > 2 * rest.std() else []


def diagnose(posterior: xr.Dataset, stats: xr.Dataset) -> dict[str, Any]:
    """The columns of diagnostics.csv, over every element of every variable."""
    found = np.array(
        [
            mixing(element)
            for variable in posterior.data_vars.values()
            for element in np.moveaxis(variable.values.reshape(*variable.shape[:2], -1), -1, 0)
            if element.min() != element.max()
        ]
        or [(0, 0, np.inf)]
    )
    divergences = int(stats["diverging"].sum())
    r_hat, ess = float(found[:, 2].max()), float(found[:, :2].min())
    return {
        "divergences": divergences,
        "max_r_hat": r_hat,
        "min_ess": ess,
        "converged": divergences == 0 and r_hat <= MAX_R_HAT and ess >= MIN_ESS,
    }
