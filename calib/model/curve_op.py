"""The compiled solution as a PyTensor operation with an analytic gradient."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from calib.cache import compiled, fingerprint
from calib.kinetics.compiled.solution import pull_back, sweep
from calib.sampling.external_call import ROUTINE, ExternalCall, doubles, integers, pack, vector

# PyTensor's disk cache must forget these operations when the kernel changes.
_KERNEL = fingerprint(__name__)


@compiled(ROUTINE)
def _forward(data: Any, rates: Any, out: Any, scratch: Any) -> None:
    shape, times = vector(data, 0), vector(data, 2).view(np.float64)
    table = carray(rates, (shape[0], shape[1]))
    curve, slopes = sweep(table, doubles(data, 1), times, integers(data, 3))
    for reading in range(len(curve)):
        out[reading] = curve[reading]
        for row in range(shape[0]):
            scratch[reading * shape[0] + row] = slopes[reading, row]


@compiled(ROUTINE)
def _backward(data: Any, weights: Any, out: Any, scratch: Any) -> None:
    rows, readings = vector(data, 0)[0], len(vector(data, 2))
    slopes = carray(scratch, (readings, rows))
    gradient = pull_back(slopes, carray(weights, readings), integers(data, 3)).ravel()
    for i in range(len(gradient)):
        out[i] = gradient[i]


class Curve(Op):
    """``compiled.solution.sweep``. Only its first output can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = sweep(*inputs)

    def external_call(self, shape: Any, segments: Any, times: Any, edges: Any) -> ExternalCall:
        fields = np.array(shape, np.int64), segments, times, edges.astype(np.int64)
        return ExternalCall(_forward, _backward, pack(fields), len(times), len(times) * shape[0])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False], *[[False, False]] * 3]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        gradient = _PullBack()(outputs[1], cotangents[0], inputs[3])
        return [gradient, *(DisconnectedType()() for _ in inputs[1:])]

    # PyTensor 2's name for it.
    L_op = pullback


class _PullBack(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = pull_back(*inputs)


@register_funcify_and_cache_key(Curve)
def _curve(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def curve(rates: Any, segments: Any, times: Any, edges: Any) -> Any:
        return sweep(rates, segments, times, edges)

    return curve, f"calib_curve_{_KERNEL}"


@register_funcify_and_cache_key(_PullBack)
def _pull_back(op: Any, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def gradient(slopes: Any, weights: Any, edges: Any) -> Any:
        return pull_back(slopes, weights, edges)

    return gradient, f"calib_pull_back_{_KERNEL}"
