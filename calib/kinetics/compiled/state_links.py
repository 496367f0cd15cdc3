"""Which states feed which, so that compiled loops skip the entries that are always zero.

``size`` is a table from ``links``, or ``PAIR``. Either is as long as the number of states.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from calib.kinetics.linear_system import SOURCE, TARGET

# Any two states. numba knows a tuple's length, so it unrolls the loops.
PAIR = (0, 0)


def links(states: int, layout: NDArray) -> NDArray:
    """For each state, the counts of those upstream and downstream, then a list of each."""
    fed = np.eye(states, dtype=bool)
    within = layout[(layout[:, SOURCE] >= 0) & (layout[:, TARGET] >= 0)]
    fed[within[:, TARGET], within[:, SOURCE]] = True
    fed = np.linalg.matrix_power(fed, states)
    lists = (np.argsort(~x, axis=1, kind="stable") for x in (fed, fed.T))
    return np.column_stack([fed.sum(axis=1), fed.sum(axis=0), *lists]).astype(np.int64, order="C")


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
