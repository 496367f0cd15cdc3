"""One site's compartment, and the split of its burden into a start and routes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
