"""One site's compartment, and the split of its burden into a start and routes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.kinetics.bisection import crossing
from calib.kinetics.exposure import Array, Exposure
from calib.kinetics.solution import build_up, remaining, response


@dataclass(frozen=True, eq=False)
class Compartment:
    """Everything the curve needs, keyed by route, with one value per draw.

    ``loss`` is efflux plus growth plus decay. ``initial`` is the part of the starting burden
    that leaves at that route's loss rate. ``power`` holds the routes that have an exponent.
    """

    uptake: Mapping[str, Any]
    loss: Mapping[str, Any]
    initial: Mapping[str, Any]
    power: Mapping[str, Any]
    background: Any = None

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(next(iter(self.uptake.values())))

    def of(self, compound: str) -> "Compartment":
        """There is only the parent."""
        return self

    def held(self, until: float, since: float = 0) -> "Compartment":
        """Its rates follow no conditions."""
        return self

    def take(self, rows: slice) -> "Compartment":
        """Some of the draws."""
        tables = (self.uptake, self.loss, self.initial, self.power)
        uptake, loss, initial, power = ({r: x[rows] for r, x in t.items()} for t in tables)
        background = None if self.background is None else self.background[rows]
        return Compartment(uptake, loss, initial, power, background)

    def parts(self, exposure: Mapping[str, Exposure], times: ArrayLike) -> dict[str, Array]:
        """Each route's burden, ``initial`` and any ``background``, as (draws, times)."""
        parts = {
            route: rate[:, None]
            * response(exposure[route], self.loss[route], times, self.power.get(route))
            for route, rate in self.uptake.items()
        }
        parts["initial"] = self.left_of_start(times)
        if self.background is not None:
            parts["background"] = np.broadcast_to(self.background[:, None], parts["initial"].shape)
        return parts

    def curve(self, exposure: Mapping[str, Exposure], times: ArrayLike) -> Array:
        """The tissue concentration, as (draws, times)."""
        return np.asarray(sum(self.parts(exposure, times).values()))

    def left_of_start(self, times: ArrayLike) -> Array:
        """What remains of the starting burden, as (draws, times)."""
        left = (c[:, None] * remaining(self.loss[r], times) for r, c in self.initial.items())
        return np.asarray(sum(left))

    def slowest_loss(self) -> Array:
        """The rate that sets the time to steady state. At zero or below there is none."""
        return np.min(list(self.loss.values()), axis=0)

    def influx(self, route: str, level: Any) -> Array:
        """The uptake per day through one route at a constant level."""
        return self.uptake[route] * level ** self.power.get(route, 1)

    def built(self, levels: Mapping[str, Any], duration: float | None = None) -> dict[str, Array]:
        """Each route's burden after ``duration`` at constant levels; None is steady state."""
        built = {}
        for route, level in levels.items():
            influx = self.influx(route, level)
            built[route] = influx * np.where(influx > 0, build_up(self.loss[route], duration), 0)
        return built

    def reached(self, levels: Mapping[str, Any], duration: float | None = None) -> Array:
        """The tissue concentration after ``duration`` at constant levels."""
        start = 0 if duration is None else self.left_of_start([duration])[:, 0]
        background = 0 if self.background is None else self.background
        return np.asarray(sum(self.built(levels, duration).values()) + start + background)

    def depuration(self, exposure: Mapping[str, Exposure], end: float, limit: float) -> Array:
        """The days with no exposure after ``end`` until tissue is under a limit."""
        parts = {name: x[:, 0] for name, x in self.parts(exposure, [end]).items()}
        held = {
            route: parts[route] + self.initial.get(route, 0) * remaining(k, [end])[:, 0]
            for route, k in self.loss.items()
        }

        def clean(days: Array | float) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                left = sum(burden * np.exp(-self.loss[r] * days) for r, burden in held.items())
            return np.asarray(left + parts.get("background", 0) <= limit)

        return crossing(clean)

    def memory(self, levels: Mapping[str, Any], days: float | None) -> Array:
        """The last so many days, in which 95% of the burden was taken up."""
        slowest = np.maximum(self.slowest_loss(), 1e-12)
        return -np.log1p(0.95 * np.expm1(-slowest * (days or np.inf))) / slowest
