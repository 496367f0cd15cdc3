"""Monte Carlo errors against the spread between independent autocorrelated chains."""

import numpy as np
import pytest
from scipy import signal, stats

from calib.inference.judging import monte_carlo
from calib.inference.judging.moved_priors import Move, about, shifted

RUNS = 200


@pytest.fixture(scope="module")
def chains():
    noise = np.random.default_rng(0).normal(size=(RUNS, 2000))
    return signal.lfilter([0.8], [1, -0.6], noise)


def tilted(draws, shift):
    """The weights that move a standard normal's mean."""
    return np.exp(shift * draws)


@pytest.mark.parametrize(
    ("estimate", "exact"),
    [
        (lambda x: monte_carlo.means(x < 0.5), stats.norm.cdf(0.5)),
        (lambda x: monte_carlo.quantiles(x, 0.05), stats.norm.ppf(0.05)),
        (
            lambda x: monte_carlo.quantiles(x, 0.5, tilted(x, 0.4)) - monte_carlo.quantiles(x, 0.5),
            0.4,
        ),
    ],
    ids=["probability", "quantile", "shift by reweighting"],
)
def test_the_standard_error_is_the_spread_between_chains(chains, estimate, exact):
    found = np.array([estimate(chain) for chain in chains]).T
    spread = found[0].std()
    assert found[0].mean() == pytest.approx(exact, abs=4 * spread / np.sqrt(RUNS))
    error = np.sqrt(np.mean(monte_carlo.standard_error(found) ** 2))
    assert error == pytest.approx(spread, rel=4 / np.sqrt(2 * RUNS))


@pytest.mark.parametrize(("shift", "least", "most"), [(0.1, 0.92, 1), (0.07, 0, 0.02)])
def test_a_shift_at_its_threshold_is_flagged_under_nearly_every_seed(chains, shift, least, most):
    def flagged(x):
        moved = monte_carlo.means(x > 0, tilted(x, stats.norm.ppf(0.5 + shift)))
        return monte_carlo.probability_moved(monte_carlo.means(x > 0), [moved])

    assert least <= np.mean([flagged(chain) for chain in chains]) <= most


def test_levels_of_zero_and_infinity():
    zero, one, never = (np.full(32, x) for x in (0.0, 1.0, np.inf))
    assert not monte_carlo.level_moved(zero, [zero])
    assert not monte_carlo.level_moved(never, [never])
    assert monte_carlo.level_moved(one, [zero])
    assert monte_carlo.level_moved(never, [one])


@pytest.mark.parametrize("level", [0.025, 0.5])
@pytest.mark.parametrize(("factor", "least", "most"), [(1.5, 0.9, 1), (1.1, 0, 0.02)])
def test_a_quantile_moved_to_its_limit_is_flagged_under_nearly_every_seed(
    chains, level, factor, least, most
):
    def flagged(x):
        draws, move = np.exp(x), Move("", "", tilted(x, np.log(factor)))
        answer = np.quantile(draws, level)
        return shifted([move], None, draws, level, answer, about(answer))

    assert least <= np.mean([flagged(chain) for chain in chains]) <= most
