"""The sampler's operation gives the analyses' curve, and its gradient is that curve's slope."""

from functools import partial

import numpy as np
import pytest
from kinetics.systems import FIRST, ORGANS, SECOND, organs, pools, saturating, separate_organs

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import Rate, Response, power_law
from calib.kinetics.solvers import solver_for
from calib.kinetics.solvers.schedule import schedule
from calib.kinetics.solvers.system_solution import course
from calib.model.curve_data import SiteReadings, block_starts, curve_data
from calib.sampling.sampler import no_c_compiler

with no_c_compiler():
    import pymc as pm

    from calib.model.curve_graph import curve_of
    from calib.sampling.density import TapeDensity
    from calib.sampling.graph import Graph
    from calib.sampling.recorder import record

EXPOSURE = {"water": Exposure.linear([0, 2, 6], [1, 3, 0]), "food": Exposure.constant(2)}
TIMES = [3, 0, 0.5, 3, 9]
CONDITIONS = [
    Conditions(Exposure.linear([0, 9], [10, 12]), 12, {"g": Exposure.steps([0, 4, 9], [1, -2])}),
    Conditions(24, 30, {"g": 1}),
]


def system(x, metabolites, powered):
    def rate(i):
        return Rate(x[i], 3000 * x[i + 1], 0.1 * x[i + 2])

    tree = {
        "a": (rate(12), x[15], FIRST),
        "branch": (x[13], x[14], FIRST),
        "b": (x[16], x[17], "a"),
    }
    return pools(
        {"food": x[18], "water": rate(0)},
        rate(3),
        [Rate(0.1 * x[19], profile="g")],
        (rate(6), rate(9)),
        tree if metabolites else {},
        {FIRST: x[20], SECOND: x[21]},
        {"water": Response(power_law, (x[22],))} if powered else {},
    )


def logger():
    """Even steps, but for a gap."""
    knots = np.delete(np.arange(649) / 72, range(300, 310))
    return EXPOSURE | {"food": Exposure.linear(knots, 2 + np.sin(5 * knots))}


def test_a_logger_is_taken_in_blocks():
    plan = schedule(system(np.ones(23), False, False), logger(), TIMES, CONDITIONS[1])
    assert len(block_starts(plan)) > 15


@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("metabolites", [False, True])
def test_two_calls_on_one_tape(metabolites, logged):
    made = partial(system, metabolites=metabolites, powered=not logged)
    form, exposure = made(np.ones(23)), logger() if logged else EXPOSURE
    parent = FIRST, SECOND
    sums = [parent, parent, form.states, [form.states[-1]], parent]
    sites = [SiteReadings(exposure, TIMES, conditions, sums) for conditions in CONDITIONS]
    weights = np.arange(1, 11.0)
    with no_c_compiler(), pm.Model() as model:
        x = pm.Flat("x", shape=(23, 2))
        data = {name: pm.Data(name, table) for name, table in curve_data(form, sites).items()}
        curve = sum(curve_of(made(y), 2, data) for y in (x, x[::-1]))
        pm.Potential("total", (weights * pm.Deterministic("curve", curve)).sum())
        density = on_the_tape(model, (23, 2))

    def by_draws(y):
        found = [course(made(y[:, i]), *site[:3])[:, 0] for i, site in enumerate(sites)]
        picks = [[form.states.index(name) for name in names] for names in sums]
        return np.array([c[rows, t].sum() for c in found for t, rows in enumerate(picks)])

    apart = np.random.default_rng(0).lognormal(-1, 1, (23, 2))
    store = np.where(np.arange(23)[:, None] == 9, 0, np.full((23, 2), 0.5))
    for point in (apart, store):
        flat = point.ravel()
        expected = by_draws(point) + by_draws(point[::-1])
        assert density.kept_at(flat[None])[0] == pytest.approx(expected, rel=1e-12)
        slopes = slopes_of(density.value, flat)
        assert density(flat)[1] == pytest.approx(slopes, rel=1e-6, abs=1e-5)


