"""The exact solution of dC/dt = influx(t) - k*C, vectorised over draws."""

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.compiled.one_pool_constants import PHI2_SERIES, SERIES_BELOW
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import Response

_BLOCK_VALUES = 200_000
# Pieces times draws, beyond which loading numba saves time.
_WORTH_COMPILING = 5_000_000
# With fewer draws than this, a step in Python for each piece would be most of the work.
_FEW_DRAWS = 40


def phi(z: ArrayLike) -> tuple[Array, Array]:
    """phi1 = (1 - exp(-z))/z and phi2 = (1 - phi1)/z, accurate down to z = 0."""
    z = np.asarray(z, dtype=float)
    small = np.abs(z) < SERIES_BELOW
    safe, near = np.where(small, 1.0, z), np.where(small, z, 0.0)
    series = PHI2_SERIES[0] * near + PHI2_SERIES[1]
    for coefficient in PHI2_SERIES[2:]:
        series = series * near + coefficient
    phi1 = -np.expm1(-safe) / safe
    return np.where(small, 1 - near * series, phi1), np.where(small, series, (1 - phi1) / safe)


def unit_curve(
    exposure: Exposure,
    loss: ArrayLike,
    times: ArrayLike,
    law: Response | None = None,
) -> Array:
    """The concentration that one route builds from zero with an uptake rate constant of one.

    ``loss`` is k for each draw. The result has shape (draws, times). The cost is linear in the
    exposure points.
    """
    k = np.atleast_1d(np.asarray(loss, dtype=float))
    wanted = np.atleast_1d(np.asarray(times, dtype=float))
    if np.any(wanted < 0):
        raise ValueError("Times must not be negative.")
    grid = exposure.cuts(wanted) if law is None else exposure.fine_cuts(wanted)
    first, last = exposure.levels(grid)
    shared = law is None and not exposure.by_draw
    if not shared:
        k = np.broadcast_arrays(k, exposure.first[0], *(law.arguments if law else ()))[0]
    rows, widths = grid.searchsorted(wanted), grid[1:] - grid[:-1]
    kept = np.unique(rows)
    order = kept.searchsorted(rows)
    if shared and len(widths) * len(k) > _WORTH_COMPILING:
        from calib.kinetics.compiled.one_pool_draws import concentrations

        found = concentrations(widths, first, last, k.copy(), kept)
        return found.T if np.array_equal(kept, rows) else found[order].T
    row_of = {cut: row for row, cut in enumerate(kept.tolist())}
    result = np.zeros((len(kept), len(k)))
    tissue = np.zeros(len(k))
    block = max(1, _BLOCK_VALUES // len(k))
    for begin in range(0, len(widths), block):
        part = slice(begin, begin + block)
        # Regular records repeat a few widths, so the exponentials are shared.
        width = np.unique(widths[part])
        which = width.searchsorted(widths[part])
        z = width[:, None] * k
        phi1, phi2 = phi(z)
        u0, u1 = (x[part] if exposure.by_draw else x[part, None] for x in (first, last))
        if law is not None:
            u0, u1 = law(u0), law(u1)
        gains = widths[part, None] * (u0 * phi1[which] + (u1 - u0) * phi2[which])
        decay = np.exp(-z)
        if len(k) < _FEW_DRAWS:
            running = _accumulated(tissue, decay[which], gains)
            inside = (kept > begin) & (kept <= begin + len(running))
            result[inside], tissue = running[kept[inside] - begin - 1], running[-1]
            continue
        for cut, (gain, same) in enumerate(zip(gains, which, strict=True), begin + 1):
            tissue = tissue * decay[same] + gain
            if cut in row_of:
                result[row_of[cut]] = tissue
    return result[order].T


def _accumulated(start: Array, decay: Array, gains: Array) -> Array:
    """The concentration after each piece, by a parallel prefix scan."""
    gains[0] += start * decay[0]
    step = 1
    while step < len(gains):
        gains[step:] += decay[step:] * gains[:-step]
        decay[step:] = decay[step:] * decay[:-step]
        step *= 2
    return gains


def remaining(loss: ArrayLike, times: ArrayLike) -> Array:
    """The fraction of a initial concentration that is left, with shape (draws, times)."""
    exponent = np.outer(np.asarray(times, dtype=float), np.negative(loss))
    return np.exp(exponent, out=exponent).T


def build_up(loss: ArrayLike, duration: float | None = None) -> Array:
    """The concentration per unit of constant influx after ``duration``; None is steady state."""
    k = np.asarray(loss, dtype=float)
    if duration is not None:
        return duration * phi(k * duration)[0]
    # An animal that loses weight faster than it excretes never levels off.
    return np.divide(1, k, out=np.full_like(k, np.inf), where=k > 0)
