"""One pool's curve for many draws of a long record, with no array for each piece."""

from math import exp, expm1

import numpy as np
from numpy.typing import NDArray

from calib.cache import compiled
from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.one_pool_constants import PHI2_SERIES, SAME_WIDTH, SERIES_BELOW

# So many draws stay in the processor's fastest memory.
_BLOCK = 512


@compiled(fastmath={"contract"})
def concentrations(widths: Array, first: Array, last: Array, k: Array, kept: NDArray) -> Array:
    """The concentration at each of the ``kept`` cuts, as (cuts, draws)."""
    result = np.zeros((len(kept), len(k)))
    for begin in range(0, len(k), _BLOCK):
        rates = k[begin : begin + _BLOCK]
        tissue, decay = np.zeros(len(rates)), np.empty(len(rates))
        phi1, phi2 = np.empty(len(rates)), np.empty(len(rates))
        row, width, fastest = int(kept[0] == 0), -1.0, np.abs(rates).max()
        for piece in range(kept[-1]):
            h = widths[piece]
            if abs(h - width) > SAME_WIDTH * h:
                width = h
                for i in range(len(rates)):
                    z, total = rates[i] * h, 0.0
                    for coefficient in PHI2_SERIES:
                        total = total * z + coefficient
                    phi2[i], phi1[i] = total, 1 - z * total
                    decay[i] = 1 - z * phi1[i]
                for i in range(0 if fastest * h < SERIES_BELOW else len(rates)):
                    z = rates[i] * h
                    if abs(z) >= SERIES_BELOW:
                        phi1[i], decay[i] = -expm1(-z) / z, exp(-z)
                        phi2[i] = (1 - phi1[i]) / z
            level, rise = h * first[piece], h * (last[piece] - first[piece])
            for i in range(len(rates)):
                tissue[i] = tissue[i] * decay[i] + level * phi1[i] + rise * phi2[i]
            if piece + 1 == kept[row]:
                for i in range(len(rates)):
                    result[row, begin + i] = tissue[i]
                row += 1
    return result
