"""For each draw, the constant exposure that brings tissue to a given level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from calib.analysis.order_statistics import ranked, ranked_interval
from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.inference.judging import monte_carlo
from calib.inference.judging.evidence import Evidence
from calib.inference.site_draws import starting_at, unseen_site
from calib.kinetics.bisection import crossing
from calib.kinetics.exposure import Array
from calib.kinetics.linear_system import PARENT, SUM
from calib.kinetics.solvers import Solver
from calib.model.calibrated_conditions import condition_level
from calib.model.problem import Problem, Values, count, take
from calib.sampling.random_streams import stream
from calib.study.analytes import compound_words
from calib.study.criterion_target import BASES, Standard, Target, resolve_criterion
from calib.study.description.one_pool import GROWTH
from calib.study.model_settings import CONDITIONS, CriterionSettings
from calib.study.routes import AQUEOUS, SOLID

# Each draw is used this often where Kd, sites or samples add randomness of their own.
_REPEATS = 8


@dataclass(frozen=True, eq=False)
class Thresholds:
    """``levels`` has a row for each draw. Zero means that the limit is passed at no exposure."""

    target: Target
    levels: Array
    solver: Solver
    growth: float
    # Each moving route's level as the study measured it, per unit of ``levels``.
    per_unit: Mapping[str, Any]
    kd: Array

    @cached_property
    def as_measured(self) -> float:
        return float(np.median(self.per_unit[self.target.settings.route]))

    @property
    def basis(self) -> str:
        return BASES[self.target.basis] if self.target.settings.route == "water" else ""

    @property
    def unbounded(self) -> float:
        """The chance that there is no steady state, where one was asked for."""
        return float(self.unbounded_estimates[0])

    @property
    def unbounded_estimates(self) -> Array:
        """That chance, from all the draws and then from halves of them."""
        return monte_carlo.means((self.solver.slowest_loss() <= 0) & (self.target.harvest is None))

    @property
    def interval(self) -> dict[str, float]:
        return ranked_interval(self.levels)

    def quantile(self, share: float) -> float:
        return float(ranked(self.levels, share))

    def exceeded(self, standards: Sequence[Standard]) -> Array:
        """Whether each draw exceeds the limit at each level, averaged over the draw's repeats."""
        ratios = _per_dissolved(self.target, self.kd.reshape(self.levels.shape))
        own = self.target.basis
        on_basis = {
            basis: self.levels * (ratios[basis or own] / ratios[own])
            for basis in {each.basis for each in standards}
        }
        return np.column_stack([(on_basis[basis] < x).mean(axis=1) for x, basis in standards])

    def converted(self, standard: Standard) -> float:
        """A standard on the criterion's basis, at the median Kd."""
        ratios, own = _per_dissolved(self.target, self.target.kd or 0), self.target.basis
        return float(standard.level * (ratios[own] / ratios[standard.basis or own]))


def target_of(problem: Problem, given: Mapping[str, Any]) -> Target:
    """Check a criterion's settings, given as keys of ``[criteria]``."""
    analyte = problem.analyte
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
    if settings.scatter != "none" and not problem.sites:
        remedy = "Leave scatter out, or fit the data with calib."
        raise InputError("These rates come with no scatter of samples or sites.", "scatter", remedy)
    return resolved(settings, problem)


def resolved(settings: CriterionSettings, problem: Problem) -> Target:
    """The target that some settings make for a problem."""
    return resolve_criterion(settings, problem.model, problem.settings.water_basis)


