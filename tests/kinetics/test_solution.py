import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinetics.systems import FIRST, pools
from scipy.integrate import quad, solve_ivp

from calib.kinetics.compiled.one_pool_gradient import sweep
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import Response, power_law
from calib.kinetics.solvers import solver_for
from calib.kinetics.solvers.one_pool import phi, unit_curve


def by_ode(knots, levels, linear, k, times, power=1.0):
    """Solved between every knot and sample, since a solver would step over a short pulse."""

    def level(t, begin):
        return np.interp(t, knots, levels) if linear else levels[np.sum(knots[1:-1] <= begin)]

    cuts, burden = np.unique([0, *knots, *times]), {0.0: 0.0}
    for begin, end in zip(cuts, cuts[1:], strict=False):
        burden[end] = solve_ivp(
            lambda t, c, begin=begin: level(begin + t, begin) ** power - k * c,
            (0, end - begin),
            [burden[begin]],
            method="LSODA",
            rtol=1e-12,
            atol=1e-14 * min(knots[-1], 1 / abs(k)),
        ).y[0, -1]
    return np.array([burden[time] for time in times])


def as_sampled(exposure, k, times):
    """The sampler's curve for a unit of uptake, and its slopes."""
    grid, first, last = exposure.segments(times)
    segments = np.column_stack([np.diff(grid), first, last, grid[1:]])
    edges, counted = np.array([[0, len(times), 0, len(first)]]), np.ones((len(times), 1))
    curve, slopes = np.empty(len(times)), np.empty((len(times), 3))
    sweep(np.array([[1.0], [k], [0.0]]), segments, times, edges, counted, curve, slopes)
    return curve, slopes


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(
    log_widths=st.lists(st.floats(-4, 1.5), min_size=1, max_size=6),
    levels=st.lists(st.just(0.0) | st.floats(0.01, 100), min_size=7, max_size=7),
    along=st.lists(st.floats(1e-3, 1), min_size=1, max_size=5),
    log_kt=st.floats(-12, 4),
    linear=st.booleans(),
)
def test_both_solutions_agree_with_an_ode_solver(log_widths, levels, along, log_kt, linear):
    knots = np.cumsum([0, *10.0 ** np.array(log_widths)])
    levels = np.array(levels[: len(knots) - (not linear)])
    times, k = np.sort(along) * knots[-1], 10**log_kt / knots[-1]
    exposure = (Exposure.linear if linear else Exposure.steps)(knots, levels)
    expected = by_ode(knots, levels, linear, k, times)
    floor = 1e-11 * min(knots[-1], 1 / k)
    assert unit_curve(exposure, k, times)[0] == pytest.approx(expected, rel=1e-8, abs=floor)
    compiled = as_sampled(exposure, k, times)[0]
    assert compiled == pytest.approx(expected, rel=1e-8, abs=floor)


@pytest.mark.parametrize("k", [1e-14, 100.0, -0.02])
def test_a_short_pulse_at_the_extremes_of_loss(k):
    knots, levels = np.array([0, 30, 30.001, 100.0]), np.array([0.1, 5000, 0.1])
    times = np.array([29, 30.0005, 30.002, 100])
    found = unit_curve(Exposure.steps(knots, levels), k, times)[0]
    assert found == pytest.approx(by_ode(knots, levels, False, k, times), rel=1e-8)


@pytest.mark.parametrize("z", [0, 1e-12, 1e-5, 0.0199, 0.0201, -0.01, 3, 700])
def test_phi_matches_its_integral(z):
    expected = [quad(lambda s, n=n: np.exp(-z * (1 - s)) * s**n, 0, 1, epsabs=0)[0] for n in (0, 1)]
    assert [float(x) for x in phi(z)] == pytest.approx(expected, rel=1e-11)


def test_a_power_of_a_linear_series_is_close():
    knots, levels, times = np.array([0, 5, 20.0]), np.array([0, 30, 2.0]), np.array([2, 5, 20.0])
    found = unit_curve(Exposure.linear(knots, levels), 0.1, times, Response(power_law, (0.6,)))[0]
    assert found == pytest.approx(by_ode(knots, levels, True, 0.1, times, 0.6), rel=2e-4)


def test_the_route_terms_sum_to_the_solved_curve():
    knots, times = np.array([0, 4, 9.0]), np.array([0, 1.5, 4, 8.0])
    water, food = np.array([3, 0.5]), np.array([1, 7.0])
    k, ku, kf = np.array([0.02, 0.9]), np.array([0.4, 2]), np.array([0.1, 0.3])
    system = pools({"water": ku, "food": kf}, k, start={FIRST: 5})
    body = solver_for(system, None, {"parent": (FIRST,)})
    exposure = {"water": Exposure.steps(knots, water), "food": Exposure.steps(knots, food)}
    parts = body.parts(exposure, times)
    assert list(parts) == ["water", "food", "initial"]
    for draw in range(2):
        taken = by_ode(knots, ku[draw] * water + kf[draw] * food, False, k[draw], times)
        expected = taken + 5 * np.exp(-k[draw] * times)
        assert sum(parts.values())[draw] == pytest.approx(expected, rel=1e-8)
        assert body.curve(exposure, times)[draw] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("k", [0, 1e-9, 0.05, -0.02, 0.47, 30])
@pytest.mark.parametrize("jitter", [0, 0.3], ids=["hourly", "irregular"])
def test_each_route_through_a_long_record_agrees_with_quadrature(k, jitter):
    """Few draws, many and very many each take their own, and so does the sampler."""
    rng = np.random.default_rng(0)
    knots = np.cumsum([0, *(1 + rng.uniform(-jitter, jitter, 1300)) / 24])
    levels, times = rng.lognormal(0, 1, len(knots)), np.array([0, 0.01, 7.3, 7.3, knots[900], 53])
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def integral(end, power):
        cuts = np.append(knots[knots < end], end)
        half = np.diff(cuts)[:, None] / 2
        t = cuts[:-1, None] + half * (1 + nodes)
        kept = np.exp(-k * (end - t)) * (t - end) ** power
        return np.sum(half * weights * np.interp(t, knots, levels) * kept)

    expected, by_k = ([integral(end, power) for end in times] for power in (0, 1))
    exposure = Exposure.linear(knots, levels)
    for draws in (3, 300, 4100):
        found = unit_curve(exposure, np.append(np.full(draws, 0.1), k), times)
        assert found[-1] == pytest.approx(expected, rel=1e-9)
    slopes = as_sampled(exposure, k, times)[1]
    assert pytest.approx(np.array([expected, by_k, np.exp(-k * times)]), rel=1e-9) == slopes.T
