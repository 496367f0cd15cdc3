"""Records a PyTensor graph as a tape, so that no model has to be compiled.

Compiling takes far longer than sampling these models. Instead the graph is evaluated once
on arrays of register numbers. What depends on data alone is worked out by PyTensor there
and then, indexing and stacking only move register numbers, and arithmetic adds steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from calib.model.curve_op import Curve
from calib.sampling.interpreter import Step, Tape

# Operations that rearrange their first input, and those that join all of theirs.
_MOVES = {"DimShuffle", "Reshape", "SpecifyShape", "Alloc", "Split", "ViewOp", "ExtractDiag"}
_MOVES |= {"Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "JoinDims", "SplitDims"}
_JOINS = {"Join", "MakeVector"}
_SAME_AS = {
    **{"truediv": "div", "pow": "power", "and": "mul", "scalarmaximum": "maximum"},
    **{"lt": "less", "le": "less_equal", "eq": "equal"},
}


@dataclass(frozen=True, eq=False)
class _Live:
    """An array that depends on the sampler's coordinates, as the registers that hold it."""

    slots: NDArray


def record(
    outputs: Sequence[Any], free: Mapping[Any, tuple[int, ...]], data: Mapping[str, Any]
) -> tuple[Tape, list[tuple[int, ...]]]:
    """The tape of ``outputs``, and their shapes.

    ``free`` gives the shape of each input, in the order of the sampler's coordinates. ``data``
    stands in for the model's data, by name.
    """
    recorder = _Recorder(data)
    known = {var: _Live(recorder.reserve(np.zeros(shape))) for var, shape in free.items()}
    found = [recorder.slots(recorder.value(output, known)) for output in outputs]
    tape = Tape(
        np.concatenate([np.empty((0, 5), np.int64), *recorder.steps]),
        np.concatenate(recorder.registers),
        np.concatenate([slots.ravel() for slots in found]),
        *recorder.curve_inputs,
    )
    return tape, [slots.shape for slots in found]


