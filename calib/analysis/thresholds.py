"""For each draw, the constant exposure that brings tissue to a given level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from calib.analysis.sites import another_site, exchangeable
from calib.analysis.solve import crossing
from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.inference.fit import Fit, draws_of, problem_of
from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Array
from calib.model.derived import shared
from calib.model.problem import count, take
from calib.model.rates import compartment
from calib.sampling.random_streams import stream
from calib.study.criterion_target import Target, resolve_criterion
from calib.study.model_settings import CriterionSettings
from calib.study.routes import AQUEOUS, SOLID

BASES = {"labile": "DGT-labile", "dissolved": "dissolved", "total": "total", None: "as measured"}
# Each draw is used this often where Kd, sites or samples add randomness of their own.
_REPEATS = 8


@dataclass(frozen=True, eq=False)
class Thresholds:
    """``levels`` has a row for each draw. Zero means that the limit is passed at no exposure."""

    target: Target
    levels: Array
    body: Compartment
    growth: float
    # The solved route's level as the study measured it, per unit of ``levels``.
    as_measured: float

    @property
    def basis(self) -> str:
        return BASES[self.target.basis] if self.target.settings.route == "water" else ""


def target_of(fit: Fit, analyte: str, given: Mapping[str, Any]) -> Target:
    """Check a criterion's settings, given as keys of ``[criteria]``."""
    known = CriterionSettings.model_fields
    for key in given:
        if key not in known:
            raise InputError(f"Unknown setting '{key}'.", "", suggest(key, known))
    if "limit" not in given:
        remedy = f'Give --limit, such as "2 ug/g ww", or add [criteria.{analyte}] to the study.'
        raise InputError(f"There is no tissue limit for {analyte}.", "", remedy)
    try:
        settings = CriterionSettings(**given)
    except ValidationError as error:
        raise InputError(
            Finding("error", f"{e['msg']}.", str(e["loc"][0]), f"It is now {e['input']!r}.")
            for e in error.errors()
        ) from error
    return resolve_criterion(settings, fit.study, analyte)


def overridden(own: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The study's settings under the caller's. None leaves a setting as it is."""
    given = {key: value for key, value in overrides.items() if value is not None}
    own = dict(own)
    if given.get("route", own.get("route")) != own.get("route"):
        own = {k: v for k, v in own.items() if k not in ("standards", "basis", "fixed")}
    return own | given


def thresholds(fit: Fit, analyte: str, target: Target, samples: int = 1) -> Thresholds:
    """Solve for the level. ``samples`` is how many were averaged, where their scatter counts."""
    problem, settings = problem_of(fit, analyte), target.settings
    rng = stream(fit.sampling.seed, analyte, "threshold")
    values = shared(draws_of(fit, analyte))
    draws = count(values)
    if settings.scatter != "none" or settings.kd_sigma:
        values = take(values, np.repeat(np.arange(draws), _REPEATS))
    n = count(values)
    if settings.scatter in ("sites", "both"):
        values = another_site(problem, values, rng)
    if settings.growth is not None:
        values["g"] = np.full(n, settings.growth)
    if target.initial is not None:
        values["c0"] = exchangeable(values, target.initial)
    body = compartment(values, problem.routes, problem.decay)
    per_unit = _levels_per_unit(target, (target.kd or 0) * rng.lognormal(0, settings.kd_sigma, n))
    deviates = problem.noise.deviates(rng, (n, 1)) / np.sqrt(samples)

    def exceeded(level: Array | float) -> NDArray:
        levels = {route: level * factor for route, factor in per_unit.items()}
        tissue = body.reached({**levels, **target.fixed}, target.harvest)
        if settings.scatter in ("samples", "both"):
            finite = np.minimum(tissue, 1e150)[:, None]
            tissue = problem.noise.scatter(values, finite, deviates)[:, 0]
        return tissue > target.limit

    return Thresholds(
        target,
        crossing(exceeded).reshape(draws, -1),
        body,
        float(values["g"].mean()),
        float(np.median(per_unit[settings.route])),
    )


def _levels_per_unit(target: Target, kd: Array) -> dict[str, Any]:
    """Each moving route's level, as the model takes it, per unit of the level solved for."""
    settings = target.settings
    per_dissolved: dict[str | None, Any] = {
        None: 1.0,
        "dissolved": 1.0,
        "labile": settings.labile_fraction or 1.0,
        "total": 1 + kd * (target.suspended_solids or 0),
    }
    dissolved = (
        1 / per_dissolved[target.basis]
        if settings.route in AQUEOUS or not target.follows
        else 1 / kd
    )
    levels = dict.fromkeys(AQUEOUS, dissolved)
    levels |= dict.fromkeys(SOLID, dissolved * kd if settings.route in AQUEOUS else 1.0)
    levels["water"] = dissolved * per_dissolved[target.measured]
    return {route: levels[route] for route in (settings.route, *target.follows)}


def assumptions(fit: Fit, analyte: str, found: Thresholds) -> str:
    """What the other routes and growth were taken to be."""
    target, units = found.target, fit.study.units[analyte]
    said = [
        f"{route} stays at {x:.3g} {units.exposure(route)}" for route, x in target.fixed.items()
    ]
    varying = f" (lognormal, sigma {target.settings.kd_sigma:g})" * bool(target.settings.kd_sigma)
    said += [f"{route} follows by Kd {target.kd:.3g} L/g{varying}" for route in target.follows]
    if target.harvest is not None:
        start = np.median(found.body.reached({}, 0.0))
        said.append(f"tissue starts at {start:.3g} {units.tissue}")
    return f"It assumes that {listed([*said, f'growth is {found.growth:.3g} per day'])}."
