"""Drawing from a PyMC model, with safer retries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import xarray as xr

from calib.errors import InputError, suggest
from calib.kinetics.exposure import Array
from calib.progress import Progress, say
from calib.sampling import arviz_generations
from calib.sampling.modes import Modes, are_disconnected, find_modes
from calib.sampling.nutpie_run import run_nutpie
from calib.sampling.pytensor_flags import no_c_compiler
from calib.sampling.random_streams import stream
from calib.sampling.stranded_chains import main_mode
from calib.sampling.summary import MIN_ESS, diagnose

if TYPE_CHECKING:
    from calib.sampling.density import Density, TapeDensity

METHODS = ("nuts", "metropolis")
# Steps per kept draw: on the first attempt, and on each retry.
_THIN = {"nuts": (1, 3, 30), "metropolis": (15, 60)}
_TARGET_ACCEPT = (0.9, 0.995, 0.998)
# With a dense mass matrix, a step size that suits the bulk of the posterior diverges in its tails.
_DENSE_ACCEPT = 0.96
# Steps per kept draw and target acceptance for overlaid modes: at first, again, and at length.
_OVERLAID = ((2, 0.995), (3, 0.998), (15, 0.998))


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


class Trace(NamedTuple):
    """One attempt. ``points`` are its draws in the coordinates of ``density``."""

    posterior: xr.Dataset
    stats: xr.Dataset
    density: "Density"
    points: Array
    restarted: bool = False


def sample_model(
    model: Any,
    sampling: Sampling,
    *,
    names: Sequence[str] | None = None,
    progress: Progress = False,
    small: bool = False,
) -> Sample:
    """Sample any model by NUTS.

    ``names`` picks the variables to keep and check. A ``small`` model gets a third, long attempt.
    """
    kept = list(names or (var.name for var in (*model.free_RVs, *model.deterministics)))
    with no_c_compiler():
        from calib.sampling.graph import Graph

        start = model.initial_point(random_seed=0)
        density = Graph(model, kept).density([start[var.name] for var in model.value_vars], {})
    attempt = partial(nuts, density, sampling, progress=progress)
    return with_retry(attempt, sampling, progress, third_attempt=small, small=small)


def with_retry(
    attempt: Callable[[int], Trace],
    sampling: Sampling,
    progress: Progress,
    third_attempt: bool = False,
    small: bool = False,
    long_tails: bool = False,
) -> Sample:
    """Sample, and retry a run that did not converge unless it has too few draws to ever pass.

    A retry overlays any modes that were found, and otherwise is ``attempt`` with safer settings.
    Long tails count as modes on a third attempt, and with ``long_tails`` on the second.
    ``third_attempt`` allows one for several modes, or else a long one if the problem is ``small``.
    """
    trace = plain = attempt(0)
    diagnostics = diagnose(trace.posterior, trace.stats) | {"retried": trace.restarted}
    modes, seen = None, trace.points
    attempts = 3 if third_attempt else 2
    for retry in range(1, min(attempts, len(_THIN[sampling.method]))):
        if diagnostics["converged"] or sampling.chains * sampling.draws <= MIN_ESS:
            break
        if sampling.method == "nuts" and plain.density.kind == "tape":
            modes = find_modes(seen, modes, long_tails or retry > 1)
        if modes:
            say(progress, "not converged; trying again with all its peaks at once")
            effort = 2 if retry > 1 and small else int(trace is not plain)
            trace = _overlaid(plain, modes, sampling, retry, effort, progress)
            seen = np.concatenate([seen, trace.points])
            if are_disconnected(modes, plain.points, trace.points):
                trace = plain
                diagnostics = diagnose(trace.posterior, trace.stats) | {"retried": True}
                break
        # Once modes are known, a plain run that converged would only have missed one.
        elif trace is not plain or (retry > 1 and not small):
            break
        else:
            say(progress, "not converged; trying again with safer settings")
            trace = plain = attempt(retry)
            seen = trace.points
        diagnostics = diagnose(trace.posterior, trace.stats) | {"retried": True}
    return Sample(trace.posterior, trace.stats, diagnostics, trace.density.kind)


def nuts(
    density: "Density", sampling: Sampling, retry: int, progress: Progress, dense: bool = False
) -> Trace:
    """One attempt. A retry takes smaller steps, tunes longer and thins."""
    thin = _THIN["nuts"][retry]
    settings = {
        "tune": sampling.tune * (2 if retry else 1),
        "target_accept": max(_TARGET_ACCEPT[retry], _DENSE_ACCEPT if dense else 0),
        **(arviz_generations.dense_adaptation() if dense else {}),
    }
    x, stats = _run(density.for_nutpie(), sampling, retry, thin, progress, settings)
    if (mode := main_mode(x, stats["lp"])) is not None:
        say(progress, "a chain was stranded; starting again from the others")
        model = replace(density, centre=mode).for_nutpie()
        x, stats = _run(model, sampling, retry, thin, progress, settings)
    return _trace(density, x[:, ::thin], stats, thin)._replace(restarted=mode is not None)


def _overlaid(
    earlier: Trace, modes: Modes, sampling: Sampling, retry: int, effort: int, progress: Progress
) -> Trace:
    # Importing it compiles it, and few fits need it.
    from calib.sampling.overlay import overlaid, restored

    density, (thin, accept) = cast("TapeDensity", earlier.density), _OVERLAID[effort]
    settings = {"tune": max(sampling.tune // 2, 10), "target_accept": accept}
    z, stats = _run(overlaid(density, modes), sampling, retry, thin, progress, settings)
    rng = stream(sampling.seed, f"peaks {retry}")
    x, log_densities = restored(density, modes, z[:, ::thin], rng)
    return _trace(density, x, stats | {"lp": log_densities.repeat(thin, axis=1)}, thin)


def _run(
    model: Any, sampling: Sampling, retry: int, thin: int, progress: Progress, settings: Any
) -> tuple[Array, dict[str, Any]]:
    return run_nutpie(
        model,
        draws=sampling.draws * thin,
        chains=sampling.chains,
        seed=(2 * sampling.seed + retry % 2 + (retry // 2 << 40)) % 2**63,
        waiting=lambda: say(progress),
        progress_bar=False,
        **settings,
    )


def metropolis(density: "Density", sampling: Sampling, retry: int) -> Trace:
    """One attempt with PyMC's random-walk sampler, which needs many steps for each draw."""
    thin, tune = _THIN["metropolis"][retry], 3 * sampling.tune
    # Each update asks for the current point again.
    logp = lru_cache(4)(lambda point: density.value(np.frombuffer(point).copy()))
    points = np.empty((sampling.chains, sampling.draws, len(density.centre)))
    for chain, rng in enumerate(np.random.default_rng([sampling.seed, retry]).spawn(len(points))):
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
    return _trace(density, points, {"diverging": np.zeros(points.shape[:2], bool)}, 1)


def _trace(density: "Density", thinned: Array, stats: Mapping[str, Any], thin: int) -> Trace:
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
    return Trace(labelled(density.parameters(thinned)), labelled(kept), density, thinned)
