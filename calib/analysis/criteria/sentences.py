"""A criterion in words: the answer, what moves it most, what it assumes, and its caveats."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.analysis.criteria.assessment import Assessment, Change
from calib.analysis.criteria.thresholds import assumptions
from calib.formatting import chance, listed, number
from calib.inference.judging.caveats import has_store
from calib.kinetics.linear_system import PARENT
from calib.model.calibrated_conditions import condition_level, condition_range
from calib.study.analytes import compound_words

_CHANGES = {
    "growth": ("growth", "at {}"),
    "kd": ("Kd", "at {}"),
    "labile_fraction": ("the labile fraction", "at {}"),
    "wet_to_dry": ("the wet-to-dry ratio", "at {}"),
    "scatter": ("whom it protects", 'with scatter = "{}"'),
    "temperature": ("temperature", "at {}"),
    "salinity": ("salinity", "at {}"),
    "harvest": ("the time to harvest", "at {}"),
}
_SLIGHT = 1.05


def sentences(criterion: Assessment, row: Mapping[str, Any]) -> Iterator[str]:
    """The ``summary`` of a row of criteria.csv."""
    evidence, found, unit = criterion.evidence, criterion.found, row["unit"]
    yield _answer(criterion, row)
    yield from _what_moves_it(criterion, unit)
    yield assumptions(evidence.problem, found)
    for standard in found.target.standards:
        risk = float(np.mean(found.levels < standard))
        protects = "protects" if risk <= criterion.share else "does not protect"
        why = f"the chance of exceeding is {chance(risk)}"
        yield f"A standard of {standard:g} {unit} {protects}: {why}."
    if criterion.outside:
        low, high = criterion.outside
        span = f"{low:.3g}" + f" to {high:.3g}" * (high > low)
        yield f"It lies outside the calibrated range, {span} {unit} as measured."
    for name in criterion.beyond:
        span = condition_level(name, *condition_range(evidence.problem, name))
        yield f"Its {name} lies outside the calibration's {span}."
    if 1 < len(found.levels) < 20 / criterion.share:
        yield "Under 20 draws lie beyond so high a protection level: fit with more draws."
    if "prior" in criterion.codes:
        levels = [change.criterion for change in criterion.priors]
        span = f"{number(min(levels), 2)} to {number(max(levels), 2)} {unit}"
        yield f"It rests on the priors: moving any one fivefold gives {span}."
    yield from evidence.sentences(evidence.codes)
    yield from evidence.remarks


def _answer(criterion: Assessment, row: Mapping[str, Any]) -> str:
    found, analyte, route = criterion.found, row["analyte"], row["route"]
    target = found.target
    held = "tissue" if target.compound == PARENT else compound_words(analyte, target.compound)
    when = "at steady state" if target.harvest is None else f"after {target.harvest:g} days"
    limit = f"{number(target.limit)} {row['limit_unit']} {when}"
    odds = f"{100 * row['protection']:g}% probability ({row['covers']})"
    if "no-steady-state" in criterion.codes:
        why = f"the animals lose weight as fast as they excrete {analyte}"
        if has_store(criterion.evidence.problem):
            why = "growth does not dilute the store, which never empties,"
        return (
            f"No {route} criterion can protect with {odds} at steady state, since there may be "
            f"none: the chance that {why} is {chance(found.unbounded)}. Give the time to harvest "
            'instead, as in harvest = "180 d".'
        )
    if np.isinf(row["criterion"]):
        return f"No level in {route} takes {analyte} over {limit}: that route has no uptake."
    if row["attainable"]:
        basis = f" ({found.basis})" if found.basis else ""
        return (
            f"{analyte} at {number(row['criterion'])} {row['unit']} in {route}{basis} keeps {held} "
            f"under {limit} with {odds}; the Monte Carlo error is {number(row['mcse'], 1)}."
        )
    causes = [name for name, level in target.fixed.items() if level > 0]
    causes += ["the starting burden"] * (target.harvest is not None)
    causes += ["the background"] * (found.body.background is not None)
    return (
        f"No {route} criterion can protect with {odds}: {listed(causes or ['the scatter'])} alone "
        f"would take {analyte} over {limit} with a chance of "
        f"{chance(float(np.mean(found.levels == 0)))}."
    )


def _what_moves_it(criterion: Assessment, unit: str) -> Iterator[str]:
    def shown(level: float) -> str:
        return f"{number(level, 2)} {unit}" if level else "none"

    if sites := [c for c in criterion.changes if c.assumption == "site"]:
        lowest = sorted(sites, key=lambda change: change.criterion)[:6]
        each = (f"{shown(c.criterion)} at {c.setting.removesuffix(' alone')}" for c in lowest)
        which = "the sites" if len(lowest) == len(sites) else "the lowest sites"
        yield f"Fitted one by one, {which} give {listed(each)}."
    if not 0 < criterion.level < np.inf:
        return

    def size(change: Change) -> float:
        return abs(np.log(change.criterion / criterion.level))

    others = [c for c in criterion.changes if c not in sites and 0 < c.criterion < np.inf]
    top = max(others, key=size, default=None)
    still = f"for animals that do not grow it is {shown(criterion.without_growth)}"
    if top and top.assumption == "growth" and criterion.found.growth:
        yield f"Growth moves it most: {still}."
        return
    if top and size(top) < np.log(_SLIGHT):
        yield f"No assumption that was tried moves it by {_SLIGHT - 1:.0%}."
    elif top:
        name, how = _CHANGES.get(top.assumption, (f"the {top.assumption}", "with that {}"))
        then = f"{how.format(top.setting)} it is {shown(top.criterion)}"
        yield f"What moves it most is {name}: {then}."
    if "growth" in criterion.codes:
        yield f"It rests on growth too: {still}."
