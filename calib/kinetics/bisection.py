"""A root for every draw at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

_REACH = 50.0


def crossing(passed: Callable[[Array | float], NDArray | bool]) -> Array:
    """The least x ≥ 0 at which ``passed(x)`` turns true, by bisection on ln x; inf for never.

    Bisection needs no slope, so it copes with a curve that is flat in places.
    """
    at_once, ever = passed(0.0), passed(np.exp(_REACH))
    low, high = np.full(np.shape(ever), -_REACH), np.full(np.shape(ever), _REACH)
    for _ in range(40):
        middle = (low + high) / 2
        beyond = passed(np.exp(middle))
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.where(at_once, 0.0, np.where(ever, np.exp(high), np.inf))
