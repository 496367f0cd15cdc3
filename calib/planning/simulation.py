"""What a design buys, found by simulating its study under plausible truths and fitting each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.inference.posterior import density_of
from calib.kinetics.exposure import Array
from calib.kinetics.linear_system import PARENT
from calib.model.prior_draws import complete
from calib.model.problem import Problem, Values, count, take
from calib.model.structure import structure_of
from calib.planning.aims import aimed_at, unbounded
from calib.planning.approximation import Approximation
from calib.planning.design import Cage, Design, cages, until_moved
from calib.planning.terms import Subject
from calib.progress import Progress
from calib.sampling.nutpie_run import CannotStart
from calib.sampling.random_streams import stream
from calib.sampling.sampler import Sampling, nuts
from calib.sampling.summary import quantiles
from calib.study.contents import Readings, Site

# A fifth of the draws of a real fit. The noise that this adds is part of the Monte Carlo error.
SAMPLING = Sampling(draws=400, tune=250, chains=2)
_MOST_DIVERGENT = 0.02
# Chains whose medians differ by this share of the interval have not met.
_APART = 0.15


@dataclass(frozen=True)
class Outcome:
    """The ends of each aim's 95% interval in one simulated study. It has none if no fit started."""

    ends: Mapping[str, Array]
    settled: bool


def typical_truths(
    subject: Subject, designs: Sequence[Design], days: int, number: int, seed: int
) -> list[int]:
    """Truths under which the designs do as well and as badly as under all, by the approximation.

    Each truth is as likely as any other to be among them, but their median wanders far less.
    """
    rng, total = stream(seed, subject.problem.analyte, "typical"), count(subject.truths)
    approximation = Approximation(subject, days, total)
    spreads = np.hstack([approximation.spreads(design) for design in designs])
    cuts = np.quantile(spreads, (0.25, 0.4, 0.5, 0.6, 0.75), axis=0)
    below = (spreads[:, None] <= cuts).reshape(total, -1)
    below = below - below.mean(axis=0)
    chosen = rng.choice(total, number, replace=False)
    for place, other in zip(
        rng.integers(number, size=4000), rng.integers(total, size=4000), strict=True
    ):
        excess = below[chosen].sum(axis=0)
        after = excess - below[chosen[place]] + below[other]
        if after @ after < excess @ excess and other not in chosen:
            chosen[place] = other
    return chosen.tolist()


def simulated(subject: Subject, design: Design, truth: int, rng: np.random.Generator) -> Problem:
    """The problem that the design's study poses, with readings made up under one truth."""
    problem, values = subject.problem, take(subject.truths, slice(truth, truth + 1))
    limits = {name: float(x[truth]) for name, x in subject.limits.items()}
    each = cages(design, [site.name for site in problem.sites])
    return replace(problem, sites=[_site(problem, cage, values, limits, rng) for cage in each])


def _site(
    problem: Problem,
    cage: Cage,
    values: Values,
    limits: Mapping[str, float],
    rng: np.random.Generator,
) -> Site:
    site, analyte, days = problem.sites[cage.site], problem.analyte, np.array(cage.days, float)
    exposure = {route: until_moved(x, cage.moved) for route, x in site.exposure[analyte].items()}
    body, read = problem.at_site(values, cage.site), {}
    for compound, limit in limits.items():
        curve = np.maximum(body.of(compound).curve(exposure, days), 0)
        y = problem.noise.draw(problem.scatter_of(values, compound), curve, rng)[0]
        read[compound] = Readings(days, days, np.maximum(y, limit), y < limit)
    tissue = {analyte: read.pop(PARENT)}
    return replace(
        site,
        name=cage.name,
        tissue=tissue,
        exposure={analyte: exposure},
        metabolites={analyte: read},
    )


def outcome(
    subject: Subject, design: Design, days: int, truth: int, seed: int, progress: Progress
) -> Outcome:
    """Simulate one study and fit it, a second time with safer settings if the first goes badly."""
    rng = stream(seed, subject.problem.analyte, "study", str(truth))
    problem = simulated(subject, design, truth, rng)
    sampling = replace(SAMPLING, seed=int(rng.integers(2**31)))
    structure, found = structure_of(problem), Outcome({}, False)
    for safer in (False, True):
        try:
            density = density_of(problem, structure)
            posterior, stats = nuts(density, sampling, safer, progress, structure.dense)
        except CannotStart:
            break
        flat = {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in posterior.items()}
        aims = aimed_at(subject, complete(problem, flat), days)
        settled = stats["diverging"].values.mean() <= _MOST_DIVERGENT
        settled = settled and all(_chains_agree(unbounded(*aim)) for aim in aims.items())
        found = Outcome({name: quantiles(x, (0.025, 0.975)) for name, x in aims.items()}, settled)
        if settled:
            break
    return found


def _chains_agree(draws: Array) -> bool:
    medians = np.median(draws.reshape(SAMPLING.chains, -1), axis=1)
    return bool(np.ptp(medians) <= _APART * np.ptp(quantiles(draws, (0.025, 0.975))))
