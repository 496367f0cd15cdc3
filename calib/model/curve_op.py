"""The closed form for separate pools as a PyTensor operation with an analytic gradient.

Its inputs are ``varying``, the number of rows of ``rates``, and the other arguments of ``sweep``.
``varying`` holds ``rates``, flat. If levels follow, they replace those of ``segments``.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from calib.cache import compiled, fingerprint
from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.solution import pull_back, pull_to_levels, sweep
from calib.sampling.external_call import ROUTINE, ExternalCall, doubles, integers, pack, vector

# PyTensor's disk cache must forget these operations when the kernel changes.
_KERNEL = fingerprint(__name__)


@compiled()
def _readings(
    varying: Array, rows: int, segments: Array, times: Array, edges: NDArray, counted: Array
) -> tuple[Array, Array]:
    size = rows * len(edges)
    rates = varying[:size].reshape(rows, len(edges))
    if len(varying) == size:
        return sweep(rates, segments, times, edges, counted)
    pieces = segments.copy()
    for piece in range(len(pieces)):
        for end in range(2):
            pieces[piece, 1 + end] = varying[size + 2 * piece + end]
    return sweep(rates, pieces, times, edges, counted)


@compiled()
def _gradient(
    varying: Array,
    segments: Array,
    times: Array,
    edges: NDArray,
    counted: Array,
    slopes: Array,
    weights: Array,
    out: Array,
) -> None:
    by_rates = pull_back(slopes, weights, edges)
    size = by_rates.size
    for i in range(size):
        out[i] = by_rates.flat[i]
    if len(varying) > size:
        rates = varying[:size].reshape(by_rates.shape)
        by_levels = pull_to_levels(rates, segments, times, edges, counted, weights)
        for i in range(by_levels.size):
            out[size + i] = by_levels.flat[i]


@compiled(inline="always")
def _tables(data: Any) -> tuple[Array, Array, NDArray, Array]:
    return doubles(data, 1), vector(data, 2).view(np.float64), integers(data, 3), doubles(data, 4)


@compiled(ROUTINE)
def _forward(data: Any, varying: Any, out: Any, scratch: Any) -> None:
    sizes, (segments, times, edges, counted) = vector(data, 0), _tables(data)
    length, rows = sizes[0], sizes[1]
    curve, slopes = _readings(carray(varying, length), rows, segments, times, edges, counted)
    for reading in range(len(curve)):
        out[reading] = curve[reading]
        for row in range(rows):
            scratch[reading * rows + row] = slopes[reading, row]
    for i in range(rows * len(edges)):
        scratch[slopes.size + i] = varying[i]


@compiled(ROUTINE)
def _backward(data: Any, weights: Any, out: Any, scratch: Any) -> None:
    sizes, (segments, times, edges, counted) = vector(data, 0), _tables(data)
    length, rows, readings = sizes[0], sizes[1], len(times)
    slopes = carray(scratch, (readings, rows))
    varying = carray(scratch, slopes.size + length)[slopes.size :]
    pulls, gradient = carray(weights, readings), carray(out, length)
    _gradient(varying, segments, times, edges, counted, slopes, pulls, gradient)


class Curve(Op):
    """Gives the readings and their slopes. Only the first can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        varying, rows, *tables = inputs
        outputs[0][0], outputs[1][0] = _readings(np.array(varying), int(rows), *tables)

    def external_call(
        self, shape: Any, rows: Any, segments: Any, times: Any, edges: Any, counted: Any
    ) -> ExternalCall:
        sizes = np.array([*shape, rows], np.int64)
        data = pack([sizes, segments, times, edges.astype(np.int64), counted])
        return ExternalCall(
            _forward, _backward, data, len(times), len(times) * int(rows) + shape[0]
        )

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False], *([False, False] for _ in node.inputs[1:])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        gradient = _PullBack()(inputs[0], *inputs[2:], outputs[1], cotangents[0])
        return [gradient, *(DisconnectedType()() for _ in inputs[1:])]

    # PyTensor 2's name for it.
    L_op = pullback


class _PullBack(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.empty(len(inputs[0]))
        _gradient(np.array(inputs[0]), *inputs[1:], outputs[0][0])


@register_funcify_and_cache_key(Curve)
def _curve(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def curve(varying: Any, rows: Any, segments: Any, times: Any, edges: Any, counted: Any) -> Any:
        return _readings(varying.copy(), np.int64(rows.item()), segments, times, edges, counted)

    return curve, f"calib_curve_{_KERNEL}"


@register_funcify_and_cache_key(_PullBack)
def _pull_back(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def gradient(
        varying: Any, segments: Any, times: Any, edges: Any, counted: Any, slopes: Any, weights: Any
    ) -> Any:
        out = np.empty(len(varying))
        _gradient(varying.copy(), segments, times, edges, counted, slopes, weights, out)
        return out

    return gradient, f"calib_pull_back_{_KERNEL}"
