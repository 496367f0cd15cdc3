"""What makes a design workable in the field, and spread enough to show a wrong model."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Self

from calib.errors import InputError
from calib.planning.design import STAYED, Design
from calib.planning.search.approximation import unknowns
from calib.planning.terms import Budget, Terms
from calib.study.description.one_pool import INITIAL


@dataclass(frozen=True)
class Rules:
    budget: Budget
    # The candidates, and how many of them must be used.
    sites: int
    fewest_sites: int
    unknowns: int
    # Whether a fit gives each cage values of its own, so that a site's animals must stay one cage.
    one_cage: bool
    # Whether each site needs its own samples on day 0.
    own_start: bool

    @classmethod
    def of(cls, terms: Terms) -> Self:
        problems = [subject.problem for subject in terms.subjects.values()]
        pooled = any(problem.pooled for problem in problems)
        own_start = not terms.problem.model[INITIAL].common
        one_cage = (
            pooled or own_start or any(problem.model.exposure_effects for problem in problems)
        )
        most = max(-(-unknowns(problem) // len(problem.compounds)) for problem in problems)
        return cls(terms.budget, len(terms.sites), 2 if pooled else 1, most, one_cage, own_start)

    @property
    def fewest_samples(self) -> int:
        groups = self.fewest_sites + (self.fewest_sites if self.own_start else 1)
        return max(groups, self.unknowns) * self.budget.least

    def check_budget(self) -> None:
        """Refuse a budget that no design could work with."""
        samples, visits, least = self.budget.samples, self.budget.visits, self.budget.least
        if samples < self.fewest_samples:
            replicated = ", and two at each" if least > 1 else ""
            raise InputError(
                f"{samples} is too few for a model with {self.unknowns} unknowns, which needs "
                f"samples at as many times or places{replicated}.",
                "samples",
                f"Give {self.fewest_samples} or more, or fix some parameters under [priors].",
            )
        cages = self.sites * (2 if self.budget.depuration and visits > 2 else 1)
        if 1 + (visits - 1) * cages < self.unknowns:
            raise InputError(
                f"{visits} visits are too few for a model with {self.unknowns} unknowns.",
                "visits" if visits <= self.budget.days else "days",
                "Allow more visits, days or sites, or fix some parameters under [priors].",
            )

    def workable(self, design: Design) -> bool:
        """Within the budget, with a start and replicates, and with no trip only for a move."""
        budget = self.budget
        if min(design.values()) < budget.least or len({p.day for p in design}) > budget.visits:
            return False
        started = {p.site for p in design if not p.day}
        used = {p.site for p in design if p.day}
        if len(used) < self.fewest_sites or started != (used if self.own_start else {min(used)}):
            return False
        moves = {(p.site, p.moved) for p in design if p.moved != STAYED}
        if len(dict(moves)) < len(moves) or (moves and not budget.depuration):
            return False
        for site, day in moves:
            if not day or (site, STAYED, day) not in design:
                return False
            if self.one_cage and any(p[:2] == (site, STAYED) and p.day > day for p in design):
                return False
        return True

    def lack_of_spread(self, design: Design) -> int:
        """How many of the rules of spread a design breaks. docs/planning.md gives them."""
        budget, visits = self.budget, {0.0: 0}
        last = max(point.day for point in design)
        thirds: dict[int, set[float]] = {}
        halves: dict[tuple[int, float], set[bool]] = {}
        for (site, moved, day), samples in design.items():
            visits[day] = visits.get(day, 0) + samples
            if day:
                thirds.setdefault(site, set()).add(-(-3 * day // last))
            if moved != STAYED:
                halves.setdefault((site, moved), set()).add(2 * day > moved + last)
        # With few visits, the gaps may be a little over even.
        most = min(budget.visits, budget.samples // budget.least)
        longest = ceil(last * max(1 / 3, 1.2 / (most - 1)))
        gaps = [(after - before, after) for before, after in pairwise(sorted(visits))]
        # A visit just before another is the same visit, as far as the curve can tell.
        lack = sum((gap - 1) // longest + (8 * gap < day) for gap, day in gaps)
        lack += 2 * max(visits.values()) > budget.samples + 1
        lack += sum(len(own) < 2 for own in thirds.values())
        lack += sum((len(own) < 2) + (4 * day < last) for (_, day), own in halves.items())
        return int(lack) + max(0, self.unknowns + 2 - len(design))
