"""The assays as PyMC models. Readings arrive scaled, so that every size is near one."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from calib.kinetics.exposure import Array
from calib.lab import curves
from calib.lab.random_effects import Curve, observe
from calib.model.distributions import variable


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
        rates = [variable("ke", curves.KE)]
        log_sizes = [pm.Flat("log_slow") + rates[0] * curves.pivot(time)]
        if pools > 1:
            gaps = pm.LogNormal("faster", 0, curves.FASTER_SIGMA, shape=pools - 1) * typical_gaps
            log_fast = pm.Flat("log_fast", shape=pools - 1)
            for pool in range(pools - 1):
                rates.append(rates[-1] + gaps[pool])
                log_sizes.append(log_fast[pool])
        log_total = _log_sum(pt, log_sizes)
        # A vague total, and every split of it between the pools equally likely.
        size = -((log_total / curves.SIZE_SIGMA) ** 2) / 2
        pm.Potential("sizes", size + sum(log_size - log_total for log_size in log_sizes))
        typical = [*map(pt.log, rates), log_total, *(x - log_sizes[0] for x in log_sizes[1:])]
        if not chased.all():
            typical.append(pm.Normal("log_dose", 0, curves.SIZE_SIGMA))
        curve = _retained(time, log_value, chased, typical_gaps)
        observe(curve, pt.stack(typical), log_value, members, censored)
    return model


def _retained(time: Array, log_value: Array, chased: NDArray, typical_gaps: Array) -> Curve:
    """Its parameters are ln of: each rate, the total, each faster pool over the slow, any dose."""
    pools, dosed = len(typical_gaps) + 1, not chased.all()

    def log_mean(xp: Any, typical: Any, effects: Mapping[str, Any]) -> Any:
        # Animals that do not differ share one curve, which is worked out once for each time.
        times, at = (time, slice(None)) if effects else np.unique(time, return_inverse=True)
        slow = effects.get("tau_slow", 0.0)
        shares = [0.0, *(typical[pools + pool] - slow for pool in range(1, pools))]
        held = []
        for pool, share in enumerate(shares):
            log_rate = typical[pool] + effects.get("tau_fast" if pool else "tau_ke", 0.0)
            held.append(share - xp.exp(log_rate) * times)
        mean = (typical[pools] + _log_sum(xp, held) - _log_sum(xp, shares))[at]
        return xp.where(chased, mean + slow, typical[-1]) if dosed else mean

    late = chased & (time >= np.unique(time[chased])[-3:][0])
    ke = max(-np.polyfit(time[late], log_value[late], 1)[0], 0.1 / time.max())
    guess = np.r_[np.log(np.cumsum([ke, *typical_gaps])), np.zeros(pools + dosed)]
    varying = ["tau_ke"]
    if dosed or pools > 1:
        varying.append("tau_slow")
    if pools > 1:
        varying.append("tau_fast")
    return Curve(log_mean, guess, varying)


def influx(
    log_water: Array,
    log_value: Array,
    linear: bool,
    members: Array | None,
    censored: NDArray[np.bool_],
    elapsed: Array | None = None,
    typical_first: Array | None = None,
) -> Any:
    """A power law. With times, readings are burdens above one intercept per concentration."""
    levels, at = np.unique(log_water, return_inverse=True)

    def log_mean(xp: Any, typical: Any, effects: Mapping[str, Any]) -> Any:
        log_rate = curves.log_influx(typical[0], 1.0 if linear else typical[1], levels)[at]
        if elapsed is None:
            return log_rate
        first = xp.exp(typical[2:][at] + effects.get("tau_adsorbed", 0.0))
        rate = xp.exp(log_rate + effects.get("tau_ku", 0.0))
        return xp.log(curves.taken_up(first, rate, elapsed))

    with pm.Model() as model:
        b = pt.ones((), "float64") if linear else variable("b", curves.B)
        typical = pt.stack([pm.Normal("log_size", 0, curves.SIZE_SIGMA), b])
        curve = Curve(log_mean, np.array([0.0, 1.0]), ())
        if typical_first is not None:
            first = pm.LogNormal("first", 0, curves.SIZE_SIGMA, shape=len(levels)) * typical_first
            typical = pt.concatenate([typical, pt.log(first)])
            guess = np.r_[curve.guess, np.log(typical_first)]
            curve = Curve(log_mean, guess, ("tau_ku", "tau_adsorbed"))
        observe(curve, typical, log_value, members, censored)
    return model


def _log_sum(xp: Any, logs: Sequence[Any]) -> Any:
    """ln Σ exp. The sampler runs no rewrites that would stabilise it."""
    if len(logs) == 1:
        return logs[0]
    top = reduce(xp.maximum, logs)
    return top + xp.log(sum(xp.exp(x - top) for x in logs))
