"""The concentration that keeps tissue under a limit with a stated probability."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.analysis.ranges import calibrated_range
from calib.analysis.thresholds import Thresholds, assumptions, overridden, target_of, thresholds
from calib.errors import InputError
from calib.formatting import chance, listed, number
from calib.inference.fit import Fit, marks_of, problem_of
from calib.kinetics.exposure import Array
from calib.study.analytes import Names, choose

_COVERS = {
    "none": "parameter uncertainty only",
    "samples": "parameter uncertainty and scatter between samples",
    "sites": "parameter uncertainty and variation between sites",
    "both": "parameter uncertainty, variation between sites and scatter between samples",
}
COLUMNS = (
    *("analyte", "route", "criterion", "unit", "protection", "mcse", "basis", "harvest"),
    *("covers", "limit", "limit_unit", "attainable", "synthetic", "converged"),
    *("prior_driven", "summary"),
)


def criterion(fit: Fit, *, analytes: Names = None, **settings: Any) -> pd.DataFrame:
    """Derive a criterion for each analyte that has a limit.

    ``settings`` are keys of the study's ``[criteria.<analyte>]`` table, and override it.
    Returns the table of criteria.csv. Where no level can protect, ``criterion`` is NaN and
    ``attainable`` is false. ``summary`` states the result with its assumptions and caveats.

    Examples
    --------
    >>> criterion(result, analytes="Cd", limit="2 ug/g ww", wet_to_dry=8, protection=0.99)
    """
    rows = []
    for analyte, found in _solved(fit, analytes, settings):
        target, units = found.target, fit.study.units[analyte]
        route, protection = target.settings.route, target.settings.protection
        level, mcse = _quantile_with_error(found.levels, 1 - protection)
        row = {
            "analyte": analyte,
            "route": route,
            "criterion": level or np.nan,
            "unit": units.exposure(route),
            "protection": protection,
            "mcse": mcse if level else np.nan,
            "basis": found.basis,
            "harvest": target.harvest or np.nan,
            "covers": _COVERS[target.settings.scatter],
            "limit": target.limit,
            "limit_unit": units.tissue,
            "attainable": level > 0,
            **marks_of(fit, analyte),
        }
        rows.append(row | {"summary": " ".join(_sentences(fit, found, row))})
    return pd.DataFrame(rows, columns=list(COLUMNS))


def exceedance(
    fit: Fit,
    *,
    analytes: Names = None,
    levels: ArrayLike | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The probability that tissue exceeds the limit, against concentration.

    Takes the settings of ``criterion``. ``levels`` are in output units, and by default span the
    rise of the curve. Existing standards are added as rows with ``standard`` true.
    """
    tables = []
    for analyte, found in _solved(fit, analytes, settings):
        target, flat = found.target, np.sort(found.levels, axis=None)
        inside = flat[(flat > 0) & np.isfinite(flat)]
        ends = [*(np.quantile(inside, (0.002, 0.998)) if len(inside) else ()), *target.standards]
        span = np.geomspace(min(ends, default=1) / 1.5, max(ends, default=1) * 1.5, 121)
        grid = np.union1d(span if levels is None else levels, target.standards)
        probability = np.searchsorted(flat, grid) / len(flat)
        columns = {
            "analyte": analyte,
            "route": target.settings.route,
            "concentration": grid,
            "unit": fit.study.units[analyte].exposure(target.settings.route),
            "basis": found.basis,
            "probability": probability,
            "standard": np.isin(grid, target.standards),
            "protects": probability <= 1 - target.settings.protection,
            **marks_of(fit, analyte),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def one_analyte(fit: Fit, analytes: Names, what: str) -> str:
    """The single analyte that a typed tissue level belongs to."""
    name, *others = choose(analytes, fit.analytes)
    if others:
        remedy = f"Name one with --analyte: {', '.join([name, *others])}."
        raise InputError(f"A {what} belongs to one analyte.", "", remedy)
    return name


def _solved(
    fit: Fit, analytes: Names, overrides: dict[str, Any]
) -> Iterator[tuple[str, Thresholds]]:
    stated = fit.study.options.criteria
    names = choose(analytes, fit.analytes) if analytes else [a for a in fit.analytes if a in stated]
    if overrides.get("limit") is not None:
        names = [one_analyte(fit, names, "limit")]
    for analyte in names:
        own = stated[analyte].model_dump() if analyte in stated else {}
        yield analyte, thresholds(fit, analyte, target_of(fit, analyte, overridden(own, overrides)))


def _quantile_with_error(levels: Array, share: float) -> tuple[float, float]:
    """A quantile, and its Monte Carlo error by batch means, which allow for autocorrelation."""

    def quantile(p: float) -> float:
        return float(np.quantile(levels, np.clip(p, 0, 1), method="inverted_cdf"))

    level = quantile(share)
    below = (levels <= level).mean(axis=1)
    batches = [batch.mean() for batch in np.array_split(below, min(40, len(below)))]
    error = np.std(batches, ddof=1) / np.sqrt(len(batches))
    return level, (quantile(share + 2 * error) - quantile(share - 2 * error)) / 4


def _sentences(fit: Fit, found: Thresholds, row: dict[str, Any]) -> Iterator[str]:
    target, analyte, route, unit = found.target, row["analyte"], row["route"], row["unit"]
    when = "at steady state" if target.harvest is None else f"after {target.harvest:g} days"
    limit = f"{number(target.limit)} {row['limit_unit']} {when}"
    odds = f"{100 * row['protection']:g}% probability ({row['covers']})"
    if np.isinf(row["criterion"]):
        yield f"No level in {route} takes {analyte} over {limit}: that route has no uptake."
    elif row["attainable"]:
        basis = f" ({found.basis})" if found.basis else ""
        yield (
            f"{analyte} at {number(row['criterion'])} {unit} in {route}{basis} keeps tissue under "
            f"{limit} with {odds}; the Monte Carlo error is {number(row['mcse'], 1)}."
        )
    else:
        causes = [name for name, level in target.fixed.items() if level > 0]
        causes += ["the starting burden"] * (target.harvest is not None)
        causes += ["the background"] * (found.body.background is not None)
        yield (
            f"No {route} criterion can protect with {odds}: {listed(causes or ['the scatter'])} "
            f"alone would take {analyte} over {limit} with a chance of "
            f"{chance(float(np.mean(found.levels == 0)))}."
        )
    yield assumptions(fit, analyte, found)
    for standard in target.standards:
        risk = float(np.mean(found.levels < standard))
        protects = "protects" if risk <= 1 - row["protection"] else "does not protect"
        why = f"the chance of exceeding is {chance(risk)}"
        yield f"A standard of {standard:g} {unit} {protects}: {why}."
    low, high = calibrated_range(problem_of(fit, analyte), route)
    if row["attainable"] and not low <= row["criterion"] * found.as_measured <= high:
        yield f"It lies outside the calibrated range, {low:.3g} to {high:.3g} {unit} as measured."
    if len(found.levels) * (1 - row["protection"]) < 20:
        yield "Under 20 draws lie beyond so high a protection level: fit with more draws."
    yield from fit.caveats(analyte)
