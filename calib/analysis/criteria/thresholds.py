"""For each draw, the constant exposure that brings tissue to a given level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from calib.analysis.criteria.levels import REPEATS, Levels
from calib.analysis.exposed_animal import Partitioning, solver_under
from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.inference.judging import monte_carlo
from calib.inference.judging.evidence import Evidence
from calib.inference.site_draws import unseen_site
from calib.kinetics.bisection import crossing
from calib.kinetics.exposure import Array
from calib.kinetics.food_web.species import Species
from calib.kinetics.food_web.web import FoodWeb
from calib.kinetics.linear_system import PARENT, SUM
from calib.kinetics.solvers import Solver
from calib.model.calibrated_conditions import condition_level
from calib.model.gut import gut_factors
from calib.model.new_samples import NewSample
from calib.model.problem import Problem, Values, count, take
from calib.sampling.random_streams import stream
from calib.study.criterion_target import BASES, Standard, Target, resolve_criterion
from calib.study.description.one_pool import GROWTH
from calib.study.model_settings import CONDITIONS, CriterionSettings
from calib.study.routes import AQUEOUS, SOLID


@dataclass(frozen=True, eq=False)
class Thresholds(Levels):
    """Those of one fitted species. Its ``per_water`` is per unit of ``levels``, on any route."""

    target: Target
    species: Species
    growth: float
    kd: Array

    @property
    def solver(self) -> Solver:
        assert self.species.solver
        return self.species.solver

    @cached_property
    def as_measured(self) -> float:
        return float(np.median(self.species.per_water[self.target.settings.route]))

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

    def exceeded(self, standards: Sequence[Standard]) -> Array:
        """Whether each draw exceeds the limit at each level, averaged over the draw's repeats."""
        water = _partitioning_of(self.target, self.kd.reshape(self.levels.shape))
        own = self.target.basis
        on_basis = {
            basis: self.levels * water.ratio(basis or own, own)
            for basis in {each.basis for each in standards}
        }
        return np.column_stack([(on_basis[basis] < x).mean(axis=1) for x, basis in standards])

    def converted(self, standard: Standard) -> float:
        """A standard on the criterion's basis, at the median Kd."""
        water, own = _partitioning_of(self.target, self.target.kd or 0), self.target.basis
        return float(standard.level * water.ratio(own, standard.basis or own))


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
        raise InputError(
            "These rate constants come with no variation between samples or sites.",
            "scatter",
            remedy,
        )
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
        values = take(needed, np.repeat(np.arange(draws), REPEATS))
    own, n = unseen_site(problem, values, rng) if by_site else dict(values), count(values)
    conditions = problem.conditions(settings.temperature, settings.salinity)
    solver = solver_under(
        problem, own, conditions, settings.growth, target.compound, target.initial
    )
    kd = (target.kd or 0) * rng.lognormal(0, settings.kd_sigma, n)
    gut = {} if settings.depurated else gut_factors(problem.model, own, target.compound)
    species = Species(solver, _levels_per_unit(target, kd), target.fixed, instant=gut)
    allowed, new = np.full(n, target.limit), {}
    if settings.scatter in ("samples", "both"):
        for name in problem.compounds if target.compound == SUM else [target.compound]:
            new[name] = NewSample.drawn(problem, own, name, rng, samples * settings.animals)

    def measured(name: str, true: Array | float) -> Array:
        return new[name].about(np.ones((n, 1)) * np.reshape(true, (-1, 1)))[:, 0]

    def measured_sum(level: Array | float) -> Array:
        each = {x: replace(species.of(x), instant=gut if x == PARENT else {}) for x in new}
        return np.asarray(
            sum(measured(x, one.tissue(level, 0.0, target.harvest)) for x, one in each.items())
        )

    if len(new) == 1:
        allowed = crossing(lambda true: measured(target.compound, true) > target.limit)
    web = FoodWeb({problem.analyte: species})
    if len(new) > 1:
        with np.errstate(invalid="ignore"):
            levels = crossing(lambda level: measured_sum(level) > allowed)
        levels = np.where(web.settles | (target.harvest is not None), levels, 0.0)
    else:
        levels = web.threshold(problem.analyte, allowed, target.harvest)
    growth = float(own[GROWTH].mean()) if settings.growth is None else settings.growth
    return Thresholds(levels.reshape(draws, -1), target, species, growth, kd)


def _partitioning_of(target: Target, kd: Array | float) -> Partitioning:
    return Partitioning(kd, target.settings.labile_fraction, target.suspended_solids)


def _levels_per_unit(target: Target, kd: Array) -> dict[str, Any]:
    """Each moving route's level, as the model takes it, per unit of the level solved for."""
    route, water = target.settings.route, _partitioning_of(target, kd)
    if route in AQUEOUS:
        levels = water.per_water(target.basis, target.measured)
    else:
        levels = water.per_solid(target.measured) if target.follows else {route: 1.0}
    return {name: levels[name] for name in (route, *target.follows)}


def held_in(problem: Problem, target: Target) -> str:
    """What the limit applies to."""
    plain = target.compound == PARENT and not problem.model.organs
    return "tissue" if plain else problem.model.subject(target.compound)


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
        said.append(f"{held_in(problem, target)} starts at {start:.3g} {units.tissue}")
    for name in CONDITIONS:
        if name in problem.followed:
            said.append(f"the water is at {condition_level(name, getattr(target.settings, name))}")
        elif getattr(target.settings, name) is not None:
            said.append(f"{name} has no effect")
    if problem.model.gut_content and target.compound in (PARENT, SUM):
        depurated = target.settings.depurated
        said.append("the animals are depurated" if depurated else "gut content counts")
    if (animals := target.settings.animals) > 1 and target.settings.scatter in ("samples", "both"):
        said.append(f"a sample is a composite of {animals} animals")
    varied = target.settings.growth is None and target.settings.scatter in ("sites", "both")
    growth = "as at any one of the calibration sites" if varied else f"{found.growth:.3g} per day"
    return f"It assumes that {listed([*said, f'growth is {growth}'])}."
