"""Records a PyTensor graph as a tape, so that no model has to be compiled.

Compiling takes far longer than sampling these models. Instead the graph is evaluated once
on arrays of register numbers. What depends on data alone is worked out by PyTensor there
and then, indexing and stacking only move register numbers, and arithmetic adds steps.
Whatever the tape would not reproduce exactly raises NotImplementedError.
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

from calib.sampling.interpreter import Step, Tape

# Operations that rearrange their first input.
_MOVES = {"DimShuffle", "Reshape", "SpecifyShape", "Alloc", "Split", "ViewOp", "ExtractDiag"}
_MOVES |= {"Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "JoinDims", "SplitDims"}
_SAME_AS = {
    **{"truediv": "div", "pow": "power", "scalarmaximum": "maximum"},
    **{"lt": "less", "le": "less_equal", "eq": "equal"},
}
# Registers are float64, so they cannot round or wrap as a narrower type does. These operations
# only choose a value or give a truth value, which a register holds as 0 or 1.
_CHOICES = {"identity", "second", "switch"}
_COMPARISONS = {"less", "less_equal", "equal", "gt", "ge"}
_LOGIC = {"and": Step.mul, "or": Step.maximum}
_FOLDS = {"add": 0.0, "mul": 1.0, "maximum": -np.inf, "and": 1.0, "or": 0.0}


@dataclass(frozen=True, eq=False)
class _Live:
    """An array that depends on the sampler's coordinates, as the registers that hold it."""

    slots: NDArray


def record(
    outputs: Sequence[Any],
    free: Mapping[Any, tuple[int, ...]],
    data: Mapping[str, Any],
    check_bounds: bool = True,
) -> tuple[Tape, list[tuple[int, ...]]]:
    """The tape of ``outputs``, and their shapes.

    ``free`` gives the shape of each input, in the order of the sampler's coordinates. ``data``
    stands in for the model's data, by name. ``check_bounds`` is the PyMC model's own setting.
    """
    if any(var.dtype != "float64" for var in free):
        raise _refusal("a coordinate that is not float64")
    recorder = _Recorder(data, check_bounds)
    known = {var: _Live(recorder.reserve(np.zeros(shape))) for var, shape in free.items()}
    found = [recorder.slots(recorder.value(output, known)) for output in outputs]
    tape = Tape(
        np.concatenate([np.empty((0, 5), np.int64), *recorder.steps]),
        np.concatenate(recorder.registers),
        np.concatenate([slots.ravel() for slots in found]),
        np.concatenate([np.array([recorder.memory], np.int64), *recorder.calls]),
    )
    return tape, [slots.shape for slots in found]


