"""An exposure that nobody sampled, and the compartment that it acts on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from calib.analysis.ranges import outside_range
from calib.analysis.rates_from_elsewhere import not_negative
from calib.errors import Finding, InputError, suggest
from calib.inference.judging.evidence import Evidence
from calib.inference.site_draws import exchangeable, unseen_site
from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Exposure
from calib.model.problem import Values, count
from calib.model.rates import compartment
from calib.sampling.random_streams import stream
from calib.study.output_units import Units, tissue_quantity
from calib.tables.units import quantity

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True)
class Scenario:
    """An exposure to predict under.

    ``exposure`` gives each route a level with its unit, such as ``"0.5 ug/L"``, or a table (a
    file or a DataFrame) whose headers carry units. ``days`` defaults to the end of the shortest
    table. ``initial`` and ``growth`` (per day) default to the mean of the calibration sites, or
    to zero for typed rates. ``start`` is day zero, for tables of dates.
    """

    exposure: Mapping[str, str | Path | pd.DataFrame]
    days: float | None = None
    initial: str | None = None
    growth: float | None = None
    wet_to_dry: float | None = None
    start: date | None = None


@dataclass(frozen=True, eq=False)
class Course:
    """One analyte under a scenario. ``growth`` and ``start`` stand in for the fitted ones."""

    evidence: Evidence
    exposure: Mapping[str, Exposure]
    days: float
    growth: float | None
    start: float | None
    findings: list[Finding]

    @property
    def analyte(self) -> str:
        return self.evidence.problem.analyte

    @property
    def units(self) -> Units:
        return self.evidence.problem.units

    @cached_property
    def body(self) -> Compartment:
        return self.body_of(self.evidence.values)

    def body_of(self, values: Values) -> Compartment:
        """The compartment under any draws."""
        problem = self.evidence.problem
        rng = stream(self.evidence.sampling.seed, self.analyte, "scenario")
        own = unseen_site(problem, values, rng)
        if self.growth is not None:
            own["g"] = np.full(count(own), self.growth)
        if self.start is not None:
            own["c0"] = exchangeable(own, self.start)
        return compartment(own, problem.routes, problem.decay)

    @property
    def codes(self) -> list[str]:
        """The caveats that the exposure adds."""
        outside = outside_range(self.evidence.problem, self.exposure, self.days)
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
    return Course(evidence, exposure, days, scenario.growth, start, findings)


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
