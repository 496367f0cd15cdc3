"""Graphs that no shipped option makes, against matrices written out by hand."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from kinetics.systems import ORGANS, organs, saturating, separate_organs
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import LinearSystem, Response, Transfer, Uptake, power_law
from calib.kinetics.solvers import solver_for

KNOTS, WATER, FOOD = np.array([0, 1.5, 4, 10.0]), np.array([2, 0.3, 5, 0.0]), np.array([1, 4, 0.5])
EXPOSURE = {"water": Exposure.linear(KNOTS, WATER), "food": Exposure.steps(KNOTS, FOOD)}
COMPOUNDS = {"parent": ORGANS} | {name: (name,) for name in ORGANS}
DRAWS = np.random.default_rng(0).lognormal(-1, 0.8, (14, 4))
TIMES = [7, 0, 1.5, 3, 7]


def by_hand(make, x):
    """The rate matrix, what a unit of each route brings to each organ, and the start."""
    if make is separate_organs:
        matrix = -np.diag([x[3] + x[9] / 10, x[4] + x[9] / 10, x[5]])
        return matrix, np.array([x[0], x[1], 0]), np.array([0, x[2], x[6]]), np.array(x[10:13])
    matrix = [
        [-x[3] - x[4] - x[9] / 10, 0, x[8]],
        [x[4], -x[5] - x[6] - x[9] / 10, x[7]],
        [0, x[6], -x[7] - x[8]],
    ]
    return np.array(matrix), np.array([x[0], x[1], 0]), np.array([0, x[2], 0]), np.array(x[10:13])


def by_ode(make, x, law=lambda level: level, water=WATER):
    matrix, by_water, by_food, state = by_hand(make, x)
    cuts, found = np.union1d(KNOTS, TIMES), {0: state}
    for begin, end in zip(cuts, cuts[1:], strict=False):
        food = FOOD[np.sum(KNOTS[1:] <= begin)]

        def slope(t, c, food=food):
            return matrix @ c + by_water * law(np.interp(t, KNOTS, water)) + by_food * food

        solved = solve_ivp(slope, (begin, end), found[begin], "DOP853", rtol=1e-12, atol=1e-14)
        found[end] = solved.y[:, -1]
    return np.array([found[time] for time in TIMES]).T


both_solvers = pytest.mark.parametrize("make", [organs, separate_organs])


def test_each_graph_gets_its_own_solver():
    assert separate_organs(DRAWS).separate_pools
    assert not organs(DRAWS).separate_pools


@both_solvers
def test_two_inlets_and_three_compartments_agree_with_an_ode_solver(make):
    solver = solver_for(make(DRAWS), None, COMPOUNDS, background=0.25)
    expected = np.array([by_ode(make, x) for x in DRAWS.T])
    for index, organ in enumerate(ORGANS):
        found = solver.of(organ).curve(EXPOSURE, TIMES)
        assert found == pytest.approx(expected[:, index], rel=1e-9)
    assert solver.curve(EXPOSURE, TIMES) == pytest.approx(expected.sum(axis=1) + 0.25, rel=1e-9)
    parts = solver.take(slice(2, 3)).parts(EXPOSURE, TIMES)
    assert list(parts) == ["water", "food", "initial", "background"]
    assert sum(parts.values())[0] == pytest.approx(expected[2].sum(axis=0) + 0.25, rel=1e-9)
    no_water = by_ode(make, DRAWS[:, 2], water=0 * WATER)
    assert parts["water"][0] == pytest.approx((expected[2] - no_water).sum(axis=0), rel=1e-8)


@both_solvers
@pytest.mark.parametrize("function", [saturating, power_law])
def test_a_response_agrees_with_an_ode_solver(make, function):
    solver = solver_for(make(DRAWS, Response(function, (DRAWS[13],))), None, COMPOUNDS)
    assert not solver.proportional
    found, steady = solver.curve(EXPOSURE, TIMES), solver.contributions({"water": 3})["water"]
    for draw, x in enumerate(DRAWS.T):
        expected = by_ode(make, x, lambda level, x=x: function(np, level, x[13]))
        assert found[draw] == pytest.approx(expected.sum(axis=0), rel=2e-4)
        matrix, by_water, *_ = by_hand(make, x)
        level = np.linalg.solve(-matrix, by_water * function(np, 3, x[13])).sum()
        assert steady[draw] == pytest.approx(level, rel=1e-10)
    assert solver.take(slice(1, 3)).curve(EXPOSURE, TIMES) == pytest.approx(found[1:3], rel=1e-12)


@both_solvers
@pytest.mark.parametrize("shared_rates", [False, True])
def test_levels_may_differ_between_draws(make, shared_rates):
    waters = WATER[:, None] * np.random.default_rng(1).lognormal(0, 0.5, (4, 4))
    exposure = EXPOSURE | {"water": Exposure.linear(KNOTS, waters)}
    rates = DRAWS[:, 0] if shared_rates else DRAWS
    found = solver_for(make(rates), None, COMPOUNDS).curve(exposure, TIMES)
    for draw in range(4):
        expected = by_ode(make, DRAWS[:, 0 if shared_rates else draw], water=waters[:, draw])
        assert found[draw] == pytest.approx(expected.sum(axis=0), rel=1e-9)


@both_solvers
def test_constant_levels_and_time_scales_agree_with_linear_algebra(make):
    solver, levels = solver_for(make(DRAWS), None, COMPOUNDS), {"water": 2, "food": 0.5}
    steady, after, slowest = (
        solver.concentration(levels),
        solver.concentration(levels, 3),
        solver.slowest_loss(),
    )
    (half,), clean = solver.time_to_lose(levels, 0.5), solver.depuration_time(EXPOSURE, 7, 0.1)
    for draw, x in enumerate(DRAWS.T):
        matrix, by_water, by_food, start = by_hand(make, x)
        level = np.linalg.solve(-matrix, 2 * by_water + 0.5 * by_food)

        def days_to(limit, state, matrix=matrix):
            return brentq(lambda t: (expm(t * matrix) @ state).sum() - limit, 0, 1e4)

        assert solver.influx("water", 2)[draw] == pytest.approx(2 * by_water.sum())
        assert steady[draw] == pytest.approx(level.sum(), rel=1e-10)
        assert after[draw] == pytest.approx(sum(level + expm(3 * matrix) @ (start - level)), 1e-9)
        assert slowest[draw] == pytest.approx(-np.linalg.eigvals(matrix).real.max(), rel=1e-9)
        assert half[draw] == pytest.approx(days_to(level.sum() / 2, level), rel=1e-3)
        assert clean[draw] == pytest.approx(days_to(0.1, by_ode(make, x)[:, 0]), rel=1e-3)


def ring(forward, loss, growth=0.0):
    a, b, c = ORGANS
    steps = [Transfer(*pair, k) for pair, k in zip([(a, b), (b, c), (c, a)], forward, strict=True)]
    system = LinearSystem(ORGANS, [Uptake("water", a, 1)], [*steps, Transfer(b, None, loss)])
    return solver_for(replace(system, dilution=[growth]), None, COMPOUNDS)


def test_a_slow_loss_beside_fast_exchange_keeps_its_digits():
    fast, slow = Fraction(10**6), Fraction(1, 10**9)
    exact = (1 + fast / slow) / fast + 2 / slow
    solver = ring([1e6] * 3, 1e-9)
    assert solver.concentration({"water": 1})[0] == pytest.approx(float(exact), rel=1e-12)
    assert solver.slowest_loss()[0] == pytest.approx(1e-9 / 3, rel=1e-9)


def test_a_graph_that_never_levels_off():
    def steady(solver):
        return [solver.of(organ).concentration({"water": 1})[0] for organ in ORGANS]

    closed = ring([0.3, 0.7, 0.1], 0.0)
    assert closed.slowest_loss() == 0
    assert steady(closed) == [np.inf] * 3
    assert closed.concentration({"water": 0}) == 0
    assert closed.time_to_lose({"water": 1}, 0.5)[0] == np.inf
    assert steady(ring([0.5, 1, 0], 1)) == [2, 0.5, np.inf]
    # A shrinking animal concentrates only what reaches a compartment.
    assert steady(ring([0.5, 0, 0.1], 1.25, -0.25)) == [4, 2, 0]
    assert steady(ring([0.5, 1, 0.1], 1.25, -0.25)) == [np.inf] * 3
    assert ring([1, 1, 1], 0.0, -0.02).slowest_loss() == -0.02


def test_a_compartment_that_nothing_enters_only_empties():
    transfers = [Transfer("gland", "gill", 0.5), Transfer("gill", None, 0.5)]
    system = LinearSystem(("gland", "gill"), [Uptake("food", "gill", 0)], transfers, {"gland": 2})
    found = solver_for(system, None, COMPOUNDS).of("gill").curve(EXPOSURE, [3])
    assert found[0, 0] == pytest.approx(3 * np.exp(-1.5))


def test_an_unknown_state_is_named():
    with pytest.raises(ValueError, match="liver"):
        LinearSystem(("gill",), [Uptake("water", "gill", 1)], [Transfer("gill", "liver", 1)])
