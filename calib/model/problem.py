"""One analyte's inference problem: its calibration data, error model and priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import PARENT
from calib.kinetics.uptake_phase import uptake_phase
from calib.model.error_models import ERROR_MODELS, ErrorModel, rounding
from calib.model.joint_prior import JointPrior
from calib.model.rates import Body, body_of
from calib.study.contents import Contents, Readings, Site
from calib.study.model_settings import ModelSettings
from calib.study.output_units import Units
from calib.study.parameters import (
    Metabolites,
    conditions_followed,
    default_prior,
    scatter_parameters,
    shared_parameters,
    start_parameters,
)
from calib.study.priors import Prior

# Draws by parameter: (draws,), or (draws, calibration sites) for a site's own.
Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Problem:
    """Readings run site by site, compound by compound, in time order. None is a holdout's."""

    analyte: str
    sites: list[Site]
    routes: tuple[str, ...]
    units: Units
    settings: ModelSettings
    decay: float
    noise: ErrorModel
    priors: Mapping[str, Prior]
    joint: JointPrior | None = None
    metabolites: Metabolites = field(default_factory=dict)
    # These set the sampler's coordinates, and have no bearing on the posterior: the relative
    # scatter, and the metabolite that forms fastest from the parent, with its rate.
    likely_scatter: float = 0.3
    likely_chief: tuple[str, float] = ("", 0.0)

    @classmethod
    def of(cls, study: Contents, analyte: str, *model: Any) -> Self:
        """An analyte's part of a study, with an error model, priors and any joint prior."""
        data = study.sites_of(analyte, "calibration"), study.routes(analyte), study.units[analyte]
        options = study.options
        own = cls(analyte, *data, options.model, options.decay.get(analyte, 0.0), *model)
        return replace(own, metabolites=options.metabolites.get(analyte, {}))

    @property
    def compounds(self) -> tuple[str, ...]:
        return (PARENT, *self.metabolites)

    @cached_property
    def series(self) -> list[tuple[int, str, Readings]]:
        """Each compound's readings at each site, after the site's index."""
        each = enumerate(site.compounds(self.analyte) for site in self.sites)
        return [(index, *item) for index, compounds in each for item in compounds.items()]

    @cached_property
    def time(self) -> Array:
        return np.concatenate([readings.time for *_, readings in self.series])

    @cached_property
    def y(self) -> Array:
        return np.concatenate([readings.value for *_, readings in self.series])

    @cached_property
    def censored(self) -> NDArray[np.bool_]:
        return np.concatenate([readings.censored for *_, readings in self.series])

    @cached_property
    def site_index(self) -> NDArray[np.intp]:
        return np.concatenate([np.full(len(x), index) for index, _, x in self.series])

    @cached_property
    def compound_index(self) -> NDArray[np.intp]:
        return np.concatenate([np.full(len(x), self.compounds.index(c)) for _, c, x in self.series])

    @property
    def is_parent(self) -> NDArray[np.bool_]:
        return self.compound_index == 0

    @cached_property
    def blur(self) -> Array:
        """Each reading's rounding error."""
        return self._by_compound(lambda _, rows: rounding(self.y[rows]))

    @cached_property
    def mean_exposure(self) -> dict[str, float]:
        """Each route's time-weighted mean up to the last sample, averaged over the sites."""
        spans = [(site, site.tissue[self.analyte].time.max()) for site in self.sites]
        return {
            route: float(
                np.mean([s.exposure[self.analyte][route].mean(end) for s, end in spans if end > 0])
            )
            for route in self.routes
        }

    @property
    def growth(self) -> tuple[Array, Array]:
        """Each site's growth rate and its SD."""
        return np.array([s.growth for s in self.sites]), np.array([s.growth_sd for s in self.sites])

    @property
    def synthetic(self) -> bool:
        """Whether the posterior rests on any synthetic data."""
        return any(
            each and each.synthetic for each in (*self.sites, *self.priors.values(), self.joint)
        )

    @property
    def starts(self) -> int:
        """The number of starting burdens: one for each site, or one for a batch."""
        return 1 if self.settings.initial == "shared" else len(self.sites)

    @property
    def sampled_at_start(self) -> NDArray[np.intp]:
        """The sites that have a time-zero reading."""
        return np.unique(self.site_index[(self.time == 0) & self.is_parent])

    @property
    def exposure_error(self) -> dict[str, float]:
        errors = self.settings.exposure_error
        return {route: sd for route, sd in errors.items() if route in self.routes}

    @property
    def pooled(self) -> list[str]:
        """The rates that differ between sites."""
        return [name.removeprefix("tau_") for name in self.priors if name.startswith("tau_")]

    @property
    def followed(self) -> dict[str, list[str]]:
        """The conditions that the model needs, each with the rates that follow it."""
        return conditions_followed(self.settings, self.routes, self.metabolites)

    @property
    def scatter_names(self) -> list[str]:
        return scatter_parameters(self.noise.parameters, self.metabolites)

    @property
    def observed_c0(self) -> Array:
        """Each site's mean measured value at time zero, floored at zero; NaN without one."""
        return np.array([at_start(site.tissue[self.analyte]) for site in self.sites])

    def metabolite_starts(self, sites: Sequence[Site]) -> dict[str, Array]:
        """The same for each metabolite that any site starts with. Without a reading it is zero."""
        read = [site.compounds(self.analyte) for site in sites]
        starts = {
            f"c0_{name}": np.nan_to_num([at_start(x[name]) if name in x else 0.0 for x in read])
            for name in self.metabolites
        }
        return {name: start for name, start in starts.items() if start.any()}

    def conditions(self, temperature: Any = None, salinity: Any = None) -> Conditions:
        """Each is a level or a history, and by default the reference."""
        reference = self.settings.reference_temperature, self.settings.reference_salinity
        given = zip((temperature, salinity), reference, strict=True)
        temperature, salinity = (otherwise if x is None else x for x, otherwise in given)
        return Conditions(temperature, salinity, {}, *reference)

    def conditions_at(self, site: Site) -> Conditions:
        """A site's own, with any growth through time."""
        profiles = {"growth": site.growth_change} if site.growth_change else {}
        return replace(self.conditions(site.temperature, site.salinity), profiles=profiles)

    @cached_property
    def mean_conditions(self) -> Conditions:
        """Averaged as ``mean_exposure`` is."""
        spans = [(site, end) for site in self.sites if (end := site.end(self.analyte)) > 0]
        held = [self.conditions_at(s).held(partial(Exposure.mean, until=end)) for s, end in spans]
        return self._averaged(held)

    @cached_property
    def during_uptake(self) -> tuple[dict[str, float], Conditions]:
        """The mean exposure and conditions, without any depuration or unexposed control."""
        levels, conditions = [], []
        for site in self.sites:
            exposure, end = site.exposure[self.analyte], site.end(self.analyte)
            if end > 0 and any(history.mean(end) for history in exposure.values()):
                since, until = uptake_phase(exposure.values(), end)
                mean = partial(Exposure.mean, until=until, since=since)
                levels.append([mean(exposure[route]) for route in self.routes])
                conditions.append(self.conditions_at(site).held(mean))
        if not levels:
            return self.mean_exposure, self.mean_conditions
        means = np.mean(levels, axis=0).tolist()
        return dict(zip(self.routes, means, strict=True)), self._averaged(conditions)

    def _averaged(self, held: Sequence[Conditions]) -> Conditions:
        return self.conditions(
            **{name: float(np.mean([getattr(x, name) for x in held])) for name in self.followed}
        )

    @cached_property
    def seen(self) -> set[tuple[float, float]]:
        """The (time, value) pairs that inform the posterior, an earlier fit's included."""
        own = {pair for site in self.sites for pair in _pairs(site.tissue[self.analyte])}
        return own | set(self.joint.readings if self.joint else ())

    def has_seen(self, readings: Readings) -> bool:
        """Whether these are the calibration data again. A few values may match by chance."""
        pairs = _pairs(readings)
        return len(pairs & self.seen) > max(1, min(len(pairs), len(self.seen)) / 2)

    def body(self, values: Values, conditions: Conditions) -> Body:
        """The model of one site, from its own values."""
        return body_of(values, self.routes, self.decay, self.metabolites, conditions)

    def at_site(self, values: Values, index: int) -> Body:
        """That of a calibration site."""
        own = {name: v[:, index] if v.ndim == 2 else v for name, v in values.items()}
        return self.body(own, self.conditions_at(self.sites[index]))

    def parts(self, values: Values) -> dict[str, Array]:
        """The curve's terms at every reading, as (draws, readings)."""
        each = [
            self.at_site(values, i).of(c).parts(self.sites[i].exposure[self.analyte], x.time)
            for i, c, x in self.series
        ]
        return {name: np.hstack([x.get(name, 0 * x["initial"]) for x in each]) for name in each[0]}

    def curve(self, values: Values) -> Array:
        """The curve at every reading, as (draws, readings)."""
        each = (
            self.at_site(values, i).of(c).curve(self.sites[i].exposure[self.analyte], x.time)
            for i, c, x in self.series
        )
        return np.hstack(list(each))

    def scatter_of(self, values: Mapping[str, Any], compound: str) -> dict[str, Any]:
        """One compound's values of the error model's parameters, under the parent's names."""
        suffix = f"_{compound}" * (compound != PARENT)
        return {name: values[name + suffix] for name in self.noise.parameters}

    def residuals(self, values: Values, curve: Array) -> tuple[Array, Array]:
        """Standardised residuals and their scale, as (draws, readings)."""

        def both(compound: str, rows: Any) -> Any:
            own = self.scatter_of(values, compound)
            return np.broadcast_arrays(*self.noise.residuals(own, curve[:, rows], self.y[rows]))

        z, scale = self._by_compound(both)
        return z, scale

    def log_likelihood(self, values: Values) -> Array:
        """As (draws, readings), on the data's own scale."""
        curve, noise = self.curve(values), self.noise
        return self._by_compound(
            lambda compound, rows: noise.log_likelihood(
                self.scatter_of(values, compound), curve[:, rows], self.y[rows], self.censored[rows]
            )
        )

    def replicate(self, values: Values, rng: np.random.Generator) -> Array:
        """New readings in place of the data, as (draws, readings)."""
        curve = self.curve(values)
        return self._by_compound(
            lambda name, rows: self.noise.draw(self.scatter_of(values, name), curve[:, rows], rng)
        )

    def _by_compound(self, compute: Callable[[str, Any], Any]) -> Any:
        """Joins each compound's result along its last axis, in the order of the readings."""
        if not self.metabolites:
            return compute(PARENT, slice(None))
        rows = [np.flatnonzero(self.compound_index == i) for i in range(len(self.compounds))]
        joined = np.concatenate(list(map(compute, self.compounds, rows)), axis=-1)
        return joined[..., np.concatenate(rows).argsort()]


