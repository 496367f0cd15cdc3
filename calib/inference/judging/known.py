"""Which ends of each parameter's interval the data set, and what else it rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from calib.inference.judging.caveats import MISFIT, ordered
from calib.inference.judging.moved_priors import (
    FACTOR,
    SETTINGS,
    Move,
    about,
    leans,
    reweighted,
    shifted,
)
from calib.inference.judging.verdicts import FIXED, INFORMED, PRIOR
from calib.kinetics.exposure import Array
from calib.model.derived import by_row, derived
from calib.model.problem import Problem, Values
from calib.study.parameters import PARAMETERS

Row = Mapping[str, Any]
_KNOWN: dict[tuple[Any, ...], str] = {
    (True, True): "both",
    (False, True): "upper",
    (True, False): "lower",
}
# The chance of no steady state beyond which the upper end of an interval is infinite.
_UNBOUNDED = 0.025


def judged_rows(
    problem: Problem, values: Values, rows: Sequence[Row], moves: Sequence[Move], codes: list[str]
) -> list[dict[str, Any]]:
    """The rows of parameters.csv with ``known`` and ``caveats``, given the fit's own ``codes``."""
    own = by_row(problem, values)
    refitted = [replace(m, values=by_row(problem, m.values)) if m.values else m for m in moves]
    still = derived(problem, {**values, "g": 0 * values["g"]})
    misfits, judged = bool(set(codes) & set(MISFIT)), []
    for row in rows:
        label = row["parameter"]
        if row["verdict"] == FIXED:
            judged.append({**row, "known": "", "caveats": ";".join(codes)})
            continue
        draws = own[label]
        tried = [*refitted, *_of_itself(problem, label.partition("[")[0], draws)]
        ends = tuple(
            np.isfinite(row[end])
            and not _at_edge(problem, label, row[end], level)
            and not shifted(tried, itemgetter(label), draws, level, _about(row, end))
            for end, level in (("lower", 0.025), ("upper", 0.975))
        )
        more = (
            ["no-steady-state"]
            if np.isinf(draws).mean() > _UNBOUNDED
            else ["prior"] * (not all(ends))
        )
        if label in still and np.median(still[label]) > FACTOR * row["median"]:
            more.append("growth")
        known = "neither" if misfits else _KNOWN.get(ends, "neither")
        verdict = PRIOR if row["verdict"] == INFORMED and (more or misfits) else row["verdict"]
        caveats = ";".join(ordered([*codes, *more]))
        judged.append({**row, "verdict": verdict, "known": known, "caveats": caveats})
    return judged


def _at_edge(problem: Problem, name: str, end: float, level: float) -> bool:
    """An end that lies about where its prior's does is not moved much by a tilt."""
    if not leans(name) or problem.priors[name].measured:
        return False
    if problem.joint and name in problem.joint.names:
        return False
    along = problem.priors[name].scipy().cdf(end)
    return bool(along > 0.9 if level > 0.5 else along < 0.05)


def _about(row: Row, end: str) -> tuple[float, float]:
    if row["lower"] < 0 or row["parameter"].partition("[")[0] == "g":
        # A factor means nothing for what may have either sign.
        slack = (row["upper"] - row["lower"]) / 2
        return row[end] - slack, row[end] + slack
    return about(row[end])


def _of_itself(problem: Problem, name: str, draws: Array) -> list[Move]:
    """A concentration, such as the start, may follow its own vague prior down to zero."""
    prior = problem.priors.get(name)
    if not prior or prior.measured or PARAMETERS[name].unit != "{tissue}":
        return []
    weights = (reweighted(draws, prior, prior.times(factor)) for factor in SETTINGS.values())
    return [Move(name, "", each) for each in weights if each is not None]
