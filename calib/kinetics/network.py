"""One site's linear system, in the terms of ``Compartment``, for one compound or their sum."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics import system_solution as solution
from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.linear_system import PARENT, SUM, LinearSystem, Metabolite

# From 5 seconds to 11,000 years. Steps of one width share their exponential.
_OCTAVES = 2.0 ** np.arange(-14, 22)
_DAYS = np.append(0, np.outer(_OCTAVES, 1 + np.arange(16) / 16))


@dataclass(frozen=True, eq=False)
class Network:
    """``systems`` has one for each group of routes with an efflux of its own."""

    systems: Mapping[str, LinearSystem]
    conditions: Conditions
    parent_background: Any = None
    compound: str = PARENT

    @property
    def count(self) -> int:
        """The number of draws."""
        return max(np.size(x) for system in self.systems.values() for x in system.values())

    @property
    def power(self) -> dict[str, Any]:
        return {route: b for system in self.systems.values() for route, b in system.power.items()}

    @property
    def background(self) -> Any:
        return self.parent_background if self.compound in (PARENT, SUM) else None

    def of(self, compound: str) -> "Network":
        """The same, reading another compound."""
        return replace(self, compound=compound)

    def take(self, rows: slice) -> "Network":
        """Some of the draws."""
        background = _taken(self.parent_background, rows)
        return replace(self, systems=_taken(self.systems, rows), parent_background=background)

    def held(self, until: float, since: float = 0) -> "Network":
        """The same under its mean conditions between two days."""
        return replace(self, conditions=self.conditions.held(lambda x: x.mean(until, since)))

    def parts(self, exposure: Mapping[str, Exposure], times: ArrayLike) -> dict[str, Array]:
        """Each route's burden, ``initial`` and any ``background``, as (draws, times)."""
        parts: dict[str, Any] = {}
        for system in self.systems.values():
            own = solution.parts(system, exposure, times, self.conditions)
            parts |= {name: self._read(x) + parts.pop(name, 0) for name, x in own.items()}
        if self.background is not None:
            parts["background"] = np.broadcast_to(self.background[:, None], parts["initial"].shape)
        return parts

    def curve(self, exposure: Mapping[str, Exposure], times: ArrayLike) -> Array:
        """The tissue concentration, as (draws, times)."""
        each = (solution.course(s, exposure, times, self.conditions) for s in self.systems.values())
        return self._level(sum(each))

    def slowest_loss(self) -> Array:
        """The rate that sets the time to steady state. At zero or below there is none."""
        rates = []
        for system in self.systems.values():
            by_state = dict(
                zip(system.states, solution.decay_rates(system, self.conditions), strict=True)
            )
            rates += [by_state[state] for state in system.upstream(self.compound)]
        return np.min(np.broadcast_arrays(*rates), axis=0)

    def influx(self, route: str, level: Any) -> Array:
        """The uptake per day through one route at a constant level."""
        (system,) = (system for system in self.systems.values() if route in system.uptake)
        return system.at(self.conditions).uptake[route] * level ** system.power.get(route, 1)

    def built(self, levels: Mapping[str, Any], duration: float | None = None) -> dict[str, Array]:
        """Each route's burden after ``duration`` at constant levels; None is steady state."""
        return {route: self._read(x) for route, x in self._built(levels, duration).items()}

    def reached(self, levels: Mapping[str, Any], duration: float | None = None) -> Array:
        """The tissue concentration after ``duration`` at constant levels."""
        left = self._left([duration or 0], {}) * (duration is not None)
        return np.asarray(sum(self.built(levels, duration).values()) + self._level(left)[:, 0])

    def depuration(self, exposure: Mapping[str, Exposure], end: float, limit: float) -> Array:
        """The days with no exposure after ``end`` until tissue stays under a limit."""
        states = {
            name: solution.course(system, exposure, [end], self.conditions)[..., 0]
            for name, system in self.systems.items()
        }
        last = self.conditions.held(lambda history: history.segments([end])[2][-1])
        return _falls_to(self._level(replace(self, conditions=last)._left(_DAYS, states)), limit)

    def time_to_lose(self, levels: Mapping[str, Any], *shares: float) -> list[Array]:
        """The days in which a steady burden falls by each share, or an empty animal gains it."""
        built = self._built(levels, None)
        states = {
            name: np.asarray(sum(built[route] for route in system.uptake if route in built))
            for name, system in self.systems.items()
            if built.keys() & system.uptake.keys()
        }
        some = replace(self, systems={name: self.systems[name] for name in states})
        finite = {name: np.nan_to_num(x, posinf=0) for name, x in states.items()}
        left = self._read(some._left(_DAYS, finite))
        endless = some.slowest_loss() <= 0
        return [np.where(endless, np.inf, _falls_to(left, (1 - x) * left[:, 0])) for x in shares]

    def memory(self, levels: Mapping[str, Any], days: float | None) -> Array:
        """The last so many days, in which 95% of the burden was taken up."""
        if days is None:
            return self.time_to_lose(levels, 0.95)[0]
        times = np.append(_DAYS[days > _DAYS], days)
        unit = dict.fromkeys(levels, Exposure.constant(1))
        parts = self.parts({r: Exposure.constant(0) for r in self._routes} | unit, times)
        each = [parts[r].T * level ** self.power.get(r, 1) for r, level in levels.items()]
        gained = np.sum(each, axis=0).T
        return _falls_to(gained[:, -1:] - gained, 0.05 * gained[:, -1], times)

    @property
    def _routes(self) -> list[str]:
        return [route for system in self.systems.values() for route in system.uptake]

    def _read(self, by_state: Any) -> Array:
        system = next(iter(self.systems.values()))
        return np.asarray(
            sum(by_state[system.states.index(s)] for s in system.summed(self.compound))
        )

    def _level(self, by_state: Any) -> Array:
        return self._read(by_state) + (0 if self.background is None else self.background[:, None])

    def _built(self, levels: Mapping[str, Any], duration: float | None) -> dict[str, Array]:
        built: dict[str, Array] = {}
        for system in self.systems.values():
            own = {route: level for route, level in levels.items() if route in system.uptake}
            built |= solution.built(system, own, duration, self.conditions) if own else {}
        return built

    def _left(self, times: ArrayLike, states: Mapping[str, Array]) -> Any:
        """Of each system's given states, or else of its start."""
        return sum(
            solution.free_decay(system, times, self.conditions, states.get(name))
            for name, system in self.systems.items()
        )