def overridden(own: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The study's settings under the caller's. None leaves a setting as it is."""
    given = {key: value for key, value in overrides.items() if value is not None}
    own = dict(own)
    if given.get("route", own.get("route")) != own.get("route"):
        own = {k: v for k, v in own.items() if k not in ("standards", "basis", "fixed")}
    return own | given


def thresholds(
    evidence: Evidence, target: Target, samples: int = 1, values: Values | None = None
) -> Thresholds:
    """Solve for the level. ``samples`` is how many were averaged, for their residual variation."""
    problem, settings, values = evidence.problem, target.settings, values or evidence.values
    rng, draws = stream(evidence.sampling.seed, problem.analyte, "threshold"), count(values)
    by_site = settings.scatter in ("sites", "both")
    values = values if by_site else problem.shared(values)
    if settings.scatter != "none" or settings.kd_sigma:
        needed = {
            k: x for k, x in values.items() if x.ndim == 1 or k in problem.site_inputs(values)
        }
        values = take(needed, np.repeat(np.arange(draws), _REPEATS))
    own, n = unseen_site(problem, values, rng) if by_site else dict(values), count(values)
    if settings.growth is not None:
        own[GROWTH] = np.full(n, settings.growth)
    if target.initial is not None:
        own = starting_at(problem, own, target.compound, target.initial)
    conditions = problem.conditions(settings.temperature, settings.salinity)
    solver = problem.solver(own, conditions).of(target.compound)
    kd = (target.kd or 0) * rng.lognormal(0, settings.kd_sigma, n)
    per_unit = _levels_per_unit(target, kd)
    allowed, error_model, deviates = np.full(n, target.limit), problem.error_model, {}
    if settings.scatter in ("samples", "both"):
        for name in problem.compounds if target.compound == SUM else [target.compound]:
            deviates[name] = error_model.deviates_of_mean(
                problem.model.residual_of(own, name)["sigma"], rng, samples
            )

    def measured(name: str, true: Array | float) -> Array:
        curve = np.ones((n, 1)) * np.reshape(true, (-1, 1))
        return error_model.scatter(problem.model.residual_of(own, name), curve, deviates[name])[
            :, 0
        ]

    def tissue(level: Array | float, compound: str = target.compound) -> Array:
        levels = {route: level * factor for route, factor in per_unit.items()}
        return solver.of(compound).concentration({**levels, **target.fixed}, target.harvest)

    if len(deviates) == 1:
        allowed = crossing(lambda true: measured(target.compound, true) > target.limit)
    if len(deviates) > 1:
        with np.errstate(invalid="ignore"):
            levels = crossing(lambda x: sum(measured(c, tissue(x, c)) for c in deviates) > allowed)
    elif not solver.proportional:
        levels = crossing(lambda level: tissue(level) > allowed)
    else:
        slope = sum(solver.contributions(per_unit, target.harvest).values())
        with np.errstate(divide="ignore", invalid="ignore"):
            levels = np.where((room := allowed - tissue(0.0)) > 0, room / slope, 0.0)
    if target.harvest is None:
        levels = np.where(solver.slowest_loss() > 0, levels, 0.0)
    return Thresholds(
        target, levels.reshape(draws, -1), solver, float(own[GROWTH].mean()), per_unit, kd
    )


def _per_dissolved(target: Target, kd: Array | float) -> dict[str | None, Any]:
    """The concentration in water on each basis, per unit of dissolved metal."""
    return {
        None: 1.0,
        "dissolved": 1.0,
        "labile": target.settings.labile_fraction or 1.0,
        "total": 1 + kd * (target.suspended_solids or 0),
    }


def _levels_per_unit(target: Target, kd: Array) -> dict[str, Any]:
    """Each moving route's level, as the model takes it, per unit of the level solved for."""
    settings, per_dissolved = target.settings, _per_dissolved(target, kd)
    dissolved = (
        1 / per_dissolved[target.basis]
        if settings.route in AQUEOUS or not target.follows
        else 1 / kd
    )
    levels = dict.fromkeys(AQUEOUS, dissolved)
    levels |= dict.fromkeys(SOLID, dissolved * kd if settings.route in AQUEOUS else 1.0)
    levels["water"] = dissolved * per_dissolved[target.measured]
    return {route: levels[route] for route in (settings.route, *target.follows)}


def held_in(analyte: str, target: Target) -> str:
    """What the limit applies to."""
    return "tissue" if target.compound == PARENT else compound_words(analyte, target.compound)


def _partitioning(analyte: str, route: str, target: Target) -> str:
    kd = f"Kd is {target.kd:.3g} L/g"
    if sigma := target.settings.kd_sigma:
        kd += f", lognormal with sigma {sigma:g}"
    if route in SOLID:
        return f"{analyte} in {route} is Kd × dissolved {analyte} ({kd})"
    return f"dissolved {analyte} in {route} is that in {target.settings.route} over Kd ({kd})"


def assumptions(problem: Problem, found: Thresholds) -> str:
    """What the other routes, the conditions and growth were taken to be."""
    target, units = found.target, problem.units
    said = [
        f"{route} stays at {x:.3g} {units.exposure(route)}" for route, x in target.fixed.items()
    ]
    said += [_partitioning(problem.analyte, route, target) for route in target.follows]
    if target.harvest is not None:
        start = np.median(found.solver.concentration({}, 0.0))
        said.append(f"{held_in(problem.analyte, target)} starts at {start:.3g} {units.tissue}")
    for name in CONDITIONS:
        if name in problem.followed:
            said.append(f"the water is at {condition_level(name, getattr(target.settings, name))}")
        elif getattr(target.settings, name) is not None:
            said.append(f"{name} has no effect")
    varied = target.settings.growth is None and target.settings.scatter in ("sites", "both")
    growth = "as at any one of the calibration sites" if varied else f"{found.growth:.3g} per day"
    return f"It assumes that {listed([*said, f'growth is {growth}'])}."
