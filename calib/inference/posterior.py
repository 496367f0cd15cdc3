"""Sampling one problem, with a graph that other problems of its structure reuse."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.errors import InputError
from calib.model.problem import Problem
from calib.model.starting_point import starting_point
from calib.model.structure import Structure, data_of, structure_of
from calib.progress import Progress
from calib.sampling.nutpie_run import CannotStart
from calib.sampling.sampler import (
    Sample,
    Sampling,
    Trace,
    metropolis,
    no_c_compiler,
    nuts,
    with_retry,
)

if TYPE_CHECKING:
    from calib.sampling.density import Density
    from calib.sampling.graph import Graph

# A small problem's readings and exposure points in all, and its parameters.
_SMALL, _FEW = 500, 15
_GRAPHS: dict[Structure, "Graph"] = {}


def model_of(problem: Problem, structure: Structure | None = None) -> Any:
    """The plain PyMC model, set to start where the data are."""
    structure = structure or structure_of(problem)
    with no_c_compiler():
        from calib.model.pymc_model import assemble

        return assemble(structure, data_of(problem), starting_point(problem, structure))


def sampled_names(problem: Problem) -> list[str]:
    """The variables whose draws are kept. Everything else follows from them."""
    names = [name for name, prior in problem.priors.items() if not prior.fixed]
    names += ["g"] * bool(problem.growth[1].any())
    names += [f"{rate}_site" for rate in problem.pooled]
    return names + [f"scale_{route}" for route in problem.exposure_error]


def sample_problem(
    problem: Problem, sampling: Sampling, progress: Progress, patient: bool = False
) -> Sample:
    """Draws of ``sampled_names``. ``patient`` allows a third attempt."""
    names, structure = sampled_names(problem), structure_of(problem)
    if not names:
        raise InputError(
            f"Every parameter of {problem.analyte} is fixed, so there is nothing to fit.",
            "[priors]",
            "Give one a distribution, or use `calib predict` with the rates typed in.",
        )
    traces: list[Trace] = []

    def attempt(safer: int) -> Trace:
        own = density
        if safer:
            sharp = _sharpened(problem, traces[-1].posterior)
            # Where this ridge did not help the second attempt, it may have hindered.
            chief = sharp.likely_chief[0] if safer == 1 else ""
            own = density_of(sharp, replace(structure, chief=chief))
        if sampling.method == "metropolis":
            traces.append(metropolis(own, sampling, safer))
        else:
            traces.append(nuts(own, sampling, safer, progress, structure.dense))
        return traces[-1]

    try:
        structure = replace(structure, centred=_centred(problem, sampling.seed))
        density = density_of(problem, structure)
        # The rates between two pools run out along arms that no coordinates here straighten.
        arms = "k12" in problem.priors
        return with_retry(attempt, sampling, progress, patient, _small(problem), arms)
    except CannotStart as error:
        raise InputError(
            f"The sampler could not start on {problem.analyte} ({error}).",
            "",
            "Check that the units and any fixed parameters allow a curve near the data.",
        ) from error


def _small(problem: Problem) -> bool:
    histories = [x for site in problem.sites for x in site.exposure[problem.analyte].values()]
    histories += [x for site in problem.sites for x in problem.conditions_at(site).histories]
    points = len(problem.y) + sum(len(x.knots) for x in histories)
    return points <= _SMALL and len(sampled_names(problem)) <= _FEW


def _sharpened(problem: Problem, draws: Any) -> Problem:
    """With coordinates that suit the scatter and metabolism which an earlier attempt found."""
    noise, level = problem.noise, np.abs(problem.y[problem.is_parent]).mean()
    found = {
        name: float(draws[name].median()) if name in draws else problem.priors[name].bounds[0]
        for name in noise.parameters
    }
    scatter = noise.scale(np, found, level, level) / (1 if noise.log else level)
    formed = [
        (name, float(draws[f"km_{name}"].median()))
        for name, parent in problem.metabolites.items()
        if not parent and f"km_{name}" in draws
    ]
    return replace(
        problem,
        likely_scatter=float(np.clip(scatter, 1e-5, problem.likely_scatter)),
        likely_chief=max(formed, key=lambda pair: pair[1], default=problem.likely_chief),
    )


def _centred(problem: Problem, seed: int) -> tuple[str, ...]:
    """The pooled rates that each site's data fix well, judged from a short trial.

    Those mix best as site rates, and the others as deviates from the shared rate.
    """
    if not problem.pooled:
        return ()
    trial = Sampling(draws=100, tune=200, chains=2, seed=seed)
    draws = nuts(density_of(problem, structure_of(problem)), trial, False, False, dense=True)[0]

    def well_fixed(rate: str) -> bool:
        logs = np.log(draws[f"{rate}_site"].values.reshape(-1, len(problem.sites)) + 1e-300)
        effects = logs - logs.mean(axis=1, keepdims=True)
        return bool(effects.std(axis=0).mean() < 0.4 * effects.mean(axis=0).std())

    return tuple(filter(well_fixed, problem.pooled))


def density_of(problem: Problem, structure: Structure) -> "Density":
    """The model's log density, with this problem's data."""
    if structure not in _GRAPHS:
        model = model_of(problem, structure)
        with no_c_compiler():
            from calib.sampling.graph import Graph

            _GRAPHS[structure] = Graph(model, sampled_names(problem))
    graph, start = _GRAPHS[structure], starting_point(problem, structure)
    return graph.density([start[name].unconstrained for name in graph.free], data_of(problem))
