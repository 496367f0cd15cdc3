"""Random numbers that repeat with a seed."""

from zlib import crc32

import numpy as np


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers that depend on the seed and their purpose, not on what else is computed."""
    return np.random.default_rng([seed, *(crc32(word.encode()) for word in purpose)])
