"""One analyte's posterior as the groups that ArviZ's functions read."""

from typing import Any

import numpy as np
import xarray as xr

from calib.inference.judging.evidence import Evidence
from calib.kinetics.exposure import Array
from calib.model.problem import Problem, chunks
from calib.sampling.arviz_generations import from_groups
from calib.sampling.random_streams import stream


def log_likelihood(evidence: Evidence) -> xr.DataArray:
    """Each calibration reading's log density."""
    problem = evidence.problem
    parts = chunks(evidence.values, len(problem.y))
    return _by_reading(evidence, [problem.log_likelihood(part) for part in parts])


def about_readings(problem: Problem) -> dict[str, Any]:
    """Where and when each reading was taken, and whether it is a non-detect."""
    sites = np.array([site.name for site in problem.sites], dtype=object)[problem.site_index]
    about = {"site": sites, "time": problem.time, "censored": problem.censored}
    compounds = np.array(problem.compounds, dtype=object)[problem.compound_index]
    return about | ({"compound": compounds} if problem.metabolites else {})


def for_arviz(evidence: Evidence, rates: xr.Dataset, stats: xr.Dataset) -> Any:
    """See ``Fit.to_arviz``."""
    problem, rng = evidence.problem, stream(evidence.sampling.seed, "posterior predictive")
    parts = chunks(evidence.values, len(problem.y))
    new = [problem.replicate(part, rng) for part in parts]
    readings = {"reading": np.arange(len(problem.y))}
    coords = {axis: rates[axis].values for axis in ("chain", "draw")} | readings
    # ArviZ cannot draw the density of a fixed value.
    free = [
        name
        for name, x in rates.items()
        if (x.max(("chain", "draw")) > x.min(("chain", "draw"))).all()
    ]
    about = {f"reading_{name}": ("reading", x) for name, x in about_readings(problem).items()}
    return from_groups(
        posterior=rates[free].copy(deep=True),
        sample_stats=stats.copy(deep=True),
        log_likelihood=xr.Dataset({"tissue": log_likelihood(evidence)}, coords),
        posterior_predictive=xr.Dataset({"tissue": _by_reading(evidence, new)}, coords),
        observed_data=xr.Dataset({"tissue": ("reading", problem.y.copy())}, readings),
        constant_data=xr.Dataset(about, readings),
    )


def _by_reading(evidence: Evidence, parts: list[Array]) -> xr.DataArray:
    shape = evidence.sampling.chains, evidence.sampling.draws, -1
    return xr.DataArray(np.concatenate(parts).reshape(shape), dims=("chain", "draw", "reading"))