class _Recorder:
    def __init__(self, data: Mapping[str, Any]):
        self.data = data
        self.steps: list[NDArray] = []
        self.registers: list[NDArray] = []
        self.size = 0
        self.seen: dict[Any, NDArray] = {}
        self.exponents: dict[Any, _Live] = {}
        nothing = np.empty((0, 0), np.int64)
        self.curve_inputs: tuple[NDArray, ...] = nothing, np.empty((0, 0)), np.empty(0), nothing

    def reserve(self, contents: NDArray) -> NDArray:
        self.registers.append(contents.ravel())
        self.size += contents.size
        return np.arange(self.size - contents.size, self.size).reshape(contents.shape)

    def slots(self, value: Any) -> NDArray:
        if isinstance(value, _Live):
            return value.slots
        constant = np.asarray(value, dtype=float)
        key = _key(constant)
        if key not in self.seen:
            self.seen[key] = self.reserve(constant)
        return self.seen[key]

    def value(self, var: Any, known: dict[Any, Any]) -> Any:
        if var not in known:
            node = var.owner
            if isinstance(var, Constant):
                known[var] = var.data
            elif node is None:
                known[var] = np.asarray(self.data.get(var.name, var.get_value()), var.dtype)
            elif isinstance(node.op, CheckAndRaise):
                # The transforms keep parameters in range, and the sampler rejects NaN.
                known[var] = self.value(node.inputs[0], known)
            else:
                inputs = [self.value(x, known) for x in node.inputs]
                known.update(zip(node.outputs, self.apply(node, inputs), strict=True))
        return known[var]

    def apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        op, name = node.op, type(node.op).__name__
        if isinstance(op, OpFromGraph):
            inner = dict(zip(op.inner_inputs, inputs, strict=True))
            return [self.value(output, inner) for output in op.inner_outputs]
        if not any(isinstance(x, _Live) for x in inputs):
            return _perform(node, inputs)
        if isinstance(op, Elemwise):
            return [self.arithmetic(_name(op.scalar_op), inputs)]
        if isinstance(op, CAReduce):
            return [self.fold(_name(op.scalar_op), inputs[0].slots, op.axis)]
        if isinstance(op, Curve):
            return [self.curve(*inputs), None]
        if name in ("Shape", "Shape_i"):
            return _perform(node, [inputs[0].slots])
        if name == "Dot" and all(x.ndim == 2 for x in node.inputs):
            left, right = (self.slots(x) for x in inputs)
            products = self.step(Step.mul, _Live(left[:, :, None]), _Live(right[None]))
            return [self.fold("add", products.slots, (1,))]
        return self.move(node, inputs)

    def move(self, node: Any, inputs: list[Any]) -> list[_Live]:
        name = type(node.op).__name__
        if name in _MOVES:
            moved = [0]
        elif name in _JOINS and node.outputs[0].dtype == "float64":
            moved = [i for i, x in enumerate(node.inputs) if x.ndim or name == "MakeVector"]
        else:
            raise NotImplementedError(f"A tape cannot hold {node.op}.")
        given = [self.slots(x).astype(float) if i in moved else x for i, x in enumerate(inputs)]
        return [_Live(np.asarray(x).astype(np.int64)) for x in _perform(node, given)]

    def arithmetic(self, name: str, inputs: list[Any]) -> Any:
        a, b = inputs[0], inputs[-1]
        if name in ("identity", "cast", "second"):
            shape = np.broadcast_shapes(*(self.slots(x).shape for x in inputs))
            found = np.broadcast_to(b.slots if isinstance(b, _Live) else b, shape)
            return _Live(found) if isinstance(b, _Live) else found
        if name == "switch":
            if isinstance(a, _Live):
                return self.step(Step.switch, inputs[1], b, a)
            return _Live(np.where(a, self.slots(inputs[1]), self.slots(b)))
        if name in ("add", "mul", "or"):
            step = Step.mul if name == "mul" else Step.add
            shape = np.broadcast_shapes(*(self.slots(x).shape for x in inputs))
            terms = [x for x in inputs if not _is(x, 1 if name == "mul" else 0)]
            total = reduce(lambda x, y: self.step(step, x, y), terms)
            return _Live(np.broadcast_to(total.slots, shape))
        if name in ("gt", "ge"):
            return self.step(Step.less if name == "gt" else Step.less_equal, b, a)
        if name == "sqr" or (name == "power" and _is(b, 2) and np.size(b) == 1):
            return self.step(Step.mul, a, a)
        if name == "power" and not isinstance(b, _Live):
            return self.step(Step.pow_by_constant, a, b)
        if name == "reciprocal":
            return self.step(Step.div, 1.0, a)
        if name == "log" and _key(a.slots) in self.exponents:
            return self.exponents[_key(a.slots)]
        if name not in Step.__members__:
            raise NotImplementedError(f"A tape cannot hold {name}.")
        result = self.step(Step[name], a, b)
        if name == "exp":
            self.exponents[_key(result.slots)] = a
        return result

    def step(self, op: int, a: Any, b: Any, condition: Any = None) -> _Live:
        operands = np.broadcast_arrays(*map(self.slots, (a, b, condition or a)))
        key = op, _key(np.array(operands))
        if key not in self.seen:
            self.seen[key] = out = self.reserve(np.zeros(operands[0].shape))
            columns = np.full(out.shape, op), out, *operands
            self.steps.append(np.stack(columns, axis=-1).reshape(-1, 5).astype(np.int64))
        return _Live(self.seen[key])

    def fold(self, name: str, slots: NDArray, axes: Sequence[int] | None) -> _Live:
        axes = range(slots.ndim) if axes is None else axes
        slots = np.moveaxis(slots, list(axes), list(range(len(axes))))
        slots = slots.reshape(-1, *slots.shape[len(axes) :])
        while len(slots) > 1:
            half = len(slots) // 2
            pairs = self.arithmetic(name, [_Live(slots[:half]), _Live(slots[half : 2 * half])])
            slots = np.concatenate([pairs.slots, slots[2 * half :]])
        return _Live(np.asarray(slots[0]))

    def curve(self, rates: _Live, segments: NDArray, times: NDArray, edges: NDArray) -> _Live:
        inputs = rates.slots, segments, times, edges.astype(np.int64)
        if Step.curve not in self.seen:
            self.curve_inputs = tuple(np.array(x, order="C") for x in inputs)
            self.seen[Step.curve] = out = self.reserve(np.zeros(len(times)))
            self.steps.append(np.array([[Step.curve, out[0], 0, 0, 0]], np.int64))
        elif not all(map(np.array_equal, inputs, self.curve_inputs)):
            raise NotImplementedError("A tape holds one curve.")
        return _Live(self.seen[Step.curve])


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def _key(array: NDArray) -> tuple[tuple[int, ...], bytes]:
    return array.shape, array.tobytes()


def _name(scalar_op: Any) -> str:
    name = type(scalar_op).__name__.lower()
    return _SAME_AS.get(name, name)


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, _Live) and bool(np.all(value == number))
