"""The posterior at a site: its own draws if it was calibrated, and fresh ones if not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Array, Exposure
from calib.model.derived import shared
from calib.model.problem import Problem, Values, count
from calib.model.rates import compartment
from calib.sampling.random_streams import stream
from calib.study.contents import Readings, Site
from calib.study.routes import UPTAKE


@dataclass(frozen=True, eq=False)
class SiteDraws:
    """One analyte's draws at one site. ``known_as`` is as much of the site as the fit was given."""

    problem: Problem
    values: Values
    seed: int
    site: Site
    known_as: Site | None = None

    @property
    def role(self) -> str:
        if self.known_as:
            return "forecast"
        return "calibration" if self.site in self.problem.sites else "holdout"

    @cached_property
    def body(self) -> Compartment:
        problem, values, site = self.problem, self.values, self.known_as or self.site
        if site in problem.sites:
            return problem.at_site(values, problem.sites.index(site))
        rng, n = stream(self.seed, problem.analyte, site.name), count(values)
        own = another_site(problem, values, rng)
        own["g"] = rng.normal(site.growth, site.growth_sd, n)
        own |= {f"scale_{r}": rng.lognormal(0, sd, n) for r, sd in problem.exposure_error.items()}
        if len(first := self.tissue[self.tissue.time == 0]):
            own["c0"] = exchangeable(own, _start(problem, values, first, rng))
        else:
            own["c0"] = values["c0"][np.arange(n), rng.integers(len(problem.sites), size=n)]
        return compartment(own, problem.routes, problem.decay)

    def under(self, values: Values) -> "SiteDraws":
        """The same site, with other draws."""
        return replace(self, values=values)

    @property
    def exposure(self) -> Mapping[str, Exposure]:
        return self.site.exposure[self.problem.analyte]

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

    def parts(self, times: ArrayLike) -> dict[str, Array]:
        return self.body.parts(self.exposure, times)

    def curve(self, times: ArrayLike) -> Array:
        return self.body.curve(self.exposure, times)

    def measurements(self, curve: Array) -> Array:
        """New samples about a curve. Times share their errors, which keeps the band smooth."""
        noise = self.problem.noise
        deviates = noise.deviates(stream(self.seed, self.problem.analyte, "noise"), (len(curve), 1))
        return noise.scatter(self.values, curve, deviates)


def another_site(problem: Problem, values: Values, rng: np.random.Generator) -> dict[str, Array]:
    """The shared draws, with new site-level rates where the fit has partial pooling."""
    own = shared(values)
    for rate in (UPTAKE[route] for route in problem.routes):
        if (tau := own.get(f"tau_{rate}")) is not None:
            own[f"{rate}_site"] = own[rate] * rng.lognormal(0, tau)
    return own


def unseen_site(problem: Problem, values: Values, rng: np.random.Generator) -> dict[str, Array]:
    """A site that nobody has sampled. Where sites differ, it starts and grows as any one did."""
    own, n = another_site(problem, values, rng), count(values)
    if problem.settings.pooling == "partial":
        like = np.arange(n), rng.spawn(1)[0].integers(values["g"].shape[1], size=n)
        own |= {name: values[name][like] for name in ("g", "c0")}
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
