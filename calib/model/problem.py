"""One analyte's inference problem: its calibration data, error model and priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Array
from calib.model.error_models import ERROR_MODELS, ErrorModel
from calib.model.joint_prior import JointPrior
from calib.model.rates import compartment
from calib.study.contents import Contents, Readings, Site
from calib.study.model_settings import ModelSettings
from calib.study.output_units import Units
from calib.study.parameters import shared_parameters, start_parameters
from calib.study.priors import Prior

# Draws by parameter: (draws,), or (draws, calibration sites) for a site's own.
Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Problem:
    """Readings run site by site in time order. Holdout sites are never looked at."""

    analyte: str
    sites: list[Site]
    routes: tuple[str, ...]
    units: Units
    settings: ModelSettings
    decay: float
    noise: ErrorModel
    priors: Mapping[str, Prior]
    joint: JointPrior | None = None

    @classmethod
    def of(cls, study: Contents, analyte: str, *model: Any) -> Self:
        """An analyte's part of a study, with an error model, priors and any joint prior."""
        data = study.sites_of(analyte, "calibration"), study.routes(analyte), study.units[analyte]
        options = study.options
        return cls(analyte, *data, options.model, options.decay.get(analyte, 0.0), *model)

    @cached_property
    def time(self) -> Array:
        return np.concatenate([site.tissue[self.analyte].time for site in self.sites])

    @cached_property
    def y(self) -> Array:
        return np.concatenate([site.tissue[self.analyte].value for site in self.sites])

    @cached_property
    def censored(self) -> NDArray[np.bool_]:
        return np.concatenate([site.tissue[self.analyte].censored for site in self.sites])

    @cached_property
    def site_index(self) -> NDArray[np.intp]:
        counts = [len(site.tissue[self.analyte]) for site in self.sites]
        return np.repeat(np.arange(len(counts)), counts)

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
        return np.unique(self.site_index[self.time == 0])

    @property
    def exposure_error(self) -> dict[str, float]:
        errors = self.settings.exposure_error
        return {route: sd for route, sd in errors.items() if route in self.routes}

    @property
    def observed_c0(self) -> Array:
        """Each site's mean measured value at time zero, floored at zero; NaN without one."""
        first = (self.time == 0) & ~self.censored
        total = np.bincount(self.site_index[first], self.y[first], len(self.sites))
        count = np.bincount(self.site_index[first], minlength=len(self.sites))
        return np.where(count > 0, np.maximum(total, 0) / np.maximum(count, 1), np.nan)

    @cached_property
    def seen(self) -> set[tuple[float, float]]:
        """The (time, value) pairs that inform the posterior, an earlier fit's included."""
        own = {pair for site in self.sites for pair in _pairs(site.tissue[self.analyte])}
        return own | set(self.joint.readings if self.joint else ())

    def has_seen(self, readings: Readings) -> bool:
        """Whether these are the calibration data again. A few values may match by chance."""
        pairs = _pairs(readings)
        return len(pairs & self.seen) > max(1, min(len(pairs), len(self.seen)) / 2)

    def at_site(self, values: Values, index: int) -> Compartment:
        """The compartment of one calibration site."""
        own = {name: v[:, index] if v.ndim == 2 else v for name, v in values.items()}
        return compartment(own, self.routes, self.decay)

    def parts(self, values: Values) -> dict[str, Array]:
        """The curve's terms at every reading, as (draws, readings)."""
        by_site = [
            self.at_site(values, i).parts(s.exposure[self.analyte], s.tissue[self.analyte].time)
            for i, s in enumerate(self.sites)
        ]
        return {name: np.hstack([parts[name] for parts in by_site]) for name in by_site[0]}

    def curve(self, values: Values) -> Array:
        """The curve at every reading, as (draws, readings)."""
        return np.asarray(sum(self.parts(values).values()))

    def log_likelihood(self, values: Values) -> Array:
        """As (draws, readings), on the data's own scale."""
        return self.noise.log_likelihood(values, self.curve(values), self.y, self.censored)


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
    error: str = model.error
    if error == "auto":
        error = "lognormal" if values.min() > 0 else "two-component"
    names = shared_parameters(model, study.routes(analyte))
    names += start_parameters(model, study.routes(analyte))
    noise, given = ERROR_MODELS[error], study.options.priors.get(analyte, {})
    priors = {
        name: given.get(name) or noise.record(name).default(analyte)
        for name in (*names, *noise.parameters)
    }
    return Problem.of(study, analyte, noise, priors)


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
