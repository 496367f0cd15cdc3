"""Drawing from a PyMC model, with safer retries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from calib.errors import InputError, suggest
from calib.progress import Progress, say
from calib.sampling import arviz_generations
from calib.sampling.nutpie_run import run_nutpie
from calib.sampling.pytensor_flags import no_c_compiler
from calib.sampling.stranded_chains import main_peak
from calib.sampling.summary import MIN_ESS, diagnose

if TYPE_CHECKING:
    from calib.sampling.density import Density

METHODS = ("nuts", "metropolis")
# Steps per kept draw: on the first attempt, and on each retry.
_THIN = {"nuts": (1, 3, 30), "metropolis": (15, 60)}
_TARGET_ACCEPT = (0.9, 0.995, 0.998)
# Steps that suit the bulk of a well-aligned posterior are too long for its edges.
_DENSE_ACCEPT = 0.96
_RESTARTED = "restarted"


@dataclass(frozen=True)
class Sampling:
    """How much to sample. The same seed gives the same draws."""

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    seed: int = 1
    method: str = "nuts"

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"Unknown sampler '{self.method}'.", "", suggest(self.method, METHODS))
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1), ("seed", 0)):
            if not isinstance(value := getattr(self, name), int) or value < least:
                raise InputError(f"{name} is {value}.", "", f"Give a whole number from {least} up.")


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws, the sampler's statistics, and the row of diagnostics.csv.

    ``density`` says what was sampled: "tape", or "compiled" by nutpie.
    """

    posterior: xr.Dataset
    stats: xr.Dataset
    diagnostics: dict[str, Any]
    density: str


Trace = tuple[xr.Dataset, xr.Dataset]


def sample_model(
    model: Any,
    sampling: Sampling,
    *,
    names: Sequence[str] | None = None,
    progress: Progress = False,
) -> Sample:
    """Sample any model by NUTS. ``names`` picks the variables to keep and check."""
    kept = list(names or (var.name for var in (*model.free_RVs, *model.deterministics)))
    with no_c_compiler():
        from calib.sampling.graph import Graph

        start = model.initial_point(random_seed=0)
        density = Graph(model, kept).density([start[var.name] for var in model.value_vars], {})
    return with_retry(
        lambda safer: nuts(density, sampling, safer, progress), density, sampling, progress
    )


def with_retry(
    attempt: Callable[[int], Trace],
    density: "Density",
    sampling: Sampling,
    progress: Progress,
    attempts: int = 2,
) -> Sample:
    """Try, and again with safer settings unless there are too few draws to ever pass."""
    for safer in range(min(attempts, len(_THIN[sampling.method]))):
        if safer:
            say(progress, "not converged; trying again with safer settings")
        posterior, stats = attempt(safer)
        retried = stats.attrs.pop(_RESTARTED, False) or safer > 0
        diagnostics = diagnose(posterior, stats) | {"retried": retried}
        if diagnostics["converged"] or sampling.chains * sampling.draws <= MIN_ESS:
            break
    return Sample(posterior, stats, diagnostics, density.kind)


def nuts(
    density: "Density", sampling: Sampling, safer: int, progress: Progress, dense: bool = False
) -> Trace:
    """One attempt. A safer one takes smaller steps, tunes longer and thins."""
    thin = _THIN["nuts"][safer]

    def run(start: "Density") -> tuple[Any, dict[str, Any]]:
        return run_nutpie(
            start.for_nutpie(),
            draws=sampling.draws * thin,
            tune=sampling.tune * (2 if safer else 1),
            chains=sampling.chains,
            seed=(2 * sampling.seed + safer % 2 + (safer // 2 << 40)) % 2**63,
            target_accept=max(_TARGET_ACCEPT[safer], _DENSE_ACCEPT * dense),
            waiting=lambda: say(progress),
            progress_bar=False,
            **(arviz_generations.dense_adaptation() if dense else {}),
        )

    x, stats = run(density)
    if (peak := main_peak(x, stats["lp"])) is not None:
        say(progress, "a chain was stranded; starting again from the others")
        x, stats = run(replace(density, centre=peak))
    posterior, statistics = _trace(density.parameters(x[:, ::thin]), stats, thin)
    return posterior, statistics.assign_attrs({} if peak is None else {_RESTARTED: True})


def metropolis(density: "Density", sampling: Sampling, safer: int) -> Trace:
    """One attempt with PyMC's random-walk sampler, which needs many steps for each draw."""
    thin, tune = _THIN["metropolis"][safer], 3 * sampling.tune
    # Each update asks for the current point again.
    logp = lru_cache(4)(lambda point: density.value(np.frombuffer(point).copy()))
    points = np.empty((sampling.chains, sampling.draws, len(density.centre)))
    for chain, rng in enumerate(np.random.default_rng([sampling.seed, safer]).spawn(len(points))):
        with no_c_compiler():
            import pymc as pm

            with pm.Model():
                step = pm.Metropolis([pm.Flat("x", shape=len(density.centre))], rng=rng)
        step.delta_logp = lambda new, old: logp(new.tobytes()) - logp(old.tobytes())
        point = {"x": density.start(rng)}
        for count in range(-tune, sampling.draws * thin):
            if count == 0:
                step.stop_tuning()
            with np.errstate(all="ignore"):
                point = step.step(point)[0]
            points[chain, max(count, 0) // thin] = point["x"]
    return _trace(density.parameters(points), {"diverging": np.zeros(points.shape[:2], bool)}, 1)


def _trace(thinned: Mapping[str, Any], stats: Mapping[str, Any], thin: int) -> Trace:
    def labelled(arrays: Mapping[str, Any]) -> xr.Dataset:
        variables = {
            name: (("chain", "draw", *(f"{name}_dim_{i}" for i in range(x.ndim - 2))), x)
            for name, x in arrays.items()
        }
        return xr.Dataset(variables, {"chain": range(chains), "draw": range(draws)})

    # A divergence among the dropped steps still counts.
    diverging = stats["diverging"].reshape(len(stats["diverging"]), -1, thin).any(axis=-1)
    chains, draws = diverging.shape
    kept = {name: x[:, ::thin] for name, x in stats.items()} | {"diverging": diverging}
    return labelled(thinned), labelled(kept)
