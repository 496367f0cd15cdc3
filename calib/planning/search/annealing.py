"""The search for the best design: simulated annealing, then a descent through its neighbours."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, log

from calib.planning.design import STAYED, Design, Point
from calib.planning.search.approximation import search_days
from calib.planning.search.field_rules import Rules
from calib.progress import Progress, say

# Temperatures, as changes in the logarithm of the loss.
_HOT, _WARM, _COLD = 0.03, 0.01, 0.0005
# The penalty for a broken rule of spread: small at first, so that the search can pass through.
_LENIENT, _STRICT = 0.03, 10.0
# A further visit must lower the loss by at least this share.
_VISIT_PENALTY = 0.002


@dataclass(frozen=True)
class Search:
    """With ``spread`` off, the rules of spread are ignored."""

    score: Callable[[Design], float]
    rules: Rules
    rng: random.Random
    progress: Progress = False
    spread: bool = True

    @cached_property
    def days(self) -> list[int]:
        return search_days(self.rules.budget.days)

    def best(self, runs: int, steps: int, starts: Sequence[Design] = ()) -> Design:
        """The best of several runs. Any ``starts`` are refined in further ones."""
        found = [self._anneal(self._start(), steps, _HOT) for _ in range(runs)]
        found += [self._anneal(design, steps, _WARM) for design in starts]
        return self._descend(min(found, key=self._cost))

    def _cost(self, design: Design, penalty: float = _STRICT) -> float:
        if not self.rules.workable(design):
            return inf
        penalties = penalty * self.rules.lack_of_spread(design) if self.spread else 0
        return (
            log(self.score(design))
            + penalties
            + _VISIT_PENALTY * len({point.day for point in design})
        )

    def _start(self) -> Design:
        """A workable design, at some of the sites and spread over some of the days."""
        rules, budget, rng = self.rules, self.rules.budget, self.rng
        groups = budget.samples // budget.least
        most = min(rules.sites, groups // 2 if rules.own_start else groups - 1)
        sites = sorted(rng.sample(range(rules.sites), rng.randint(rules.fewest_sites, most)))
        days = [
            self.days[-1],
            *rng.sample(self.days[:-1], min(budget.visits, len(self.days) + 1, 8) - 2),
        ]
        points = [Point(site, STAYED, 0) for site in (sites if rules.own_start else sites[:1])]
        points += [Point(site, STAYED, day) for day in days for site in sites]
        points = points[:groups]
        share, rest = divmod(budget.samples, len(points))
        return {point: share + (index < rest) for index, point in enumerate(points)}

    def _anneal(self, design: Design, steps: int, first_temperature: float) -> Design:
        best, lowest, rng = design, self._cost(design), self.rng
        for step in range(steps):
            if step % 100 == 0:
                say(self.progress)
                elapsed = step / steps
                temperature, penalty = (
                    first_temperature * (_COLD / first_temperature) ** elapsed,
                    _LENIENT * 10 ** (2 * elapsed**2),
                )
                now = self._cost(design, penalty)
            other = self._neighbour(design)
            if (cost := self._cost(other, penalty)) < now - temperature * log(1 - rng.random()):
                design, now = other, cost
                if now < lowest and (strict := self._cost(design)) < lowest:
                    best, lowest = design, strict
        return best

    def _descend(self, design: Design) -> Design:
        while True:
            say(self.progress)
            other = min(self._neighbours(design), key=self._cost, default=design)
            if self._cost(other) > self._cost(design) - 1e-6:
                return design
            design = other

    def _neighbour(self, design: Design) -> Design:
        rng, least = self.rng, self.rules.budget.least
        point, kind = rng.choice([*design]), rng.random()
        site = rng.randrange(self.rules.sites)
        if kind < 0.5:
            visit = rng.choice([*design]).day if rng.random() < 0.7 else rng.choice(self.days)
            some = rng.choice((1, least, least, design[point], rng.randint(1, design[point])))
            return self._with_one_baseline(
                _reallocated(design, point, rng.choice(_places(design, site, visit)), some)
            )
        if kind < 0.75 and point.day:
            place = self.days.index(int(point.day)) + round(rng.gauss(0, rng.choice((1.5, 8))))
            day = self.days[min(max(place, 0), len(self.days) - 1)]
            return self._with_one_baseline(
                shifted(design, point.day, day, rng.choice((None, point.site)))
            )
        if kind < 0.92 and self.rules.budget.depuration:
            move = point.day if rng.random() < 0.8 and point.day else STAYED
            return self._with_one_baseline(
                _moved(design, point.site, move, keep=rng.random() < 0.5)
            )
        return self._with_one_baseline(_swapped(design, point.site, site))

    def _neighbours(self, design: Design) -> Iterator[Design]:
        visits = sorted({point.day for point in design})
        sites, least = range(self.rules.sites), self.rules.budget.least
        places = [place for site in sites for day in visits for place in _places(design, site, day)]
        for point, samples in design.items():
            for some in {1, least, samples}:
                yield from (
                    self._with_one_baseline(_reallocated(design, point, place, some))
                    for place in places
                )
        for visit in visits[1:]:
            yield from (self._with_one_baseline(shifted(design, visit, day)) for day in self.days)

    def _with_one_baseline(self, design: Design) -> Design:
        """One batch needs one set of samples on day 0, which is entered at the first site."""
        later = [point.site for point in design if point.day]
        if self.rules.own_start or not later:
            return design
        first = Point(min(later), STAYED, 0)
        if first in design and len(later) == len(design) - 1:
            return design
        return _mapped(design, lambda point: point if point.day else first)


def shifted(design: Design, old: float, new: float, site: int | None = None) -> Design:
    """With a visit on another day, at one site or at all. A move on that day goes with it."""

    def change(p: Point) -> Point:
        if site not in (None, p.site):
            return p
        return Point(p.site, new if p.moved == old else p.moved, new if p.day == old else p.day)

    return _mapped(design, change)


def _mapped(design: Design, change: Callable[[Point], Point]) -> Design:
    found: dict[Point, int] = {}
    for point, samples in design.items():
        new = change(point)
        if new.day <= new.moved:
            new = Point(new.site, STAYED, new.day)
        found[new] = found.get(new, 0) + samples
    return found


def _places(design: Design, site: int, day: float) -> list[Point]:
    """The animals that could be sampled at a site on a day."""
    moves = {p.moved for p in design if p.site == site and p.moved < day}
    return [Point(site, moved, day) for moved in sorted({STAYED, *moves})]


def _reallocated(design: Design, old: Point, new: Point, samples: int) -> Design:
    found = dict(design)
    found[old] -= samples
    found[new] = found.get(new, 0) + samples
    return {point: left for point, left in found.items() if left}


def _moved(design: Design, site: int, day: float, keep: bool) -> Design:
    """With a site's animals moved on another day. ``keep`` leaves those that stayed on."""
    keep = keep and any(p.site == site and p.moved != STAYED for p in design)

    def change(p: Point) -> Point:
        return p if p.site != site or (keep and p.moved == STAYED) else Point(site, day, p.day)

    return _mapped(design, change)


def _swapped(design: Design, one: int, other: int) -> Design:
    swap = {one: other, other: one}
    return _mapped(design, lambda p: Point(swap.get(p.site, p.site), p.moved, p.day))
