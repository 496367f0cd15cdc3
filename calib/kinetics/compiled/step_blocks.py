"""The sampler's passes through a schedule, taking a logger's even steps a block at a time.

The state after a block is linear in the state before it and in the block's levels, so one table
of weights serves every block of a site. The arguments are those of ``compiled.system``.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from calib.kinetics.compiled.columns import BLOCK_STEPS, Array
from calib.kinetics.compiled.system import advance, advance_adjoint, gradient_by_levels

_vectorised = njit(
    error_model="numpy",
    fastmath={"contract", "reassoc"},
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


@_vectorised
def _weights(rates: Array, step: Array, width: int) -> tuple[Array, Array]:
    """What each state takes from each state before a block, and from each of its levels."""
    n = len(step)
    kept, gained, row = np.zeros((n, n)), np.zeros((n, BLOCK_STEPS * width)), np.empty(n + 2)
    for i in range(n):
        kept[i, i] = 1.0
        for back in range(BLOCK_STEPS - 1, -1, -1):
            for j in range(n + 2):
                row[j] = 0.0
                for k in range(n):
                    row[j] += kept[i, k] * step[k, j]
            for j in range(n):
                kept[i, j] = row[j]
            for level in range(width):
                gained[i, back * width + level] = rates[level // 2, 0] * row[n + level % 2]
    return kept, gained


@_vectorised
def forward(size: Any, blocks: NDArray, power: float, layout: NDArray, steps: Any) -> None:
    """As ``advance``, but the states inside a block are not filled."""
    kind_of, levels, rates, maps, states = steps
    n, width, done = len(size), levels.shape[1], 0
    routes = 0, width // 2
    if len(blocks):
        kind = kind_of[blocks[0]]
        kept, gained = _weights(rates[kind], maps[kind], width)
        for start in blocks:
            if start > done:
                before = kind_of[done:start], levels[done:], rates, maps, states[done:]
                advance(size, routes, power, layout, *before)
            done = start + BLOCK_STEPS
            flat = levels[start:done].reshape(BLOCK_STEPS * width)
            for i in range(n):
                total = 0.0
                for level in range(len(flat)):
                    total += gained[i, level] * flat[level]
                for j in range(n):
                    total += kept[i, j] * states[start, j]
                states[done, i] = total
    advance(size, routes, power, layout, kind_of[done:], levels[done:], rates, maps, states[done:])


@_vectorised
def backward(
    size: Any,
    blocks: NDArray,
    power: float,
    layout: NDArray,
    steps: Any,
    adjoints: Array,
    sums: Array,
) -> float:
    """As ``advance_adjoint``, after ``forward``."""
    kind_of, levels, rates, maps, states = steps
    n, width, end = len(size), levels.shape[1], len(kind_of)
    if len(blocks):
        kinds = kind_of[blocks[0] : blocks[0] + BLOCK_STEPS]
        kept = _weights(rates[kinds[0]], maps[kinds[0]], 0)[0]
        # By linearity, the blocks' adjoints of one state add up to one block of weighted inputs.
        summed, firsts = np.zeros((n, BLOCK_STEPS * width)), np.zeros((n, BLOCK_STEPS + 1, n))
        for start in blocks[::-1]:
            done = start + BLOCK_STEPS
            if end > done:
                after = kind_of[done:end], levels[done:], rates, maps, states[done:]
                advance_adjoint(size, power, layout, *after, adjoints[done:], sums)
            end, flat = start, levels[start:done].reshape(BLOCK_STEPS * width)
            for i in range(n):
                adjoint = adjoints[done, i]
                for level in range(len(flat)):
                    summed[i, level] += adjoint * flat[level]
                for j in range(n):
                    firsts[i, 0, j] += adjoint * states[start, j]
                    adjoints[start, j] += adjoint * kept[i, j]
        for i in range(n):
            block = kinds, summed[i].reshape(BLOCK_STEPS, width), rates, maps, firsts[i]
            unit = np.zeros((BLOCK_STEPS + 1, n))
            unit[BLOCK_STEPS, i] = 1.0
            advance(size, (0, width // 2), power, layout, *block)
            advance_adjoint(size, power, layout, *block, unit, sums)
    return advance_adjoint(
        size, power, layout, kind_of[:end], levels, rates, maps, states, adjoints, sums
    )


@_vectorised
def level_gradient(blocks: NDArray, steps: Any, adjoints: Array, out: Array) -> None:
    """As ``gradient_by_levels``, after ``backward``."""
    kind_of, _, rates, maps, _ = steps
    gradient_by_levels(kind_of, rates, maps, adjoints, out)
    if len(blocks):
        kind, width = kind_of[blocks[0]], out.shape[1]
        gained = _weights(rates[kind], maps[kind], width)[1]
        for start in blocks:
            for level in range(BLOCK_STEPS * width):
                total = 0.0
                for i in range(len(gained)):
                    total += adjoints[start + BLOCK_STEPS, i] * gained[i, level]
                out[start + level // width, level % width] = total
