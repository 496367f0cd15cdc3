"""The likelihood of an assay, with random effects for animals that were counted repeatedly.

Each animal's effects are sampled, so the posterior is exact. To spare NUTS a funnel, they are
sampled as standardised departures from their conditional posterior under a model that is linear
about a least-squares fit. That fit bears on the speed of sampling, and not on its target.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from scipy.optimize import least_squares

from calib.kinetics.exposure import Array
from calib.lab import curves
from calib.model.distributions import variable

# The SDs that keep the least-squares fit near its first guess, and each animal near the others.
_GUESS_SD, _EFFECT_SD = 2.0, 0.4


@dataclass(frozen=True)
class Curve:
    """``log_mean(xp, typical, effects)`` gives ln of the curve at each measurement.

    ``typical`` holds the typical animal's parameters, on scales to which effects add, and
    ``guess`` rough values of them. ``effects`` has each measurement's value of each effect, by the
    name of its SD: those in ``varying``, or none where animals were not counted repeatedly.
    """

    log_mean: Callable[[Any, Any, Mapping[str, Any]], Any]
    guess: Array
    varying: Sequence[str]


def observe(
    curve: Curve,
    typical: Any,
    log_value: Array,
    members: Array | None,
    below: NDArray[np.bool_],
) -> None:
    """Add the measurements to the model. Those ``below`` a limit have it as their value."""
    sigma = curves.scatter(variable("excess", curves.SIGMA), pt)
    if members is None:
        mean = curve.log_mean(pt, typical, {})
    else:
        taus = [variable("tau_size", curves.TAU_SIZE)]
        taus += [variable(name, curves.TAU) for name in curve.varying]
        gram, pull = _linearised(curve, typical, log_value, members, below)
        effects = _effects(taus, sigma, gram, pull)
        mean = _of_animals(pt, curve, typical, effects, members.argmax(axis=0))
    z = (log_value - mean) / sigma
    pm.Potential("readings", pt.sum(-pt.log(sigma) - z[np.flatnonzero(~below)] ** 2 / 2))
    if below.any():
        pm.Potential("non_detects", pm.logcdf(pm.Normal.dist(), z[np.flatnonzero(below)]).sum())


def _of_animals(xp: Any, curve: Curve, typical: Any, effects: Any, animal: NDArray) -> Any:
    size, *others = (effect[animal] for effect in effects)
    return size + curve.log_mean(xp, typical, dict(zip(curve.varying, others, strict=True)))


def _linearised(
    curve: Curve, typical: Any, log_value: Array, members: Array, below: NDArray[np.bool_]
) -> tuple[Array, list[Any]]:
    """Each animal's normal equations for its effects: J'J, and J'r given ``typical``."""
    shared, animal = len(curve.guess), members.argmax(axis=0)
    shape = len(curve.varying) + 1, len(members)
    first = np.r_[curve.guess, np.zeros(shape).ravel()]
    spread = np.r_[np.full(shared, _GUESS_SD), np.full(shape, _EFFECT_SD).ravel()]

    def errors(x: Array, sigma: float) -> Array:
        error = _of_animals(np, curve, x[:shared], x[shared:].reshape(shape), animal) - log_value
        return np.r_[np.where(below, np.maximum(error, 0), error), sigma * (x - first) / spread]

    best, sigma = first, 0.3
    for _ in range(3):
        found = least_squares(errors, best, args=(sigma,), ftol=1e-4, max_nfev=50)
        best, error = found.x, found.fun[: len(log_value)]
        sigma = curves.scatter(error.std())
    slopes = found.jac[: len(log_value)]
    own = slopes[:, shared:].reshape(-1, *shape).sum(axis=2)
    # What is left for the effects to explain, were the typical parameters all zero.
    left = slopes @ best - error
    weights = np.einsum("ar,rk->kar", members, own)
    pull = [w @ left - (typical * (w @ slopes[:, :shared])).sum(axis=1) for w in weights]
    return np.einsum("kar,rj->kja", weights, own), pull


def _effects(taus: Sequence[Any], sigma: Any, gram: Array, pull: Sequence[Any]) -> list[Any]:
    """Each effect in each animal. The Cholesky factor is written out, for all animals at once."""
    count = len(taus)
    factor: dict[tuple[int, int], Any] = {}
    whitened: list[Any] = []
    for i in range(count):
        for j in range(i + 1):
            rest = float(i == j) + taus[i] * taus[j] * gram[i, j] / sigma**2
            rest -= sum(factor[i, k] * factor[j, k] for k in range(j))
            factor[i, j] = pt.sqrt(rest) if i == j else rest / factor[j, j]
        rest = taus[i] * pull[i] / sigma**2 - sum(factor[i, k] * whitened[k] for k in range(i))
        whitened.append(rest / factor[i, i])
    departures = pm.Flat("animals", shape=gram.shape[1:])
    deviates: dict[int, Any] = {}
    for i in reversed(range(count)):
        later = sum(factor[k, i] * deviates[k] for k in range(i + 1, count))
        deviates[i] = (whitened[i] + departures[i] - later) / factor[i, i]
    # The deviates are standard normal, and the factor's diagonal gives the Jacobian.
    log_density = sum(-(deviates[i] ** 2) / 2 - pt.log(factor[i, i]) for i in range(count))
    pm.Potential("effects", pt.sum(log_density))
    return [tau * deviates[i] for i, tau in enumerate(taus)]
