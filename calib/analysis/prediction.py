"""Tissue concentration through time, at the study's sites or under a scenario."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.analysis.ranges import extrapolated_conditions
from calib.analysis.rates_from_elsewhere import Source, analytes_of, evidence_from, opened
from calib.analysis.result_tables import stacked
from calib.analysis.scenario import Course, Scenario, course, is_table
from calib.analysis.time_grid import time_grid
from calib.errors import InputError
from calib.formatting import number
from calib.inference.fit import Fit, evidence_of
from calib.inference.judging import monte_carlo
from calib.inference.judging.caveats import codes_in
from calib.inference.judging.evidence import Evidence
from calib.inference.judging.scores import bands
from calib.inference.site_draws import SiteDraws, sampled
from calib.kinetics.exposure import Array
from calib.kinetics.linear_system import SUM
from calib.sampling.summary import interval
from calib.study.analytes import Names, choose


def predict(
    fit: Source,
    scenario: Scenario | Sequence[Scenario] | None = None,
    *,
    analytes: Names = None,
    times: ArrayLike | None = None,
) -> pd.DataFrame:
    """Predict tissue concentrations at the study's sites, or under one or more scenarios.

    Parameters
    ----------
    fit
        A fit or, with a scenario, ``Draws`` or ``Rates``. ``Rates`` give no intervals, and
        ``Draws`` no prediction interval.
    scenario
        The exposure to predict under, or a list of them. By default it is that of each of the
        study's sites.
    analytes
        One name or several. By default, all.
    times
        In days. By default they follow the exposure's own breakpoints.

    Returns
    -------
    pandas.DataFrame
        The table of predictions.csv. ``lower`` and ``upper`` are the curve's 95% credible interval,
        and the ``predictive_`` columns the prediction interval of a new sample. A model with
        metabolites adds ``compound``, and one with organs ``compartment``, with rows for each at
        the study's sites.

        A scenario's rows state its ``exposure``. Their ``site`` is "scenario" or, where there are
        several, "scenario 1" and so on.

    Examples
    --------
    >>> scenario = calib.Scenario({"water": "0.5 ug/L", "food": "0.9 ug/g"}, days=180)
    >>> calib.predict(result, scenario, analytes="Cd")
    """
    asked, source = checked_times(times), opened(fit)
    if scenario is not None:
        return stacked(
            _under(each, name, asked)
            for name, one in named(scenario).items()
            for each in courses(source, one, analytes)
        )
    return stacked(at_site(evidence, at, asked) for evidence, at in study_sites(source, analytes))


def named(scenarios: Scenario | Sequence[Scenario]) -> dict[str, Scenario]:
    """One or more scenarios, by their names in a table."""
    given = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not given or not all(isinstance(each, Scenario) for each in given):
        raise InputError("This is no scenario.", "scenario", "Give a Scenario, or a list of them.")
    if len(given) == 1:
        return {"scenario": given[0]}
    return {f"scenario {index}": each for index, each in enumerate(given, 1)}


def checked_times(times: ArrayLike | None) -> Array | None:
    """The days that a caller asks for, if any."""
    asked = None if times is None else np.atleast_1d(np.asarray(times, dtype=float))
    if asked is not None and not (len(asked) and np.all((asked >= 0) & np.isfinite(asked))):
        raise InputError("These times cannot be used.", "times", "Give days from zero up.")
    return asked


def study_sites(source: Source, analytes: Names) -> Iterator[tuple[Evidence, SiteDraws]]:
    """The draws for each analyte, site and compound that was measured."""
    if not isinstance(source, Fit):
        raise InputError(
            "These rate constants need an exposure.", "", "Give each route a level or table."
        )
    for name in choose(analytes, source.analytes):
        evidence = evidence_of(source, name)
        for site in source.study.sites_of(name):
            yield from ((evidence, at) for at in evidence.each_at(site))


def site_times(at: SiteDraws) -> Array:
    """The times at which a site's curve is given."""
    return time_grid(at.solver, at.exposure, at.end, at.tissue.time)