class _Recorder:
    def __init__(self, data: Mapping[str, Any], check_bounds: bool):
        self.data, self.check_bounds = data, check_bounds
        self.steps: list[NDArray] = []
        self.registers: list[NDArray] = []
        self.size = 0
        self.seen: dict[Any, NDArray] = {}
        self.exponents: dict[Any, _Live] = {}
        self.calls: list[NDArray] = []
        self.memory = 0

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
                if not hasattr(var, "get_value") or not hasattr(var, "dtype"):
                    raise _refusal(f"{var}, which is neither a coordinate nor data")
                known[var] = np.asarray(self.data.get(var.name, var.get_value()), var.dtype)
            elif isinstance(node.op, CheckAndRaise):
                known[var] = self.checked(node, known)
            else:
                inputs = [self.value(x, known) for x in node.inputs]
                known.update(zip(node.outputs, self.apply(node, inputs), strict=True))
        if known[var] is None and var.owner:
            raise _refusal(f"a later output of {var.owner.op}")
        return known[var]

    def checked(self, node: Any, known: dict[Any, Any]) -> Any:
        """As in PyMC, a parameter out of range gives -inf, unless the model checks no bounds."""
        value = self.value(node.inputs[0], known)
        parameter = type(node.op).__name__ == "CheckParameterValue"
        if parameter and not self.check_bounds:
            return value
        for condition in (self.value(x, known) for x in node.inputs[1:]):
            if isinstance(condition, _Live) or not np.all(condition):
                if not (parameter and node.op.can_be_replaced_by_ninf):
                    raise _refusal(f"an assertion that may fail ({node.op.msg})")
                value = self.arithmetic("switch", [condition, value, -np.inf])
        return value

    def apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        op, name = node.op, type(node.op).__name__
        if isinstance(op, OpFromGraph):
            inner = dict(zip(op.inner_inputs, inputs, strict=True))
            return [self.value(output, inner) for output in op.inner_outputs]
        if not any(isinstance(x, _Live) for x in inputs):
            return _perform(node, inputs)
        if hasattr(op, "external_call"):
            return [self.call(op, *inputs), *[None] * (len(node.outputs) - 1)]
        if not type(op).__module__.startswith("pytensor."):
            raise _refusal(op)
        if isinstance(op, Elemwise):
            return [self.arithmetic(_exact_name(node), inputs)]
        if isinstance(op, CAReduce):
            return [self.fold(_exact_name(node), inputs[0].slots, op.axis)]
        if name in ("ScalarFromTensor", "TensorFromScalar"):
            return inputs
        if name == "MakeVector" and node.outputs[0].dtype in ("float64", "bool"):
            return [_Live(np.array([self.slots(x) for x in inputs]))]
        if name in ("Shape", "Shape_i"):
            return _perform(node, [inputs[0].slots])
        if name == "Dot" and all(x.ndim == 2 and x.dtype == "float64" for x in node.inputs):
            left, right = (self.slots(x) for x in inputs)
            products = self.step(Step.mul, _Live(left[:, :, None]), _Live(right[None]))
            return [self.fold("add", products.slots, (1,))]
        return self.move(node, inputs)

    def move(self, node: Any, inputs: list[Any]) -> list[_Live]:
        name = type(node.op).__name__
        if name in _MOVES:
            moved = [0]
        elif name == "Join" and node.outputs[0].dtype == "float64":
            moved = [i for i, x in enumerate(node.inputs) if x.ndim]
        else:
            raise _refusal(node.op)
        if any(isinstance(x, _Live) for i, x in enumerate(inputs) if i not in moved):
            raise _refusal(f"{node.op} with an index or shape that varies")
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
        if name in _LOGIC:
            return reduce(lambda x, y: self.step(_LOGIC[name], x, y), inputs)
        if name in ("add", "mul"):
            step = Step.mul if name == "mul" else Step.add
            shape = np.broadcast_shapes(*(self.slots(x).shape for x in inputs))
            terms = [x for x in inputs if not _is(x, 1 if name == "mul" else 0)]
            total = reduce(lambda x, y: self.step(step, x, y), terms)
            return _Live(np.broadcast_to(total.slots, shape))
        if len(inputs) > 2:
            raise _refusal(f"{name} of {len(inputs)} operands")
        if name in ("gt", "ge"):
            return self.step(Step.less if name == "gt" else Step.less_equal, b, a)
        if name == "sqr" or (name == "power" and _is(b, 2) and np.size(b) == 1):
            return self.step(Step.mul, a, a)
        if name == "power" and not isinstance(b, _Live):
            return self.step(Step.pow_by_constant, a, b)
        if name == "reciprocal":
            return self.step(Step.div, 1.0, a)
        # PyTensor rewrites log(exp(x)) to x too, which spares an overflow.
        if name == "log" and _key(a.slots) in self.exponents:
            return self.exponents[_key(a.slots)]
        if name not in Step.__members__:
            raise _refusal(name)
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
        if name not in _FOLDS:
            raise _refusal(f"a reduction by {name}")
        axes = range(slots.ndim) if axes is None else axes
        slots = np.moveaxis(slots, list(axes), list(range(len(axes))))
        if not slots.size:
            return _Live(self.slots(np.full(slots.shape[len(axes) :], _FOLDS[name])))
        slots = slots.reshape(-1, *slots.shape[len(axes) :])
        while len(slots) > 1:
            half = len(slots) // 2
            pairs = self.arithmetic(name, [_Live(slots[:half]), _Live(slots[half : 2 * half])])
            slots = np.concatenate([pairs.slots, slots[2 * half :]])
        return _Live(np.asarray(slots[0]))

    def call(self, op: Any, varying: Any, *data: Any) -> _Live:
        if any(isinstance(x, _Live) for x in data):
            raise _refusal(f"{op} with data that vary")
        slots = varying.slots
        call = op.external_call(slots.shape, *data)
        key = call.forward.address, _key(slots), _key(call.data)
        if key not in self.seen:
            self.seen[key] = self.reserve(np.zeros(call.outputs))
            addresses = call.forward.address, call.pull_back.address
            header = np.array([*addresses, slots.size, call.outputs, self.memory], np.int64)
            start = 1 + sum(map(len, self.calls))
            self.calls.append(np.concatenate([header, slots.ravel(), call.data]))
            self.memory += slots.size + call.scratch
            row = Step.call, self.size - call.outputs, start, start + len(self.calls[-1]), 0
            self.steps.append(np.array([row], np.int64))
        return _Live(self.seen[key])


def _refusal(what: Any) -> NotImplementedError:
    return NotImplementedError(f"a tape cannot hold {what}")


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def _key(array: NDArray) -> tuple[tuple[int, ...], bytes]:
    return array.shape, array.tobytes()


def _exact_name(node: Any) -> str:
    """The name of a node's scalar operation, if registers can stand in for its types."""
    kind, given, result = type(node.op.scalar_op), node.inputs[0].dtype, node.outputs[0].dtype
    name = _SAME_AS.get(kind.__name__.lower(), kind.__name__.lower())
    if name == "cast":
        exact = result in ("float64", given) or given == "bool"
    elif name in _LOGIC:
        exact = all(x.dtype == "bool" for x in node.inputs)
    else:
        exact = result == "float64" or name in _CHOICES | _COMPARISONS
    if not exact or not kind.__module__.startswith("pytensor."):
        raise _refusal(f"{name} from {given} to {result}")
    return name


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, _Live) and bool(np.all(value == number))
