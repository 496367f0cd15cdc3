"""A linear system's readings as a PyTensor operation with an exact gradient."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numba import carray, njit
from numpy.typing import ArrayLike, NDArray
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from calib.cache import compiled
from calib.kinetics.compiled.matrix_exponential import LAYERS
from calib.kinetics.compiled.state_links import PAIR, links
from calib.kinetics.compiled.step_blocks import backward, block_starts, forward
from calib.kinetics.compiled.system import prepare, pull_to_rates
from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import LinearSystem
from calib.kinetics.schedule import schedule
from calib.sampling.external_call import (
    ROUTINE,
    ExternalCall,
    call,
    doubles,
    integers,
    pack,
    vector,
)

# The packed fields. ``_SIZES`` holds the numbers of sites, values, states and readings, and the
# length of the scratch. ``_EDGES`` has the first kind, step, pick and block of each site.
# A pick is (reading, steps before it, state).
_SIZES, _LAYOUT, _EDGES, _KINDS, _KIND_OF, _LEVELS, _PICKS, _BLOCKS, _LINKS = range(9)


class SiteReadings(NamedTuple):
    """``states`` names those that each reading sums. Without it, all are of the parent."""

    exposure: Mapping[str, Exposure]
    times: ArrayLike
    conditions: Conditions | None = None
    states: Sequence[Sequence[str]] | None = None


def system_data(system: LinearSystem, sites: Sequence[SiteReadings]) -> NDArray:
    """All the data of ``system_curve``, as one vector. Only the system's form is read."""
    plans = [schedule(system, site.exposure, site.times, site.conditions) for site in sites]
    blocks = [block_starts(plan, bool(system.power)) for plan in plans]
    picks: list[tuple[int, int, int]] = []
    edges, readings, n, layout = [(0, 0, 0, 0)], 0, len(system.states), system.layout()
    for site, plan, starts in zip(sites, plans, blocks, strict=True):
        summed = [system.pools] * len(plan.rows) if site.states is None else site.states
        for row, names in zip(plan.rows, summed, strict=True):
            picks += [(readings, row, system.states.index(name)) for name in names]
            readings += 1
        kind, step, _, block = edges[-1]
        edges.append(
            (kind + len(plan.kinds), step + len(plan.kind_of), len(picks), block + len(starts))
        )
    (kinds, steps, *_), values = edges[-1], len(system.values())
    scratch = len(sites) * (values + n) + kinds * (2 * len(layout) + n * (n + 2)) + steps * n
    packed = pack(
        [
            np.array([len(sites), values, n, readings, scratch], np.int64),
            layout,
            np.array(edges, np.int64),
            *(np.concatenate([plan[i] for plan in plans]) for i in range(3)),
            np.array(picks, np.int64).reshape(-1, 3),
            np.concatenate(blocks),
            links(n, layout),
        ]
    )
    # PyMC narrows integer data to 32 bits, so each entry travels as two halves.
    return packed.view(np.int32)


def system_curve(system: LinearSystem, sites: int, data: Any) -> Any:
    """The readings of each site in turn. A value is a scalar, or a vector over the sites."""
    values = [pt.as_tensor(x * np.ones(()), dtype="float64") for x in system.values()]
    table = pt.concatenate([pt.broadcast_to(x, (sites,)) for x in values])
    return SystemCurve()(table.reshape((len(values), sites)).T, data)[0]


