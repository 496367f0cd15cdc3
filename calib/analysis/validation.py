"""How well a fit predicts sites that it has not seen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from calib.analysis.prediction import at_site
from calib.analysis.ranges import extrapolated_conditions, outside_range
from calib.analysis.result_tables import stacked
from calib.errors import InputError
from calib.formatting import listed, number
from calib.inference.fit import Fit, evidence_of, problem_of
from calib.inference.judging.caveats import codes_in
from calib.inference.judging.evidence import Evidence
from calib.inference.judging.scores import scored
from calib.inference.site_draws import SiteDraws
from calib.study.analytes import Names, choose
from calib.study.contents import Site
from calib.study.model_settings import ValidationSettings
from calib.study.study import Study

# These follow the columns of the first release.
_LAST_COLUMNS = (
    "bias_lower",
    "bias_upper",
    "n_samplings",
    "sampling_within_factor_2",
    "sampling_coverage",
    "sampling_nrmse",
    "missed",
)


@dataclass(frozen=True, eq=False)
class Validation:
    """A test of prediction in full.

    ``table`` is validation.csv, ``points`` sets each scored measurement beside its prediction, and
    ``predictions`` holds the curves. ``converged`` is false if a fit behind it did not converge.
    """

    table: pd.DataFrame
    points: pd.DataFrame
    predictions: pd.DataFrame
    converged: bool


def validate(
    fit: Fit, study: Study | None = None, *, analytes: Names = None, **thresholds: float | None
) -> pd.DataFrame:
    """Score the predictions at each site of the fit's own study, or of a new one.

    Parameters
    ----------
    fit
        From ``fit`` or ``load_fit``.
    study
        A new study to predict. By default, the fit's own.
    analytes
        One name or several. By default, all.
    **thresholds
        These override the study's ``[validation]``. ``within_factor_2`` and ``coverage`` are the
        least shares of samplings within a factor of two and inside the prediction interval,
        ``nrmse`` is the greatest normalised error, and ``min_points`` is the fewest measurements
        for a verdict.

    Returns
    -------
    pandas.DataFrame
        The table of validation.csv. Only rows whose ``role`` is ``holdout`` are a test: the fit has
        seen the others. Time-zero samples set a holdout's start, and are not scored.

    Examples
    --------
    >>> calib.validate(result, nrmse=0.3)[["site", "analyte", "role", "bias", "verdict"]]
    """
    return validation_details(fit, study, analytes=analytes, **thresholds).table


def validation_details(
    fit: Fit, study: Study | None = None, *, analytes: Names = None, **thresholds: float | None
) -> Validation:
    """As ``validate``, with the points and curves behind the scores.

    Parameters
    ----------
    fit
        From ``fit`` or ``load_fit``.
    study
        A new study to predict. By default, the fit's own.
    analytes
        One name or several. By default, all.
    **thresholds
        Those of ``validate``: ``within_factor_2``, ``coverage``, ``nrmse`` and ``min_points``.

    Returns
    -------
    Validation
        Its ``table`` is that of ``validate``.

    Examples
    --------
    >>> calib.validation_details(result, analytes="Cd").points
    """
    rule = rule_of(study or fit.study, thresholds)
    known = [name for name in fit.analytes if name in (study or fit.study).analytes]
    if not known:
        remedy = f"The fit has {', '.join(fit.analytes)}."
        raise InputError("The study and the fit share no analyte.", "", remedy)
    parts = []
    for analyte in choose(analytes, known):
        evidence = evidence_of(fit, analyte)
        sites = _new_sites(fit, study, analyte) if study else fit.study.sites_of(analyte)
        doubts = ["data-warning"] if study and study.warnings_about(analyte) else []
        places = (at for site in sites for at in evidence.each_at(site))
        parts += [judge(evidence, at, rule, codes=doubts) for at in places]
    return gather(parts)


def rule_of(study: Study, thresholds: Mapping[str, float | None]) -> ValidationSettings:
    """The study's thresholds under the caller's."""
    given = {key: value for key, value in thresholds.items() if value is not None}
    try:
        return ValidationSettings.model_validate(study.options.validation.model_dump() | given)
    except ValidationError as error:
        fault = error.errors()[0]
        remedy = f"The thresholds are {', '.join(ValidationSettings.model_fields)}."
        raise InputError(f"{fault['msg']}.", str(fault["loc"][0]), remedy) from error


def judge(
    evidence: Evidence,
    at: SiteDraws,
    rule: ValidationSettings,
    after: float = 0,
    codes: Sequence[str] = (),
) -> Validation:
    """Score a site's measurements later than day ``after``."""
    scores, points = scored(at, rule, after)
    curves = at_site(evidence, at)
    nearest = np.interp(points["time"], curves["time"], curves["prior_driven"]) > 0.5
    if scores["verdict"] == "fail" and at.role == "holdout" and not at.site.synthetic:
        codes = [*codes, "failed-holdout"]
    beyond = extrapolated_conditions(at.problem, at.site, at.end)
    if beyond:
        codes = [*codes, "extrapolated"]
    marks = evidence.site_marks(at, nearest.any(), codes)
    outside = outside_range(at.problem, at.exposure, at.end) + beyond
    row = at.labels | {"role": at.role, "synthetic": at.synthetic} | scores
    row["outside_range"] = " ".join(outside)
    # The first sentence already says so of a synthetic site.
    told = (
        set(codes_in([marks["caveats"]])) - ({"synthetic"} - set(evidence.codes)) - {"extrapolated"}
    )
    said = [*_sentences(at, row, rule, outside, after), *evidence.sentences(told)]
    last = {name: row.pop(name) for name in _LAST_COLUMNS}
    table = pd.DataFrame([row | marks | {"summary": " ".join(said)} | last])
    points = points.assign(**evidence.site_marks(at, nearest, codes))
    return Validation(table, points, curves, marks["converged"])


