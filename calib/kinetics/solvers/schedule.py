"""One site's exposure and conditions, cut into steps within which the rates are constant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import LinearSystem, Uptake


class Schedule(NamedTuple):
    """``kinds`` has a row for each distinct width and conditions, and ``kind_of`` picks one for
    each step between the cuts of ``grid``. ``rows`` counts the steps before each of the times.
    """

    kinds: Array
    kind_of: NDArray
    grid: Array
    rows: NDArray


def cuts_for(uptake: Uptake, exposure: Exposure, times: ArrayLike) -> Array:
    """The cuts between which an uptake's effective level is taken as straight."""
    return exposure.cuts(times) if uptake.response is None else exposure.fine_cuts(times)


def schedule(
    system: LinearSystem,
    exposure: Mapping[str, Exposure],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> Schedule:
    """The steps up to the last of ``times``. Only the system's form is read, not its values."""
    conditions = system.needed(conditions)
    wanted = np.atleast_1d(np.asarray(times, dtype=float))
    if not np.all(np.isfinite(wanted) & (wanted >= 0)):
        raise ValueError("Times must be finite and not negative.")
    grids = [cuts_for(flow, exposure[flow.route], wanted) for flow in system.uptakes]
    grid = conditions.cuts(np.unique(np.concatenate(grids)), wanted)

    def middle(level: float | Exposure | None, otherwise: float = 0) -> Array:
        if isinstance(level, Exposure):
            return np.mean(level.levels(grid), axis=0)
        return np.full(len(grid) - 1, otherwise if level is None else level, dtype=float)

    columns = np.column_stack(
        [
            np.diff(grid),
            conditions.warmth(middle(conditions.temperature, conditions.reference_temperature)),
            middle(conditions.salinity, conditions.reference_salinity),
            middle(conditions.reference_salinity),
            middle(1),
            *(middle(conditions.profiles[name]) for name in system.profiles),
        ]
    )
    # Regular records repeat one width, up to rounding.
    mantissa, exponent = np.frexp(columns)
    rounded = np.ldexp(np.round(mantissa * 2**36), exponent)
    _, examples, kind_of = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    rows = np.searchsorted(grid, wanted).astype(np.int64)
    return Schedule(columns[examples], kind_of.ravel().astype(np.int64), grid, rows)
