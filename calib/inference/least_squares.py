"""Bounded, weighted least squares: the first stage of the protocol of Tan et al. 2018."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.model.derived import unit_of
from calib.model.prior_draws import complete
from calib.model.problem import Problem, pose
from calib.study.analytes import Names, choose
from calib.study.description.parameters import Role
from calib.study.model_settings import Search
from calib.study.priors import Prior
from calib.study.study import Study

FROM_LEAST_SQUARES = "0.1 to 10 times the least-squares estimate, so from these same data"
_FOLD = 10
_STARTS = 8


def least_squares(study: Study, *, analytes: Names = None) -> pd.DataFrame:
    """Minimise the squared residuals, each divided by its measurement.

    Bounds come from the study's ``[least_squares]``, or else from each prior. Growth is held at its
    mean, and sites share their rate constants.

    Parameters
    ----------
    study
        From ``load_study`` or ``Study.from_frames``.
    analytes
        One name or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        Point estimates, which say nothing of uncertainty. ``prior_lower`` and ``prior_upper`` are
        0.1 and 10 times each ``estimate``.

    Examples
    --------
    >>> calib.least_squares(calib.load_study("jiulong-paper"), analytes="Cd")
    """
    rows = []
    for analyte in choose(analytes, study.analytes):
        problem = pose(study, analyte)
        estimates, at_bound, squares = _solve(problem, study.options.least_squares.get(analyte, {}))
        rows += [
            {
                "analyte": analyte,
                "parameter": name,
                "unit": unit_of(problem, name),
                "estimate": value,
                "at_bound": at_bound[name],
                "prior_lower": value / _FOLD,
                "prior_upper": min(value * _FOLD, 1.0 if problem.model[name].fraction else np.inf),
                "sum_of_squares": squares,
                "synthetic": problem.synthetic,
            }
            for name, value in estimates.items()
        ]
    return pd.DataFrame(rows)


def with_least_squares_priors(problem: Problem, study: Study) -> Problem:
    """Uniform priors about the estimates, for every rate that is not fixed."""
    table = least_squares(study, analytes=problem.analyte)
    priors = {
        row["parameter"]: Prior(
            dist="uniform",
            lower=row["prior_lower"],
            upper=row["prior_upper"],
            source=FROM_LEAST_SQUARES,
        )
        for row in table.to_dict("records")
    }
    return problem.with_priors(priors)


def _solve(
    problem: Problem, given: Mapping[str, Search]
) -> tuple[dict[str, float], dict[str, bool], float]:
    from scipy import optimize, stats

    model = problem.model
    names = [name for name in model.kinetic if model[name].free]
    if not names or problem.y.min() <= 0 or problem.censored.any():
        raise InputError(
            f"Least squares needs a free rate constant, and {problem.analyte} values that are all "
            "measured and above zero, since it divides by them.",
            "",
            "Use the Bayesian fit, which handles zeros and non-detects.",
        )
    ranges = [_bounds(problem.priors[name], given.get(name)) for name in names]
    unknown = [name for name in model.starts if model[name].free]
    sites = problem.starts * len(unknown)
    ranges += [(problem.y.min() / 1e6, problem.y.max() * 10)] * sites
    low, high = np.log(ranges).T
    shares = [name for name in model.names(Role.SHARE) if model[name].free]

    def residuals(x: Array) -> Array:
        values = dict(zip(names, np.exp(x)[:, None], strict=False))
        values |= dict(
            zip(unknown, np.exp(x[len(names) :]).reshape(-1, 1, problem.starts), strict=True)
        )
        values |= {name: np.array([0.5]) for name in shares}
        return problem.curve(complete(problem, values))[0] / problem.y - 1

    # The surface has flat valleys, so several evenly spread starts are tried.
    starts = low + (high - low) * stats.qmc.Halton(len(low), scramble=False).random(_STARTS + 1)[1:]
    starts[:, len(names) :] = np.log(problem.y.min())
    for column, name in enumerate(names):
        if name in given and (start := given[name].start):
            starts[0, column] = np.clip(np.log(start), low[column], high[column])
    tries = (optimize.least_squares(residuals, x, bounds=(low, high), ftol=1e-12) for x in starts)
    best = min(tries, key=lambda result: result.cost)
    edge = np.minimum(best.x - low, high - best.x) < 1e-3
    return (
        dict(zip(names, np.exp(best.x).tolist(), strict=False)),
        dict(zip(names, edge.tolist(), strict=False)),
        2 * float(best.cost),
    )


def _bounds(prior: Prior, search: Search | None) -> tuple[float, float]:
    low, high = (search.lower, search.upper) if search else prior.bounds
    if np.isinf(high):
        low, high = prior.quantile(np.array([0.0005, 0.9995]))
    # The search runs on logarithms.
    return low or high * 1e-8, high
