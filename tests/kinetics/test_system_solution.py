"""Linear systems against matrices written out by hand, solved by other methods."""

from decimal import Decimal

import numpy as np
import pytest
from kinetics.systems import FIRST, SECOND, pools
from scipy.integrate import solve_ivp

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import Rate, Response, power_law
from calib.kinetics.solvers import solver_for
from calib.kinetics.solvers import system_solution as solution
from calib.kinetics.solvers.equilibrium import slowest_decay
from calib.kinetics.solvers.one_pool import unit_curve

KNOTS, WATER, FOOD = np.array([0, 1.5, 4, 10.0]), np.array([2, 0.3, 5, 0.0]), [1, 4, 0.0]
EXPOSURE = {"water": Exposure.linear(KNOTS, WATER), "food": Exposure.steps(KNOTS, FOOD)}
START = {FIRST: 1.0, SECOND: 2.0, "a": 0.5, "b": 0.0}


def full(ke, k12, k21, kma, kea, kmb, keb, g):
    metabolites = {"a": (kma, kea, FIRST), "b": (kmb, keb, "a")}
    return pools({"water": 0.7, "food": 0.2}, ke, [g], (k12, k21), metabolites, START)


def each_state(system, levels, duration=None, conditions=None):
    solver = solver_for(system, conditions, {state: (state,) for state in system.states})
    return np.array([solver.of(state).concentration(levels, duration) for state in system.states])


def matrix(ke, k12, k21, kma, kea, kmb, keb, g):
    return np.array(
        [
            [-ke - k12 - kma - g, k21, 0, 0],
            [k12, -k21 - g, 0, 0],
            [kma, 0, -kea - kmb - g, 0],
            [0, 0, kmb, -keb - g],
        ]
    )


def in_decimals(rates):
    """The states at the knots, to 28 digits less rounding. The influx and its slope are states."""
    state, found = [Decimal(x) for x in START.values()], []
    for i, width in enumerate(np.diff(KNOTS)):
        wide = np.zeros((6, 6), object)
        wide[:4, :4], wide[0, 4], wide[4, 5] = matrix(*map(Decimal, rates)), 1, 1
        z, one = wide * (Decimal(width) / 2**42), np.eye(6, dtype=int).astype(object)
        step = one
        for term in range(8, 0, -1):
            step = one + z @ step / Decimal(term)
        for _ in range(42):
            step = step @ step
        influx = 0.7 * WATER[i] + 0.2 * FOOD[i], 0.7 * (WATER[i + 1] - WATER[i]) / width
        state = (step @ np.array([*state, *map(Decimal, influx)]))[:4]
        found.append(state.astype(float))
    return np.array(found).T


def awkward_rates(rng):
    """Many decades apart, with some zero and some total losses that meet or nearly do."""
    rates = 10 ** rng.uniform(-7, 5, 8) * (rng.random(8) > 0.2)
    rates[7] = rng.choice([0, -0.05, 0.02])
    for row in (2, 4, 6):
        if rng.random() < 0.3:
            rates[row] = (rates[0] + rates[1] + rates[3]) * (1 + rng.choice([0, 1e-12, 1e-7]))
    return rates


def test_any_rates_agree_with_long_arithmetic():
    rng = np.random.default_rng(0)
    draws = np.array([awkward_rates(rng) for _ in range(60)])
    found = solution.course(full(*draws.T), EXPOSURE, KNOTS[1:])
    for i, rates in enumerate(draws):
        assert found[:, i] == pytest.approx(in_decimals(rates), rel=1e-8, abs=1e-100)
    draws[:, 3:7] = 0
    two = pools(
        {"water": 0.7, "food": 0.2},
        draws[:, 0],
        [draws[:, 7]],
        (draws[:, 1], draws[:, 2]),
        start={FIRST: 1, SECOND: 2},
    )
    found = solution.course(two, EXPOSURE, KNOTS[1:])
    for i, rates in enumerate(draws):
        assert found[:, i] == pytest.approx(in_decimals(rates)[:2], rel=1e-8, abs=1e-100)


