"""Draws from distributions whose number of modes is known."""

import numpy as np
import pytest

from calib.inference.judging.bimodality import is_bimodal


def mixture(rng, n, share, apart, width=1):
    other = rng.random(n) < share
    return np.where(other, rng.normal(apart, width, n), rng.normal(size=n))


SHAPES = {
    "normal": (lambda rng, n: rng.normal(size=n), False),
    "flat": (lambda rng, n: rng.uniform(-9, 9, n), False),
    "heavy tails": (lambda rng, n: rng.standard_t(3, n), False),
    "a peak on a plain": (lambda rng, n: mixture(rng, n, 0.5, -2, 8), False),
    "a shoulder": (lambda rng, n: mixture(rng, n, 0.3, 2.5), False),
    "a few strays": (lambda rng, n: mixture(rng, n, 0.01, 20), False),
    "two equal modes": (lambda rng, n: mixture(rng, n, 0.5, 6), True),
    "a lesser mode": (lambda rng, n: mixture(rng, n, 0.15, 10), True),
}


@pytest.mark.parametrize(("draw", "expected"), SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("n", [2000, 4000])
def test_modes_are_counted_alike_under_every_seed(draw, expected, n):
    found = {is_bimodal(np.exp(draw(np.random.default_rng(seed), n))) for seed in range(30)}
    assert found == {expected}