@njit
def _site(data: Any, scratch: Any, site: int) -> Any:
    """A site's picks, blocks, values and kinds, then the ``steps`` of ``forward``."""
    sizes, edges = vector(data, _SIZES), integers(data, _EDGES)
    (k0, s0, p0, b0), (k1, s1, p1, b1) = edges[site], edges[site + 1]
    n, flows, memory = sizes[2], len(integers(data, _LAYOUT)), carray(scratch, sizes[4])
    a = site * (sizes[1] + n) + k0 * (2 * flows + n * (n + 2)) + s0 * n
    b = a + sizes[1]
    c = b + (k1 - k0) * flows * 2
    d = c + (k1 - k0) * n * (n + 2)
    steps = (
        vector(data, _KIND_OF)[s0:s1],
        doubles(data, _LEVELS)[s0:s1],
        memory[b:c].reshape(k1 - k0, flows, 2),
        memory[c:d].reshape(k1 - k0, n, n + 2),
        memory[d : d + (s1 - s0 + 1) * n].reshape(s1 - s0 + 1, n),
    )
    picks, blocks = integers(data, _PICKS)[p0:p1], vector(data, _BLOCKS)[b0:b1]
    return picks, blocks, memory[a:b], doubles(data, _KINDS)[k0:k1], steps


@compiled(ROUTINE)
def _forward(data: Any, table: Any, out: Any, scratch: Any) -> None:
    sites, count, n, readings, _ = vector(data, _SIZES)
    size, layout = integers(data, _LINKS), integers(data, _LAYOUT)
    work = np.zeros((LAYERS, n, n + 2))
    for i in range(readings):
        out[i] = 0.0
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
    sites, count, n, _, _ = vector(data, _SIZES)
    size, layout = integers(data, _LINKS), integers(data, _LAYOUT)
    work, gradients = np.zeros((LAYERS, n, n + 2)), carray(out, (sites, count))
    gradients[:] = 0
    for site in range(sites):
        picks, blocks, values, kinds, steps = _site(data, scratch, site)
        _, levels, rates, maps, states = steps
        gradient, pulls = gradients[site], np.zeros(states.shape)
        sums = np.zeros((len(kinds), levels.shape[1] // 2 + 1, n, n + 2))
        for p in range(len(picks)):
            pulls[picks[p, 1], picks[p, 2]] += weights[picks[p, 0]]
        if n == 2:
            gradient[-1] = backward(PAIR, blocks, values[-1], layout, steps, pulls, sums)
            pull_to_rates(PAIR, values, layout, kinds, rates, maps, sums, work, gradient)
        else:
            gradient[-1] = backward(size, blocks, values[-1], layout, steps, pulls, sums)
            pull_to_rates(size, values, layout, kinds, rates, maps, sums, work, gradient)
        for i in range(n):
            gradient[3 * len(layout) + i] = pulls[0, i]


@compiled()
def _whole(halves: NDArray) -> NDArray:
    return halves.astype(np.int32).view(np.int64)


@compiled()
def _sizes(shape: tuple[int, int], data: NDArray) -> tuple[int, int]:
    """The lengths of the readings and the scratch."""
    at = data[3 * _SIZES]
    if shape[0] != data[at] or shape[1] != data[at + 1]:
        raise ValueError("The data were made for another system, or other sites.")
    return data[at + 3], data[at + 4]


@compiled()
def _readings(address: int, table: Array, data: NDArray) -> tuple[Array, Array]:
    data = _whole(data)
    readings, memory = _sizes(table.shape, data)
    out, scratch = np.empty(readings), np.empty(memory)
    call(address, data, table, out, scratch)
    return out, scratch


@compiled()
def _gradient(address: int, table: Array, data: NDArray, scratch: Array, weights: Array) -> Array:
    out = np.empty(table.shape)
    call(address, _whole(data), weights, out, scratch)
    return out


class SystemCurve(Op):
    """From (sites, values) and ``system_data`` to the readings, and scratch for the gradient."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = _readings(
            _forward.address, *(np.array(x, order="C") for x in inputs)
        )

    def external_call(self, shape: Any, data: NDArray) -> ExternalCall:
        data = _whole(np.array(data))
        return ExternalCall(_forward, _backward, data, *_sizes(shape, data))

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False], [False, False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [_PullBack()(*inputs, outputs[1], cotangents[0]), DisconnectedType()()]

    # PyTensor 2's name for it.
    L_op = pullback


class _PullBack(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dmatrix()])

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
