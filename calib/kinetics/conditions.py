"""Temperature, salinity and other known histories that rates follow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.kinetics.exposure import Array, Exposure

_KELVIN = 273.15
# The most that temperature changes within a step, in kelvin: in any step, and in one of over an
# hour. A shorter step can take more, since the animal averages over it.
_COARSE, _FINE = 0.5, 0.1
# A relative change in another condition is taken as this many kelvin, as at ta = 10,000 K.
_KELVIN_PER_FOLD = 8
# A fast pool follows the conditions of the moment, so steps shorten towards each sample.
_APPROACH = 0.5 ** np.arange(1, 7)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each is a level or a history. Temperatures are in °C.

    ``profiles`` are known multipliers of the rates that name them, such as growth through time.
    """

    temperature: float | Exposure | None = None
    salinity: float | Exposure | None = None
    profiles: Mapping[str, float | Exposure] = field(default_factory=dict)
    reference_temperature: float = 20
    reference_salinity: float = 25

    @property
    def histories(self) -> list[Exposure]:
        """Those that vary through time."""
        given = self.temperature, self.salinity, *self.profiles.values()
        return [x for x in given if isinstance(x, Exposure)]

    def mapped(self, change: Callable[[Exposure], float | Exposure]) -> "Conditions":
        """With a level, or another history, in place of each history."""

        def level(given: Any) -> Any:
            return change(given) if isinstance(given, Exposure) else given

        profiles = {name: level(profile) for name, profile in self.profiles.items()}
        temperature, salinity = level(self.temperature), level(self.salinity)
        return replace(self, temperature=temperature, salinity=salinity, profiles=profiles)

    def warmth(self, celsius: Any) -> Any:
        """1/Tref − 1/T, which ``ta`` multiplies."""
        return 1 / (self.reference_temperature + _KELVIN) - 1 / (celsius + _KELVIN)

    def cuts(self, grid: Array, times: Array) -> Array:
        """``grid`` with enough further cuts that rates can be held constant between them."""
        if not self.histories or len(grid) < 2:
            return grid
        grid = np.unique(np.concatenate([x.segments(grid)[0] for x in self.histories]))
        change, width = self._change(grid), np.diff(grid)
        hours = np.ceil(24 * width - 1e-6)
        pieces = np.maximum(np.minimum(np.ceil(change / _FINE), hours), np.ceil(change / _COARSE))
        counts = np.maximum(pieces, 1).astype(int)
        step = np.repeat(np.arange(len(width)), counts)
        within = np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
        even = grid[step] + width[step] * within / counts[step]
        before = np.searchsorted(grid, times[times > 0]) - 1
        before = before[change[before] > 0]
        near = grid[before + 1, None] - (width / counts)[before, None] * _APPROACH
        return np.unique(np.concatenate([grid, even, near.ravel()]))

    def _change(self, grid: Array) -> Array:
        """Within each step, in kelvin or its like."""
        change = np.zeros(len(grid) - 1)
        if isinstance(self.temperature, Exposure):
            _, first, last = self.temperature.segments(grid)
            change += np.abs(last - first)
        if isinstance(self.salinity, Exposure):
            _, first, last = self.salinity.segments(grid)
            change += _KELVIN_PER_FOLD * np.abs(last - first) / (np.minimum(first, last) + 1)
        for profile in self.profiles.values():
            if isinstance(profile, Exposure):
                _, first, last = profile.segments(grid)
                top = np.maximum(np.abs(first), np.abs(last))
                change += _KELVIN_PER_FOLD * np.abs(last - first) / np.where(top > 0, top, 1)
        return change
