"""The assays as PyMC models. Readings arrive scaled, so that every size is near one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from calib.kinetics.exposure import Array
from calib.lab import curves
from calib.lab.scatter import log_density
from calib.model.distributions import variable

# The first and second derivatives of the log curve in a log parameter, at each reading.
Move = tuple[Any, Any]


def retention(
    time: Array,
    log_value: Array,
    chased: NDArray,
    typical_gaps: Array,
    members: Array | None,
    censored: NDArray[np.bool_],
) -> Any:
    """Pools that empty exponentially. Readings that are not ``chased`` measure only the dose.

    ``typical_gaps`` is the prior median of the step in rate from each pool to the next.
    """
    pools = len(typical_gaps) + 1
    with pm.Model() as model:
        rates = variable("ke", curves.KE)[None]
        log_sizes = pm.Flat("log_slow")[None] + rates * curves.pivot(time)
        if pools > 1:
            gaps = pm.LogNormal("faster", 0, curves.FASTER_SIGMA, shape=pools - 1) * typical_gaps
            rates = rates + pt.stack([pt.zeros(()), *(gaps[:n].sum() for n in range(1, pools))])
            log_sizes = pt.concatenate([log_sizes, pm.Flat("log_fast", shape=pools - 1)])
        log_total = _log_sum(log_sizes)
        # A vague total, and every split of it between the pools equally likely.
        size = -((log_total / curves.SIZE_SIGMA) ** 2) / 2
        pm.Potential("sizes", size + pt.sum(log_sizes - log_total))
        # Replicates share their times, so the curve is worked out once for each time.
        times, at = np.unique(time, return_inverse=True)
        held = curves.log_pools(log_sizes, rates, times)
        mean = _log_sum(held)
        share = pt.exp(held - mean[:, None])
        mean, slow = mean[at], share[at, 0]

        def of_rates(which: slice) -> Move:
            spent = rates[which] * times[:, None]
            lost = (share[:, which] * spent).sum(axis=1)
            return lost[at], ((share[:, which] * spent**2).sum(axis=1) - lost - lost**2)[at]

        moves = {"tau_ke": of_rates(slice(1))}
        if not chased.all():
            mean = pt.switch(chased, mean, pm.Normal("log_dose", 0, curves.SIZE_SIGMA))
            moves["tau_slow"] = slow * chased, 0.0
        if pools > 1:
            first = pt.exp(log_sizes[0] - log_total)
            moves["tau_slow"] = slow - first, slow * (1 - slow) - first * (1 - first)
            moves["tau_fast"] = of_rates(slice(1, None))
        _likelihood(log_value - mean, members, moves, censored)
    return model


def influx(
    log_water: Array,
    log_value: Array,
    linear: bool,
    members: Array | None,
    censored: NDArray[np.bool_],
    elapsed: Array | None = None,
    typical_first: Array | None = None,
    absorbed: Array | None = None,
) -> Any:
    """A power law. With times, readings are burdens above one intercept per concentration.

    ``absorbed`` is roughly the share of each burden that is not intercept. It is given, because
    chains that estimate it can settle in a poor mode that blames the misfit on the animals.
    """
    levels, at = np.unique(log_water, return_inverse=True)
    with pm.Model() as model:
        b = 1.0 if linear else variable("b", curves.B)
        log_rate = curves.log_influx(pm.Normal("log_size", 0, curves.SIZE_SIGMA), b, levels)
        mean, moves = log_rate[at], {}
        if absorbed is not None:
            first = pm.LogNormal("first", 0, curves.SIZE_SIGMA, shape=len(levels)) * typical_first
            mean = pt.log(curves.taken_up(first[at], pt.exp(log_rate)[at], elapsed))
            bend = absorbed * (1 - absorbed)
            moves = {"tau_ku": (absorbed, bend), "tau_adsorbed": (1 - absorbed, bend)}
        _likelihood(log_value - mean, members, moves, censored)
    return model


def _log_sum(logs: Any) -> Any:
    """ln Σ exp along the last axis. The sampler runs no rewrites that would stabilise it."""
    top = logs.max(axis=-1)
    return top + pt.log(pt.exp(logs - top[..., None]).sum(axis=-1))


def _likelihood(
    residual: Any, members: Array | None, moves: Mapping[str, Move], censored: NDArray[np.bool_]
) -> None:
    """``moves`` has an entry for each parameter that differs between animals."""
    effects = []
    if members is not None:
        effects = [variable("tau_size", curves.TAU_SIZE) * np.ones(members.shape[1])]
        for name, (slope, bend) in moves.items():
            tau = variable(name, curves.TAU)
            effects.append(tau * slope)
            # The mean log curve is not the typical animal's. Without this, rates are biased.
            residual = residual - tau**2 * bend / 2
    sigma = curves.scatter(variable("excess", curves.SIGMA), pt)
    below = np.flatnonzero(censored)
    if len(below) and members is None:
        pm.Potential("non_detects", pm.logcdf(pm.Normal.dist(), residual[below] / sigma).sum())
        residual = residual[np.flatnonzero(~censored)]
    elif len(below):
        # An animal's readings are not independent, so the true value of each non-detect is sampled.
        depth = pm.HalfFlat("depth", shape=len(below))
        residual = residual - (np.eye(len(censored))[:, below] * depth).sum(axis=1)
    pm.Potential("readings", log_density(residual, sigma, effects, members, pt))
