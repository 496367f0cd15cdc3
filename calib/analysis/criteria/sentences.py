"""A criterion in words: the answer, what moves it most, what it assumes, and its caveats."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.analysis import result_tables
from calib.analysis.criteria.derivation import Change, Derivation, SiteCriterion
from calib.analysis.criteria.reliability import reason_not_to_use
from calib.analysis.criteria.thresholds import assumptions, held_in, thresholds
from calib.analysis.order_statistics import ranked_interval
from calib.formatting import chance, listed, number, shown, spread
from calib.inference.judging.caveats import codes_in
from calib.model.calibrated_conditions import condition_level, condition_range
from calib.study.criterion_target import BASES, Standard
from calib.study.description.options.freundlich import POWER_LAW

_CHANGES = {
    "growth": ("growth", "at {}"),
    "kd": ("Kd", "at {}"),
    "labile_fraction": ("the labile fraction", "at {}"),
    "wet_to_dry": ("the wet-to-dry ratio", "at {}"),
    "scatter": ("the variation that it covers", 'with scatter = "{}"'),
    "temperature": ("temperature", "at {}"),
    "salinity": ("salinity", "at {}"),
    "non_detects": ("the rule for non-detects in exposure", 'with non_detects = "{}"'),
    "harvest": ("the time to harvest", "at {}"),
}
_LABELS = {
    "kd": "Kd",
    "labile_fraction": "Labile fraction",
    "wet_to_dry": "Wet-to-dry ratio",
    "harvest": "Time to harvest",
    "site": "Each site's own",
    "scatter": "Variation covered",
    "non_detects": "Rule for non-detects",
}
_SLIGHT = 1.05
_MOST_SITES = 8
_BOUNDLESS = 1e20


def assumption_label(assumption: str) -> str:
    """An ``assumption`` of criteria_sensitivity.csv, as a table or a figure names it."""
    return _LABELS.get(assumption, assumption[0].upper() + assumption[1:])


def headline(row: Mapping[Any, Any]) -> str:
    """A row of criteria.csv in one line. Any reason not to use it comes before the number."""
    level = "none can protect"
    if np.isinf(row["criterion"]):
        level = "none is needed, because no concentration reaches the limit"
    elif row["attainable"]:
        basis = f" ({row['basis']})" if row["basis"] else ""
        level = f"{shown(row['criterion'])} {row['unit']}{basis}"
    if row["synthetic"]:
        level += ", from synthetic data"
    if "never-detected" in (codes := codes_in([row["caveats"]])):
        # The number would follow the rule for non-detects, and could be any amount too high.
        level = f"none can be derived, because {reason_not_to_use(codes)}"
    elif reason := reason_not_to_use(codes):
        level = f"do not use, because {reason}. At face value, {level}"
    if isinstance(row.get("compartment"), str):
        level += f", for {result_tables.subject(row)}"
    return f"Criterion for {row['analyte']} in {row['route']}: {level}"


def threshold(row: Mapping[Any, Any]) -> str:
    """The concentration that just reaches the limit, from a row of criteria.csv."""
    if "never-detected" in codes_in([row["caveats"]]):
        return ""
    ends = {name: row[f"threshold_{name}"] for name in ("median", "lower", "upper")}
    if not (ends["lower"] < ends["upper"] and 0 < ends["median"] < np.inf):
        return ""
    limit, level = f"{number(row['limit'])} {row['limit_unit']}", spread(ends, row["unit"])
    if np.isinf(ends["upper"]):
        lower = number(ends["lower"], 2)
        level = f"{number(ends['median'])} {row['unit']} (95% credible interval {lower} or more)"
    return f"The concentration that just reaches {limit} is {level}."


def stated(criterion: Derivation, standard: Standard) -> str:
    """A standard with its unit, and with its basis where it has one."""
    basis = BASES[standard.basis] if standard.basis else ""
    return f"{standard.level:g} {criterion.unit} {basis}".strip()


def sentences(criterion: Derivation, row: Mapping[str, Any]) -> Iterator[str]:
    """The ``summary`` of a row of criteria.csv."""
    evidence, found, unit = criterion.evidence, criterion.found, row["unit"]
    if reason := reason_not_to_use(criterion.codes):
        yield f"Do not use this criterion for {row['analyte']}, because {reason}."
    yield _answer(criterion, row)
    if said := threshold(row):
        yield said
    if found.never_reached >= 0.01 and np.isfinite(criterion.level):
        odds = chance(found.never_reached)
        yield f"The chance that no concentration reaches the limit is {odds}."
    yield from _sites(criterion)
    yield from _underpredictions(criterion)
    yield from _without_outliers(criterion)
    yield from _what_moves_it(criterion)
    yield assumptions(evidence.problem, found)
    yield from _standards(criterion, row["usable"])
    if criterion.outside and criterion.calibrated:
        span = " to ".join(dict.fromkeys(f"{level:.3g}" for level in criterion.calibrated))
        yield f"It lies outside the calibrated range, {span} {unit} as measured."
        water = evidence.problem.model.uptake.get("water")
        if water and water.law == POWER_LAW.name:
            yield (
                "A power law is unreliable outside that range, since uptake per unit of water "
                "then has no bound. Try saturation = true in place of freundlich under [model]."
            )
    for name in criterion.beyond:
        span = condition_level(name, *condition_range(evidence.problem, name))
        yield f"Its {name} lies outside the calibration's {span}."
    if 1 < len(found.levels) < 20 / criterion.share:
        yield "Fewer than 20 draws lie beyond so high a probability: fit with more draws."
    if "prior" in criterion.codes:
        levels = [change.criterion for change in criterion.priors]
        span = f"{number(min(levels), 2)} to {number(max(levels), 2)} {unit}"
        if np.isinf(max(levels)):
            span = f"{number(min(levels), 2)} {unit} or more"
        yield f"It is sensitive to the priors: moving any one fivefold gives {span}."
    yield from evidence.sentences(code for code in evidence.codes if code in criterion.codes)
    yield from evidence.remarks


def _answer(criterion: Derivation, row: Mapping[str, Any]) -> str:
    found, analyte, route = criterion.found, row["analyte"], row["route"]
    target = found.target
    subject = criterion.evidence.problem.model.subject(target.compound)
    when = "at steady state" if target.harvest is None else f"after {target.harvest:g} days"
    limit = f"{number(target.limit)} {row['limit_unit']} {when}"
    odds = f" with {100 * row['protection']:g}% probability ({row['covers']})"
    none = f"No {route} criterion can protect{odds}"
    if not row["usable"]:
        none = f"At face value, no {route} criterion can protect"
    if "no-steady-state" in criterion.codes and not row["attainable"]:
        return f"{none} at steady state, since there may be none: {_no_steady_state(criterion)}"
    if np.isinf(row["criterion"]):
        return _never_reached(criterion, f"{route} takes {subject} over {limit}", row)
    if not row["attainable"]:
        causes = [name for name, level in target.fixed.items() if level > 0]
        if target.harvest is not None:
            causes.append("the initial concentration")
        if found.solver.background is not None:
            causes.append("the background")
        return (
            f"{none}: {listed(causes or ['residual variation'])} alone would take {subject} over "
            f"{limit} with a chance of {chance(float(np.mean(found.levels == 0)))}."
        )
    basis = f" ({found.basis})" if found.basis else ""
    level = f"{analyte} at {number(row['criterion'])} {row['unit']} in {route}{basis}"
    held = held_in(criterion.evidence.problem, target)
    error = "" if np.isnan(row["mcse"]) else f"; the Monte Carlo error is {number(row['mcse'], 1)}"
    said = f"{level} keeps {held} under {limit}{odds}{error}."
    if not row["usable"]:
        said = (
            f"At face value, {level} would keep {held} under {limit}, but the nominal "
            f"{100 * row['protection']:g}% cannot be relied on."
        )
    if "no-steady-state" in criterion.codes:
        said += f" There may be no steady state: {_no_steady_state(criterion)}"
    return said


def _never_reached(criterion: Derivation, claim: str, row: Mapping[str, Any]) -> str:
    species, days = criterion.found.species, criterion.target.harvest
    if species.linear:
        return f"No level in {claim}: that route has no uptake."
    with np.errstate(invalid="ignore", over="ignore"):
        ceiling = spread(ranked_interval(species.tissue(_BOUNDLESS, 0.0, days)), row["limit_unit"])
    odds = f", with {100 * row['protection']:g}% probability" if row["usable"] else ""
    return (
        f"Uptake saturates, so {'' if row['usable'] else 'at face value '}no concentration in "
        f"{claim}{odds}: tissue levels off at {ceiling}. That assumes that uptake does not rise "
        "again beyond the calibrated range."
    )


def _no_steady_state(criterion: Derivation) -> str:
    why = f"the animals lose weight as fast as they excrete {criterion.evidence.problem.analyte}"
    if criterion.evidence.problem.model.has_store:
        why = "growth does not dilute the store, which never empties,"
    return (
        f"the chance that {why} is {chance(criterion.found.unbounded)}. Give the time to harvest "
        'instead, as in harvest = "180 d".'
    )


def _level(criterion: Derivation, level: float) -> str:
    return level_in_words(level, criterion.unit)


def level_in_words(level: float, unit: str) -> str:
    """A criterion under some other assumption."""
    if np.isinf(level):
        return "unlimited"
    return f"{number(level, 2)} {unit}" if level else "unattainable"


def _sites(criterion: Derivation) -> Iterator[str]:
    if not (sites := criterion.sites):
        return

    def named(site: SiteCriterion) -> str:
        return f"'{site.name}'" if " " in site.name else site.name

    failed = [site for site in criterion.unprotected if site.criterion < criterion.level]
    if failed:
        chances = listed(chance(site.probability) for site in failed)
        order = ", respectively" if len(failed) > 1 else ""
        yield (
            f"It does not protect {listed(map(named, failed))}, where the chance of exceeding the "
            f"limit is {chances}{order}."
        )
    if close := [named(site) for site in criterion.unprotected if site not in failed]:
        yield f"It may not protect {listed(close)}, where the margin is within Monte Carlo error."
    each = (f"{_level(criterion, site.criterion)} at {named(site)}" for site in sites[:_MOST_SITES])
    which = "the sites" if len(sites) <= _MOST_SITES else "the lowest sites"
    if criterion.evidence.sites_alone:
        yield f"Fitted one by one, {which} give {listed(each)}."
    else:
        yield f"With their own rate constants, {which} give {listed(each)}."
        if failed and criterion.target.settings.scatter in ("none", "samples"):
            yield 'The criterion is for a typical site; scatter = "sites" covers a new one.'


def _underpredictions(criterion: Derivation) -> Iterator[str]:
    for row in criterion.underpredicted:
        subject = result_tables.subject(row)
        yield (
            f"It may be too high, because the model underpredicts {subject} at the holdout "
            f"{row['site']}: predicted over measured is {number(row['bias'], 2)} (95% interval "
            f"{number(row['bias_lower'], 2)} to {number(row['bias_upper'], 2)})."
        )


def _standards(criterion: Derivation, usable: bool) -> Iterator[str]:
    found, standards = criterion.found, criterion.target.standards
    if not standards:
        return
    for standard, risk, least, most, moved in zip(
        standards, *criterion.exceedance(standards), strict=True
    ):
        name, level = stated(criterion, standard), found.converted(standard)
        if level != standard.level:
            name += f" ({number(level)} {criterion.unit} {found.basis})"
        why = f"chance of exceeding is {chance(risk)}"
        if moved:
            why += f", and is sensitive to the priors ({chance(least)} to {chance(most)})"
        if not usable:
            yield f"At a standard of {name}, the nominal {why}."
        else:
            protects = "protects" if risk <= criterion.share else "does not protect"
            yield f"A standard of {name} {protects}: the {why}."
    if found.basis and any(standard.basis is None for standard in standards):
        yield f"A standard that states no basis is taken to be on the criterion's ({found.basis})."


def _without_outliers(criterion: Derivation) -> Iterator[str]:
    for place, values in criterion.evidence.without_outliers.items():
        found = thresholds(criterion.evidence, criterion.target, criterion.samples, values)
        yield f"Without {place}, it is {_level(criterion, found.quantile(criterion.share))}."


def _what_moves_it(criterion: Derivation) -> Iterator[str]:
    def size(change: Change) -> float:
        return abs(np.log(change.criterion / criterion.level)) if change.criterion else np.inf

    if not 0 < criterion.level < np.inf:
        return
    others = [c for c in criterion.changes if c.assumption != "site" and c.criterion < np.inf]
    top = max(others, key=size, default=None)
    still = f"for animals that do not grow it is {_level(criterion, criterion.without_growth)}"
    if top and top.assumption == "growth" and criterion.found.growth:
        yield f"It is most sensitive to growth: {still}."
        return
    if top and size(top) < np.log(_SLIGHT):
        yield f"No assumption that was tried moves it by {_SLIGHT - 1:.0%}."
    elif top:
        name, how = _CHANGES.get(top.assumption, (f"the {top.assumption}", "with that {}"))
        then = f"{how.format(top.setting)} it is {_level(criterion, top.criterion)}"
        yield f"It is most sensitive to {name}: {then}."
    if "growth" in criterion.codes:
        yield f"It also assumes growth dilution: {still}."
