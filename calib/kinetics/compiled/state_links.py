"""Which states feed which, so that compiled loops skip the entries that are always zero.

``size`` is a table from ``layout.links``, or ``PAIR``. Either is as long as the number of states.
"""

from typing import Any

from numba import types
from numba.extending import overload

# Any two states. numba knows a tuple's length, so it unrolls the loops.
PAIR = (0, 0)


def upstream(size: Any, state: int) -> Any:
    """The state itself, and all from which something can reach it."""
    return size[state, 2 : 2 + size[state, 0]]


def downstream(size: Any, state: int) -> Any:
    """The state itself, and all that it can reach."""
    return size[state, 2 + len(size) : 2 + len(size) + size[state, 1]]


def _both(size: Any, state: int) -> Any:
    return range(len(size))


# numba lets a function return a slice only if it counts references. Inlined, it counts none.
@overload(upstream, {"_nrt": True}, strict=False, inline="always")
def _upstream(size: Any, state: Any) -> Any:
    return upstream if isinstance(size, types.Array) else _both


@overload(downstream, {"_nrt": True}, strict=False, inline="always")
def _downstream(size: Any, state: Any) -> Any:
    return downstream if isinstance(size, types.Array) else _both
