"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import inspect
import threading
import warnings
from collections.abc import Mapping
from functools import cache, lru_cache
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import platformdirs
import xarray as xr

from calib.cache import shelter_libraries
from calib.kinetics.exposure import Array

_POWERS = (1 / 1.01, 1.01)
_IMPORTING = threading.Lock()


@cache
def arviz() -> Any:
    """ArviZ, without the notice about its next generation. Call this before importing PyMC."""
    shelter_libraries()
    # ArviZ 0.23 stamps its cache folder on import. That fails if the folder is read-only, or if
    # two processes do it at once, so each gets a folder of its own.
    with _IMPORTING, TemporaryDirectory() as own, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)

        usual = platformdirs.user_cache_dir

        def private(*args: Any, **more: Any) -> str:
            return own if args[:1] == ("arviz",) else usual(*args, **more)

        platformdirs.user_cache_dir = private
        try:
            import arviz
        finally:
            platformdirs.user_cache_dir = usual
    return arviz


def _array_stats() -> Any:
    """ArviZ 1's functions on plain arrays, or None under ArviZ 0."""
    if arviz().__version__.startswith("0."):
        return None
    from arviz_stats.base import array_stats

    return array_stats


def mixing(draws: Array) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS (at the 5% and 95% quantiles) and R-hat of a (chain, draw) array."""
    return _mixing(draws.astype(float).tobytes(), len(draws))


# The check of convergence and the table of parameters ask about the same draws.
@lru_cache(64)
def _mixing(data: bytes, count: int) -> tuple[float, float, float]:
    stats, draws = _array_stats() or arviz(), np.frombuffer(data).reshape(count, -1)
    # One chain is compared with itself, in halves.
    chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):
        return (
            float(stats.ess(draws, method="bulk")),
            float(stats.ess(draws, method="tail", prob=(0.05, 0.95))),
            float(stats.rhat(chains)),
        )


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """PSIS-LOO log densities and Pareto k for a (chain, draw, reading) array."""
    from scipy.special import logsumexp

    flat = log_likelihood.reshape(-1, log_likelihood.shape[-1]).T
    efficiency = min(1.0, mixing(log_likelihood.sum(axis=-1))[0] / flat.shape[1])
    # A reading that no parameter moves has equal weights, and no tail to smooth.
    varies = np.ptp(flat, axis=1) > 1e-9
    weights, k = np.zeros_like(flat), np.zeros(len(flat))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if stats := _array_stats():
            weights[varies], k[varies] = stats.psislw(flat[varies], r_eff=efficiency)
        else:
            weights[varies], k[varies] = arviz().psislw(-flat[varies], reff=efficiency)
    return logsumexp(weights + flat, axis=1) - logsumexp(weights, axis=1), k


def sensitivity(draws: Mapping[str, Array], log_density: Array) -> dict[str, float]:
    """How far each flat array of draws moves when a density is raised to a power."""
    if np.ptp(log_density) < 1e-9 or not draws:
        return dict.fromkeys(draws, 0.0)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if stats := _array_stats():
            # So small a change of power leaves weights that need no smoothing.
            low, high = (np.exp((a - 1) * (log_density - log_density.mean())) for a in _POWERS)
            weights = low[None] / low.sum(), high[None] / high.sum()
            return {
                name: float(stats.power_scale_sense(x[None], *weights, *_POWERS))
                for name, x in draws.items()
            }
        dims = ("chain", "draw")
        data = arviz().InferenceData(
            posterior=xr.Dataset({name: (dims, x[None]) for name, x in draws.items()}),
            log_likelihood=xr.Dataset({"density": (dims, log_density[None])}),
        )
        found = arviz().psens(data, component="likelihood", delta=_POWERS[1] - 1)
    if isinstance(found, xr.DataArray):
        return dict.fromkeys(draws, float(found))
    return {name: float(found[name]) for name in draws}


def dense_adaptation() -> dict[str, Any]:
    """The arguments that make nutpie learn correlations while it tunes."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def from_groups(**groups: xr.Dataset) -> Any:
    """The container that this ArviZ's functions take."""
    return xr.DataTree.from_dict(groups) if _array_stats() else arviz().InferenceData(**groups)