def on_the_tape(model, *shapes):
    """The log density and the curve. An operation that the tape lacks is an error here."""
    free = dict(zip(model.value_vars, shapes, strict=True))
    outputs = model.logp(), *model.replace_rvs_by_values([model["curve"]])
    logp, curve = (record([output], free, {})[0] for output in outputs)
    return TapeDensity(np.empty(0), {}, logp, curve)


def slopes_of(function, point):
    steps = 1e-6 * np.eye(len(point))
    return [(function(point + h) - function(point - h)) / 2e-6 for h in steps]


@pytest.mark.parametrize("make", [organs, separate_organs])
def test_gradients_by_level_and_by_a_response_agree_with_finite_differences(make):
    """Water saturates at the data's levels. Food's levels vary, and are a logger's at a site."""
    water = Exposure.steps([0, 2, 6], [0, 3])
    foods = logger()["food"], Exposure.steps([0, 1, 5], [1, 3])
    exposures = [{"water": water, "food": food} for food in foods]
    sums = [ORGANS, ["gill"], ["gland", "shell"], ["shell"], ORGANS]
    sites = [SiteReadings(exposure, TIMES, None, sums) for exposure in exposures]
    counts, weights = [len(exposure["food"].first) for exposure in exposures], np.arange(1, 11.0)

    def made(x):
        return make(x, Response(saturating, (x[13],)))

    with no_c_compiler(), pm.Model() as model:
        x, food = pm.Flat("x", shape=(14, 2)), pm.Flat("food", shape=(sum(counts), 2))
        data = {name: pm.Data(name, table) for name, table in curve_data(made(x), sites).items()}
        curve = pm.Deterministic("curve", curve_of(made(x), 2, data, {"food": food}))
        pm.Potential("total", (weights * curve).sum())
        density = on_the_tape(model, (14, 2), (sum(counts), 2))

    def by_draws(point):
        rates, levels = point[:28].reshape(14, 2), np.split(point[28:].reshape(-1, 2), counts[:1])
        found = []
        for site, y, own in zip(sites, rates.T, levels, strict=True):
            exposure = site.exposure | {"food": Exposure(site.exposure["food"].knots, *own.T)}
            solver = solver_for(made(y), None, dict(enumerate(sums)))
            found += [solver.of(i).curve(exposure, [t])[0, 0] for i, t in enumerate(TIMES)]
        return np.array(found)

    point = np.random.default_rng(0).lognormal(-1, 0.7, 28 + 2 * sum(counts))
    assert density.kept_at(point[None])[0] == pytest.approx(by_draws(point), rel=1e-11)
    expected = slopes_of(density.value, point)
    assert density(point)[1] == pytest.approx(expected, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("exchange", [None, (0.2, 0.1)])
def test_a_power_of_a_level_of_zero_has_a_gradient(exchange):
    """``Graph`` also checks the tape against the compiled fall-back."""
    site = SiteReadings(EXPOSURE, TIMES)

    def made(x):
        law = Response(power_law, (x[0],))
        return pools({"water": 1.0}, 0.3, exchange=exchange, responses={"water": law})

    with no_c_compiler(), pm.Model() as model:
        x = pm.Flat("x", shape=2)
        levels = {"water": x[1] * np.array([[1.0, 3], [3, 0]])}
        curve = curve_of(made(x), 1, curve_data(made(x), [site]), levels)
        pm.Potential("total", pm.Deterministic("curve", curve).sum())
        density = Graph(model, ["curve"]).density([np.full(2, 1.5)], {})
    assert density.kind == "tape"

    def total(x):
        solver = solver_for(made(x), None, {"parent": made(x).states})
        return x[1] ** x[0] * solver.curve(EXPOSURE, TIMES).sum()

    point = np.array([0.7, 2.0])
    assert density(point)[0] == pytest.approx(total(point), rel=1e-10)
    assert density(point)[1] == pytest.approx(slopes_of(total, point), rel=1e-6)
