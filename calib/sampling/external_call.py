"""How a PyTensor operation lends the tape compiled routines of its own.

The operation has a method ``external_call(shape, *data)`` that returns an ``ExternalCall``.
``shape`` is that of its first input, which alone may depend on the sampler's coordinates, and
``data`` are the others. The tape gets its first output, a vector.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import carray, njit, types
from numba.core.cgutils import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

DOUBLES, INTEGERS = types.CPointer(types.double), types.CPointer(types.int64)
# (packed data, source, target, scratch)
ROUTINE = types.void(INTEGERS, DOUBLES, DOUBLES, DOUBLES)


class ExternalCall(NamedTuple):
    """Two ``ROUTINE`` cfuncs, their packed data, and the lengths of the output and the scratch.

    ``forward`` goes from the flat input to the output. ``pull_back`` goes from a weight for each
    output to the gradient by the input, and finds the scratch as ``forward`` left it.
    """

    forward: Any
    pull_back: Any
    data: NDArray
    outputs: int
    scratch: int


def pack(fields: Sequence[NDArray]) -> NDArray:
    """Vectors and matrices of int64 or float64 in one buffer, after each one's place and shape."""
    header, place = [], 3 * len(fields)
    for field in fields:
        if field.dtype not in (np.int64, np.float64) or field.ndim not in (1, 2):
            raise TypeError(f"Cannot pack {field.dtype} in {field.ndim} dimensions.")
        header += [place, len(field), field.shape[1] if field.ndim == 2 else 1]
        place += field.size
    contents = (np.ascontiguousarray(field).ravel().view(np.int64) for field in fields)
    return np.concatenate([np.array(header, np.int64), *contents])


@njit
def vector(packed: Any, index: int) -> NDArray:
    """A field, flat and as int64, from a pointer to what ``pack`` made."""
    start, size = packed[3 * index], packed[3 * index + 1] * packed[3 * index + 2]
    return carray(packed, start + size)[start:]


@njit
def integers(packed: Any, index: int) -> NDArray:
    """A matrix of int64."""
    return vector(packed, index).reshape(packed[3 * index + 1], packed[3 * index + 2])


@njit
def doubles(packed: Any, index: int) -> NDArray:
    """A matrix of float64."""
    flat = vector(packed, index).view(np.float64)
    return flat.reshape(packed[3 * index + 1], packed[3 * index + 2])


@intrinsic
def call(typing: Any, address: Any, data: Any, source: Any, target: Any, scratch: Any) -> Any:
    """Run the ``ROUTINE`` at an address on four contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, x).data for kind, x in arrays]
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, data, source, target, scratch), generate
