"""What a plan is asked for, checked and in output units."""

from collections.abc import Mapping
from dataclasses import dataclass

from calib.inference.fit import Fit
from calib.model.problem import Problem, Values
from calib.study.contents import Contents
from calib.study.criterion_target import Target


@dataclass(frozen=True)
class Budget:
    """``visits`` counts day 0. ``least`` is the fewest samples that are taken together."""

    samples: int
    days: int
    visits: int
    depuration: bool
    least: int = 2


@dataclass(frozen=True, eq=False)
class Subject:
    """One analyte. ``problem`` has its model and priors, and every candidate site.

    ``truths`` are plausible values of its parameters, with a column for each candidate.
    ``limits`` holds each compound's detection limit under each of them.
    """

    problem: Problem
    aims: tuple[str, ...]
    target: Target | None
    truths: Values
    limits: Values


@dataclass(frozen=True, eq=False)
class Terms:
    """``study`` has the candidate sites, with tissue values that only stand in for real ones.

    An aim is met where its interval spans no more than ``fold``.
    """

    study: Contents
    subjects: Mapping[str, Subject]
    budget: Budget
    fold: float
    pilot: Fit | None

    @property
    def problem(self) -> Problem:
        """Any analyte's. They share their sites and the model's settings."""
        return next(iter(self.subjects.values())).problem

    @property
    def sites(self) -> list[str]:
        return [site.name for site in self.problem.sites]
