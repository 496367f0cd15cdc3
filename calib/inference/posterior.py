"""Sampling one problem, with a graph that other problems of its structure reuse."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.errors import InputError
from calib.model.model_data import data_of
from calib.model.problem import Problem
from calib.model.starting_point import starting_point
from calib.model.structure import Structure, structure_of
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
from calib.study.description.one_pool import GROWTH
from calib.study.description.parameters import Role

if TYPE_CHECKING:
    from calib.sampling.density import Density
    from calib.sampling.graph import Graph

# A small problem's measurements and exposure points in all, and its parameters.
_SMALL, _FEW = 500, 15
# Contrasts between sites are identified if their error is under this share of their spread.
_IDENTIFIED = 1.0
_GRAPHS: dict[Structure, "Graph"] = {}


def model_of(problem: Problem, structure: Structure | None = None) -> Any:
    """The PyMC model that is sampled, set to start where the data are."""
    structure = structure or structure_of(problem)
    with no_c_compiler():
        from calib.model.sampling_model import sampling_model

        return sampling_model(structure, data_of(problem), starting_point(problem, structure))


def natural_model_of(problem: Problem) -> Any:
    """The generative PyMC model."""
    with no_c_compiler():
        from calib.model.generative_model import generative_model

        return generative_model(problem)


def sampled_names(problem: Problem) -> list[str]:
    """The variables whose draws are kept. Everything else follows from them."""
    names = [each.name for each in problem.model.parameters if each.free]
    if problem.growth[1].any():
        names.append(GROWTH)
    names += [latent.level for latent in problem.model.latent.values()]
    return names + [effect.name for effect in problem.model.random_effects]


def sample_problem(
    problem: Problem, sampling: Sampling, progress: Progress, patient: bool = False
) -> Sample:
    """Draws of ``sampled_names``. ``patient`` allows a third attempt."""
    names, structure = sampled_names(problem), structure_of(problem)
    if not names:
        raise InputError(
            f"Every parameter of {problem.analyte} is fixed, so there is nothing to fit.",
            "[priors]",
            "Give one a distribution, or use `calib predict` with the rate constants typed in.",
        )
    traces: list[Trace] = []

    def attempt(safer: int) -> Trace:
        own = density
        if safer:
            rescaled = _rescaled(problem, traces[-1].posterior)
            # Where this ridge did not help the second attempt, it may have hindered.
            fastest = rescaled.fastest_metabolite[0] if safer == 1 else ""
            own = density_of(rescaled, replace(structure, fastest_metabolite=fastest))
        if sampling.method == "metropolis":
            traces.append(metropolis(own, sampling, safer))
        else:
            traces.append(nuts(own, sampling, safer, progress, structure.dense))
        return traces[-1]

    try:
        problem = replace(problem, site_contrasts=_site_contrasts(problem, sampling.seed))
        structure = replace(structure, centred=tuple(problem.site_contrasts))
        density = density_of(problem, structure)
        # Exchange between pools gives the posterior long, curved tails in any coordinates here.
        long_tails = bool(problem.model.names(Role.EXCHANGE))
        return with_retry(attempt, sampling, progress, patient, _small(problem), long_tails)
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


def _rescaled(problem: Problem, draws: Any) -> Problem:
    """With coordinates that suit the residuals and metabolism which an earlier attempt found."""
    model, level = problem.model, np.abs(problem.y[problem.is_parent]).mean()
    medians = {
        name: float(draws[name].median()) if name in draws else model.priors[name].bounds[0]
        for name in model.names(Role.RESIDUAL)
    }
    scale = model.error_model.scale(
        np, model.residual_of(medians, problem.compounds[0]), level, level
    )
    relative = model.error_model.in_tissue_units(scale, level) / level
    formed = [
        (name, float(draws[flow.rate].median()))
        for name, flow in model.formation.items()
        if not model.metabolites[name] and flow.rate in draws
    ]
    return replace(
        problem,
        likely_residual=float(np.clip(relative, 1e-5, problem.likely_residual)),
        fastest_metabolite=max(formed, key=lambda x: x[1], default=problem.fastest_metabolite),
    )


def _site_contrasts(problem: Problem, seed: int) -> dict[str, tuple[Any, float]]:
    """The differences between sites that the data identify, judged from a short trial."""
    if not problem.pooled:
        return {}
    trial, found = Sampling(draws=100, tune=200, chains=2, seed=seed), {}
    draws = nuts(density_of(problem, structure_of(problem)), trial, False, False, dense=True)[0]
    for rate, effect in problem.model.site_effects.items():
        logs = np.log(draws[effect.name].values.reshape(-1, len(problem.sites)) + 1e-300)
        contrasts = logs - logs.mean(axis=1, keepdims=True)
        means, error = contrasts.mean(axis=0), contrasts.std(axis=0).mean()
        if error < _IDENTIFIED * means.std():
            found[rate] = means, float(error / np.sqrt(1 - 1 / len(means)))
    return found


def density_of(problem: Problem, structure: Structure) -> "Density":
    """The model's log density, with this problem's data."""
    if structure not in _GRAPHS:
        model = model_of(problem, structure)
        with no_c_compiler():
            from calib.sampling.graph import Graph

            _GRAPHS[structure] = Graph(model, sampled_names(problem))
    graph, start = _GRAPHS[structure], starting_point(problem, structure)
    return graph.density([start[name].unconstrained for name in graph.free], data_of(problem))
