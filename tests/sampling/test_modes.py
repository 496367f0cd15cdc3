"""Modes that chains seldom cross between, with weights and shapes that are known exactly."""

import itertools

import numpy as np
import pytest
from scipy import signal, stats

from calib.sampling import sampler
from calib.sampling.modes import MAX_MODES, Modes, are_disconnected, find_modes
from calib.sampling.overlay import overlaid, restored
from calib.sampling.sampler import Sampling, no_c_compiler, sample_model, with_retry
from calib.sampling.self_check import _callback

with no_c_compiler():
    import pymc as pm

    from calib.model.ridge import log_sum
    from calib.sampling.graph import Graph

# Weight, centre and width. The shape is logistic, so that no normal fits it.
THREE = ((0.7, (-0.6, -0.6), 0.06), (0.25, (0.6, -0.6), 0.09), (0.05, (0, 0.7), 0.07))


def mixture(parts):
    with no_c_compiler(), pm.Model() as model:
        x = pm.Flat("x", shape=len(parts[0][1]))
        terms = [
            np.log(weight) + pm.logp(pm.Logistic.dist(np.array(centre, float), width), x).sum()
            for weight, centre, width in parts
        ]
        pm.Potential("modes", log_sum(pm.math, terms))
    return model


def density_of(parts):
    with no_c_compiler():
        return Graph(mixture(parts), ["x"]).density([np.zeros(len(parts[0][1]))], {})


def any_modes(centres, shapes, weights):
    shapes, log_weights = np.array(shapes, float), np.log(weights)
    log_densities = log_weights - np.linalg.slogdet(shapes)[1]
    return Modes(
        np.array(centres, float), shapes, np.linalg.inv(shapes), log_weights, log_densities
    )


def chains(centres, memory=0.2):
    """A chain of unit normals about each centre."""
    noise = np.random.default_rng(0).normal(size=(len(centres), 1000, len(centres[0])))
    steps = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)
    return steps + np.array(centres)[:, None]


def test_three_modes_get_their_weights_and_shapes():
    found = sample_model(mixture(THREE), Sampling(1000, 400, 16))
    assert found.diagnostics["converged"] and found.diagnostics["retried"]
    x, size = found.posterior["x"].values.reshape(-1, 2), found.diagnostics["min_ess"]
    for corner in itertools.product((-0.8, -0.6, 0, 0.6, 0.8, 9), repeat=2):
        exact = sum(w * stats.logistic.cdf(corner, c, s).prod() for w, c, s in THREE)
        error = np.sqrt(exact * (1 - exact) / size) + 1 / len(x)
        assert (x < corner).all(axis=1).mean() == pytest.approx(exact, abs=4 * error), corner
    parts = (np.log(w) + stats.logistic.logpdf(x, c, s).sum(axis=1) for w, c, s in THREE)
    assert found.stats["lp"].values.ravel() == pytest.approx(np.logaddexp.reduce(list(parts)))


def test_a_poor_mixture_still_gives_the_exact_posterior():
    """By quadrature over z, with no NUTS."""
    parts = ((0.8, (-2,), 0.3), (0.2, (3,), 0.6))
    density, modes = density_of(parts), any_modes([[-1], [4]], [[[0.4]], [[2]]], [0.3, 0.7])
    model, z = overlaid(density, modes), np.linspace(-30, 30, 6001)
    mass = np.exp([_callback(model, np.array([at]))[0] for at in z]) * (z[1] - z[0])
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    x = restored(density, modes, np.tile(z, (200, 1))[..., None], np.random.default_rng(0))[0]
    for at in (-3, -2, 0, 3, 5):
        exact = sum(w * stats.logistic.cdf(at, c[0], s) for w, c, s in parts)
        assert (x[..., 0] < at).mean(axis=0) @ mass == pytest.approx(exact, abs=0.01)


def test_the_gradient_agrees_with_finite_differences():
    rng, density = np.random.default_rng(0), density_of([(w, c, 0.3) for w, c, _ in THREE])
    shapes = np.eye(2) + 0.3 * rng.normal(size=(3, 2, 2))
    model = overlaid(density, any_modes(rng.normal(size=(3, 2)), shapes, [0.2, 0.3, 0.5]))
    for z in rng.normal(size=(5, 2)):
        ahead, behind = ([_callback(model, z + h)[0] for h in s * np.eye(2)] for s in (1e-6, -1e-6))
        assert _callback(model, z)[1] == pytest.approx(np.subtract(ahead, behind) / 2e-6, abs=1e-6)


def test_one_mode_is_not_split():
    assert find_modes(chains([np.zeros(12)] * 4), long_tails=True) is None


def test_slow_chains_with_one_mode_are_split_only_as_long_tails():
    points = np.concatenate([chains([[0]] * 4, 0.9), chains([[0] * 3] * 4)[..., 1:]], axis=-1)
    assert find_modes(points) is None
    assert len(find_modes(points, long_tails=True).centres) >= 2


def test_a_valley_is_found_where_no_single_coordinate_shows_it():
    turn = np.array([[30, 1], [30, -1]])
    modes = find_modes(chains([[0, 4], [0, 4], [0, 4], [0, -4]]) @ turn.T)
    order = modes.log_weights.argsort()
    assert np.exp(modes.log_weights[order]) == pytest.approx([0.25, 0.75], abs=0.01)
    assert modes.centres[order] @ [0.5, -0.5] == pytest.approx([-4, 4], abs=0.2)


def test_known_modes_are_kept_once_chains_pass_freely_between_them():
    apart = chains([[0, 5], [0, -5]])
    mixed = np.random.default_rng(0).permutation(apart.reshape(-1, 2)).reshape(apart.shape)
    assert find_modes(mixed, long_tails=True) is None
    assert sorted(find_modes(mixed, find_modes(apart)).centres[:, 1].round()) == [-5, 5]


def test_chains_that_never_moved_have_no_modes():
    assert find_modes(np.ones((4, 1000, 3)), long_tails=True) is None


def test_too_many_modes_are_not_overlaid():
    centres = 20.0 * np.arange(MAX_MODES + 1)[:, None]
    assert len(find_modes(chains(centres[:-1])).centres) == MAX_MODES
    assert find_modes(chains(centres)) is None


def test_modes_are_disconnected_if_no_chain_moved_between_them():
    apart = chains([[5], [-5]])
    modes, crossed = find_modes(apart), np.roll(apart, 10)
    assert are_disconnected(modes, apart, apart)
    assert not are_disconnected(modes, crossed, apart)
    assert not are_disconnected(modes, apart, chains([[5]] * 19 + [[-5]]))


def test_no_plain_run_follows_an_overlay(monkeypatch):
    """It could converge by missing a mode."""
    density, sampling, plain = density_of(THREE), Sampling(1000, 300, 8), []
    answers = iter([sampler.find_modes, lambda *_: None])
    monkeypatch.setattr(sampler, "find_modes", lambda *given: next(answers)(*given))
    monkeypatch.setattr(sampler, "diagnose", lambda *_: {"converged": False})

    def attempt(safer):
        plain.append(safer)
        return sampler.nuts(density, sampling, safer, False)

    found = with_retry(attempt, sampling, False, third_attempt=True, small=True)
    assert plain == [0] and not found.diagnostics["converged"]
