import numpy as np
import pytest

from calib.sampling.summary import quantiles


def test_quantiles_are_numpys():
    draws, levels = np.random.default_rng(0).normal(size=(101, 3, 2)), (0, 0.025, 0.5, 0.333, 1)
    draws[5, 0, 0] = np.nan
    expected = np.quantile(draws, levels, axis=0)
    assert quantiles(draws, levels) == pytest.approx(expected, nan_ok=True)


def test_a_time_that_never_comes_stays_infinite():
    assert quantiles(np.array([1, 2, np.inf, np.inf, np.inf]), (0.25, 0.9)).tolist() == [2, np.inf]