def gather(parts: list[Validation]) -> Validation:
    """Several sites' results as one."""
    table, points, curves = (
        stacked(getattr(part, name) for part in parts)
        for name in ("table", "points", "predictions")
    )
    return Validation(table, points, curves, all(part.converged for part in parts))


def _new_sites(fit: Fit, study: Study, analyte: str) -> list[Site]:
    """Another study's sites. One that the fit was calibrated on stays a calibration site."""
    problem = problem_of(fit, analyte)
    measured = {name for site in study.sites_of(analyte) for name in site.compounds(analyte)}
    bases = [s.options.model.water_basis for s in (fit.study, study)]
    for what, (ours, theirs) in {
        "tissue unit": (fit.study.units[analyte].tissue, study.units[analyte].tissue),
        "routes": (listed(problem.routes), listed(study.routes(analyte))),
        "list of metabolites": [
            listed(s.options.metabolites.get(analyte) or ["none"]) for s in (fit.study, study)
        ]
        if study.options.metabolites.get(analyte)
        else (None, None),
        "list of measured parts of the body": [
            listed(sorted(map(problem.model.subject, names)))
            for names in (problem.compounds, {*problem.compounds, *measured})
        ]
        if problem.model.organs or study.options.compartments
        else (None, None),
        "water_basis": bases if all(bases) else (None, None),
    }.items():
        if ours != theirs:
            raise InputError(
                f"For {analyte}, the fit's {what} is {ours}, and this study's is {theirs}.",
                f"study '{study.name}'",
                "Give the new data in the same terms.",
            )
    for site, name in product(study.sites_of(analyte), problem.followed):
        if getattr(site, name) is None:
            remedy = f"Add {name}, as a number or a table, under [sites.{site.name}]."
            raise InputError(
                f"The fit's rate constants depend on {name}.", f"study '{study.name}'", remedy
            )
    own = {site.name: site for site in problem.sites}

    def same(site: Site) -> bool:
        twin = own[site.name].tissue[analyte].value if site.name in own else ()
        return site.role == "calibration" and np.array_equal(site.tissue[analyte].value, twin)

    return [own[site.name] if same(site) else site for site in study.sites_of(analyte)]


