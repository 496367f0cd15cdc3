"""Rough scales from the data. They shape the sampler's coordinates, and not the posterior."""

from typing import Any

import numpy as np

from calib.model.problem import Problem
from calib.study.description.one_pool import INITIAL


def ridge_span(problem: Problem) -> float:
    """The time at which the data fix the concentration best: the mean of the later samples'."""
    return float(np.mean(problem.time[problem.time > 0]))


def ridge_unit(problem: Problem) -> float:
    """Roughly the standard error of the mean tissue concentration."""
    y = problem.y[problem.is_parent]
    return float(problem.likely_residual * np.abs(y).mean() / np.sqrt(len(y)))


def ridge_levels(problem: Problem) -> dict[str, float]:
    """ln of each route's mean exposure, finite even where that is zero."""
    return {route: float(np.log(max(x, 1e-12))) for route, x in problem.mean_exposure.items()}


def loss_unit(problem: Problem) -> float:
    """Roughly the least rate constant of loss that the study could show."""
    return max(problem.likely_residual * 2 / 3 / ridge_span(problem), problem.growth[1].mean())


def concentration_units(problem: Problem) -> dict[str, Any]:
    """A tenth of each site's first measurements, and for a background of the lowest of all."""
    lowest = np.abs(problem.y[(problem.y != 0) & problem.is_parent]).min()
    tissues = (site.tissue[problem.analyte] for site in problem.sites)
    first = [np.abs(tissue.value[tissue.time == tissue.time[0]]).mean() for tissue in tissues]
    units = np.maximum(first, lowest) / 10
    if problem.error_model.log:
        # A time-zero sample then fixes the logarithm, which is the coordinate far under one unit.
        units = units * np.where(problem.observed_c0 > 0, 1000, 1)
    found = {INITIAL: by_start(problem, units)}
    if problem.model.background:
        found[problem.model.background] = lowest / 10
    return found


def by_start(problem: Problem, by_site: Any) -> Any:
    """A value for each initial concentration, from one for each site."""
    return by_site if problem.starts == len(by_site) else by_site.min(keepdims=True)
