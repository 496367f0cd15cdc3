"""A linear system over many draws. Every result has the states as its first axis."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import FIRST, SECOND, LinearSystem
from calib.kinetics.schedule import schedule


def course(
    system: LinearSystem,
    exposure: Mapping[str, Exposure],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> Array:
    """Every state, as (states, draws, times)."""
    return _solve(system, exposure, times, conditions, 1)[0]


def parts(
    system: LinearSystem,
    exposure: Mapping[str, Exposure],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> dict[str, Array]:
    """``course`` split into each route's part and the start's, which is called ``initial``."""
    names = (*system.routes, "initial")
    found = dict(zip(names, _solve(system, exposure, times, conditions, len(names)), strict=True))
    return {name: found[name] for name in (*system.uptake, "initial")}


def free_decay(
    system: LinearSystem,
    times: ArrayLike,
    conditions: Conditions | None = None,
    state: Array | None = None,
) -> Array:
    """What is left with no uptake of a (states, draws) ``state``, or of the system's start."""
    start = system.start if state is None else dict(zip(system.states, state, strict=True))
    clean = dict.fromkeys(system.uptake, Exposure.constant(0))
    return course(replace(system, start=start, power={}), clean, times, conditions)


def built(
    system: LinearSystem,
    levels: Mapping[str, Any],
    duration: float | None = None,
    conditions: Conditions | None = None,
) -> dict[str, Array]:
    """What each route builds from nothing at a constant level, as (states, draws).

    A level may differ between draws. A ``duration`` of None is steady state, which is infinite
    for a state that never levels off.
    """
    held = system.at(conditions)
    unit = replace(held, uptake={"unit": 1.0}, start={}, power={})
    if duration is None:
        per_influx = _steady(unit)
    else:
        per_influx = course(unit, {"unit": Exposure.constant(1)}, [duration])[..., 0]
    return {
        route: _times(held.uptake[route] * level ** held.power.get(route, 1), per_influx)
        for route, level in levels.items()
    }


def reached(
    system: LinearSystem,
    levels: Mapping[str, Any],
    duration: float | None = None,
    conditions: Conditions | None = None,
) -> Array:
    """The sum of ``built``, and after a duration what is left of the start."""
    left = 0 if duration is None else free_decay(system, [duration], conditions)[..., 0]
    return np.asarray(sum(built(system, levels, duration, conditions).values()) + left)


def decay_rates(system: LinearSystem, conditions: Conditions | None = None) -> Array:
    """Minus the eigenvalues, as (states, draws).

    The parent's come first, fast before slow, and then each metabolite's total loss.
    """
    held = system.at(conditions)
    rates = _exits(held)
    if held.exchange is not None:
        out, (k12, k21) = rates[FIRST], held.exchange
        fast = (out + k12 + k21 + np.sqrt((out - k21) ** 2 + k12 * (k12 + 2 * (out + k21)))) / 2
        # From the product of the roots, since their difference cancels.
        rates |= {FIRST: fast, SECOND: out * k21 / np.where(fast > 0, fast, 1)}
    return np.array(np.broadcast_arrays(*(rates[s] + sum(held.dilution) for s in held.states)))


def _solve(system: LinearSystem, exposure: Any, times: Any, conditions: Any, count: int) -> Array:
    # numba is slow to import, and most commands never need it.
    from calib.kinetics.compiled.state_links import links
    from calib.kinetics.compiled.system import solve_draws

    *steps, rows = schedule(system, exposure, times, conditions)
    table = np.column_stack(np.broadcast_arrays(*system.values())).astype(float, order="C")
    out = np.empty((count, len(system.states), len(table), len(rows)))
    layout = system.layout()
    solve_draws(links(len(system.states), layout), table, layout, tuple(steps), rows, out)
    return out


def _exits(held: LinearSystem) -> dict[str, Any]:
    """Efflux plus metabolism, for the first pool and each metabolite."""
    exits = {FIRST: held.efflux}
    for name, metabolite in held.metabolites.items():
        exits[name] = metabolite.efflux
        exits[metabolite.parent] = exits[metabolite.parent] + metabolite.formation
    return exits


def _steady(held: LinearSystem) -> Array:
    """Per unit of influx."""
    thinning = sum(held.dilution)
    loss = {state: rate + thinning for state, rate in _exits(held).items()}
    if held.exchange is None:
        found = {FIRST: _stay(loss[FIRST])}
    else:
        k12, k21 = held.exchange
        stay = _stay(k21 + thinning)
        # Of what enters the second pool, the share that does not come back.
        gone = np.where(k21 > 0, thinning * np.where(np.isinf(stay), 0, stay), 1)
        runaway = np.isinf(stay) & (k12 > 0) & (k21 > 0)
        first = np.where(runaway, np.inf, _stay(loss[FIRST] + k12 * gone))
        found = {FIRST: first, SECOND: _times(k12, first * stay)}
    for name, metabolite in held.metabolites.items():
        formed = _times(metabolite.formation, found[metabolite.parent])
        found[name] = _times(formed, _stay(loss[name]))
    return np.array(np.broadcast_arrays(*found.values()))


def _stay(loss: Array) -> Array:
    return np.divide(1, loss, out=np.full_like(loss, np.inf), where=loss > 0)


def _times(flow: Any, amount: Array) -> Array:
    """No flow builds nothing, even in a state that never levels off."""
    return flow * np.where(flow == 0, 0, amount)
