"""Sets a tape beside PyMC's own log density, gradient and kept variables."""

import ctypes
from typing import Any

import numpy as np

from calib.sampling.density import Density, TapeDensity
from calib.sampling.interpreter import Array
from calib.sampling.nutpie_run import CannotStart, run_nutpie

POINTS = 5
# As many starting points as nutpie tries.
_TRIES = 500
_STEP = 1e-6


class Mismatch(ArithmeticError):
    """The tape and PyMC differ."""


def check(tape: TapeDensity, pymc: Density) -> None:
    """Raise unless the two agree, at starting points and at draws that nutpie makes."""
    model, rng, compared = tape.for_nutpie(), np.random.default_rng(0), 0
    for attempt in range(_TRIES):
        x = tape.start(rng)
        if attempt < POINTS or np.isfinite(tape.value(x)):
            compared += _compare(tape, pymc, model, x)
        if compared == POINTS:
            break
    if not compared:
        raise CannotStart("the model is impossible at every starting point")
    settings = {"tune": 30, "chains": 1, "seed": 0, "maxdepth": 4, "progress_bar": False}
    points, stats = run_nutpie(model, draws=2, **settings)
    for x, seen in zip(points[0], stats["lp"][0], strict=True):
        _require("log density as nutpie sees it", seen, tape.value(x), 1e-12)
    _compare(tape, pymc, model, points[0, -1])


def _compare(tape: TapeDensity, pymc: Density, model: Any, x: Array) -> bool:
    """Whether the model is possible at ``x``, so that there was something to compare."""
    (value, gradient), (expected, slopes) = _callback(model, x), pymc(x)
    if not np.isfinite(value) and not np.isfinite(expected):
        return False
    _require("log density", [value, tape.value(x)], expected, 1e-8)
    known = np.isfinite(slopes)
    _require("gradient", gradient[known], slopes[known], 1e-6, np.abs(slopes[known]).sum() / 1e3)
    # Without rewrites, PyMC's gradient lets NaN out of a branch that was not taken.
    for i in np.flatnonzero(~known & np.isfinite(gradient)):
        step = _STEP * (np.arange(len(x)) == i)
        slope = (pymc(x + step)[0] - pymc(x - step)[0]) / (2 * _STEP)
        _require("gradient", gradient[i], slope, 1e-4, abs(expected) / 1e3)
    if tape.shapes != pymc.shapes:
        raise Mismatch("its variables differ in shape from PyMC's")
    kept = pymc.kept_at(x[None])
    _require("value of a parameter", tape.kept_at(x[None]), kept, 1e-8, floor=1e-6)
    return True


def _callback(model: Any, x: Array) -> tuple[float, Array]:
    """The log density and gradient by the C function and packed data that nutpie is given."""
    value, gradient = np.empty(1), np.empty(len(x))
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    arrays = np.array(x), gradient, value, model.user_data
    signature(model.compiled_logp_func.address)(len(x), *(a.ctypes.data for a in arrays))
    return value[0], gradient


def _require(
    what: str, found: Any, expected: Any, tolerance: float, scale: float = 0, floor: float = 1
) -> None:
    """``scale`` is the size of the terms that may have cancelled."""
    if not np.allclose(found, expected, tolerance, tolerance * (floor + scale)):
        raise Mismatch(f"its {what} differs from PyMC's")
