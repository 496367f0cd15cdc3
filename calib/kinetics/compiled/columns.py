"""The columns of the tables that the compiled routines read.

Compiled code is cached under a digest of all that it imports, so this imports nothing of calib.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The columns of a layout, and the ends of a flow that are not one state.
SOURCE, TARGET, PROFILE, POWERED = range(4)
OUTSIDE, EVERY = -1, -2
# The columns of a schedule's kinds of step. The profiles follow the column of ones.
WIDTH, WARMTH, SALINITY, REFERENCE, ONES = range(5)
# The number of even steps that the sampler takes at once.
BLOCK_STEPS = 32
