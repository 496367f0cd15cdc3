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
from calib.kinetics.compiled.one_pool_gradient import gradient_by_levels, gradient_by_rates, sweep
from calib.sampling.external_call import ROUTINE, ExternalCall, doubles, integers, pack, vector

# PyTensor's disk cache must forget these operations when the kernel changes.
_KERNEL = fingerprint(__name__)


@compiled(inline="always")
def _fill_readings(varying: Array, tables: Any, curve: Array, slopes: Array) -> None:
    segments, times, edges, counted = tables
    size = slopes.shape[1] * len(edges)
    rates = varying[:size].reshape(slopes.shape[1], len(edges))
    if len(varying) == size:
        sweep(rates, segments, times, edges, counted, curve, slopes)
        return
    pieces = segments.copy()
    for piece in range(len(pieces)):
        for end in range(2):
            pieces[piece, 1 + end] = varying[size + 2 * piece + end]
    sweep(rates, pieces, times, edges, counted, curve, slopes)


@compiled(inline="always")
def _fill_by_levels(rates: Array, tables: Any, weights: Array, out: Array) -> None:
    segments, times, edges, counted = tables
    by_levels = gradient_by_levels(rates, segments, times, edges, counted, weights).ravel()
    for i in range(len(by_levels)):
        out[rates.size + i] = by_levels[i]


@compiled()
def _readings(varying: Array, rows: int, tables: Any) -> tuple[Array, Array]:
    curve, slopes = np.empty(len(tables[1])), np.empty((len(tables[1]), rows))
    _fill_readings(varying, tables, curve, slopes)
    return curve, slopes


@compiled()
def _gradient(varying: Array, tables: Any, slopes: Array, weights: Array) -> Array:
    out, rows, sites = np.empty(len(varying)), slopes.shape[1], len(tables[2])
    gradient_by_rates(slopes, weights, tables[2], out[: rows * sites].reshape(rows, sites))
    if len(varying) > rows * sites:
        _fill_by_levels(varying[: rows * sites].reshape(rows, sites), tables, weights, out)
    return out


@compiled(inline="always")
def _tables(data: Any) -> tuple[Array, Array, NDArray, Array]:
    return doubles(data, 1), vector(data, 2).view(np.float64), integers(data, 3), doubles(data, 4)


@compiled(ROUTINE)
def _forward(data: Any, varying: Any, out: Any, scratch: Any) -> None:
    """The scratch gets the rates, and then the slopes."""
    length, rows, sites, readings = vector(data, 0)
    for i in range(rows * sites):
        scratch[i] = varying[i]
    slopes = carray(scratch, (sites + readings, rows))[sites:]
    _fill_readings(carray(varying, length), _tables(data), carray(out, readings), slopes)


@compiled(ROUTINE)
def _backward(data: Any, weights: Any, out: Any, scratch: Any) -> None:
    length, rows, sites, readings = vector(data, 0)
    slopes, each = carray(scratch, (sites + readings, rows))[sites:], carray(weights, readings)
    gradient_by_rates(slopes, each, integers(data, 3), carray(out, (rows, sites)))
    if length > rows * sites:
        _fill_by_levels(carray(scratch, (rows, sites)), _tables(data), each, carray(out, length))


class Curve(Op):
    """Gives the readings and their slopes. Only the first can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        varying, rows, *tables = inputs
        outputs[0][0], outputs[1][0] = _readings(np.array(varying), int(rows), tuple(tables))

    def external_call(
        self, shape: Any, rows: Any, segments: Any, times: Any, edges: Any, counted: Any
    ) -> ExternalCall:
        sizes = np.array([*shape, rows, len(edges), len(times)], np.int64)
        data = pack([sizes, segments, times, edges.astype(np.int64), counted])
        scratch = (len(edges) + len(times)) * int(rows)
        return ExternalCall(_forward, _backward, data, len(times), scratch)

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
        varying, *tables, slopes, weights = inputs
        outputs[0][0] = _gradient(np.array(varying), tuple(tables), slopes, weights)


@register_funcify_and_cache_key(Curve)
def _curve(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def curve(varying: Any, rows: Any, segments: Any, times: Any, edges: Any, counted: Any) -> Any:
        return _readings(varying.copy(), np.int64(rows.item()), (segments, times, edges, counted))

    return curve, f"calib_curve_{_KERNEL}"


@register_funcify_and_cache_key(_PullBack)
def _pull_back(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def gradient(
        varying: Any, segments: Any, times: Any, edges: Any, counted: Any, slopes: Any, weights: Any
    ) -> Any:
        return _gradient(varying.copy(), (segments, times, edges, counted), slopes, weights)

    return gradient, f"calib_pull_back_{_KERNEL}"