def at_start(readings: Readings) -> float:
    """The mean measured value at time zero, floored at zero; NaN without one."""
    first = readings.value[(readings.time == 0) & ~readings.censored]
    return max(sum(first.tolist()), 0) / len(first) if len(first) else np.nan


def pose(study: Contents, analyte: str) -> Problem:
    """Choose the error model, and give every parameter the study's prior or the default."""
    sites = study.sites_of(analyte, "calibration")
    if not any(site.tissue[analyte].time.max() > 0 for site in sites):
        raise InputError(
            f"No calibration site has a {analyte} sample after time zero.",
            f"study '{study.name}'",
            'Give a site with later samples role = "calibration".',
        )
    model = study.options.model
    values = np.concatenate([site.tissue[analyte].value for site in sites])
    if not values.any():
        raise InputError(
            f"Every {analyte} tissue value is zero, so no rate can be estimated.",
            f"study '{study.name}'",
            "Leave this analyte out, or write non-detects like <0.05.",
        )
    for name in study.options.metabolites.get(analyte, ()):
        read = (site.compounds(analyte).get(name) for site in sites)
        if not any(x is not None and x.value[x.time > 0].any() for x in read):
            raise InputError(
                f"No calibration site has a reading of {name} above zero after time zero.",
                f"study '{study.name}'",
                "Remove it from [metabolites], or write non-detects like <0.05.",
            )
    error: str = model.error
    if error == "auto":
        lowest = min(x.value.min() for site in sites for x in site.compounds(analyte).values())
        error = "lognormal" if lowest > 0 else "two-component"
    noise, given = ERROR_MODELS[error], study.options.priors.get(analyte, {})
    problem = Problem.of(study, analyte, noise, {})
    names = shared_parameters(model, problem.routes, problem.metabolites)
    names += start_parameters(model, problem.routes) + problem.scatter_names
    priors = {n: given.get(n) or default_prior(noise.record(n), n, analyte, model) for n in names}
    if not (priors["c0"].bounds[1] if "c0" in priors else problem.observed_c0.any()):
        # Nothing has no shares.
        priors.pop("c0_slow_share", None)
    return replace(problem, priors=priors)


def _pairs(readings: Readings) -> set[tuple[float, float]]:
    # Sites may share their time-zero samples, their zeros and their detection limits.
    own = readings[(readings.time > 0) & ~readings.censored & (readings.value != 0)]
    return set(zip(own.time.tolist(), own.value.tolist(), strict=True))


def take(values: Values, rows: slice | NDArray) -> dict[str, Array]:
    """Some of the draws."""
    return {name: draws[rows] for name, draws in values.items()}


def count(values: Values) -> int:
    """The number of draws."""
    return len(next(iter(values.values())))


def chunks(values: Values, width: int) -> list[dict[str, Array]]:
    """The draws in runs small enough that a (draws, width) array stays near 16 MB."""
    size = max(1, 2_000_000 // width)
    return [take(values, slice(i, i + size)) for i in range(0, count(values), size)]
