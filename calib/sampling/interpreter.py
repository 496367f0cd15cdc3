"""Runs a tape: a model's arithmetic as a list of scalar steps, with its gradient in reverse.

These routines are compiled once and cached on disk, and serve every model. A tape's numbers
live in registers, the first of which hold the sampler's coordinates. A step is a row of
(operation, result register, first operand, second operand, condition). A ``call`` runs an
operation's own routines, and its operands say where its record lies in ``Tape.calls``.
"""

from enum import IntEnum
from math import erf, erfc, exp, expm1, inf, isfinite, isnan, log, log1p, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types
from numpy.typing import NDArray

from calib.cache import compiled
from calib.sampling.external_call import DOUBLES, INTEGERS, call, integers, pack, vector

Array = NDArray[np.float64]

Step = IntEnum(  # type: ignore[misc]
    "Step",
    "add sub mul div neg exp log log1p expm1 sqrt abs sign power pow_by_constant sigmoid softplus "
    "erf erfc erfcx maximum less less_equal equal switch call",
)


class Tape(NamedTuple):
    """``registers`` holds the constants.

    ``calls`` starts with the size of the calls' working memory. Then each has a record: its two
    addresses, its numbers of inputs and outputs, where its memory starts, its input registers
    and its data.
    """

    steps: NDArray
    registers: Array
    outputs: NDArray
    calls: NDArray

    def packed(self) -> NDArray:
        """One buffer for ``log_density``."""
        return pack(self)


@compiled()
def _erfcx(x: float) -> float:
    if x < 25:
        return exp(x * x) * erfc(x)
    u = 1 / (2 * x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))) / (x * sqrt(pi))


@compiled(inline="always")
def _apply(op: int, a: float, b: float, condition: float) -> tuple[float, float, float]:
    """A step's value, and its derivative by each operand."""
    if op == Step.add:
        return a + b, 1.0, 1.0
    if op == Step.sub:
        return a - b, 1.0, -1.0
    if op == Step.mul:
        return a * b, b, a
    if op == Step.div:
        return a / b, 1 / b, -a / b / b
    if op == Step.neg:
        return -a, -1.0, 0.0
    if op == Step.exp:
        y = exp(a)
        return y, y, 0.0
    if op == Step.log:
        return log(a), 1 / a, 0.0
    if op == Step.log1p:
        return log1p(a), 1 / (1 + a), 0.0
    if op == Step.expm1:
        y = expm1(a)
        return y, y + 1, 0.0
    if op == Step.sqrt:
        return sqrt(a), 0.5 / sqrt(a), 0.0
    if op == Step.abs:
        return abs(a), -1.0 if a < 0 else 1.0, 0.0
    if op == Step.sign:
        return np.sign(a), 0.0, 0.0
    if op == Step.power or op == Step.pow_by_constant:  # noqa: SIM109
        y = a**b
        return y, b * a ** (b - 1), y * log(a) if op == Step.power else 0.0
    if op == Step.sigmoid:
        y = 1 / (1 + exp(-a))
        return y, y * (1 - y), 0.0
    if op == Step.softplus:
        return max(a, 0.0) + log1p(exp(-abs(a))), 1 / (1 + exp(-a)), 0.0
    if op == Step.erf:
        return erf(a), 2 / sqrt(pi) * exp(-a * a), 0.0
    if op == Step.erfc:
        return erfc(a), -2 / sqrt(pi) * exp(-a * a), 0.0
    if op == Step.erfcx:
        y = _erfcx(a)
        return y, 2 * a * y - 2 / sqrt(pi), 0.0
    if op == Step.less:
        return 1.0 * (a < b), 0.0, 0.0
    if op == Step.less_equal:
        return 1.0 * (a <= b), 0.0, 0.0
    if op == Step.equal:
        return 1.0 * (a == b), 0.0, 0.0
    first = (a >= b or isnan(a)) if op == Step.maximum else condition != 0
    return (a, 1.0, 0.0) if first else (b, 0.0, 1.0)


@compiled()
def _call(record: NDArray, out: int, registers: Array, memory: Array, forward: bool) -> None:
    """Run a call on the registers' values, or pull their weights back through it."""
    inputs, outputs, start = record[2], record[3], record[4]
    slots, data = record[5 : 5 + inputs], record[5 + inputs :]
    gathered, scratch = memory[start : start + inputs], memory[start + inputs :]
    results = registers[out : out + outputs]
    if forward:
        for i in range(inputs):
            gathered[i] = registers[slots[i]]
        call(record[0], data, gathered, results, scratch)
    elif results.any():
        call(record[1], data, results, gathered, scratch)
        for i in range(inputs):
            registers[slots[i]] += gathered[i]


@compiled()
def run(tape: Tape, x: Array, gradient: Array) -> Array:
    """The registers at ``x``. Fills ``gradient``, unless empty, with that of the first output."""
    steps, calls = tape.steps, tape.calls
    values = tape.registers.copy()
    for i in range(len(x)):
        values[i] = x[i]
    partials, memory = np.empty((len(steps), 2)), np.empty(calls[0])
    for i in range(len(steps)):
        op, out = steps[i, 0], steps[i, 1]
        if op == Step.call:
            _call(calls[steps[i, 2] : steps[i, 3]], out, values, memory, np.bool_(True))
        else:
            a, b, condition = values[steps[i, 2]], values[steps[i, 3]], values[steps[i, 4]]
            values[out], partials[i, 0], partials[i, 1] = _apply(op, a, b, condition)
    if len(gradient):
        pulls = np.zeros(len(values))
        pulls[tape.outputs[0]] = 1.0
        for i in range(len(steps) - 1, -1, -1):
            out = steps[i, 1]
            if steps[i, 0] == Step.call:
                _call(calls[steps[i, 2] : steps[i, 3]], out, pulls, memory, np.bool_(False))
            # A branch that was not taken may hold NaN, which must not leak out.
            elif pulls[out] != 0:
                pulls[steps[i, 2]] += pulls[out] * partials[i, 0]
                pulls[steps[i, 3]] += pulls[out] * partials[i, 1]
        for i in range(len(gradient)):
            gradient[i] = pulls[i]
    return values


@compiled()
def outputs_at(tape: Tape, points: Array) -> Array:
    """The tape's outputs at each row of ``points``."""
    found = np.empty((len(points), len(tape.outputs)))
    for i in range(len(points)):
        values = run(tape, points[i], np.empty(0))
        for j in range(len(tape.outputs)):
            found[i, j] = values[tape.outputs[j]]
    return found


@compiled(inline="always")
def unpacked(packed: Any) -> Tape:
    """The tape in the first fields of a buffer."""
    registers = vector(packed, 1).view(np.float64)
    return Tape(integers(packed, 0), registers, vector(packed, 2), vector(packed, 3))


@compiled(types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, INTEGERS))
def log_density(size: int, x: Any, gradient: Any, result: Any, packed: Any) -> int:
    """The callback that nutpie samples. A positive code tells it to reject the point."""
    tape = unpacked(packed)
    total = run(tape, carray(x, size), carray(gradient, size))[tape.outputs[0]]
    result[0] = total if isfinite(total) else -inf
    for i in range(size):
        total += gradient[i]
    return 0 if isfinite(total) else 3


@compiled(types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr))
def keep_point(size: int, kept: int, x: Any, out: Any, unused: Any) -> int:
    """The callback that stores a draw. Parameters are worked out from it after sampling."""
    for i in range(size):
        out[i] = x[i]
    return 0
