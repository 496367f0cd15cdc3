"""What would meet an aim that the budget cannot: another kind of site, clean water or more time."""

import random
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from calib.formatting import listed, number
from calib.kinetics.exposure import Exposure
from calib.planning.design import STAYED, Design
from calib.planning.search.annealing import Search
from calib.planning.search.approximation import Score
from calib.planning.search.field_rules import Rules
from calib.planning.terms import Subject, Terms
from calib.progress import Progress
from calib.study.contents import Site
from calib.study.description.one_pool import INITIAL
from calib.study.model_settings import LIMITS

_MOST_CHANGES = 3
# A change must narrow the intervals that fall short by this share.
_MIN_GAIN = 0.1
# The approximation understates intervals, so its width must be under this share of the aim's.
_SAFETY_MARGIN = 0.6
_CONDITION_STEPS = {"temperature": (10, " °C"), "salinity": (15, "")}


@dataclass(frozen=True, eq=False)
class Remedy:
    """``changes`` says in words how ``terms`` differ from the plan's."""

    changes: tuple[str, ...]
    terms: Terms
    design: Design


@dataclass(frozen=True, eq=False)
class _Change:
    words: str
    made: Callable[[Terms], Terms]
    used: Callable[[Design, Terms], bool]


def find_remedy(
    terms: Terms,
    proposal: Design,
    unmet: Collection[tuple[str, str]],
    rng: random.Random,
    progress: Progress,
) -> Remedy | None:
    """Make the most useful change, and then the next, until the (analyte, aim) pairs look met."""

    def width(score: Score, design: Design) -> list[float]:
        each = zip(score.subjects, score.each, strict=True)
        return [
            3.92 * float(sd)
            for subject, approximation in each
            for aim, sd in zip(
                subject.aims, np.median(approximation.spreads(design), 0), strict=True
            )
            if (subject.problem.analyte, aim) in unmet
        ]

    best, widths = Remedy((), terms, proposal), width(Score(terms, 64), proposal)
    for _ in range(_MOST_CHANGES):
        tried = []
        for change in (c for c in _changes(terms) if c.words not in best.changes):
            score = Score(new := change.made(best.terms), 64)
            design = Search(score, Rules.of(new), rng, progress).best(2, 1000)
            if change.used(design, new):
                tried.append(
                    (width(score, design), Remedy((*best.changes, change.words), new, design))
                )
        found = min(tried, key=lambda pair: sum(pair[0]), default=None)
        if not found or sum(found[0]) > (1 - _MIN_GAIN) * sum(widths):
            break
        widths, best = found
        if max(widths) <= _SAFETY_MARGIN * np.log(terms.fold):
            break
    return best if best.changes else None


def _changes(terms: Terms) -> Iterator[_Change]:
    budget, problem = terms.budget, terms.problem

    def spending(now: Terms, **more: Any) -> Terms:
        return replace(now, budget=replace(now.budget, **more))

    def site(words: str, made: Callable[[Subject], Site]) -> _Change:
        def used(design: Design, new: Terms) -> bool:
            return any(point.site == len(new.sites) - 1 for point in design)

        return _Change(words, partial(_with_site, made), used)

    if not budget.depuration:
        words = "moving some animals to clean water and food (depuration = true)"
        moving = partial(spending, depuration=True)
        yield _Change(words, moving, lambda design, _: any(p.moved != STAYED for p in design))
    for route in problem.routes:
        levels = {name: _rich_in(route, terms, s) for name, s in terms.subjects.items()}
        if any(own[route] for own in levels.values()):
            yield site(_described(route, levels, terms), partial(_at_levels, levels))
    for name in problem.followed:
        step, unit = _CONDITION_STEPS[name]
        means = [_mean(getattr(each, name), budget.days) for each in problem.sites]
        low, high = (2, 32) if name == "temperature" else (LIMITS[name][0], 40)
        for level in (max(min(means) - step, low), min(max(means) + step, high)):
            if not min(means) - 2 < level < max(means) + 2:
                words = f"a site like {terms.sites[0]} at a {name} of {level:.0f}{unit}"
                yield site(words, partial(_like_first_site, {name: float(round(level))}))
    if problem.pooled:
        yield site(f"another site like {terms.sites[0]}", partial(_like_first_site, {}))
    words, longer = f"running for {2 * budget.days} days", partial(spending, days=2 * budget.days)
    yield _Change(words, longer, lambda design, _: any(p.day > budget.days for p in design))


def _mean(given: Any, days: int) -> float:
    return given.mean(days) if isinstance(given, Exposure) else float(given)


def _rich_in(route: str, terms: Terms, subject: Subject) -> dict[str, float]:
    """Five times the candidates' highest level of one route, and a fifth of the others' lowest."""
    problem, levels = subject.problem, {}
    for name in problem.routes:
        means = [s.exposure[problem.analyte][name].mean(terms.budget.days) for s in problem.sites]
        levels[name] = float(f"{5 * max(means) if name == route else min(means) / 5:.2g}")
    return levels


def _described(route: str, levels: Mapping[str, Mapping[str, float]], terms: Terms) -> str:
    (analyte, own), *others = levels.items()
    poor = [name for name in own if name != route]
    if others:
        kind = f"a site with five times the highest levels in its {route}"
        return kind + (f" but a fifth of the lowest in its {listed(poor)}" if poor else "")
    units = terms.subjects[analyte].problem.units
    said = listed(f"{name} at {number(x, 2)} {units.exposure(name)}" for name, x in own.items())
    kind = f"a site with more in its {route}" + (f" and less in its {listed(poor)}" if poor else "")
    return f"{kind} ({said})"


def _at_levels(levels: Mapping[str, Mapping[str, float]], subject: Subject) -> Site:
    analyte = subject.problem.analyte
    exposure = {route: Exposure.constant(level) for route, level in levels[analyte].items()}
    return _like_first_site({"exposure": {analyte: exposure}}, subject)


def _like_first_site(fields: Mapping[str, Any], subject: Subject) -> Site:
    sites = subject.problem.sites
    return replace(sites[0], name=f"new site {len(sites)}", **fields)


def _with_site(made: Callable[[Subject], Site], terms: Terms) -> Terms:
    """The new site's own values are like the first's, with its effects taken from other truths."""
    subjects = {}
    for name, subject in terms.subjects.items():
        truths, sites = dict(subject.truths), subject.problem.sites
        model = subject.problem.model
        shared = {effect.name: rate for rate, effect in model.site_effects.items()}
        for key, values in subject.truths.items():
            if model[key].by_site:
                centre = truths[shared[key]] if key in shared else 1
                shift = 0 if key == INITIAL else len(sites)
                own = np.roll(values[:, 0] / centre, shift) * centre
                truths[key] = np.column_stack([values, own])
        problem = replace(subject.problem, sites=[*sites, made(subject)])
        subjects[name] = replace(subject, problem=problem, truths=truths)
    return replace(terms, subjects=subjects)
