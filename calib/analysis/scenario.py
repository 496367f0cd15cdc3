"""An exposure that nobody sampled, and the compartment that it acts on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from calib.analysis.sites import another_site, exchangeable
from calib.errors import InputError, suggest
from calib.inference.fit import Fit, draws_of, marks_of, problem_of
from calib.kinetics.compartment import Compartment
from calib.kinetics.exposure import Exposure
from calib.model.error_models import ErrorModel
from calib.model.problem import Values, count
from calib.model.rates import compartment
from calib.sampling.random_streams import stream
from calib.study.output_units import Units, tissue_quantity
from calib.study.routes import ROUTES, UPTAKE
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


@dataclass(frozen=True, kw_only=True)
class Rates:
    """Rates known from elsewhere: ku and kp in L/g/d, kf and ks in g/g/d, ke in 1/d.

    ``basis`` says whether the grams of tissue are dry or wet weight.
    """

    ke: float
    ku: float | None = None
    kf: float | None = None
    ks: float | None = None
    kp: float | None = None
    analyte: str = "chemical"
    basis: Literal["dw", "ww"] | None = None


@dataclass(frozen=True, eq=False)
class Course:
    """One analyte under a scenario. ``noise`` is None for typed rates."""

    analyte: str
    units: Units
    body: Compartment
    values: Values
    exposure: Mapping[str, Exposure]
    days: float
    noise: ErrorModel | None
    marks: dict[str, Any]
    remarks: list[str]


def course(source: Fit | Rates, analyte: str, scenario: Scenario) -> Course:
    """Resolve a scenario for one analyte."""
    if isinstance(source, Rates):
        routes, values = _typed(source)
        units, decay, noise = Units(basis=source.basis), 0.0, None
        marks = {"synthetic": False, "converged": True, "prior_driven": False}
        remarks = ["It rests on typed rates, and carries none of their uncertainty."]
    else:
        problem = problem_of(source, analyte)
        rng = stream(source.sampling.seed, analyte, "scenario")
        routes, values = problem.routes, another_site(problem, draws_of(source, analyte), rng)
        units, decay, noise = source.study.units[analyte], problem.decay, problem.noise
        marks, remarks = marks_of(source, analyte), source.caveats(analyte)
    if scenario.growth is not None:
        if not np.isfinite(scenario.growth):
            raise InputError("This is not a number.", "growth", "Give a rate per day, like 0.01.")
        values["g"] = np.full(count(values), scenario.growth)
    if scenario.initial is not None:
        start = tissue_level(scenario.initial, units, "initial", analyte, scenario.wet_to_dry)
        values["c0"] = exchangeable(values, start)
    exposure, days, notes = _exposure(scenario, routes, analyte, units)
    body = compartment(values, routes, decay)
    return Course(analyte, units, body, values, exposure, days, noise, marks, remarks + notes)


def is_table(given: object) -> bool:
    """Whether a route's exposure is a table, rather than a typed level."""
    return isinstance(given, Path | pd.DataFrame) or str(given).lower().endswith(_TABLE_SUFFIXES)


def tissue_level(text: str, units: Units, place: str, analyte: str, ratio: float | None) -> float:
    """A typed tissue concentration, in output units."""
    value = tissue_quantity(text, units, place=place, analyte=analyte, wet_to_dry=ratio)
    return _not_negative(value, place)


def _not_negative(value: float, place: str) -> float:
    if not 0 <= value < np.inf:
        raise InputError(f"{value:g} is not possible.", place, "Give zero or a positive number.")
    return value


def _typed(rates: Rates) -> tuple[tuple[str, ...], dict[str, np.ndarray]]:
    if rates.basis not in ("dw", "ww", None):
        raise InputError(f"'{rates.basis}' is no tissue basis.", "", "Give dw or ww.")
    routes = tuple(route for route in ROUTES if getattr(rates, UPTAKE[route]) is not None)
    if not routes:
        raise InputError(
            "No uptake rate is given.", "", f"Give one of {', '.join(UPTAKE.values())}."
        )
    names = ("ke", *(UPTAKE[route] for route in routes))
    values = {name: np.array([_not_negative(getattr(rates, name), name)], float) for name in names}
    return routes, values | {"g": np.zeros(1), "c0": np.zeros(1)}


def _exposure(
    scenario: Scenario, routes: tuple[str, ...], analyte: str, units: Units
) -> tuple[dict[str, Exposure], float, list[str]]:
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
            notes += [str(finding) for finding in findings]
        else:
            level = quantity(str(given), unit, place=route, analyte=analyte)
            exposure[route] = Exposure.constant(_not_negative(level, route))
    days = min(ends.values(), default=None) if scenario.days is None else scenario.days
    if days is None or not 0 < days < np.inf:
        raise InputError("The scenario has no length.", "days", "Give a number of days above zero.")
    for route, end in ends.items():
        if days > end * (1 + 1e-9):
            remedy = "Extend the table, or ask for fewer days."
            raise InputError(f"The table stops on day {end:g}, before {days:g}.", route, remedy)
    return exposure, days, notes
