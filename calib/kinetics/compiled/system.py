"""The exact solution of a linear system with one inlet at one site, and its gradient, compiled.

``values`` and ``layout`` come from the functions of those names, and the steps are those of a
``Schedule``. ``levels`` has each step's first and last level for each uptake in turn. Steps of one
width and conditions are of one kind, and share their matrix exponential. The gradient is by the
adjoint method (reverse-mode differentiation): one pass back through the steps, however many rate
constants there are. ``size`` is as in ``state_links``.
"""

from math import exp, log
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from calib.cache import compiled
from calib.kinetics.compiled.columns import (
    EVERY,
    OUTSIDE,
    POWERED,
    PROFILE,
    REFERENCE,
    SALINITY,
    SOURCE,
    TARGET,
    WARMTH,
    WIDTH,
    Array,
)
from calib.kinetics.compiled.matrix_exponential import (
    ADJOINT,
    LAYERS,
    MATRIX,
    exponentiate,
    exponentiate_adjoint,
    inlined,
)
from calib.kinetics.compiled.state_links import PAIR

# Compiled into their callers. Their arguments outlive them, so references need no counting.
_routine = njit(
    error_model="numpy",
    fastmath={"contract"},
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


@inlined
def _fill(size: Any, work: Array, layout: NDArray, rates: Array, kind: int) -> None:
    n = len(size)
    for i in range(n):
        for j in range(n):
            work[MATRIX, i, j] = 0.0
    for r in range(len(layout)):
        source, target = layout[r, SOURCE], layout[r, TARGET]
        if source == EVERY:
            for i in range(n):
                work[MATRIX, i, i] -= rates[kind, r, 0]
        elif source != OUTSIDE:
            work[MATRIX, source, source] -= rates[kind, r, 0]
            if target != OUTSIDE:
                work[MATRIX, target, source] += rates[kind, r, 0]


@_routine
def prepare(
    size: Any, values: Array, layout: NDArray, kinds: Array, rates: Array, maps: Array, work: Array
) -> None:
    """For each kind of step, fills ``rates`` with (rate, its factor) and ``maps`` with the step."""
    n = len(size)
    for kind in range(len(kinds)):
        for r in range(len(layout)):
            factor, ta, beta = kinds[kind, layout[r, PROFILE]], values[3 * r + 1], values[3 * r + 2]
            if ta != 0:
                factor *= exp(ta * kinds[kind, WARMTH])
            if beta != 0:
                factor *= (1 + beta * kinds[kind, REFERENCE]) / (1 + beta * kinds[kind, SALINITY])
            rates[kind, r, 0], rates[kind, r, 1] = values[3 * r] * factor, factor
        _fill(size, work, layout, rates, kind)
        at = exponentiate(size, work, kinds[kind, WIDTH])[0]
        for i in range(n):
            for j in range(n + 2):
                maps[kind, i, j] = work[at, i, j]


@_routine
def advance(
    size: Any,
    routes: tuple[int, int],
    power: float,
    layout: NDArray,
    kind_of: NDArray,
    levels: Array,
    rates: Array,
    maps: Array,
    states: Array,
) -> None:
    """Fills ``states`` from its first row, with the influx of a range of routes."""
    n = len(size)
    powered = 0 if layout[0, POWERED] else -1
    for step in range(len(kind_of)):
        kind, first, last = np.uint64(kind_of[step]), 0.0, 0.0
        for r in range(max(routes[0], 0), routes[1]):
            u0, u1 = levels[step, 2 * r], levels[step, 2 * r + 1]
            if r == powered:
                u0, u1 = u0**power, u1**power
            first += rates[kind, r, 0] * u0
            last += rates[kind, r, 0] * u1
        for i in range(n):
            total = maps[kind, i, n] * first + maps[kind, i, n + 1] * last
            for j in range(n):
                total += maps[kind, i, j] * states[step, j]
            states[step + 1, i] = total


@_routine
def advance_adjoint(
    size: Any,
    power: float,
    layout: NDArray,
    kind_of: NDArray,
    levels: Array,
    rates: Array,
    maps: Array,
    states: Array,
    adjoints: Array,
    sums: Array,
) -> float:
    """Carries the states' adjoints back to the first row, and returns the exponent's gradient.

    ``sums`` is of (kinds, routes + 1, states, states + 2). For each kind it gathers the adjoints of
    the exponential, then of each route's first and last level.
    """
    n, routes, by_power = len(size), levels.shape[1] // 2, 0.0
    powered = 0 if layout[0, POWERED] else -1
    for back in range(len(kind_of)):
        step, after = np.uint64(len(kind_of) - 1 - back), np.uint64(len(kind_of) - back)
        kind = np.uint64(kind_of[step])
        for j in range(n):
            total, state = adjoints[step, j], states[step, j]
            for i in range(n):
                adjoint = adjoints[after, i]
                total += maps[kind, i, j] * adjoint
                sums[kind, 0, i, j] += adjoint * state
            adjoints[step, j] = total
        for r in range(routes):
            u0, u1 = levels[step, 2 * r], levels[step, 2 * r + 1]
            if r == powered:
                log0, log1 = log(max(u0, 1e-300)), log(max(u1, 1e-300))
                u0, u1 = u0**power, u1**power
                for i in range(n):
                    added = maps[kind, i, n] * u0 * log0 + maps[kind, i, n + 1] * u1 * log1
                    by_power += adjoints[after, i] * rates[kind, r, 0] * added
            for i in range(n):
                adjoint = adjoints[after, i]
                sums[kind, r + 1, i, 0] += adjoint * u0
                sums[kind, r + 1, i, 1] += adjoint * u1
    return by_power


@_routine
def gradient_by_levels(
    kind_of: NDArray, rates: Array, maps: Array, adjoints: Array, out: Array
) -> None:
    """Fills ``out``, after ``advance_adjoint``. Any exponent must be one."""
    n = maps.shape[1]
    for step in range(len(kind_of)):
        kind = kind_of[step]
        for end in range(2):
            total = 0.0
            for i in range(n):
                total += adjoints[step + 1, i] * maps[kind, i, n + end]
            for r in range(out.shape[1] // 2):
                out[step, 2 * r + end] = total * rates[kind, r, 0]


@_routine
def gradient_by_rates(
    size: Any,
    values: Array,
    layout: NDArray,
    kinds: Array,
    rates: Array,
    maps: Array,
    sums: Array,
    work: Array,
    gradient: Array,
) -> None:
    """Adds to ``gradient`` that by each value, ta and beta, from ``advance_adjoint``'s sums."""
    n, routes = len(size), sums.shape[1] - 1
    for kind in range(len(kinds)):
        _fill(size, work, layout, rates, kind)
        at, terms, h = exponentiate(size, work, kinds[kind, WIDTH])
        for i in range(n):
            for j in range(n):
                work[ADJOINT, i, j] = sums[kind, 0, i, j]
            for end in range(2):
                total = 0.0
                for r in range(routes):
                    total += rates[kind, r, 0] * sums[kind, r + 1, i, end]
                work[ADJOINT, i, n + end] = total
        exponentiate_adjoint(size, work, at, terms, h)
        salinity, reference = kinds[kind, SALINITY], kinds[kind, REFERENCE]
        for r in range(len(layout)):
            source, target, adjoint = layout[r, SOURCE], layout[r, TARGET], 0.0
            if source == OUTSIDE:
                for i in range(n):
                    adjoint += maps[kind, i, n] * sums[kind, r + 1, i, 0]
                    adjoint += maps[kind, i, n + 1] * sums[kind, r + 1, i, 1]
            elif source == EVERY:
                for i in range(n):
                    adjoint -= work[ADJOINT, i, i]
            else:
                gained = 0.0 if target == OUTSIDE else work[ADJOINT, target, source]
                adjoint = gained - work[ADJOINT, source, source]
            by_log, beta = adjoint * rates[kind, r, 0], values[3 * r + 2]
            gradient[3 * r] += adjoint * rates[kind, r, 1]
            gradient[3 * r + 1] += by_log * kinds[kind, WARMTH]
            if salinity != reference:
                both = (1 + beta * reference) * (1 + beta * salinity)
                gradient[3 * r + 2] += by_log * (reference - salinity) / both


@njit(inline="always")
def _parts(
    size: Any, table: Array, layout: NDArray, steps: Any, rows: NDArray, out: Array, begin: int
) -> None:
    kinds, kind_of, by_draw = steps
    n, routes = len(size), by_draw.shape[2] // 2
    rates, maps = np.empty((len(kinds), len(layout), 2)), np.empty((len(kinds), n, n + 2))
    work, states = np.zeros((LAYERS, n, n + 2)), np.empty((len(kind_of) + 1, n))
    for draw in range(len(table)):
        levels = by_draw[min(draw, len(by_draw) - 1)]
        prepare(size, table[draw], layout, kinds, rates, maps, work)
        for part in range(len(out)):
            # The last part has the start, and every route that has no part of its own.
            last = part == len(out) - 1
            for i in range(n):
                states[0, i] = table[draw, 3 * len(layout) + i] if last else 0.0
            span = (part, routes if last else part + 1)
            advance(size, span, table[draw, -1], layout, kind_of, levels, rates, maps, states)
            for i in range(n):
                for time in range(len(rows)):
                    out[part, i, begin + draw, time] = states[rows[time], i]


@compiled()
def solve_draws(
    size: NDArray, table: Array, layout: NDArray, steps: Any, rows: NDArray, out: Array, begin: int
) -> None:
    """Fills ``out``, of (parts, states, draws, times), from draw ``begin`` on.

    ``table`` has a row of values for each draw. The levels are given for each, or once for all.
    """
    if len(size) == 2:
        _parts(PAIR, table, layout, steps, rows, out, begin)
    else:
        _parts(size, table, layout, steps, rows, out, begin)
