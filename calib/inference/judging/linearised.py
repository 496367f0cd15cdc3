"""The model as a regression about its best draw, to test whether more terms would fit better."""

from collections.abc import Iterable, Sequence

import numpy as np

from calib.kinetics.exposure import Array
from calib.model.problem import Problem, Values, count, take
from calib.study.description.one_pool import GROWTH, INITIAL
from calib.study.description.parameters import Role

_STEP = 1e-5


class Linearised:
    """``residual`` and each parameter's ``slope`` are in standard errors, a row for each reading.

    A slope is by the parameter's logarithm, but by the start and by growth themselves.
    """

    def __init__(self, problem: Problem, values: Values):
        self.problem = problem
        some = take(values, slice(None, None, max(1, count(values) // 200)))
        self.best = take(some, problem.log_likelihood(some).sum(axis=1).argmax(keepdims=True))
        self.free = [
            name
            for name, draws in values.items()
            if problem.model[name].role != Role.RESIDUAL and np.ptp(draws, axis=0).any()
        ]
        stacked = take(self.best, np.zeros(len(self.free) + 1, int))
        sizes = {
            INITIAL: np.abs(problem.y[problem.is_parent]).mean(),
            GROWTH: 1 / problem.time.max(),
        }
        for row, name in enumerate(self.free, 1):
            stacked[name][row] += _STEP * sizes.get(name, stacked[name][row])
        curve, *perturbed = problem.curve(stacked)
        z, scale = problem.residuals(self.best, curve[None])
        score, self.information = _score_and_information(problem, z[0])
        root = np.sqrt(self.information)
        self.residual = score / root
        # What one unit of tissue concentration is, in standard errors.
        self.unit = root / problem.error_model.in_tissue_units(scale[0], curve)
        self.slope = {
            name: self.unit * (other - curve) / (_STEP * sizes.get(name, 1))
            for name, other in zip(self.free, perturbed, strict=True)
        }

    def by_site(self, column: Array, groups: Iterable[int] | None = None) -> list[Array]:
        """A column cut into one for each site, or for each group of sites."""
        index = self.problem.site_index
        labels = index if groups is None else np.array(list(groups))[index]
        return [column * (labels == label) for label in np.unique(labels)]

    def p_value(self, extra: Sequence[Array], same_start: Sequence[int] | None = None) -> float:
        """An F test of the ``extra`` columns. ``same_start`` groups sites that start alike."""
        from scipy.special import fdtrc

        own, residual = self._own_columns(same_start)
        more = np.zeros((len(residual), len(extra)))
        more[: len(self.residual)] = np.transpose(extra)
        base = _orthonormal_basis(_normalised(own))
        residual = residual - base @ (base.T @ residual)
        more = _normalised(more)
        added = _orthonormal_basis(more - base @ (base.T @ more))
        added_ss, terms = np.sum((added.T @ residual) ** 2), added.shape[1]
        # A non-detect adds degrees of freedom in proportion to its information.
        lost_to_censoring = np.sum(1 - np.minimum(self.information[self.problem.censored], 1))
        residual_df = len(residual) - lost_to_censoring - base.shape[1] - terms
        if not terms or residual_df < 3:
            return float("nan")
        residual_ss = max(residual @ residual - added_ss, 1e-300)
        return float(fdtrc(terms, residual_df, added_ss / terms / (residual_ss / residual_df)))

    def _own_columns(self, same_start: Sequence[int] | None) -> tuple[Array, Array]:
        """The model's own columns and the residual, with a row below for each informative prior."""
        problem, residual = self.problem, self.residual
        columns, priors = [np.zeros(len(residual))], []
        known_sd = {x.name: x.sd for x in problem.model.random_effects if isinstance(x.sd, float)}
        for name, slope in self.slope.items():
            now = self.best[name][0]
            if name == INITIAL:
                groups = range(len(now)) if problem.starts > 1 else [0] * len(now)
                columns += self.by_site(slope, same_start or groups)
                residual = residual + slope * now[problem.site_index]
            elif name == GROWTH or name in known_sd:
                mean, sd = problem.growth
                if name in known_sd:
                    now, mean, sd = np.log(now), 0 * mean, np.full(len(sd), known_sd[name])
                for site in np.flatnonzero(sd):
                    priors.append((len(columns), 1 / sd[site], (mean - now)[site] / sd[site]))
                    columns.append(slope * (problem.site_index == site))
            else:
                columns += self.by_site(slope) if problem.model[name].by_site else [slope]
        below = np.zeros((len(priors), len(columns)))
        for row, (column, weight, _) in enumerate(priors):
            below[row, column] = weight
        return np.vstack([np.transpose(columns), below]), np.r_[residual, [p[2] for p in priors]]

    @property
    def shared_rates(self) -> list[str]:
        """The estimated rate constants that every site has in common."""
        rates = (name for name in self.free if self.problem.model[name].sensitivity == "scaled")
        return [name for name in rates if self.slope[name].any()]


def _score_and_information(problem: Problem, z: Array) -> tuple[Array, Array]:
    """Each measurement's score (the slope of its log-likelihood) and Fisher information."""
    family, below, h = problem.error_model.standard(), problem.censored, 1e-3

    def score_of(log_probability: object, x: Array) -> Array:
        return (log_probability(x - h) - log_probability(x + h)) / (2 * h)  # type: ignore[operator]

    grid = np.linspace(-30, 30, 1201)
    fisher = np.average(score_of(family.logpdf, grid) ** 2, weights=family.pdf(grid))
    score, information = score_of(family.logpdf, z), np.full(len(z), fisher)
    score[below] = score_of(family.logcdf, z[below])
    above, under = (score_of(family.logcdf, z[below] + step) for step in (h, -h))
    curvature = (above - under) / (2 * h)
    # Heavy tails can have negative curvature, and the squared score is then the safer estimate.
    information[below] = np.maximum(curvature, np.minimum(score[below] ** 2, fisher)) + 1e-12
    return score, information


def _normalised(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def _orthonormal_basis(columns: Array) -> Array:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-6]
