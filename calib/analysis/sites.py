"""The posterior at a site: its own draws if it was calibrated, and fresh ones if not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calib.inference.fit import Fit, draws_of, marks_of, problem_of
from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Array
from calib.model.derived import shared
from calib.model.problem import Problem, Values, count
from calib.model.rates import compartment
from calib.sampling.random_streams import stream
from calib.study.contents import Readings, Site
from calib.study.routes import UPTAKE


@dataclass(frozen=True, eq=False)
class SiteDraws:
    """One analyte's draws at one site."""

    problem: Problem
    site: Site
    role: str
    values: Values
    body: Compartment
    seed: int
    fit_marks: Mapping[str, bool]

    @property
    def tissue(self) -> Readings:
        return self.site.tissue[self.problem.analyte]

    @property
    def end(self) -> float:
        """The day of the last sample."""
        return float(self.tissue.time.max())

    @property
    def labels(self) -> dict[str, object]:
        return {"site": self.site.name, "analyte": self.problem.analyte}

    @property
    def synthetic(self) -> bool:
        return self.site.synthetic or self.problem.synthetic

    @property
    def unit(self) -> str:
        return self.problem.units.tissue

    @property
    def marks(self) -> dict[str, object]:
        """The columns that say what a row rests on."""
        return {"role": self.role, **self.fit_marks, "synthetic": self.synthetic}

    def parts(self, times: ArrayLike) -> dict[str, Array]:
        return self.body.parts(self.site.exposure[self.problem.analyte], times)

    def curve(self, times: ArrayLike) -> Array:
        return self.body.curve(self.site.exposure[self.problem.analyte], times)

    def measurements(self, curve: Array) -> Array:
        """New samples about a curve. Times share their errors, which keeps the band smooth."""
        noise = self.problem.noise
        deviates = noise.deviates(stream(self.seed, self.problem.analyte, "noise"), (len(curve), 1))
        return noise.scatter(self.values, curve, deviates)


def site_draws(fit: Fit, analyte: str, sites: list[Site] | None = None) -> list[SiteDraws]:
    """The draws at each of ``sites``, which are the fit's own unless given."""
    problem, values = problem_of(fit, analyte), draws_of(fit, analyte)
    seed, marks, found = fit.sampling.seed, marks_of(fit, analyte), []
    for site in fit.study.sites_of(analyte) if sites is None else sites:
        if site in problem.sites:
            body = problem.at_site(values, problem.sites.index(site))
            found.append(SiteDraws(problem, site, "calibration", values, body, seed, marks))
            continue
        rng, n = stream(seed, analyte, site.name), count(values)
        own = another_site(problem, values, rng)
        own["g"] = rng.normal(site.growth, site.growth_sd, n)
        own |= {f"scale_{r}": rng.lognormal(0, sd, n) for r, sd in problem.exposure_error.items()}
        first = site.tissue[analyte][site.tissue[analyte].time == 0]
        if len(first):
            own["c0"] = exchangeable(own, _start(problem, values, first, rng))
        else:
            own["c0"] = values["c0"][np.arange(n), rng.integers(len(problem.sites), size=n)]
        body = compartment(own, problem.routes, problem.decay)
        found.append(SiteDraws(problem, site, "holdout", values, body, seed, marks))
    return found


def another_site(problem: Problem, values: Values, rng: np.random.Generator) -> dict[str, Array]:
    """The shared draws, with new site-level rates where the fit has partial pooling."""
    own = shared(values) if values["g"].ndim == 2 else dict(values)
    for rate in (UPTAKE[route] for route in problem.routes):
        if (tau := own.get(f"tau_{rate}")) is not None:
            own[f"{rate}_site"] = own[rate] * rng.lognormal(0, tau)
    return own


def exchangeable(values: Values, tissue: ArrayLike) -> Array:
    """What is left of a tissue concentration once any background is taken off."""
    return np.maximum(np.asarray(tissue) - values.get("background", np.zeros(count(values))), 0)


def _start(problem: Problem, values: Values, first: Readings, rng: np.random.Generator) -> Array:
    """The mean of the time-zero samples, with the error of a mean of that many."""
    n = count(values)
    y = np.tile(first.value, (n, 1))
    y[:, first.censored] *= 1 - rng.random((n, first.censored.sum()))
    geometric = problem.noise.log and first.value.min() > 0
    mean = np.exp(np.log(y).mean(axis=1)) if geometric else np.maximum(y.mean(axis=1), 0)
    return problem.noise.draw(values, mean[:, None], rng, mean_of=len(first))[:, 0]


def time_grid(end: float, samples: ArrayLike = ()) -> Array:
    """Even steps for a smooth curve, and the sampling times unless there are very many."""
    times = np.unique(np.asarray(samples, dtype=float))
    even = np.linspace(0, end, 97)
    if not 0 < len(times) <= 300:
        return np.unique(even)
    apart = np.abs(even[:, None] - times).min(axis=1) > 1e-9 * end
    return np.union1d(even[apart], times)
