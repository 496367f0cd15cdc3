"""A linear system with one inlet as a PyTensor operation with an exact gradient.

Its inputs are ``varying`` and the data that ``curve_data`` packs. ``varying`` has each site's
``layout.values`` in turn. If levels follow, they replace those of the data.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, njit
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from calib.cache import compiled
from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.matrix_exponential import LAYERS
from calib.kinetics.compiled.state_links import PAIR
from calib.kinetics.compiled.step_blocks import backward, forward, level_gradient
from calib.kinetics.compiled.system import gradient_by_rates, prepare
from calib.sampling.external_call import ROUTINE, ExternalCall, call, doubles, integers, vector

# The packed fields. ``_SIZES`` holds the numbers of sites, values, states and readings, the length
# of the scratch, and the number of levels that vary. ``_EDGES`` has the first kind, step, pick and
# block of each site. A pick is (reading, steps before it, state).
_SIZES, _LAYOUT, _EDGES, _KINDS, _KIND_OF, _LEVELS, _PICKS, _BLOCKS, _LINKS = range(9)


@njit
def _site(data: Any, scratch: Any, site: int) -> Any:
    """A site's picks, blocks, values and kinds, then the ``steps`` of ``forward``."""
    sizes, edges = vector(data, _SIZES), integers(data, _EDGES)
    (k0, s0, p0, b0), (k1, s1, p1, b1) = edges[site], edges[site + 1]
    n, flows, memory = sizes[2], len(integers(data, _LAYOUT)), carray(scratch, sizes[4] + sizes[5])
    levels = doubles(data, _LEVELS)
    if sizes[5]:
        levels = memory[sizes[4] :].reshape(levels.shape)
    a = site * (sizes[1] + n) + k0 * (2 * flows + n * (n + 2)) + s0 * n
    b = a + sizes[1]
    c = b + (k1 - k0) * flows * 2
    d = c + (k1 - k0) * n * (n + 2)
    steps = (
        vector(data, _KIND_OF)[s0:s1],
        levels[s0:s1],
        memory[b:c].reshape(k1 - k0, flows, 2),
        memory[c:d].reshape(k1 - k0, n, n + 2),
        memory[d : d + (s1 - s0 + 1) * n].reshape(s1 - s0 + 1, n),
    )
    picks, blocks = integers(data, _PICKS)[p0:p1], vector(data, _BLOCKS)[b0:b1]
    return picks, blocks, memory[a:b], doubles(data, _KINDS)[k0:k1], steps


@compiled(ROUTINE)
def _forward(data: Any, table: Any, out: Any, scratch: Any) -> None:
    sites, count, n, readings, memory, varying = vector(data, _SIZES)
    size, layout = integers(data, _LINKS), integers(data, _LAYOUT)
    work = np.zeros((LAYERS, n, n + 2))
    for i in range(readings):
        out[i] = 0.0
    for i in range(varying):
        scratch[memory + i] = table[sites * count + i]
    for site in range(sites):
        picks, blocks, values, kinds, steps = _site(data, scratch, site)
        _, _, rates, maps, states = steps
        for i in range(count):
            values[i] = table[site * count + i]
        for i in range(n):
            states[0, i] = values[3 * len(layout) + i]
        if n == 2:
            prepare(PAIR, values, layout, kinds, rates, maps, work)
            forward(PAIR, blocks, values[-1], layout, steps)
        else:
            prepare(size, values, layout, kinds, rates, maps, work)
            forward(size, blocks, values[-1], layout, steps)
        for p in range(len(picks)):
            out[picks[p, 0]] += states[picks[p, 1], picks[p, 2]]


@compiled(ROUTINE)
def _backward(data: Any, weights: Any, out: Any, scratch: Any) -> None:
    sites, count, n, _, _, varying = vector(data, _SIZES)
    size, layout = integers(data, _LINKS), integers(data, _LAYOUT)
    work, gradients = np.zeros((LAYERS, n, n + 2)), carray(out, (sites, count))
    gradients[:] = 0
    by_levels = carray(out, sites * count + varying)[sites * count :]
    for site in range(sites):
        picks, blocks, values, kinds, steps = _site(data, scratch, site)
        _, levels, rates, maps, states = steps
        gradient, adjoints = gradients[site], np.zeros(states.shape)
        sums = np.zeros((len(kinds), levels.shape[1] // 2 + 1, n, n + 2))
        for p in range(len(picks)):
            adjoints[picks[p, 1], picks[p, 2]] += weights[picks[p, 0]]
        if n == 2:
            gradient[-1] = backward(PAIR, blocks, values[-1], layout, steps, adjoints, sums)
            gradient_by_rates(PAIR, values, layout, kinds, rates, maps, sums, work, gradient)
        else:
            gradient[-1] = backward(size, blocks, values[-1], layout, steps, adjoints, sums)
            gradient_by_rates(size, values, layout, kinds, rates, maps, sums, work, gradient)
        for i in range(n):
            gradient[3 * len(layout) + i] = adjoints[0, i]
        if varying:
            level_gradient(blocks, steps, adjoints, by_levels[: levels.size].reshape(levels.shape))
            by_levels = by_levels[levels.size :]


@compiled()
def _unpacked(halves: NDArray, length: int) -> tuple[NDArray, int, int]:
    """The data for an input of this length, and the lengths of the readings and the scratch."""
    data = halves.astype(np.int32).view(np.int64)
    sizes = data[data[3 * _SIZES] :]
    sizes[5] = length - sizes[0] * sizes[1]
    if sizes[5] != 0 and sizes[5] != data[3 * _LEVELS + 1] * data[3 * _LEVELS + 2]:
        raise ValueError("The data were made for another system, or other sites.")
    return data, sizes[3], sizes[4] + sizes[5]


@compiled()
def _readings(address: int, table: Array, halves: NDArray) -> tuple[Array, Array]:
    data, readings, memory = _unpacked(halves, len(table))
    out, scratch = np.empty(readings), np.empty(memory)
    call(address, data, table, out, scratch)
    return out, scratch


@compiled()
def _gradient(address: int, table: Array, halves: NDArray, scratch: Array, weights: Array) -> Array:
    out = np.empty(len(table))
    call(address, _unpacked(halves, len(table))[0], weights, out, scratch)
    return out


class SystemCurve(Op):
    """Gives the readings, and scratch for the gradient."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = _readings(
            _forward.address, *(np.array(x, order="C") for x in inputs)
        )

    def external_call(self, shape: Any, data: NDArray) -> ExternalCall:
        return ExternalCall(_forward, _backward, *_unpacked(np.array(data), shape[0]))

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False], [False, False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [_PullBack()(*inputs, outputs[1], cotangents[0]), DisconnectedType()()]

    # PyTensor 2's name for it.
    L_op = pullback


class _PullBack(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = _gradient(_backward.address, *(np.array(x, order="C") for x in inputs))


# An address holds for one process only, so these have no key in PyTensor's disk cache.
@register_funcify_and_cache_key(SystemCurve)
def _curve(op: Any, **_: Any) -> tuple[Any, None]:
    address = _forward.address

    @numba_njit
    def curve(table: Any, data: Any) -> Any:
        return _readings(address, table.copy(), data.copy())

    return curve, None


@register_funcify_and_cache_key(_PullBack)
def _pull_back(op: Any, **_: Any) -> tuple[Any, None]:
    address = _backward.address

    @numba_njit
    def gradient(table: Any, data: Any, scratch: Any, weights: Any) -> Any:
        return _gradient(address, table.copy(), data.copy(), scratch.copy(), weights.copy())

    return gradient, None
