"""Which ends of each parameter's interval the data set, and what else it assumes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from calib.inference.judging import monte_carlo, verdicts
from calib.inference.judging.bimodality import is_bimodal
from calib.inference.judging.caveats import MISFIT, ordered
from calib.inference.judging.moved_priors import (
    SETTINGS,
    Move,
    about,
    reweighted,
    shifted,
)
from calib.inference.judging.unit_slips import far_from_prior
from calib.kinetics.exposure import Array
from calib.model.derived import by_row, derived
from calib.model.problem import Problem, Values
from calib.study.description.one_pool import GROWTH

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
    without_growth = derived(problem, {**values, GROWTH: 0 * values[GROWTH]})
    misfits, judged = bool(set(codes) & set(MISFIT)), []
    far = far_from_prior(problem, values)
    for row in rows:
        label = row["parameter"]
        if row["verdict"] == verdicts.FIXED:
            judged.append({**row, "known": "", "caveats": ";".join(codes)})
            continue
        draws = own[label]
        tried = [*refitted, *_own_prior_moves(problem, label.partition("[")[0], draws)]
        ends = tuple(
            np.isfinite(row[end])
            and not _near_prior_limit(problem, label, row[end], level)
            and not shifted(tried, itemgetter(label), draws, level, row[end], _tolerance(row, end))
            for end, level in (("lower", 0.025), ("upper", 0.975))
        )
        more = [] if all(ends) else ["prior"]
        if monte_carlo.may_exceed(monte_carlo.means(np.isinf(draws)), _UNBOUNDED):
            more = ["no-steady-state"]
        if label in without_growth and _assumes_growth(draws, without_growth[label], row["median"]):
            more.append("growth")
        known = "neither" if misfits else _KNOWN.get(ends, "neither")
        first = verdicts.CONFLICT if label in far else row["verdict"]
        verdict = _verdict(first, draws, codes, more)
        caveats = ";".join(ordered([*codes, *more]))
        judged.append({**row, "verdict": verdict, "known": known, "caveats": caveats})
    return judged


def _verdict(first: str, draws: Array, codes: list[str], own_codes: list[str]) -> str:
    """The prior is blamed only in a fit that is otherwise sound."""
    if first not in (verdicts.INFORMED, verdicts.PRIOR):
        return first
    if "unconverged" in codes:
        return verdicts.UNCONVERGED
    if set(codes) & set(MISFIT):
        return verdicts.LACK_OF_FIT
    if "bimodal" in codes and is_bimodal(draws):
        return verdicts.BIMODAL
    return verdicts.PRIOR if own_codes else first


def _assumes_growth(draws: Array, without: Array, median: float) -> bool:
    return bool(monte_carlo.median_raised(draws, np.broadcast_to(without, draws.shape), median))


def _near_prior_limit(problem: Problem, name: str, end: float, level: float) -> bool:
    """Tilting a prior barely moves an end of the interval that lies near the prior's own end."""
    prior = problem.priors.get(name)
    if not prior or prior.measured or problem.model[name].sensitivity != "tilted":
        return False
    if problem.joint and name in problem.joint.names:
        return False
    prior_probability = prior.scipy().cdf(end)
    return bool(prior_probability > 0.9 if level > 0.5 else prior_probability < 0.05)


def _tolerance(row: Row, end: str) -> tuple[float, float]:
    if row["lower"] < 0 or row["parameter"].partition("[")[0] == GROWTH:
        # A factor means nothing for what may have either sign.
        slack = (row["upper"] - row["lower"]) / 2
        return row[end] - slack, row[end] + slack
    return about(row[end])


def _own_prior_moves(problem: Problem, name: str, draws: Array) -> list[Move]:
    """A concentration, such as the initial one, may follow its own vague prior down to zero."""
    prior = problem.priors.get(name)
    if not prior or prior.measured or problem.model[name].unit != "{tissue}":
        return []
    weights = (reweighted(draws, prior, prior.times(factor)) for factor in SETTINGS.values())
    return [Move(name, "", each) for each in weights if each is not None]
