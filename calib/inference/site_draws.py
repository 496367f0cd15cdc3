"""The posterior at a site: its own draws if it was calibrated, and fresh ones if not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import PARENT, SUM
from calib.model.derived import shared, site_inputs
from calib.model.problem import Problem, Values, at_start, count
from calib.model.rates import Body
from calib.sampling.random_streams import stream
from calib.study.contents import Readings, Site


@dataclass(frozen=True, eq=False)
class SiteDraws:
    """One analyte's draws at one site. ``known_as`` is as much of the site as the fit was given."""

    problem: Problem
    values: Values
    seed: int
    site: Site
    known_as: Site | None = None
    compound: str = PARENT

    @property
    def role(self) -> str:
        if self.known_as:
            return "forecast"
        return "calibration" if self.site in self.problem.sites else "holdout"

    @cached_property
    def body(self) -> Body:
        problem, values, site = self.problem, self.values, self.known_as or self.site
        if site in problem.sites:
            return problem.at_site(values, problem.sites.index(site)).of(self.compound)
        rng, n = stream(self.seed, problem.analyte, site.name), count(values)
        own = another_site(problem, values, rng)
        own["g"] = rng.normal(site.growth, site.growth_sd, n)
        own |= {f"scale_{r}": rng.lognormal(0, sd, n) for r, sd in problem.exposure_error.items()}
        parent = self.site.tissue[problem.analyte]
        if len(first := parent[parent.time == 0]):
            own["c0"] = exchangeable(own, _start(problem, values, first, rng))
        else:
            own["c0"] = values["c0"][np.arange(n), rng.integers(len(problem.sites), size=n)]
        for name, readings in site.metabolites.get(problem.analyte, {}).items():
            if (readings.time == 0).any():
                own[f"c0_{name}"] = np.full(n, np.nan_to_num(at_start(readings)))
        return problem.body(own, problem.conditions_at(site)).of(self.compound)

    def under(self, values: Values) -> "SiteDraws":
        """The same site, with other draws."""
        return replace(self, values=values)

    @property
    def exposure(self) -> Mapping[str, Exposure]:
        return self.site.exposure[self.problem.analyte]

    @property
    def tissue(self) -> Readings:
        return self.site.compounds(self.problem.analyte)[self.compound]

    @property
    def end(self) -> float:
        """The day of the last sample."""
        return self.site.end(self.problem.analyte)

    @property
    def labels(self) -> dict[str, object]:
        return {"site": self.site.name} | compound_labels(self.problem, self.compound)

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
        """New samples about a curve."""
        return sampled(self.problem, self.values, self.seed, {self.compound: curve})


def compound_labels(problem: Problem, compound: str) -> dict[str, Any]:
    """The columns that say what a row is about. Only a model with metabolites has ``compound``."""
    return {"analyte": problem.analyte} | ({"compound": compound} if problem.metabolites else {})


def sampled(problem: Problem, values: Values, seed: int, curves: Mapping[str, Array]) -> Array:
    """The sum of new samples of some compounds. Times share their errors, for a smooth band."""
    noise, rng = problem.noise, stream(seed, problem.analyte, "noise")
    each = (
        noise.scatter(problem.scatter_of(values, name), x, noise.deviates(rng, (len(x), 1)))
        for name, x in curves.items()
    )
    return np.asarray(sum(each))


def another_site(problem: Problem, values: Values, rng: np.random.Generator) -> dict[str, Array]:
    """The shared draws, with new site-level rates where the fit has partial pooling."""
    own = shared(values)
    for rate in problem.pooled:
        own[f"{rate}_site"] = own[rate] * rng.lognormal(0, own[f"tau_{rate}"])
    return own


def unseen_site(problem: Problem, values: Values, rng: np.random.Generator) -> dict[str, Array]:
    """A site that nobody has sampled. Where sites differ, it starts and grows as any one did."""
    own, n = another_site(problem, values, rng), count(values)
    if problem.settings.pooling == "partial":
        like = np.arange(n), rng.spawn(1)[0].integers(values["g"].shape[1], size=n)
        own |= {name: values[name][like] for name in site_inputs(values)}
    return own


def starting_at(problem: Problem, values: Values, compound: str, level: float) -> dict[str, Array]:
    """One site's draws, with a compound starting at a level and the others as they were fitted.

    A sum is divided between its compounds in their fitted proportions.
    """
    if compound == PARENT:
        return {**values, "c0": exchangeable(values, level)}
    if compound != SUM:
        return {**values, f"c0_{compound}": np.full(count(values), level)}
    fitted = {f"c0_{name}": values.get(f"c0_{name}", 0.0) for name in problem.metabolites}
    whole, wanted = values["c0"] + sum(fitted.values()), exchangeable(values, level)
    starts = {name: wanted * x / np.maximum(whole, 1e-300) for name, x in fitted.items()}
    return {**values, **starts, "c0": np.maximum(wanted - sum(starts.values()), 0)}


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
