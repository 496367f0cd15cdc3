"""The quantities that a study is to fix, and how narrow is narrow enough."""

from collections.abc import Sequence

import numpy as np

from calib.analysis.criteria.thresholds import resolved, thresholds
from calib.errors import InputError, suggest
from calib.inference.judging.evidence import Evidence
from calib.kinetics.exposure import Array
from calib.model.problem import Problem, Values
from calib.planning.terms import Subject
from calib.study.contents import Contents
from calib.study.criterion_target import Target
from calib.study.data_settings import key_place
from calib.study.description.assembly import describe
from calib.study.description.one_pool import GROWTH
from calib.study.description.parameters import RATE_CONSTANTS, Role
from calib.study.description.specification import Specification

RATES, CRITERION, SHARE = "rates", "criterion", "share"
# A share is settled where its interval spans no more than this.
SHARE_WIDTH = 0.3


def is_share(aim: str) -> bool:
    return aim.startswith(SHARE)


def chosen_aims(
    problem: Problem, asked: Sequence[str] | None, study: Contents, file: str
) -> tuple[tuple[str, ...], Target | None]:
    """Those of the plan's aims that an analyte has, and its criterion if that is one."""
    place, criteria = key_place(file, "aim"), study.options.criteria
    model = problem.model
    free = [x for x in model.kinetic if any(model[each].free for each in (x, *model[x].factors))]
    # The slopes on temperature and salinity say what a rate constant is anywhere else.
    rates = [name for name in model.names(*RATE_CONSTANTS, Role.SLOPE) if name in free]
    # An aim may be fixed for this analyte, or belong to another's metabolite.
    models = (describe(Specification.of(study, analyte)) for analyte in study.analytes)
    others = {CRITERION, *(name for each in models for name in each.kinetic)}
    aims: list[str] = []
    for name in (x for word in asked or [RATES] for x in (rates if word == RATES else [word])):
        if name == CRITERION and not criteria:
            remedy = f'Add [criteria.{problem.analyte}] with a limit, such as "2 ug/g ww".'
            raise InputError("A criterion needs a tissue limit.", place, remedy)
        if name == SHARE and len(problem.routes) < 2:
            raise InputError("One route has all of the share.", place, "Give the sites another.")
        if name == SHARE:
            aims += [SHARE, *(f"{SHARE}_{r}" for r in problem.routes[1:] if problem.routes[2:])]
        elif name in free or (name == CRITERION and problem.analyte in criteria):
            aims.append(name)
        elif name not in others:
            remedy = suggest(name, [*free, RATES, CRITERION, SHARE])
            raise InputError(f"This model has no '{name}' to aim at.", place, remedy)
    if CRITERION not in aims:
        return tuple(dict.fromkeys(aims)), None
    # Only what a study can narrow counts: the rate constants, not Kd or residual variation.
    settings = criteria[problem.analyte].model_copy(update={"scatter": "none", "kd_sigma": 0})
    return tuple(dict.fromkeys(aims)), resolved(settings, problem)


def aimed_at(subject: Subject, values: Values, days: int) -> dict[str, Array]:
    """The draws of each aim. The shares are those at the first candidate on the last day."""
    problem, common = subject.problem, subject.problem.shared(values)
    found = {name: common[name] for name in subject.aims if name in common}
    if subject.target:
        found[CRITERION] = thresholds(Evidence(problem, common), subject.target).levels[:, 0]
    if SHARE in subject.aims:
        site = problem.sites[0]
        growth = np.full(len(common[GROWTH]), site.growth)
        solver = problem.solver(common | {GROWTH: growth}, problem.conditions_at(site))
        parts = solver.parts(site.exposure[problem.analyte], [days])
        whole = np.maximum(sum(parts[route][:, 0] for route in problem.routes), 1e-300)
        found |= {f"{SHARE}_{route}": parts[route][:, 0] / whole for route in problem.routes}
        found[SHARE] = found[f"{SHARE}_{problem.routes[0]}"]
    return {name: found[name] for name in subject.aims}


def on_log_scale(aim: str, draws: Array) -> Array:
    """On the scale where intervals are compared: the logarithm, or a share's log-odds."""
    if is_share(aim):
        draws = np.clip(draws, 1e-12, 1 - 1e-12)
        return np.log(draws / (1 - draws))
    return np.log(np.clip(draws, 1e-150, 1e150))
