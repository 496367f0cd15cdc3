"""Two modes with a gulf between them, which half of the starting points lie on each side of."""

import numpy as np
import pytest

from calib.sampling.sampler import Sampling, no_c_compiler, sample_model
from calib.sampling.stranded_chains import main_mode


def two_modes(log_weight):
    with no_c_compiler():
        import pymc as pm

        with pm.Model() as model:
            x = pm.Flat("x")
            main, other = (-(((x - at) / 0.03) ** 2) / 2 for at in (3, -3))
            pm.Potential("modes", pm.math.maximum(main, other + log_weight))
    return sample_model(model, Sampling(1000, 300, 16))


def test_chains_on_a_negligible_mode_start_again_on_the_main_one():
    found = two_modes(-30)
    assert found.diagnostics["converged"] and found.diagnostics["retried"]
    assert float(found.posterior["x"].mean()) == pytest.approx(3, abs=0.01)
    assert float(found.posterior["x"].std()) == pytest.approx(0.03, rel=0.15)


def test_a_small_mode_gets_its_weight():
    found, weight = two_modes(-3), 1 / (1 + np.e**3)
    assert found.diagnostics["converged"] and found.diagnostics["retried"]
    error = np.sqrt(weight / found.diagnostics["min_ess"])
    assert float((found.posterior["x"] < 0).mean()) == pytest.approx(weight, abs=4 * error)


def test_modes_of_like_weight_do_not_converge():
    found = two_modes(-1)
    assert not found.diagnostics["converged"]
    assert found.posterior["x"].min() < 0 < found.posterior["x"].max()


@pytest.mark.parametrize(("width", "stranded"), [(1, True), (np.exp(3), False)])
def test_a_low_plain_that_is_wide_enough_is_kept(width, stranded):
    z = np.random.default_rng(0).normal(size=(2, 500, 5))
    log_density = -(z**2).sum(axis=-1) / 2 - [[0], [15]]
    assert (main_mode(z * [[[1]], [[width]]], log_density) is not None) == stranded
