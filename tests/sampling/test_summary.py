import numpy as np
import pytest

from calib.sampling.summary import quantiles, summarise


def test_quantiles_are_numpys():
    draws, levels = np.random.default_rng(0).normal(size=(101, 3, 2)), (0, 0.025, 0.5, 0.333, 1)
    draws[5, 0, 0] = np.nan
    expected = np.quantile(draws, levels, axis=0)
    assert quantiles(draws, levels) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("sigma", "left"), [(0.5, "mean sd"), (1, "mean sd"), (10, "")])
def test_moments_that_a_few_draws_dominate_are_left_empty(sigma, left):
    draws = np.random.default_rng(0).lognormal(0, sigma, (4, 1000))
    row = summarise(draws)
    assert [name for name in ("mean", "sd") if np.isfinite(row[name])] == left.split()
    assert row["median"] == pytest.approx(np.median(draws))


def test_one_wild_draw_takes_the_sd_before_the_mean():
    draws = np.random.default_rng(0).normal(10, 1, (4, 1000))
    draws[0, 0] = 1000
    row = summarise(draws)
    assert np.isnan(row["sd"]) and row["mean"] == pytest.approx(draws.mean())


def test_a_time_that_never_comes_stays_infinite():
    assert quantiles(np.array([1, 2, np.inf, np.inf, np.inf]), (0.25, 0.9)).tolist() == [2, np.inf]
