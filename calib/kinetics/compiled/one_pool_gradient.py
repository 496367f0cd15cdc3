"""One pool's exact solution and its derivatives for one set of parameters, for the sampler.

``rates`` has a column for each site. Its rows are uptake, loss and initial concentration for each
route in turn, then optionally an exponent on the first route. ``segments`` has a row of
(width, first level, last level, end time) for each piece of each route of each site. ``edges`` has
a row for each site: where its samples start and stop, then the same for the segments of each of
its routes. A site's samples are in order of time. ``counted`` has a row for each, with a one for
each route that it sums.
"""

from math import exp, expm1, log

import numpy as np
from numpy.typing import NDArray

from calib.cache import compiled
from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.one_pool_constants import PHI2_SERIES, SAME_WIDTH, SERIES_BELOW

# A logger gives runs of this many pieces between samples, which have a quicker loop.
_LONG_RUN = 16


@compiled()
def _phi(z: float) -> tuple[float, float, float]:
    if abs(z) < SERIES_BELOW:
        phi3 = 0.0
        for coefficient in PHI2_SERIES[:-1]:
            phi3 = phi3 * z - coefficient
        phi2 = 0.5 - z * phi3
        return 1 - z * phi2, phi2, phi3
    phi1 = -expm1(-z) / z
    phi2 = (1 - phi1) / z
    return phi1, phi2, (0.5 - phi2) / z


@compiled(fastmath={"contract"})
def _even_run(
    pieces: Array, until: float, width: float, decay: float, phis: tuple
) -> tuple[int, float, float]:
    """How many pieces in a row have one width, and what they add to tissue and to its slope."""
    tissue = by_k = 0.0
    phi1, phi2, phi3 = phis
    gain0, gain1 = width * (phi1 - phi2), width * phi2
    slope0, slope1 = width**2 * (2 * phi2 - phi1 - 2 * phi3), width**2 * (2 * phi3 - phi2)
    for i in range(len(pieces)):
        if pieces[i, 3] > until or abs(pieces[i, 0] - width) > SAME_WIDTH * width:
            return i, tissue, by_k
        u0, u1 = pieces[i, 1], pieces[i, 2]
        by_k = by_k * decay + (u0 * slope0 + u1 * slope1 - width * decay * tissue)
        tissue = tissue * decay + (u0 * gain0 + u1 * gain1)
    return len(pieces), tissue, by_k


@compiled()
def sweep(
    rates: Array,
    segments: Array,
    times: Array,
    edges: NDArray,
    counted: Array,
    curve: Array,
    slopes: Array,
) -> None:
    """Fills ``curve`` at each sample, and ``slopes`` with its derivative by each row of rates."""
    curve[:], slopes[:] = 0.0, 0.0
    for site in range(rates.shape[1]):
        for route in range(rates.shape[0] // 3):
            row = 3 * route
            uptake, k, start = rates[row, site], rates[row + 1, site], rates[row + 2, site]
            powered = route == 0 and rates.shape[0] % 3 == 1
            tissue = by_k = by_power = now = 0.0
            width = decay = phi1 = phi2 = phi3 = -1.0
            left = 1.0
            piece = edges[site, route + 2]
            for sample in range(edges[site, 0], edges[site, 1]):
                while now < times[sample] and piece < edges[site, route + 3]:
                    h, u0, u1 = segments[piece, 0], segments[piece, 1], segments[piece, 2]
                    now = segments[piece, 3]
                    piece += 1
                    if abs(h - width) > SAME_WIDTH * h:
                        width, decay = h, exp(-k * h)
                        phi1, phi2, phi3 = _phi(k * h)
                    if powered:
                        log0, log1 = log(max(u0, 1e-300)), log(max(u1, 1e-300))
                        u0, u1 = u0 ** rates[-1, site], u1 ** rates[-1, site]
                        v0, v1 = u0 * log0, u1 * log1
                        by_power = by_power * decay + h * (v0 * phi1 + (v1 - v0) * phi2)
                    slope = u0 * (phi2 - phi1) + (u1 - u0) * (2 * phi3 - phi2)
                    by_k = (by_k - h * tissue) * decay + h * h * slope
                    tissue = tissue * decay + h * (u0 * phi1 + (u1 - u0) * phi2)
                    left *= decay
                    if not powered and times[sample] - now > _LONG_RUN * h:
                        rest, phis = segments[piece : edges[site, route + 3]], (phi1, phi2, phi3)
                        if len(rest) > _LONG_RUN and abs(rest[0, 0] - width) <= SAME_WIDTH * width:
                            count, gain, slope = _even_run(rest, times[sample], width, decay, phis)
                            kept = exp(-k * width * count)
                            by_k = (by_k - width * count * tissue) * kept + slope
                            tissue, left = tissue * kept + gain, left * kept
                            piece += count
                            now = segments[piece - 1, 3]
                if not counted[sample, route]:
                    continue
                curve[sample] += uptake * tissue + start * left
                slopes[sample, row] = tissue
                slopes[sample, row + 1] = uptake * by_k - now * start * left
                slopes[sample, row + 2] = left
                if powered:
                    slopes[sample, -1] = uptake * by_power


@compiled()
def gradient_by_rates(slopes: Array, weights: Array, edges: NDArray, gradient: Array) -> None:
    """Fills ``gradient`` with that of the curve's weighted sum by ``rates``."""
    gradient[:] = 0.0
    for site in range(edges.shape[0]):
        for sample in range(edges[site, 0], edges[site, 1]):
            for row in range(slopes.shape[1]):
                gradient[row, site] += weights[sample] * slopes[sample, row]


@compiled()
def gradient_by_levels(
    rates: Array, segments: Array, times: Array, edges: NDArray, counted: Array, weights: Array
) -> Array:
    """The gradient of that sum by each piece's first and last level, where there is no exponent."""
    gradient = np.zeros((len(segments), 2))
    for site in range(rates.shape[1]):
        for route in range(rates.shape[0] // 3):
            uptake, k = rates[3 * route, site], rates[3 * route + 1, site]
            sample, adjoint = edges[site, 1] - 1, 0.0
            width = decay = phi1 = phi2 = -1.0
            for piece in range(edges[site, route + 3] - 1, edges[site, route + 2] - 1, -1):
                while sample >= edges[site, 0] and times[sample] >= segments[piece, 3]:
                    adjoint += weights[sample] * counted[sample, route]
                    sample -= 1
                h = segments[piece, 0]
                if abs(h - width) > SAME_WIDTH * h:
                    width, decay = h, exp(-k * h)
                    phi1, phi2, _ = _phi(k * h)
                gradient[piece, 0] = adjoint * uptake * h * (phi1 - phi2)
                gradient[piece, 1] = adjoint * uptake * h * phi2
                adjoint *= decay
    return gradient
