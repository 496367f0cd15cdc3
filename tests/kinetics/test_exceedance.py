import numpy as np
import pytest
from kinetics.systems import FIRST, SECOND, pools, separate_organs

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import Rate
from calib.kinetics.solvers import solver_for
from calib.kinetics.solvers.exceedance import first_and_last_over

# With so many draws, a block holds 100 times.
DRAWS = 10_000
TIMES = np.arange(351) / 10


@pytest.mark.parametrize("compiled", [False, True])
def test_a_pulse_passes_a_limit_and_falls_back_as_the_formula_says(compiled, monkeypatch):
    if compiled:
        monkeypatch.setattr("calib.kinetics.solvers.exceedance._WORTH_COMPILING", 0)
    ku = np.linspace(0.01, 3, DRAWS)
    solver = solver_for(pools({"water": ku}, 0.1), None, {"parent": (FIRST,)}, background=1.0)
    first, last = first_and_last_over(
        solver, {"water": Exposure.steps([0, 15, 16], [1, 0])}, TIMES, 3
    )
    peak = 10 * ku * -np.expm1(-1.5)
    never, stays = peak < 2, peak * np.exp(-2) > 2
    assert never.any() and stays.any()
    assert np.all(np.isinf(first[never]) & (last[never] == 0))
    assert first[~never] == pytest.approx(-10 * np.log1p(-0.2 / ku[~never]), abs=2e-4)
    expected = np.where(stays, np.inf, 15 + 10 * np.log(peak / 2))
    assert last[~never] == pytest.approx(expected[~never], abs=2e-4)


def test_the_compiled_search_agrees_where_a_curve_starts_over_and_crosses_often(monkeypatch):
    x = np.random.default_rng(0).lognormal(-1, 1, (14, 600))
    solver = solver_for(separate_organs(x), None, {"parent": ("gill", "gland")}, background=x[13])
    exposure = {"water": Exposure.linear(TIMES, 1 + np.sin(TIMES)), "food": Exposure.constant(0.1)}
    expected = first_and_last_over(solver, exposure, TIMES, 3)
    assert {0, np.inf} < set(expected[0]) and {0, np.inf} < set(expected[1])
    monkeypatch.setattr("calib.kinetics.solvers.exceedance._WORTH_COMPILING", 0)
    found = first_and_last_over(solver, exposure, TIMES, 3)
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-8)


def test_blocks_join_into_the_whole_curve():
    efflux = Rate(np.linspace(0.01, 1, DRAWS), ta=6000)
    system = pools({"water": 1.0}, efflux, exchange=(0.3, 0.1), start={SECOND: 4.0})
    heat = Conditions(Exposure.steps([0, 12.34, 27], [10, 22]))
    solver = solver_for(system, heat, {"parent": (FIRST,)})
    exposure = {"water": Exposure.linear([-1, 3.33, 20, 26], [1, 5, 0, 2])}
    blocks = [(days, curve[::5000]) for days, curve in solver.curve_in_blocks(exposure, TIMES)]
    assert len(blocks) == 4
    for days, curve in blocks:
        whole = solver.take(slice(None, None, 5000)).curve(exposure, days)
        assert curve == pytest.approx(whole, rel=1e-11)
