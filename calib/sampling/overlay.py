"""A density whose modes are laid on top of each other, so that NUTS has no valley to cross.

This is the Warp-U transformation (Wang, Jones & Meng 2022, JASA 117: 835). Mode k maps z to a
point x, and adds weight·normal(z)·posterior(x)/mixture(x) to the density of z. A draw of z then
goes to one mode, by the size of its term. That x follows the posterior exactly, whatever the
mixture: a poor one only mixes badly.
"""

from dataclasses import replace
from math import exp, inf, isfinite, log
from typing import Any

import numpy as np
from numba import carray, types

from calib.cache import compiled
from calib.sampling import interpreter
from calib.sampling.density import TapeDensity
from calib.sampling.external_call import DOUBLES, INTEGERS, doubles, pack
from calib.sampling.interpreter import Array, Tape
from calib.sampling.modes import Modes, log_terms


def overlaid(density: TapeDensity, modes: Modes) -> Any:
    """A model of z for ``nutpie.sample``."""
    model = replace(density, centre=np.zeros_like(density.centre)).for_nutpie()
    data = pack([*density.logp, *(field.reshape(len(field), -1) for field in modes)])
    return replace(model, compiled_logp_func=_log_density, user_data=data)


def restored(
    density: TapeDensity, modes: Modes, z: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The (chain, draw, coordinate) points for draws of z, and the log density at each."""
    x = modes.centres + np.einsum("kij,cdj->cdki", modes.shapes, z)
    flat = np.array(x.reshape(-1, z.shape[-1]), order="C")
    log_densities = interpreter.outputs_at(density.logp, flat).reshape(x.shape[:-1])
    terms = modes.log_weights + log_densities - np.logaddexp.reduce(log_terms(modes, x), axis=-1)
    terms[~np.isfinite(terms)] = -inf
    chosen = (*np.indices(z.shape[:2]), (terms + rng.gumbel(size=terms.shape)).argmax(axis=-1))
    return x[chosen], log_densities[chosen]


@compiled()
def _add_product(total: Array, scale: float, matrix: Array, by: Array, transposed: bool) -> None:
    for i in range(len(by)):
        for j in range(len(by)):
            total[j] += scale * by[i] * (matrix[i, j] if transposed else matrix[j, i])


@compiled()
def _log_sum(logs: Array) -> float:
    top, total = -inf, 0.0
    for term in logs:
        top = max(top, term)
    for term in logs:
        total += exp(term - top)
    return top + log(total)


@compiled()
def _log_ratio(tape: Tape, modes: Modes, x: Array, gradient: Array) -> float:
    """ln of the posterior over the mixture. Fills ``gradient``."""
    log_density = interpreter.run(tape, x, gradient)[tape.outputs[0]]
    terms, z, away = modes.log_scales.copy(), np.zeros(modes.centres.shape), np.empty(len(x))
    for k in range(len(terms)):
        for i in range(len(x)):
            away[i] = x[i] - modes.centres[k, i]
        _add_product(z[k], 1.0, modes.inverses[k], away, np.bool_(False))
        for i in range(len(x)):
            terms[k] -= z[k, i] ** 2 / 2
    mixture = _log_sum(terms)
    for k in range(len(terms)):
        _add_product(gradient, exp(terms[k] - mixture), modes.inverses[k], z[k], np.bool_(True))
    return log_density - mixture if isfinite(log_density) else -inf


@compiled(types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, INTEGERS))
def _log_density(size: int, point: Any, slopes: Any, result: Any, packed: Any) -> int:
    """As ``interpreter.log_density``, for z."""
    tape = interpreter.unpacked(packed)
    centres, z, gradient = doubles(packed, 4), carray(point, size), carray(slopes, size)
    count, width = centres.shape
    shapes = doubles(packed, 5).reshape(count, width, width)
    inverses = doubles(packed, 6).reshape(count, width, width)
    log_weights, log_scales = doubles(packed, 7).reshape(count), doubles(packed, 8).reshape(count)
    modes = Modes(centres, shapes, inverses, log_weights, log_scales)
    terms, by_x = log_weights.copy(), np.empty((count, width))
    for k in range(count):
        x = centres[k].copy()
        _add_product(x, 1.0, shapes[k], z, np.bool_(False))
        terms[k] += _log_ratio(tape, modes, x, by_x[k])
    mixed = total = _log_sum(terms)
    for i in range(width):
        gradient[i] = -z[i]
        total -= z[i] ** 2 / 2
    for k in range(count):
        # A term of no weight may have a gradient of NaN.
        if terms[k] - mixed > -700:
            _add_product(gradient, exp(terms[k] - mixed), shapes[k], by_x[k], np.bool_(True))
    result[0] = total if isfinite(total) else -inf
    return 0 if isfinite(total + gradient.sum()) else 3
