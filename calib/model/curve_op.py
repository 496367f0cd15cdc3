"""The compiled solution as a PyTensor operation with an analytic gradient."""

from hashlib import sha256
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from calib.kinetics import compiled_solution
from calib.kinetics.compiled_solution import pull_back, sweep

# PyTensor's disk cache must forget these operations when the kernel changes.
_KERNEL = sha256(Path(compiled_solution.__file__).read_bytes()).hexdigest()


class Curve(Op):
    """``compiled_solution.sweep``. Only its first output can be differentiated."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = sweep(*inputs)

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
