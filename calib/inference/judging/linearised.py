"""The model as a regression about its best draw, to ask whether more freedom would fit better."""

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
        curve, *moved = problem.curve(stacked)
        z, scale = problem.residuals(self.best, curve[None])
        pull, self.information = _score(problem, z[0])
        root = np.sqrt(self.information)
        self.residual = pull / root
        # What one unit of tissue concentration is, in standard errors.
        self.unit = root / problem.noise.in_tissue_units(scale[0], curve)
        self.slope = {
            name: self.unit * (other - curve) / (_STEP * sizes.get(name, 1))
            for name, other in zip(self.free, moved, strict=True)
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
        base = _basis(_normalised(own))
        residual = residual - base @ (base.T @ residual)
        more = _normalised(more)
        added = _basis(more - base @ (base.T @ more))
        gain, terms = np.sum((added.T @ residual) ** 2), added.shape[1]
        # A non-detect counts for as much of a reading as it tells.
        lacking = np.sum(1 - np.minimum(self.information[self.problem.censored], 1))
        spare = len(residual) - lacking - base.shape[1] - terms
        if not terms or spare < 3:
            return float("nan")
        left = max(residual @ residual - gain, 1e-300)
        return float(fdtrc(terms, spare, gain / terms / (left / spare)))

    def _own_columns(self, same_start: Sequence[int] | None) -> tuple[Array, Array]:
        """The model's own columns and the residual, with a row below for each prior that binds."""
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
        """The estimated rates that every site has in common."""
        rates = (name for name in self.free if self.problem.model[name].sensitivity == "scaled")
        return [name for name in rates if self.slope[name].any()]


def _score(problem: Problem, z: Array) -> tuple[Array, Array]:
    """How hard each reading pulls the curve up, and how much it tells."""
    family, below, h = problem.noise.standard(), problem.censored, 1e-3

    def pull(log_chance: object, x: Array) -> Array:
        return (log_chance(x - h) - log_chance(x + h)) / (2 * h)  # type: ignore[operator]

    grid = np.linspace(-30, 30, 1201)
    whole = np.average(pull(family.logpdf, grid) ** 2, weights=family.pdf(grid))
    score, information = pull(family.logpdf, z), np.full(len(z), whole)
    score[below] = pull(family.logcdf, z[below])
    bend = (pull(family.logcdf, z[below] + h) - pull(family.logcdf, z[below] - h)) / (2 * h)
    # Heavy tails can bend the other way, where the pull itself is the safer measure.
    information[below] = np.maximum(bend, np.minimum(score[below] ** 2, whole)) + 1e-12
    return score, information


def _normalised(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def _basis(columns: Array) -> Array:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-6]