def at_site(evidence: Evidence, at: SiteDraws, times: Array | None = None) -> pd.DataFrame:
    """The rows of predictions.csv for one site and analyte."""
    times = site_times(at) if times is None else times
    within(times, at.end, at.site.name)
    curve = at.curve(times)
    columns = bands(curve, at.measurements(curve))
    prior = evidence.prior_driven(lambda v: at.under(v).curve(times), curve, columns["median"])
    beyond = extrapolated_conditions(at.problem, at.site, at.end)
    marks = {"unit": at.unit} | evidence.site_marks(at, prior, ["extrapolated"] if beyond else [])
    return pd.DataFrame(at.labels | {"time": times} | columns | marks)


def courses(fit: Source, scenario: Scenario, analytes: Names) -> list[Course]:
    """The scenario for each analyte that is asked for."""
    names = choose(analytes, analytes_of(source := opened(fit)))
    typed = [x for x in scenario.exposure.values() if not is_table(x)]
    if len(names) > 1 and (typed or scenario.initial):
        remedy = f"Name one with --analyte: {', '.join(names)}."
        raise InputError("A typed level belongs to one analyte.", "", remedy)
    return [course(evidence_from(source, name), scenario) for name in names]


def remarks(each: Course, caveats: str) -> list[str]:
    """What follows a scenario's answer."""
    said = each.evidence.sentences(codes_in([caveats]))
    return [*said, *each.evidence.remarks, *map(str, each.findings)]


def spread_or_never(row: dict[str, Any], unit: str, never: str = "never") -> str:
    """A median with any interval, where a value may be infinite."""

    def show(value: float, unit: str = "") -> str:
        return f"{number(value)} {unit}".strip() if np.isfinite(value) else never

    if np.isnan(row["lower"]):
        return show(row["median"], unit)
    ends = f"{show(row['lower'])} to {show(row['upper'])}"
    return f"{show(row['median'], unit)} (95% credible interval {ends})"


def within(times: Array, end: float, place: str) -> None:
    """Refuse a time after the last day."""
    if times.max() > end * (1 + 1e-9):
        remedy = "For later days, predict under a scenario that covers them."
        raise InputError(f"Day {times.max():g} is past the last day, {end:g}.", place, remedy)


def _under(each: Course, name: str, times: Array | None) -> pd.DataFrame:
    evidence, unit = each.evidence, each.units.tissue
    times = time_grid(each.solver, each.exposure, each.days) if times is None else times
    within(times, each.days, "times")
    curve, problem = each.curve(times), evidence.problem
    columns = dict.fromkeys(bands(curve[:1], curve[:1]), np.nan * times) | {"median": curve[0]}
    if problem.sites and each.compound in (*problem.compounds, SUM):
        curves = {each.compound: curve}
        if each.compound == SUM:
            curves = {n: each.curve(times, compound=n) for n in problem.compounds}
        columns = bands(curve, sampled(problem, evidence.values, evidence.sampling.seed, curves))
    elif len(curve) > 1:
        columns |= interval(curve)
    middle = columns["median"]
    prior = evidence.prior_driven(lambda v: each.curve(times, v), curve, middle)
    growth = np.zeros(len(times), bool)
    if still := each.without_growth():
        growth = monte_carlo.median_raised(curve, still.curve(times), middle)
    codes = each.codes
    marks = pd.DataFrame(
        evidence.marks([*codes, "growth"] if g else codes, p)
        for g, p in zip(growth, prior, strict=True)
    )

    def level(row: Any) -> str:
        return spread_or_never({key: x[row] for key, x in columns.items()}, unit)

    top, told = int(middle.argmax()), [len(times) - 1]
    said = [f"{each.opening} {each.subject} is at {level(-1)} on day {times[-1]:g}."]
    if middle[top] > 1.01 * max(middle[0], middle[-1]):
        said.append(f"It peaks on day {times[top]:.5g}, at {level(top)}.")
        told.append(top)
    said += remarks(each, ";".join(marks["caveats"].iloc[told]))
    about = {"site": name} | each.labels | {"time": times}
    table = pd.DataFrame(about | columns | {"unit": unit, "role": "scenario"}).join(marks)
    return table.assign(summary=[""] * (len(times) - 1) + [" ".join(said)], **each.exposure_column)
