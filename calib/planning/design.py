"""A design: how many samples are taken where and when."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from calib.errors import InputError, suggest
from calib.kinetics.exposure import Exposure
from calib.planning.terms import Budget, Terms
from calib.study.description.one_pool import INITIAL
from calib.tables.findings import Log
from calib.tables.names import name_key
from calib.tables.table import Table, frame_table, read_table

STAYED = -1


class Point(NamedTuple):
    """``site`` counts the candidates. ``moved`` is the day of going to clean water, or STAYED."""

    site: int
    moved: float
    day: float


# The number of samples at each point.
Design: TypeAlias = Mapping[Point, int]


@dataclass(frozen=True)
class Cage:
    """Animals with one exposure history, which a study file calls a site."""

    name: str
    site: int
    moved: float
    # The day of each sample.
    days: tuple[float, ...]


def cages(design: Design, names: Sequence[str]) -> list[Cage]:
    """A site's animals are one cage, unless some stay on after others have been moved."""
    found, taken = [], set(map(name_key, names))
    for site in sorted({point.site for point in design}):
        days: dict[float, list[float]] = {}
        for point in sorted(point for point in design if point.site == site):
            days.setdefault(point.moved, []).extend([point.day] * design[point])
        if len(days) > 1 and max(days.get(STAYED, [np.inf])) <= max(days):
            days[max(days)][:0] = days.pop(STAYED)
        for moved, own in days.items():
            name = names[site]
            if len(days) > 1 and moved != STAYED:
                name += "-moved"
                while name_key(name) in taken:
                    name += "-too"
                taken.add(name_key(name))
            found.append(Cage(name, site, moved, tuple(own)))
    return found


def until_moved(exposure: Exposure, moved: float) -> Exposure:
    """The history of animals that go to clean water and food on a day."""
    if moved == STAYED:
        return exposure
    if moved == 0:
        return Exposure.constant(0)
    knots, first, last = exposure.segments([moved])
    return Exposure(np.append(knots, moved + 1), np.append(first, 0), np.append(last, 0))


def even_design(budget: Budget) -> Design:
    """The same samples at the first site, on evenly spaced days."""
    visits = min(budget.visits, budget.samples // budget.least)
    days = np.linspace(0, budget.days, visits).round().astype(int).tolist()
    return Counter(Point(0, STAYED, days[-1 - i % visits]) for i in range(budget.samples))


def as_table(design: Design, names: Sequence[str]) -> pd.DataFrame:
    """The table of plan.csv."""
    rows = [
        (names[point.site], None if point.moved == STAYED else point.moved, point.day, samples)
        for point, samples in sorted(design.items())
    ]
    table = pd.DataFrame(rows, columns=["site", "moved", "day", "samples"])
    moved = table["moved"].astype(float)
    return table.assign(moved=moved.astype("Int64") if (moved.dropna() % 1 == 0).all() else moved)


def read_design(source: str | Path | pd.DataFrame, terms: Terms) -> Design:
    """The user's own schedule, in the columns of plan.csv."""
    framed = isinstance(source, pd.DataFrame)
    table = frame_table(source, "the design") if framed else read_table(source)  # type: ignore[arg-type]
    log, last = Log(), terms.budget.days
    site, day, samples = (table.require(name) for name in ("site", "day", "samples"))
    moved = table.find("moved")
    days, counts = (table.numbers(column, required=True) for column in (day, samples))
    moves = np.full(len(table), np.nan) if moved is None else table.numbers(moved)
    known = {name_key(name): index for index, name in enumerate(terms.sites)}
    design: Counter[Point] = Counter()
    for row, name in enumerate(table.columns[site]):
        if (index := known.get(name_key(name.removeprefix("'")))) is None:
            message = f"The plan has no site '{name}'."
            log.error(message, table.place(row, site), suggest(name, terms.sites))
        for column, value in ((day, days[row]), (moved, moves[row])):
            if value < 0 or value > last:
                message = f"Day {value:g} is outside the study's days, 0 to {last}."
                log.error(message, table.place(row, column), "Change it, or the plan's 'days'.")
        if counts[row] < 0 or counts[row] % 1:
            message = f"{counts[row]:g} is no number of samples."
            log.error(message, table.place(row, samples), "Give a whole number.")
        elif index is not None and counts[row]:
            # Up to their move, animals are like those that stay.
            own = float(moves[row]) if moves[row] < days[row] else STAYED
            design[Point(index, _plain(own), _plain(days[row]))] += int(counts[row])
    log.checked()
    _check_whole(design, terms, table)
    return design


def _plain(day: float) -> float:
    return float(day) if day % 1 else int(day)


def _check_whole(design: Design, terms: Terms, table: Table) -> None:
    names = terms.sites
    if not any(point.day > 0 for point in design):
        raise InputError("There is no sample after day 0.", table.label, "Add later days.")
    for site, name in enumerate(names):
        if len(days := {p.moved for p in design if p.site == site} - {STAYED}) > 1:
            message = f"Animals of {name} are moved on {len(days)} different days."
            remedy = "Move them once, or add a second site with the same levels to the plan."
            raise InputError(message, table.label, remedy)
    for cage in cages(design, names) if not terms.problem.model[INITIAL].prior else ():
        if 0 not in cage.days:
            message = f'{cage.name} has no sample on day 0, which initial = "observed" needs.'
            raise InputError(message, table.label, "Add one, or remove 'initial' from [model].")