def _sentences(
    at: SiteDraws,
    row: Mapping[str, Any],
    rule: ValidationSettings,
    outside: list[str],
    after: float,
) -> Iterator[str]:
    subject = at.problem.model.subject(at.compound)
    site = f"{at.site.name} (synthetic, so no evidence)" if at.site.synthetic else at.site.name
    test = {
        "calibration": f"at {site}, which the fit has seen, so this is no test",
        "holdout": f"at the holdout {site}",
        "forecast": f"at {site}, forecast from day {after:g}",
    }[at.role]
    if row["n"] == 0:
        yield f"{subject} {test}: inconclusive, with no sample to score."
        return
    yield f"{subject} {test}: {row['verdict']}."
    yield from _grounds(row, rule)
    if np.isfinite(row["bias"]):
        yield _bias(row)
    if row["skill"] <= 0:
        yield "Predicting no change does at least as well."
    if row["n_zero"] or row["n_censored"]:
        yield (
            f"Of the measurements, {row['n_censored']} are non-detects and {row['n_zero']} are at "
            "or below zero; the bias leaves them out."
        )
    if outside:
        yield f"Its {listed(outside)} exposure lies outside the calibrated range."
    if at.role == "holdout" and at.tissue.time.min() > 0:
        yield "It has no time-zero sample, so it starts as the calibration sites did."
    if at.role == "holdout" and at.problem.has_seen(at.tissue):
        yield "Its measurements repeat the calibration data, so this is no test."


def _grounds(row: Mapping[str, Any], rule: ValidationSettings) -> Iterator[str]:
    """The scores behind the verdict, each with its threshold where it missed that."""
    missed = row["missed"].split(";")

    def stated(name: str, form: str, needed: str) -> str:
        score, threshold = row[f"sampling_{name}"], getattr(rule, name)
        if name not in missed:
            return f"{score:{form}}"
        shown = f"{score:{form}}"
        if shown == f"{threshold:{form}}":
            shown = f"{score:{'.2%' if '%' in form else '.4f'}}"
        return f"{shown} (a pass needs {needed})"

    within = stated("within_factor_2", ".0%", f"{100 * rule.within_factor_2:g}%")
    covered = stated("coverage", ".0%", f"{100 * rule.coverage:g}%")
    nrmse = stated("nrmse", ".2f", f"at most {rule.nrmse:g}")
    scored = _counted(row["n"], "measurement")
    if row["n_samplings"] < row["n"]:
        scored = f"the geometric means of {_counted(row['n_samplings'], 'sampling')} ({scored})"
    yield (
        f"Of {scored}, {within} are within a factor of two of the prediction and {covered} inside "
        f"the 95% prediction interval; NRMSE is {nrmse}."
    )
    if missed == ["min_points"]:
        yield f"A verdict needs {_counted(rule.min_points, 'detected measurement')}."
    elif row["verdict"] == "inconclusive":
        yield (
            "The variation between animals could explain this, so more animals are needed at each "
            "sampling."
        )


def _bias(row: Mapping[str, Any]) -> str:
    bias, lower, upper = row["bias"], row["bias_lower"], row["bias_upper"]
    figures = f"bias, as predicted over measured: {number(bias, 2 if bias < 1 else 3)}"
    if not np.isnan(lower):
        figures += f", 95% interval {number(lower, 2)} to {number(upper, 2 if upper < 1 else 3)}"
    if abs(bias - 1) < 0.005:
        return f"On average the predictions equal the measurements ({figures})."
    size = f"{abs(bias - 1):.0%}" if 0.01 < bias < 2 else f"{number(max(bias, 1 / bias), 2)}-fold"
    said = f"On average the predictions are {size} too {'low' if bias < 1 else 'high'} ({figures})"
    return f"{said}, which could be chance." if lower <= 1 <= upper else f"{said}."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
