"""An exposure that nobody sampled, and the compartment that it acts on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.ranges import extrapolated_conditions, outside_range
from calib.analysis.rates_from_elsewhere import not_negative
from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.inference.judging.evidence import Evidence
from calib.inference.site_draws import compound_labels, exchangeable, unseen_site
from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import PARENT
from calib.model.problem import Values, count
from calib.model.rates import Body
from calib.sampling.random_streams import stream
from calib.study.analytes import compound_named, compound_words
from calib.study.model_settings import CONDITIONS
from calib.study.output_units import Units, tissue_quantity
from calib.tables.units import quantity

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True)
class Scenario:
    """An exposure to predict under.

    ``exposure`` gives each route a level with its unit, such as ``"0.5 ug/L"``, or a table (a
    file or a DataFrame) whose headers carry units. ``days`` defaults to the end of the shortest
    table. ``initial`` and ``growth`` (per day) default to the mean of the calibration sites, or
    to zero for typed rates. ``start`` is day zero, for tables of dates. ``temperature`` (°C) and
    ``salinity`` are each a number or a table, and are needed where rates follow them. ``compound``
    is ``"parent"``, a metabolite or ``"sum"``.
    """

    exposure: Mapping[str, str | Path | pd.DataFrame]
    days: float | None = None
    initial: str | None = None
    growth: float | None = None
    wet_to_dry: float | None = None
    start: date | None = None
    temperature: float | str | Path | pd.DataFrame | None = None
    salinity: float | str | Path | pd.DataFrame | None = None
    compound: str = PARENT


@dataclass(frozen=True, eq=False)
class Course:
    """One analyte under a scenario. ``growth`` and ``start`` stand in for the fitted ones."""

    evidence: Evidence
    exposure: Mapping[str, Exposure]
    days: float
    growth: float | None
    start: float | None
    findings: list[Finding]
    conditions: Conditions
    compound: str

    @property
    def labels(self) -> dict[str, Any]:
        return compound_labels(self.evidence.problem, self.compound)

    @property
    def subject(self) -> str:
        return compound_words(self.analyte, self.compound)

    @property
    def analyte(self) -> str:
        return self.evidence.problem.analyte

    @property
    def units(self) -> Units:
        return self.evidence.problem.units

    @cached_property
    def body(self) -> Body:
        return self.body_of(self.evidence.values)

    def body_of(self, values: Values) -> Body:
        """The compartment under any draws."""
        problem = self.evidence.problem
        rng = stream(self.evidence.sampling.seed, self.analyte, "scenario")
        own = unseen_site(problem, values, rng)
        if self.growth is not None:
            own["g"] = np.full(count(own), self.growth)
        if self.start is not None:
            own["c0"] = exchangeable(own, self.start)
        return problem.body(own, self.conditions).of(self.compound)

    @property
    def codes(self) -> list[str]:
        """The caveats that the exposure adds."""
        outside = outside_range(self.evidence.problem, self.exposure, self.days)
        outside += extrapolated_conditions(self.evidence.problem, self.conditions, self.days)
        doubted = any(finding.severity == "warning" for finding in self.findings)
        return ["extrapolated"] * bool(outside) + ["data-warning"] * doubted

    def without_growth(self) -> "Course | None":
        """The same for animals that do not grow, if growth came from the calibration animals."""
        taken = self.growth is None and self.evidence.values["g"].mean() > 0
        return replace(self, growth=0.0) if taken else None


def course(evidence: Evidence, scenario: Scenario) -> Course:
    """Resolve a scenario for one analyte."""
    problem, start = evidence.problem, None
    if scenario.growth is not None and not np.isfinite(scenario.growth):
        raise InputError("This is not a number.", "growth", "Give a rate per day, like 0.01.")
    if scenario.initial is not None:
        about = "initial", problem.analyte, scenario.wet_to_dry
        start = tissue_level(scenario.initial, problem.units, *about)
    exposure, days, findings = _exposure(scenario, problem.routes, problem.analyte, problem.units)
    levels = {}
    for name in CONDITIONS:
        given, rates = getattr(scenario, name), problem.followed.get(name)
        if given is None and rates:
            remedy = f"Give --{name}, as a number or a table."
            raise InputError(f"The model has {listed(rates)} follow {name}.", name, remedy)
        if given is not None:
            from calib.study.loading.site_conditions import scenario_condition

            levels[name], found = scenario_condition(name, given, days, scenario.start)
            unused = Finding("note", f"No rate follows {name}, so it changes nothing.")
            findings += found if rates else [unused]
    compound = compound_named(scenario.compound, problem.analyte, problem.metabolites, "compound")
    conditions = problem.conditions(**levels)
    return Course(evidence, exposure, days, scenario.growth, start, findings, conditions, compound)


def is_table(given: object) -> bool:
    """Whether a route's exposure is a table, rather than a typed level."""
    return isinstance(given, Path | pd.DataFrame) or str(given).lower().endswith(_TABLE_SUFFIXES)


def tissue_level(text: str, units: Units, place: str, analyte: str, ratio: float | None) -> float:
    """A typed tissue concentration, in output units."""
    value = tissue_quantity(text, units, place=place, analyte=analyte, wet_to_dry=ratio)
    return not_negative(value, place)


def _exposure(
    scenario: Scenario, routes: tuple[str, ...], analyte: str, units: Units
) -> tuple[dict[str, Exposure], float, list[Finding]]:
    for route in scenario.exposure:
        if route not in routes:
            raise InputError(f"The model has no {route} route.", route, suggest(route, routes))
    exposure, ends, notes = {}, {}, []
    for route in routes:
        given, unit = scenario.exposure.get(route), units.exposure(route)
        if given is None:
            raise InputError(
                f"The model takes up {analyte} from {route}, and no level is given.",
                route,
                f'Give a table or a level with its unit, which may be "0 {unit}".',
            )
        if is_table(given):
            from calib.study.loading.build import read_exposure

            read, findings = read_exposure(
                given, route=route, analytes=[analyte], units={analyte: units}, start=scenario.start
            )
            exposure[route], ends[route] = read[analyte]
            notes += findings
        else:
            level = quantity(str(given), unit, place=route, analyte=analyte)
            exposure[route] = Exposure.constant(not_negative(level, route))
    days = min(ends.values(), default=None) if scenario.days is None else scenario.days
    if days is None or not 0 < days < np.inf:
        raise InputError("The scenario has no length.", "days", "Give a number of days above zero.")
    for route, end in ends.items():
        if days > end * (1 + 1e-9):
            remedy = "Extend the table, or ask for fewer days."
            raise InputError(f"The table stops on day {end:g}, before {days:g}.", route, remedy)
    return exposure, days, notes
