"""When separate pools are over a limit, for many draws of a long record, with no curve kept."""

import numpy as np

from calib.cache import compiled
from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.one_pool_constants import SAME_WIDTH
from calib.kinetics.compiled.one_pool_gradient import _phi

# So many draws stay in the processor's fastest memory.
BLOCK = 256


@compiled(fastmath={"contract"})
def days_over(
    grid: Array, levels: Array, uptake: Array, loss: Array, start: Array, limit: Array
) -> tuple[Array, Array]:
    """As ``first_and_last_over``. ``levels`` is (routes, 2, steps), and rates (routes, draws)."""
    amount, size = start.copy(), len(limit)
    before, now = start.sum(axis=0), np.empty(size)
    first, last = np.where(before > limit, 0.0, np.inf), np.zeros(size)
    decay, gain0, gain1, width = np.empty_like(loss), np.empty_like(loss), np.empty_like(loss), -1.0
    for step in range(len(grid) - 1):
        h = grid[step + 1] - grid[step]
        if abs(h - width) > SAME_WIDTH * h:
            width = h
            for route, i in np.ndindex(loss.shape):
                phi1, phi2, _ = _phi(loss[route, i] * h)
                decay[route, i] = 1 - loss[route, i] * h * phi1
                gain0[route, i] = uptake[route, i] * h * (phi1 - phi2)
                gain1[route, i] = uptake[route, i] * h * phi2
        now[:] = 0.0
        for route in range(len(loss)):
            u0, u1 = levels[route, 0, step], levels[route, 1, step]
            own, kept, by_first, by_last = amount[route], decay[route], gain0[route], gain1[route]
            for i in range(size):
                own[i] = own[i] * kept[i] + u0 * by_first[i] + u1 * by_last[i]
            for i in range(size):
                now[i] += own[i]
        crossings = 0
        for i in range(size):
            crossings += (now[i] > limit[i]) != (before[i] > limit[i])
        for i in range(size if crossings else 0):
            if (now[i] > limit[i]) != (before[i] > limit[i]):
                last[i] = grid[step] + h * (limit[i] - before[i]) / (now[i] - before[i])
                first[i] = min(first[i], last[i])
        before, now = now, before
    return first, np.where(before > limit, np.inf, last)