def _falls_to(curves: Array, limit: Any, times: Array = _DAYS) -> Array:
    """When each of (draws, times) falls to a limit for good. A metabolite may rise first."""
    above, rows = ~(curves <= np.reshape(limit, (-1, 1))), np.arange(len(curves))
    last = len(times) - 1 - above[:, ::-1].argmax(axis=1)
    after = np.minimum(last + 1, len(times) - 1)
    with np.errstate(all="ignore"):
        high, low = curves[rows, last], np.maximum(curves[rows, after], 1e-300)
        along = np.clip(np.log(high / limit) / np.log(high / low), 0, 1)
    found = times[last] + along * (times[after] - times[last])
    return np.where(above[:, -1], np.inf, np.where(above.any(axis=1), found, 0.0))


def _taken(value: Any, rows: slice) -> Any:
    if isinstance(value, np.ndarray):
        return value[rows] if value.size > 1 else value
    if isinstance(value, Mapping):
        return {key: _taken(item, rows) for key, item in value.items()}
    if isinstance(value, Metabolite):
        return Metabolite(*(_taken(item, rows) for item in value))
    if isinstance(value, list | tuple):
        return type(value)(_taken(item, rows) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        return type(value)(**{f.name: _taken(getattr(value, f.name), rows) for f in fields(value)})
    return value