def test_any_tree_of_metabolites_agrees_with_an_ode_solver():
    rng = np.random.default_rng(1)
    for count in range(2, 9):
        names, rates = [FIRST, *map(str, range(count))], rng.lognormal(-1, 1.5, (count + 1, 2))
        flows, tree = -np.diag(rates[:, 1]), {}
        for i in range(1, count + 1):
            parent = rng.integers(i)
            tree[names[i]] = (*rates[i], names[parent])
            flows[[i, parent], parent] += rates[i, 0], -rates[i, 0]
        start = rng.random(count + 1)
        system = pools(
            {"water": 0.7},
            rates[0, 1],
            metabolites=tree,
            start=dict(zip(names, start, strict=True)),
        )

        def slope(t, x, flows=flows):
            return flows @ x + np.eye(len(x))[0] * 0.7 * np.interp(t, KNOTS, WATER)

        expected = solve_ivp(slope, KNOTS[:2], start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        found = solution.course(system, EXPOSURE, KNOTS[1:2])
        assert found.ravel() == pytest.approx(expected, rel=1e-8)


def test_one_pool_splits_as_its_own_solution_does():
    k, b, times = np.array([0, -0.1, 0.3, 50]), np.array([1, 0.5, 0.8, 1.3]), [7, 0, 12, 7]
    law = Response(power_law, (b,))
    system = pools({"food": 2, "water": 3}, k, start={FIRST: 4}, responses={"water": law})
    parts = solution.parts(system, EXPOSURE, times)
    assert parts["water"][0] == pytest.approx(
        3 * unit_curve(EXPOSURE["water"], k, times, law), 1e-10
    )
    assert parts["food"][0] == pytest.approx(2 * unit_curve(EXPOSURE["food"], k, times), 1e-10)
    assert parts["initial"][0] == pytest.approx(4 * np.exp(-np.outer(k, times)), 1e-10)


@pytest.mark.parametrize("ke", [0.02, 1, 30])
def test_changing_conditions_agree_with_an_ode_solver(ke):
    heat, salt, growth = [8, 22, 15, 25], [30, 5, 12, 33], [0.05, -0.02, 0.01, 0.03]
    heat_, salt_, growth_ = (Exposure.linear(KNOTS, x) for x in (heat, salt, growth))
    system = pools(
        {"water": Rate(0.7, ta=4000, beta=0.2)},
        Rate(ke, ta=10000),
        [Rate(1, profile="growth")],
        (Rate(0.3, beta=0.05), 0.1),
    )

    def slope(t, c):
        celsius, s, g, water = (np.interp(t, KNOTS, x) for x in (heat, salt, growth, WATER))
        x = 1 / 293.15 - 1 / (celsius + 273.15)
        influx = 0.7 * np.exp(4000 * x) * 6 / (1 + 0.2 * s) * water
        moved = 0.3 * 2.25 / (1 + 0.05 * s) * c[0] - 0.1 * c[1]
        return [influx - (ke * np.exp(10000 * x) + g) * c[0] - moved, moved - g * c[1]]

    times = [0.4, 1.5, 3, 8.7]
    exact = solve_ivp(slope, (0, 9), [0, 0], "LSODA", times, rtol=1e-9, atol=1e-12).y
    found = solution.course(system, EXPOSURE, times, Conditions(heat_, salt_, {"growth": growth_}))
    assert found[:, 0] == pytest.approx(exact, rel=1e-3)
    with pytest.raises(ValueError, match="salinity"):
        solution.course(system, EXPOSURE, times, Conditions(12, profiles={"growth": 0}))


def test_constant_levels_agree_with_linear_algebra():
    from scipy.linalg import expm

    draws = np.random.default_rng(1).uniform(0.01, 1, (20, 8))
    system, levels = full(*draws.T), {"water": 2, "food": np.arange(20)}
    steady, after = each_state(system, levels), each_state(system, levels, 3)
    decayed = solution.free_decay(system, [2], state=steady)[..., 0]
    for i, a in enumerate(matrix(*rates) for rates in draws):
        level = np.linalg.solve(-a, [1.4 + 0.2 * i, 0, 0, 0])
        assert steady[:, i] == pytest.approx(level, 1e-10)
        assert after[:, i] == pytest.approx(level + expm(3 * a) @ ([*START.values()] - level), 1e-9)
        assert decayed[:, i] == pytest.approx(expm(2 * a) @ level, 1e-9)
        for state, feeding in ((SECOND, 2), ("a", 3), ("b", 4)):
            slowest = -np.linalg.eigvals(a[:feeding, :feeding]).max()
            assert slowest_decay(system.at(), [state])[i] == pytest.approx(slowest, 1e-9)


def test_only_the_states_that_never_level_off_are_infinite():
    def steady(*rates):
        return list(each_state(full(*rates), {"water": 1 / 0.7, "food": 0})[:, 0])

    assert steady(1, 2, 0, 1, 1, 0, 0, 0) == pytest.approx([0.25, np.inf, 0.25, 0])
    assert steady(1, 2, 0.1, 1, 1, 1, 1, -0.2) == [np.inf] * 4
    assert steady(0, 1, 1, 0, 1, 1, 1, 0) == [np.inf, np.inf, 0, 0]


def test_rates_at_constant_conditions():
    system = pools({"water": Rate(1, beta=0.1)}, Rate(0.5, ta=6000))
    ke = 0.5 * np.exp(6000 * (1 / 293.15 - 1 / 283.15))
    found = each_state(system, {"water": 1}, None, Conditions(10, 5))
    assert found[0, 0] == pytest.approx(3.5 / 1.5 / ke)
