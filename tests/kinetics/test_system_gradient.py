"""The sampler's operation gives the analyses' curve, and its gradient is that curve's slope."""

from functools import partial

import numpy as np
import pytest

from calib.kinetics.compiled.step_blocks import block_starts
from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import FIRST, SECOND, LinearSystem, Metabolite, Rate
from calib.kinetics.schedule import schedule
from calib.kinetics.system_solution import course
from calib.sampling.sampler import no_c_compiler

with no_c_compiler():
    import pymc as pm

    from calib.model.system_op import SiteReadings, system_curve, system_data
    from calib.sampling.graph import Graph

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
        "a": Metabolite(rate(12), x[15]),
        "branch": Metabolite(x[13], x[14]),
        "b": Metabolite(x[16], x[17], "a"),
    }
    return LinearSystem(
        {"food": x[18], "water": rate(0)},
        rate(3),
        [Rate(0.1 * x[19], profile="g")],
        (rate(6), rate(9)),
        tree if metabolites else {},
        {FIRST: x[20], SECOND: x[21]},
        {"water": x[22]} if powered else {},
    )


def logger():
    """Even steps, but for a gap."""
    knots = np.delete(np.arange(649) / 72, range(300, 310))
    return EXPOSURE | {"food": Exposure.linear(knots, 2 + np.sin(5 * knots))}


def test_a_logger_is_taken_in_blocks():
    plan = schedule(system(np.ones(23), False, False), logger(), TIMES, CONDITIONS[1])
    assert len(block_starts(plan, False)) > 15
    assert not len(block_starts(plan, True))


@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("metabolites", [False, True])
def test_two_calls_on_one_tape(metabolites, logged):
    made = partial(system, metabolites=metabolites, powered=not logged)
    form, exposure = made(np.ones(23)), logger() if logged else EXPOSURE
    sums = [form.pools, form.pools, form.states, [form.states[-1]], form.pools]
    sites = [SiteReadings(exposure, TIMES, conditions, sums) for conditions in CONDITIONS]
    weights = np.arange(1, 11.0)
    with no_c_compiler(), pm.Model() as model:
        x, data = pm.Flat("x", shape=(23, 2)), pm.Data("steps", system_data(form, sites))
        curve = sum(system_curve(made(y), 2, data) for y in (x, x[::-1]))
        pm.Potential("total", (weights * pm.Deterministic("curve", curve)).sum())
        density = Graph(model, ["curve"]).density([np.full((23, 2), 1.5)], {})
    assert density.kind == "tape"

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
        steps = 1e-6 * np.eye(len(flat))
        slopes = [(density.value(flat + h) - density.value(flat - h)) / 2e-6 for h in steps]
        assert density(flat)[1] == pytest.approx(slopes, rel=1e-6, abs=1e-5)
