"""A linear system over many draws. Every result has the states as its first axis."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import LinearSystem, Uptake
from calib.kinetics.solvers import layout
from calib.kinetics.solvers.equilibrium import scaled, steady_state
from calib.kinetics.solvers.schedule import schedule

# Levels that differ between draws are worked out so many at a time.
_BLOCK_VALUES = 2_000_000


def course(
    system: LinearSystem,
    exposure: Mapping[str, Exposure],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> Array:
    """Every state, as (states, draws, times)."""
    return _superposed(system, exposure, times, conditions, by_route=False)["initial"]


def parts(
    system: LinearSystem,
    exposure: Mapping[str, Exposure],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> dict[str, Array]:
    """``course`` split into each route's part and the start's, which is called ``initial``."""
    found = _superposed(system, exposure, times, conditions, by_route=True)
    return {name: found[name] for name in (*system.routes, "initial")}


def free_decay(
    system: LinearSystem,
    times: ArrayLike,
    conditions: Conditions | None = None,
    state: Array | None = None,
) -> Array:
    """What is left with no uptake of a (states, draws) ``state``, or of the system's start."""
    start = system.start if state is None else dict(zip(system.states, state, strict=True))
    return _at_unit_level(system, Uptake("unit", system.states[0], 0.0), start, times, conditions)


def contributions(
    system: LinearSystem,
    levels: Mapping[str, Any],
    duration: float | None = None,
    conditions: Conditions | None = None,
) -> dict[str, Array]:
    """What each route builds from nothing at a constant level, as (states, draws).

    A level may differ between draws. A ``duration`` of None is steady state, which is infinite
    for a state that never levels off.
    """
    plain, per_influx = system.at(conditions), {}
    found: dict[str, Any] = dict.fromkeys(levels, 0)
    for flow in (flow for flow in plain.uptakes if flow.route in levels):
        if (inlet := flow.target) not in per_influx:
            per_influx[inlet] = (
                steady_state(plain, inlet)
                if duration is None
                else _at_unit_level(plain, Uptake("unit", inlet, 1.0), {}, [duration])[..., 0]
            )
        influx = flow.rate * flow.effective(levels[flow.route])
        found[flow.route] = found[flow.route] + scaled(influx, per_influx[inlet])
    return found


def _at_unit_level(
    system: LinearSystem,
    uptake: Uptake,
    start: Mapping[str, Any],
    times: ArrayLike,
    conditions: Conditions | None = None,
) -> Array:
    alone = replace(system, uptakes=[uptake], start=start)
    return course(alone, {uptake.route: Exposure.constant(1)}, times, conditions)


def _superposed(
    system: LinearSystem, exposure: Any, times: Any, conditions: Any, by_route: bool
) -> dict[str, Array]:
    """The sum over inlets. ``initial`` also has the routes, unless they are wanted apart."""
    given = (*system.values(), *(exposure[route].first[0] for route in system.routes))
    draws = max(np.size(value) for value in given)
    found: dict[str, Array] = {}
    for part in system.by_inlet():
        names = [flow.route for flow in part.uptakes] if by_route else []
        solved = _solve(part, exposure, times, conditions, len(names) + 1, draws)
        rows = [system.states.index(state) for state in part.states]
        for name, by_state in zip([*names, "initial"], solved, strict=True):
            if name not in found and part.states == system.states:
                found[name] = by_state
                continue
            if name not in found:
                found[name] = np.zeros((len(system.states), *by_state.shape[1:]))
            for row, values in zip(rows, by_state, strict=True):
                found[name][row] += values
    return found


def _solve(
    system: LinearSystem, exposure: Any, times: Any, conditions: Any, count: int, draws: int
) -> Array:
    """A system with one inlet, as (parts, states, draws, times)."""
    # numba is slow to import, and most commands never need it.
    from calib.kinetics.compiled.system import solve_draws

    plan, flows = schedule(system, exposure, times, conditions), layout.layout(system)
    exponent, size = layout.compiled_exponent(system.uptakes), len(system.states)
    values = layout.values(system, exponent)
    table = np.empty((draws, len(values)))
    for column, value in enumerate(values):
        table[:, column] = value
    histories = [exposure[flow.route] for flow in system.uptakes]
    responds = exponent is None and any(flow.response for flow in system.uptakes)
    shared = not responds and not any(history.by_draw for history in histories)
    block = draws if shared else max(1, _BLOCK_VALUES // (2 * len(histories) * len(plan.grid)))
    out, links = np.empty((count, size, draws, len(plan.rows))), layout.links(size, flows)
    for begin in range(0, draws, block):
        rows = slice(begin, min(begin + block, draws))
        levels = np.empty(
            (1 if shared else len(table[rows]), len(plan.kind_of), 2 * len(histories))
        )
        for i, (flow, history) in enumerate(zip(system.uptakes, histories, strict=True)):
            response = flow.response.take(rows) if responds and flow.response else None
            for end, level in enumerate(history.take(rows).levels(plan.grid)):
                level = level if level.ndim == 2 else level[:, None]
                levels[:, :, 2 * i + end] = (response(level) if response else level).T
        steps = plan.kinds, plan.kind_of, levels
        solve_draws(links, table[rows], flows, steps, plan.rows, out, begin)
    return out
