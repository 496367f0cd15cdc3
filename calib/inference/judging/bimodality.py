"""Whether a parameter's posterior has two separate modes."""

import numpy as np

from calib.kinetics.exposure import Array

# Each mode holds at least this share of the draws, so that it reaches into the 95% interval.
_LEAST = 0.05
# The density between the modes falls to less than this share of the lower one's.
_VALLEY = 1 / 3
# Densities are taken over spans that each hold this share of the draws, and at least this many.
_SPAN, _FEWEST = 0.04, 80


def is_bimodal(draws: Array) -> bool:
    """Judged on the log scale, on which the figures show a posterior."""
    if not (np.isfinite(draws).all() and draws.min() > 0):
        return False
    logs = np.sort(np.log(draws))
    span = max(_FEWEST, int(_SPAN * len(logs)))
    if len(logs) < 5 * span:
        return False
    # A span's width is the inverse of the density there.
    widths = logs[span:] - logs[:-span]
    before, after = np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1]
    valleys = _VALLEY * widths > np.maximum(before, after)
    # A chain that is stuck on one value is no mode.
    valleys &= np.minimum(before, after) > 0
    edge = int(_LEAST * len(logs))
    return bool(valleys[edge:-edge].any())
